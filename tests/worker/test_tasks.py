"""Which tasks a pack gets. The steps and the store are real, and a list stands for the broker."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from facetlp.settings import Settings
from facetlp.solver.options import Options
from facetlp.store import leases, packs, results
from facetlp.store.batches import BatchRequest
from facetlp.store.migrate import migrate
from facetlp.worker.consumer import PoolState
from facetlp.worker.process import WorkerProcess
from facetlp.worker.steps import Steps
from facetlp.worker.tasks import run_task
from tests.store.work import claim, submit


def box(limit):
    """M* = (9, 9) violates all three rows. The optimum is 3·limit, at (limit, 0)."""
    rows = {"A_ub": [[1, 1], [1, 2], [1, 3]], "b_ub": [limit, 2 * limit, 3 * limit]}
    return json.dumps({"sense": "max", "c": [3, 2], "bounds": [0, 9], **rows}).encode() + b"\n"


@pytest.fixture
def worker(tmp_path):
    queue = []
    sender = SimpleNamespace(send=queue.extend)
    process = WorkerProcess("test", 0, Settings(data_dir=str(tmp_path)), sender, PoolState(1))
    steps = Steps(process)

    def run(messages):
        """Run these tasks and all that follow, and return their kinds."""
        queue[:] = messages
        for message in queue:
            run_task(steps, message.step_id, message.rank, message.sent_at)
        return [message.kind for message in queue]

    def objective(batch_id):
        [pack] = packs.of_batch(process.database, batch_id)
        return results.load(process.database, pack).answers.objective[0]

    with closing(process.database) as database:
        migrate(database)
        yield SimpleNamespace(database=database, run=run, objective=objective)


@pytest.mark.parametrize("options", [Options(lone=True), Options(hyperplanes="all")])
def test_each_hyperplane_gets_a_task_and_jobs_that_take_turns_keep_their_own_state(worker, options):
    order = BatchRequest("job", 0, options)
    (first, some), (second, more) = (submit(worker.database, order, box(one)) for one in (4, 5))
    assert worker.run(some + more) == ["prepare"] * 2 + ["search"] * 6 + ["reduce"] * 2
    assert [worker.objective(first), worker.objective(second)] == pytest.approx([12, 15])


def test_a_pack_of_a_batch_that_needs_one_search_is_one_task(worker):
    batch_id, messages = submit(worker.database, data=box(4))
    assert worker.run(messages) == ["prepare"]
    assert worker.objective(batch_id) == pytest.approx(12)


def test_a_search_that_finds_no_state_starts_its_pack_again(worker):
    batch_id, [message] = submit(worker.database, data=box(4))
    messages = leases.start_round(worker.database, claim(worker.database, message), 1, {})
    assert worker.run(messages) == ["search", "prepare"]
    assert worker.objective(batch_id) == pytest.approx(12)
