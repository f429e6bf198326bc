"""The search for one plan on real processes, which are killed, cancelled or out of time."""

import json
import os
import signal

import msgspec
import pytest

import facetlp
from tests.harness.servers import until
from tests.harness.two_stage import plant
from tests.service.problems import WORKSHOP
from tests.service.test_decisions import decision_of
from tests.service.test_stages import page

PLANT = plant(900)


@pytest.fixture(scope="module")
def best():
    return PLANT.optimum()[1]


def after_rounds(cluster, batch, count):
    """Hold a round that comes after this many, and return the processes that are in it."""

    def rounds():
        return cluster.service.request("GET", f"/batches/{batch['id']}/decision", 202).json()[
            "rounds"
        ]

    until(lambda: len(rounds()) >= count, what="rounds")
    return cluster.hold(1)  # in the last step of a round, the other worker has nothing to take


def test_kills_change_no_bit_of_the_decision(cluster, tmp_path):
    cluster.set("pace", 0.03)
    service, batch = cluster.service, PLANT.submit(cluster.service)
    for rounds in (1, 3):
        victim = after_rounds(cluster, batch, rounds)[0]
        os.kill(victim, signal.SIGKILL)
        (cluster.rig / f"held-{victim}").unlink(missing_ok=True)
        cluster.release()
    cluster.set("pace", 0)
    calm = facetlp.decide(**PLANT.save(tmp_path))
    assert decision_of(service, batch) == json.loads(msgspec.json.encode(calm))
    assert service.get(f"/batches/{batch['id']}")["counts"] == {"optimal": 900}


def test_the_page_follows_the_gap_and_a_cancel_keeps_the_best_plan(cluster, best):
    cluster.set("pace", 0.03)
    service, batch = cluster.service, PLANT.submit(cluster.service)
    after_rounds(cluster, batch, 2)
    shown = page(service, f"/batches/{batch['id']}/findings")
    assert "is left to gain" in shown and "Round 2:" in shown
    assert (
        "none can be left out" in service.request("POST", f"/jobs/{batch['id']}-5/cancel", 409).text
    )
    assert service.request("POST", f"/batches/{batch['id']}/cancel", 200).json()["finished"] == 900
    decision = decision_of(service, batch)
    assert decision["status"] == "cancelled" and decision["objective"] < best < decision["bound"]
    assert PLANT.optimum([*decision["plan"].values()])[1] == pytest.approx(decision["objective"])
    until(lambda: not cluster.held(), what="the workers to stop")
    cluster.set("pace", 0)
    cluster.release()
    path = f"/batches/{batch['id']}/rerun"
    again = service.request("POST", path, 202, params={"status": "cancelled"}).json()
    assert decision_of(service, again)["objective"] == pytest.approx(best)


def test_a_time_limit_ends_the_search_and_the_jobs_run_under_its_plan(cluster, best):
    service, batch = cluster.service, PLANT.submit(cluster.service, time_limit=0.5)
    decision = decision_of(service, batch)
    assert decision["status"] == "time_limit" and decision["objective"] < best < decision["bound"]
    objectives = [one["objective"] for one in service.results(batch)]
    assert sum(objectives) / 900 == pytest.approx(decision["objective"])


def test_other_work_goes_on_beside_a_search(cluster):
    service, batch = cluster.service, PLANT.submit(cluster.service)
    assert service.results(service.submit([WORKSHOP] * 3))[2]["status"] == "optimal"
    assert service.get(f"/batches/{batch['id']}")["finished"] == 0
    service.request("DELETE", f"/batches/{batch['id']}", 204)
    assert service.get("/overview")["backlog_packs"] == 0


def test_a_search_that_keeps_killing_its_worker_is_given_up(cluster):
    cluster.set("lethal")
    decision = decision_of(cluster.service, plant(3).submit(cluster.service))
    assert decision["status"] == "failed" and "killed its worker" in decision["message"]
