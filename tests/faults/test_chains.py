"""Chains on real processes, which are killed, poisoned or told to cancel."""

import json
import os
import random
import signal
from collections import Counter

import facetlp
from tests.faults.test_sharing import cancel, progress
from tests.harness.rigged import POISON
from tests.harness.rows import rows_in
from tests.harness.servers import until
from tests.service.problems import WORKSHOP
from tests.sweeps.study.test_chains import BATTERY, DRAWS, ROLLING, TANK, market, needs


def submit(service, model, table, study):
    parts = {"files": ("m.lp", model), "scenarios": ("t.csv", table), "study": ("s.toml", study)}
    return service.upload([(field, name, text.encode()) for field, (name, text) in parts.items()])


def wait_for(service, batch, jobs):
    until(lambda: service.get(f"/batches/{batch['id']}")["finished"] >= jobs, what="links")


def test_a_chain_that_is_killed_at_random_comes_out_bit_identical(cluster, tmp_path):
    service, table, chance = cluster.service, market(240)[2], random.Random()
    batch = submit(service, BATTERY, table, ROLLING)
    for finished in sorted(chance.sample(range(1, 100), 2)):
        wait_for(service, batch, finished)
        victim = chance.choice(cluster.hold(1))
        os.kill(victim, signal.SIGKILL)
        (cluster.rig / f"held-{victim}").unlink(missing_ok=True)
        cluster.release()
    cluster.set("pace", 0)
    (tmp_path / "m.lp").write_text(BATTERY)
    (tmp_path / "t.csv").write_text(table)
    calm = facetlp.sweep(tmp_path / "m.lp", tmp_path / "t.csv", study=ROLLING)
    fields = ("name", "status", "objective", "x", "duals", "outputs")
    assert [json.dumps([one[name] for name in fields]) for one in service.results(batch)] == [
        json.dumps([getattr(one, name) for name in fields]) for one in calm
    ]
    assert service.get(f"/batches/{batch['id']}")["counts"] == {"optimal": 480}


def test_chains_run_side_by_side_and_cancelling_a_link_ends_only_its_own(cluster):
    service = cluster.service
    batch = submit(service, TANK, needs(*[1 / 64] * 150), DRAWS)
    wait_for(service, batch, 16)
    cluster.hold(2)
    service.request("POST", f"/jobs/{batch['id']}-140/cancel", 200)
    cluster.set("pace", 0)
    cluster.release()
    results = service.results(batch)
    assert [one["objective"] for one in results] == [
        *(10 - day / 64 for day in range(1, 141)),
        *[None] * 10,
        *(10 - day / 32 for day in range(1, 151)),
    ]
    assert {one["status"] for one in results[140:150]} == {"cancelled"}
    assert "day 141' (job 140), whose status is cancelled" in results[149]["message"]


def test_a_link_that_kills_its_worker_is_cornered_and_named(cluster):
    service = cluster.service
    cluster.set("pace", 0)
    batch = submit(service, TANK, needs(1, 2, POISON, 1), DRAWS.replace("[1, 2]", "[1]"))
    results = service.results(batch)
    assert [one["status"] for one in results] == ["optimal", "optimal", "failed", "cancelled"]
    assert results[1]["objective"] == 7
    assert "day 3' (job 2), whose status is failed" in results[3]["message"]


def test_long_chains_on_every_worker_share_them_with_other_work(cluster):
    service = cluster.service
    first = submit(service, TANK, needs(*[2**-10] * 1500), DRAWS)
    wait_for(service, first, 1)
    second = submit(service, TANK, needs(*[2**-10] * 1500), DRAWS)
    assert service.solve(WORKSHOP)["state"] == "done"
    short = service.results(submit(service, TANK, needs(1, 2), DRAWS))
    assert [one["objective"] for one in short] == [9, 7, 8, 4]
    until(lambda: progress(service, first) > 0.1)
    assert progress(service, second) > 0.03
    assert progress(service, first) < 0.5
    cancel(service, first), cancel(service, second)


def test_cancelling_a_batch_of_chains_stops_them_and_keeps_each_one_s_start(cluster):
    service, days = cluster.service, 600
    batch = submit(service, TANK, needs(*[2**-8] * days), DRAWS)
    for chain in (0, 1):
        service.get(f"/jobs/{batch['id']}-{chain * days}", wait=60)
    cluster.hold(2)
    counts = cancel(service, batch)["counts"]
    until(lambda: not cluster.held(), 10, "the stretches to stop")
    cluster.release()
    results = service.results(batch)
    for scale, links in ((1, results[:days]), (2, results[days:])):
        kept = [one["status"] for one in links].count("optimal")
        assert 0 < kept < days
        assert [(one["status"], one["objective"]) for one in links] == [
            *(("optimal", 10 - scale * day / 256) for day in range(1, kept + 1)),
            *[("cancelled", None)] * (days - kept),
        ]
    assert Counter(one["status"] for one in results) == counts
    until(lambda: rows_in(service)["steps"] == 0, what="the steps to go")
    assert service.get(f"/batches/{batch['id']}")["counts"] == counts
