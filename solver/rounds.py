"""The rounds of the `exact` method: folding searches into answers, and planning the next ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from facetlp.solver import attempts, dense, sparse
from facetlp.solver.answers import Answers, Engine, Status
from facetlp.solver.arrays import Flags, Floats, Indices, Ints
from facetlp.solver.highs import OutOfTime
from facetlp.solver.options import Options, StopCheck
from facetlp.solver.pack import Pack
from facetlp.solver.progress import (
    NO_PICK,
    RELEASED,
    SEARCHED,
    STALLED,
    Faces,
    Found,
    Frontier,
    Progress,
)
from facetlp.solver.searchlog import FaceStatus, SearchLog
from facetlp.solver.step24 import name_winners, pick_hyperplanes, take_maximum
from facetlp.solver.verify import verify

BATCH_WIDTHS = (1, 1, 2, 4)  # packs already fill the workers, so a batch wastes few searches
LONE_WIDTH = 8
ALL_WIDTH = 64
# After this many rounds with no proof, the pin is released. A round costs more than that does.
DENSE_ROUNDS = len(BATCH_WIDTHS)
HIGHS_ROUNDS = 2

_S = FaceStatus
_FACE_STATUS = np.array(  # by outcome
    [_S.SKIPPED, _S.SOLVED, _S.EMPTY, _S.SOLVED, _S.EMPTY, _S.SOLVED, _S.SKIPPED, _S.SKIPPED],
    np.int8,
)
_COLUMNS = ("job", "k", "pinned", "upper", "status", "objective", "iterations", "worker")
_NO_CERTIFICATE = (
    "No answer passed the check. The problem is too close to the limits of floating-point"
    " arithmetic; look for very large and very small numbers in it."
)


def search_faces(
    pack: Pack, frontier: Frontier, picks: Indices, options: Options, stop: StopCheck
) -> tuple[Faces, dict[int, Floats]]:
    """One kernel call for the dense jobs; then HiGHS for the large ones and any that stalled."""
    faces, rays = dense.search(pack, frontier, picks, stop)
    for_highs = (~frontier.dense & (picks != NO_PICK)) | (faces.outcome == STALLED)
    for entry in for_highs.nonzero()[0].tolist():
        watch = sparse.watch_for(options, frontier.spent[entry] + faces.spent[entry], stop)
        problem = pack.problem(frontier.job[entry])
        ray = sparse.search(problem, picks[entry], entry, frontier, faces, watch)
        if ray is not None:
            rays[entry] = ray
    return faces, rays


class Round:
    """The work of `reduce`, and of the end of `prepare`. It owns and changes what it is given."""

    def __init__(
        self,
        pack: Pack,
        answers: Answers,
        log: SearchLog,
        frontier: Frontier,
        options: Options,
        stop: StopCheck,
    ) -> None:
        self.pack, self.answers, self.log, self.frontier = pack, answers, log, frontier
        self.options, self.stop = options, stop
        self.settled = np.zeros(len(frontier.job), np.bool_)  # in this round, so not yet checked
        self.workers = list(log.workers)
        self.entries: list[tuple[np.ndarray, ...]] = []

    def take(self, faces: Faces, rays: dict[int, Floats], picks: Indices) -> None:
        answers, jobs = self.answers, self.frontier.job
        for entry, ray in rays.items():
            if answers.status[jobs[entry]] == Status.PENDING:
                answers.rays[int(jobs[entry])] = ray
        take_maximum(
            self.frontier,
            faces,
            picks,
            self.pack.maximize,
            (self.pack.col_at, self.pack.row_at),
            (answers.status, answers.engine, answers.hyperplane),
            (answers.x, answers.duals),
            self.settled,
        )

    def take_slot(self, found: Found | None, picks: Indices) -> None:
        if found is None or found.faces is None:
            self._record(Faces.blank(self.frontier), picks, -1)
            return
        if found.worker not in self.workers:
            self.workers.append(found.worker)
        if self.options.hyperplanes == "all":  # searches after the proof take time too
            self.frontier.spent[:] += np.where(self._pending(), 0.0, found.faces.spent)
        self.take(found.faces, found.rays, picks)
        self._record(found.faces, picks, self.workers.index(found.worker))

    def _record(self, faces: Faces, picks: Indices, worker: int) -> None:
        entries = (picks >= 0).nonzero()[0]
        ranks = self.frontier.ranks[self.frontier.at[entries] + picks[entries]]
        self.entries.append(
            (
                self.frontier.job[entries],
                np.abs(ranks),
                picks[entries],
                ranks > 0,
                _FACE_STATUS[faces.outcome[entries]],
                faces.objective[entries],
                faces.pivots[entries],
                np.full(len(entries), worker, np.int32),
            )
        )

    def close(self, number: int) -> Progress:
        """End the jobs that can end after `number` rounds, check them, and plan the next round."""
        frontier = self.frontier
        pending = self._pending()
        wanted = pending | (self.options.hyperplanes == "all")
        if self.options.time_limit is not None:
            late = frontier.spent >= self.options.time_limit
            self._give_up(frontier.job[late & pending], Status.TIME_LIMIT)
            wanted &= ~late & (self.answers.status[frontier.job] != Status.TIME_LIMIT)
            pending &= ~late
        picks = self._pick(self._widths(number) * wanted)
        going_on = np.asarray((picks >= 0).any(axis=0))
        if (pending & ~going_on).any():
            self._release(pending & ~going_on)
        self._finish_log()
        self._check()
        if not len(picks):
            return Progress(self.answers, self.log, 0, number)
        picks = np.ascontiguousarray(picks[:, going_on])
        frontier = frontier.only(going_on)
        return Progress(self.answers, self.log, len(picks), number, frontier=frontier, picks=picks)

    def _pending(self) -> Flags:
        return self.answers.status[self.frontier.job] == int(Status.PENDING)

    def _widths(self, number: int) -> Ints:
        """Each job's searches in this round, which depend on the job and the options alone."""
        frontier = self.frontier
        if self.options.hyperplanes == "all":
            return np.full(len(frontier.job), ALL_WIDTH)
        width = BATCH_WIDTHS[min(number, len(BATCH_WIDTHS) - 1)]
        widths = np.where(frontier.narrow, width, LONE_WIDTH if self.options.lone else width)
        return widths * (number < np.where(frontier.dense, DENSE_ROUNDS, HIGHS_ROUNDS))

    def _pick(self, widths: Ints) -> Indices:
        picks = np.full((widths.max(initial=0), len(widths)), NO_PICK, np.int32)
        if len(picks):
            pick_hyperplanes(self.frontier, widths, picks)
            picks = picks[(picks >= 0).any(axis=1)]
        return picks

    def _release(self, released: Flags) -> None:
        """Drop the pin, and finish from the best face's basis, which gives the missing proof."""
        frontier = self.frontier
        picks = np.where(released, RELEASED, NO_PICK).astype(np.int32)
        faces, rays = search_faces(self.pack, frontier, picks, self.options, self.stop)
        name_winners(frontier, faces, self.pack.maximize, picks)
        self.take(faces, rays, picks)
        searched = frontier.bets[frontier.at[:-1][picks >= 0] + picks[picks >= 0]] == SEARCHED
        picks[(picks >= 0).nonzero()[0][searched]] = NO_PICK
        self._record(faces, picks, -1)

    def _finish_log(self) -> None:
        if self.entries:
            before = tuple(getattr(self.log, name) for name in _COLUMNS)
            columns = map(np.concatenate, zip(before, *self.entries, strict=True))
            grown: dict[str, Any] = dict(zip(_COLUMNS, columns, strict=True))
            self.log = replace(self.log, workers=self.workers, **grown)

    def _check(self) -> None:
        entries = self.settled.nonzero()[0]
        if not len(entries):
            return
        passed = verify(self.pack, self.answers, self.frontier.job[entries])
        for entry in entries[~passed].tolist():
            self._solve_again(int(self.frontier.job[entry]), self.frontier.spent[entry])
        self.answers.hyperplane[self.answers.status == int(Status.INFEASIBLE)] = 0  # no face won

    def _solve_again(self, job: int, spent: float) -> None:
        """The fallback, for an answer that failed the check: HiGHS, with no pin and no start."""
        answers, jobs = self.answers, np.array([job], np.int32)
        if answers.status[job] == Status.TIME_LIMIT:
            return self._give_up(jobs, Status.TIME_LIMIT)
        self._retract(job)
        problem, watch = self.pack.problem(job), sparse.watch_for(self.options, spent, self.stop)
        try:
            attempts.solve(problem, watch).write(answers, job)
        except OutOfTime:
            return self._give_up(jobs, Status.TIME_LIMIT)
        answers.engine[job], answers.hyperplane[job] = Engine.HIGHS, 0
        if not verify(self.pack, answers, jobs)[0]:
            self._give_up(jobs, Status.FAILED)

    def _retract(self, job: int) -> None:
        """Take back what the log says of the face whose proof failed."""
        log = self.log
        failed = (log.job == job) & (log.k == self.answers.hyperplane[job])
        self.log = replace(
            log,
            status=np.where(failed, np.int8(FaceStatus.SKIPPED), log.status),
            objective=np.where(failed, np.nan, log.objective),
        )

    def _give_up(self, jobs: Indices, status: Status) -> None:
        for job in jobs.tolist():
            if status == Status.TIME_LIMIT:
                message = f"Not solved within the time limit of {self.options.time_limit:g} s."
            else:
                message = _NO_CERTIFICATE
            self.answers.give_up(job, status, message)
