"""One plan for all scenarios, through the service."""

import json

import msgspec
import pytest

import facetlp
from tests.faults.test_chains import submit
from tests.harness.two_stage import plant
from tests.service.test_stages import page
from tests.sweeps.study.test_decide import ACRES, DEMAND, FARMER, NEWS, ORDER, WEIGHTED


def decision_of(service, batch):
    return service.get(f"/batches/{batch['id']}/decision", wait=120)


@pytest.mark.parametrize("tail", [1.0, 0.05])
def test_workers_give_the_bits_of_one_process(stacked, tmp_path, tail):
    problem = plant(5_000, tail)
    batch, given = problem.submit(stacked), problem.save(tmp_path)
    decision = decision_of(stacked, batch)
    assert decision == json.loads(msgspec.json.encode(facetlp.decide(**given)))
    results = stacked.results(batch)
    assert all(one["verified"] and one["x"][:4] == [*decision["plan"].values()] for one in results)
    worst = sorted(one["objective"] for one in results)[: int(5_000 * tail)]
    assert decision["objective"] == pytest.approx(sum(worst) / len(worst), rel=1e-12)


def test_the_client_and_the_command_line(service):
    client = facetlp.Client(service.url)
    batch = client.sweep(FARMER.model, FARMER.scenarios, study=FARMER.study)
    assert batch.decision().plan == pytest.approx(ACRES)
    assert batch.findings().decision.objective == pytest.approx(108_390)
    shown = service.run("decision", batch.id, "--url", service.url)
    assert shown.returncode == 0 and "value over the mean plan 1150" in shown.stdout
    plain = client.sweep(FARMER.model, FARMER.scenarios)
    with pytest.raises(facetlp.ServiceError, match=r"only a study with a \[decide\]"):
        plain.decision()


@pytest.mark.parametrize("keep", ["all", "outputs"])
def test_a_job_is_shown_and_analysed_under_the_plan(service, keep):
    batch = submit(service, NEWS, DEMAND, f'keep = "{keep}"\n{WEIGHTED}')
    assert [one["objective"] for one in service.results(batch)] == pytest.approx([10, 40, 40])
    job = f"/jobs/{batch['id']}-2"
    assert service.get(job)["result"]["x"] == pytest.approx([20, 20])
    assert service.get(f"{job}/sensitivity", wait=60)["rows"][0]["shadow_price"] == pytest.approx(3)
    assert "chosen first are held at" in page(service, job)
    shown = page(service, f"/batches/{batch['id']}/findings")
    assert "earns <strong>25</strong> on average" in shown and "whatever its chance" in shown


def test_a_rerun_keeps_the_plan_only_with_results_under_it(service):
    outputs = "[outputs]\nrisky = '1 / (VARIABLE(\"sold\") - 10)'\n"
    old = submit(service, NEWS, DEMAND, outputs + WEIGHTED)
    first, path = decision_of(service, old), f"/batches/{old['id']}/rerun"
    assert [one["status"] for one in service.results(old)] == ["invalid", "optimal", "optimal"]
    for status in ("optimal", "failed", ""):
        again = service.request("POST", path, 202, params={"status": status}).json()
        assert decision_of(service, again) == first
        assert [one["objective"] for one in service.results(again)[1:]] == pytest.approx([40, 40])
    table = {"scenarios": ("new.csv", DEMAND.replace("fair,20", "fair,30"))}
    changed = service.request("POST", path, 202, files=table).json()
    assert decision_of(service, changed)["plan"] == pytest.approx({"order": 30})
    service.request("DELETE", f"/batches/{changed['id']}", 204)
    service.request("GET", f"/batches/{changed['id']}/decision", 404)


def test_a_conflict_ends_the_batch_and_is_shown_as_text(service):
    table = "scenario,lb:sold,ub:sold,ub:order\n<b>promised,30,50,\nshort,0,9,25\n"
    batch = submit(service, NEWS, table, ORDER)
    assert decision_of(service, batch)["conflict"] == ["<b>promised", "short"]
    assert service.get(f"/batches/{batch['id']}")["counts"] == {"cancelled": 2}
    shown = page(service, f"/batches/{batch['id']}/findings")
    assert "There is no plan" in shown and "&lt;b&gt;promised" in shown
    assert "No plan was chosen" in page(service, f"/jobs/{batch['id']}-0")
