"""Solving a study that has `[carry]`, `[then]` or `[ranges]`, a stretch of its jobs at a time.

Such a job needs another's answer, or two solves, so a stretch goes through all of its rounds in one
call. Workers and local solving both make that call. Where a stretch ends changes no answer.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from facetlp.schema.records import labelled
from facetlp.schema.stored import Carried, Column, Results
from facetlp.schema.sweep import Sweep
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Floats
from facetlp.solver.gathering import gather_answers, gather_pack
from facetlp.solver.options import Options, StopCheck, Stopped, never
from facetlp.solver.progress import Start
from facetlp.solver.searchlog import SearchLog
from facetlp.sweeps.study.building import linked_pack
from facetlp.sweeps.study.chains import ChainFollower, Links, broken_at, nothing_carried
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.sweeps.study.optima import Optima, Optimiser
from facetlp.sweeps.study.outputs import conclude
from facetlp.sweeps.study.stages import group_of, past_group

_GROWTH = 16  # a block has at most this many times the jobs of the last
_ENOUGH = 0.7  # no block is begun after this share of a stretch's time
_OVERDUE = 6.0  # a block of several jobs is abandoned at this multiple of it
_MOST_PIECES = 64


@dataclass
class _SolvedPart:
    optima: Optima
    given: Floats  # for each job
    handed: Carried  # to the next job


class StretchSolver:
    """It remembers how fast the study's jobs are, and the optimum whose ranges it last sought."""

    def __init__(
        self,
        sweep: Sweep,
        options: Options,
        start: Start | None,
        worker: str = "local",
        stop: StopCheck = never,
    ) -> None:
        assert sweep.study is not None
        self._sweep, self._study, self._stop = sweep, sweep.study, stop
        self._optimiser = Optimiser(sweep, options, start, worker, stop)
        self._follower = ChainFollower(sweep, self._optimiser)
        self._pace, self._most = 0.0, 1  # seconds a job, and jobs a block
        self._last: tuple[object, Links] | None = None

    def solve(
        self, first: int, end: int, handed: Carried | None, seconds: float
    ) -> tuple[Results, SearchLog | None]:
        """Solve the jobs from `first` toward `end` for about this long, and at least one of them.

        `handed` is what the jobs before left, which only a job in mid-chain needs.
        """
        began, at, parts = time.process_time(), first, list[_SolvedPart]()
        handed = handed or nothing_carried(self._sweep)

        def is_overdue() -> bool:
            return self._stop() or time.process_time() > began + _OVERDUE * seconds

        while at < end and not (parts and time.process_time() > began + _ENOUGH * seconds):
            now = time.process_time()
            fitting = (began + seconds - now) / self._pace if self._pace else 1
            size = self._aligned(at, int(max(1, min(fitting, self._most, end - at))))
            if group := self._group(at):
                size = min(group.stop, end) - at
            try:
                stop = self._stop if size == 1 or group else is_overdue
                parts.append(self._block(at, size, handed, stop))
            except Stopped:
                if self._stop():
                    raise
                self._most = 1
                continue
            if size * _GROWTH >= self._most or not self._pace:
                self._pace, self._most = (time.process_time() - now) / size, size * _GROWTH
            at, handed = at + size, parts[-1].handed
        return self._concluded(first, parts)

    def cuts(self, first: int, end: int, seconds: float) -> list[int]:
        """Choose where to cut the jobs that are left, between chains, for workers to share."""
        jobs = max(seconds / max(self._pace, 1e-9), (end - first) / _MOST_PIECES)
        step = math.ceil(jobs / self._study.chain) * self._study.chain
        even = range(first + step - first % self._study.chain, end, step)
        return sorted(cut for cut in {past_group(self._sweep, one) for one in even} if cut < end)

    def _group(self, job: int) -> range | None:
        return group_of(self._sweep, job) if self._optimiser.follows else None

    def _aligned(self, first: int, size: int) -> int:
        """Keep a block to whole scenarios, or within one, so that none is solved twice."""
        each = self._study.shape[4]
        return min(size, each - first % each) if first % each or size < each else size - size % each

    def _block(self, first: int, size: int, handed: Carried, stop: StopCheck) -> _SolvedPart:
        each = self._study.shape[4]
        link, side = divmod(first, each)
        link_of = (side + np.arange(size)) // each
        count = int(link_of[-1]) + 1
        key = link, count, handed.status
        if not (self._study.ranges and self._last and self._last[0] == key):
            self._last = key, self._follower.follow(link, count, handed, stop)
        links = self._last[1]
        optima = links.optima
        if self._study.ranges:
            scenarios = Scenarios(self._sweep, (link + np.arange(count)) * each)
            jobs = self._group(first) or range(first, first + size)
            owners, sides = np.divmod(np.array(jobs) - link * each, each)
            pack = gather_pack(linked_pack(scenarios, links.given[:-1]), owners)
            repeated = gather_answers([optima.answers], owners)
            answers = self._optimiser.ranges(pack, repeated, sides, stop)
            if len(jobs) > size:
                answers = gather_answers([answers], first - jobs.start + np.arange(size))
            optima = replace(Optima.unsolved(size), answers=answers)
        return _SolvedPart(optima, links.given[link_of], links.handed_to((side + size) // each))

    def _concluded(self, first: int, parts: list[_SolvedPart]) -> tuple[Results, SearchLog | None]:
        optima, handed = Optima.gathered([part.optima for part in parts]), parts[-1].handed
        given = np.vstack([*(part.given for part in parts), handed.numbers])
        scenarios = Scenarios(self._sweep, first + np.arange(len(optima.then)))
        pack, labels = linked_pack(scenarios, given[:-1]), scenarios.labels()
        status = optima.answers.status
        labels.errors = {j: e for j, e in labels.errors.items() if status[j] != Status.CANCELLED}
        run = labelled(first, labels, optima.answers)
        if self._study.then:
            run.outputs = {"then": Column(optima.then)}
        if self._study.carry:
            run.carried = replace(handed, numbers=given)
        has_log = self._study.keep == "all" and not self._study.ranges
        return conclude(self._sweep, pack, run), optima.log if has_log else None


def handed_on(sweep: Sweep, job: int, run: Results | None) -> Carried:
    """Return what the run that ends with this job leaves to the next. None is a cancelled run."""
    if run is not None and run.carried is not None:
        return run.carried
    status, message = broken_at(sweep, job, Status.CANCELLED if run is None else Status.FAILED)
    return replace(nothing_carried(sweep), status=int(status), message=message)


def handed_to(job: int, run: Results) -> Carried | None:
    """Return what one of a finished run's own jobs was handed."""
    at = job - run.first
    if run.carried is None:
        return None
    given = run.carried.numbers[at : at + 1]
    if not np.isnan(given).all():
        return Carried(given)
    return Carried(given, int(run.answers.status[at]), run.answers.messages.get(at, ""))
