"""Finding a batch or a job for the viewer, and what is stored about it."""

import re
import time
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import cast

from msgspec.structs import replace
from werkzeug.exceptions import NotFound

from facetlp.chunks.outline import Outline
from facetlp.dispatch.readings import MakeOutline, SolveAgain, SolvedAgain
from facetlp.schema.decision import Decision
from facetlp.schema.records import STATUS_NAMES, result_of, searches_of
from facetlp.schema.stored import Results, job_id
from facetlp.schema.sweep import Sweep, SweepWithoutMatrix
from facetlp.schema.wire import Job, Searches, State
from facetlp.solver.answers import Status
from facetlp.store import batches, packs, results, sizes
from facetlp.store.batches import StoredBatch
from facetlp.store.packs import PackRow
from facetlp.web import intake
from facetlp.web.access import viewer
from facetlp.web.context import memory_holder, service
from facetlp.web.runs import RunReader

BATCH_ID = "[0-9a-f]{16}"
JOB_ID = f"({BATCH_ID})-(0|[1-9][0-9]{{0,8}})"

_ANSWERED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.FEASIBLE)
_LARGE_INPUT_BYTES, _MEMORY_AN_INPUT_BYTE = 2**23, 8


def find_batch(batch_id: str, wait: float = 0.0) -> StoredBatch:
    """Find a batch, or raise NotFound. Another key's batch counts as missing."""
    stored = _visible(batch_id)
    if stored and wait > 0 and stored.batch.finished_at is None:
        service().watcher.wait(batch_id, stored.batch.total, wait, time.monotonic())
        stored = _visible(batch_id)
    if stored is None:
        raise NotFound(f"There is no batch {batch_id[:40]!r}.")
    return stored


def find_job(identifier: str, wait: float = 0.0) -> "FoundJob":
    since = time.monotonic()
    match = re.fullmatch(JOB_ID, identifier)
    while match and (stored := _visible(match[1])):
        pack = packs.holding(service().database, match[1], int(match[2]))
        if pack is None:
            break
        if pack.ended or (left := since + wait - time.monotonic()) <= 0:
            return FoundJob(stored, pack, int(match[2]) - pack.first)
        service().watcher.wait(match[1], stored.batch.finished + 1, left, since)
    raise NotFound(f"There is no job {identifier[:40]!r}.")


@dataclass
class FoundJob:
    stored: StoredBatch
    pack: PackRow
    position: int  # within the pack

    @cached_property
    def run(self) -> Results:
        return RunReader(service(), self.stored.batch).read(self.pack)

    @cached_property
    def solved_again(self) -> SolvedAgain | None:
        """The job's full answer, if it had one and its study kept only the outputs."""
        status = self.run.answers.status[self.position]
        if self.run.has_plans or status not in _ANSWERED:
            return None
        again = _solved_again(self.pack, self.position)
        return again if again.run.answers.status[0] == status else None  # time may run out

    @cached_property
    def job(self) -> Job:
        batch, index = self.stored.batch, self.pack.first + self.position
        identifier, parent = job_id(batch.id, index), None if self.stored.lone else batch.id
        if not self.pack.ended:
            name = batch.name if self.stored.lone else self.run.labels.names[self.position]
            return Job(identifier, name, state_of(self.stored, self.pack), None, parent, index)
        result = result_of(self.run, self.position)
        if again := self.solved_again:
            result = replace(result_of(again.run, 0), inputs=result.inputs)
        result.id = identifier
        state = state_of(self.stored, self.pack, self.run.answers.status[self.position])
        return Job(identifier, result.name or "", state, result, parent, index)

    def searches(self) -> Searches:
        if self.pack.state == "done" and (again := self.solved_again):
            return searches_of(again.run, again.log, 0) if again.log else Searches(None, [])
        log = results.load_log(service().database, self.pack) if self.pack.state == "done" else None
        return searches_of(self.run, log, self.position) if log else Searches(None, [])

    def outline(self) -> Outline:
        """Read the model again from the stored input. Raise InputError if the job is invalid."""
        return _outline(self.pack, self.position)


def is_maximised(pack: PackRow, position: int) -> bool:
    return _outline(pack, position).problem.maximize


def sweep_of(stored: StoredBatch, with_targets: bool = False) -> Sweep | None:
    """Load a batch's sweep, without the matrix unless `with_targets` needs numbers from it."""
    database, batch = service().database, stored.batch
    if not batch.sweep:
        return None
    hold_memory_for_input(batch.id, 0)
    sweep = results.load_sweep(database, batch.id, SweepWithoutMatrix)
    is_enough = not (with_targets and sweep.changes_matrix)
    return sweep if is_enough else results.load_sweep(database, batch.id, Sweep)


def decision_of(stored: StoredBatch) -> Decision | None:
    """Load a batch's decision as it stands, if its study makes one."""
    batch = stored.batch
    return results.load_decision(service().database, batch.id) if batch.decides else None


def hold_memory_for_input(batch_id: str, input_first: int) -> None:
    """Wait until there is room to load a large chunk or sweep."""
    if (size := sizes.of_input(service().database, batch_id, input_first)) > _LARGE_INPUT_BYTES:
        memory_holder()(_MEMORY_AN_INPUT_BYTE * size)


def state_of(stored: StoredBatch, pack: PackRow, status: int = Status.PENDING) -> State:
    if status == Status.PENDING:
        started = pack.state == "active" and stored.batch.state == "running"
        return "running" if started else "queued"
    return cast(
        State, STATUS_NAMES[status] if status in (Status.FAILED, Status.CANCELLED) else "done"
    )


def _visible(batch_id: str) -> StoredBatch | None:
    stored = (
        batches.find(service().database, batch_id) if re.fullmatch(BATCH_ID, batch_id) else None
    )
    return stored if stored and viewer().only_owner in (None, stored.owner) else None


# Paging through a large job's variables should not have a worker read its model every time.
@lru_cache(maxsize=2)
def _outline(pack: PackRow, position: int) -> Outline:
    return intake.read(MakeOutline(pack, position))


@lru_cache(maxsize=2)
def _solved_again(pack: PackRow, position: int) -> SolvedAgain:
    return intake.read(SolveAgain(pack, position))
