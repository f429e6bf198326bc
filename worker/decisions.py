"""The steps that choose a study's one plan: `prepare`, then rounds of `evaluate` and `reduce`."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from facetlp.schema.sweep import Sweep
from facetlp.solver.decision.evaluation import Trial, TrialResult
from facetlp.solver.decision.rounds import DecisionState
from facetlp.store import blobs, decisions, workers
from facetlp.store.leases import Lease, LeaseLost
from facetlp.store.messages import Message
from facetlp.sweeps.study.deciding import Decider
from facetlp.worker.loader import Cache, Loader
from facetlp.worker.process import WorkerProcess
from facetlp.worker.timing import STEP_SECONDS

_QUICK_SECONDS = 0.012  # a round that takes less is not worth handing to other workers
_CACHED_DECIDERS = 2

_T = TypeVar("_T")


@dataclass
class _Order:
    """A round's trial, and the number of steps among which its blocks are shared."""

    trial: Trial
    width: int


class DecisionSteps:
    def __init__(self, process: WorkerProcess, loader: Loader) -> None:
        self._process, self._load, self._commit = process, loader, process.with_retries
        self._deciders: Cache[Decider] = Cache(_CACHED_DECIDERS)

    def run(self, lease: Lease, sweep: Sweep) -> list[Message]:
        batch_id = lease.pack.batch_id
        if (decider := self._deciders.get(batch_id)) is None:
            decider = Decider(sweep, lease.options, self._process.should_stop)
            self._deciders.put(batch_id, decider)
        elapsed = self._commit(decisions.elapsed, batch_id) if lease.options.time_limit else 0.0
        return getattr(self, lease.kind)(lease, decider, decider.deadline(elapsed))

    def forget(self, batch_id: str) -> None:
        self._deciders.pop(batch_id)

    def prepare(self, lease: Lease, decider: Decider, deadline: float) -> list[Message]:
        return self._go_on(lease, decider, decider.begin(deadline), deadline)

    def evaluate(self, lease: Lease, decider: Decider, deadline: float) -> list[Message]:
        order, count = self._saved(lease, "order", _Order), decider.program.blocks
        blocks = range(*(count * slot // order.width for slot in (lease.slot, lease.slot + 1)))
        found = [decider.evaluate(order.trial, block, deadline) for block in blocks]
        return self._commit(decisions.end_evaluation, lease, order.width, blobs.dump_scratch(found))

    def reduce(self, lease: Lease, decider: Decider, deadline: float) -> list[Message]:
        state = self._saved(lease, "state", DecisionState)
        decider.advance(state, self._evaluations(lease), deadline)
        return self._go_on(lease, decider, state, deadline)

    def _evaluations(self, lease: Lease) -> Iterator[TrialResult]:
        for slot in range(self._saved(lease, "order", _Order).width):
            yield from self._saved(lease, f"{decisions.EVALUATED}{slot}", list[TrialResult])

    def _go_on(
        self, lease: Lease, decider: Decider, state: DecisionState, deadline: float
    ) -> list[Message]:
        """Take quick rounds here for as long as a step should last, and send the next one out."""
        until = time.monotonic() + STEP_SECONDS
        while state.trial and state.seconds < _QUICK_SECONDS and time.monotonic() < until:
            decider.run_round(state, deadline)
        if state.trial is None:
            self.forget(lease.pack.batch_id)
            return self._commit(decisions.finish, lease, decider.report(state))
        live = max(len(self._commit(workers.live)), 1)
        width = min(live * math.ceil(state.seconds / live / STEP_SECONDS), decider.program.blocks)
        order = _Order(state.trial, max(width, 1))
        entries = {"order": blobs.dump_scratch(order), "state": blobs.dump_scratch(state)}
        return self._commit(
            decisions.start_round, lease, decider.report(state), order.width, entries
        )

    def _saved(self, lease: Lease, name: str, kind: type[_T]) -> _T:
        if (saved := self._load.saved(lease, name, kind)) is None:
            raise LeaseLost  # the search was cancelled, or another worker has ended this round
        return saved
