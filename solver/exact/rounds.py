"""A round of the `exact` method folds its searches into the answers, and plans the next round."""

from dataclasses import replace
from typing import Any

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Flags, Floats, Indices, Ints
from facetlp.solver.exact import dense, fallback
from facetlp.solver.exact.step24 import name_winners, pick_hyperplanes, take_maximum
from facetlp.solver.highs import search as highs_search
from facetlp.solver.highs.plans import RACERS, Plan
from facetlp.solver.options import Budget, Options, OutOfTime, StopCheck
from facetlp.solver.pack import Pack
from facetlp.solver.progress import (
    BASIC,
    NO_PICK,
    RELEASED,
    SEARCHED,
    STALLED,
    Faces,
    Found,
    Frontier,
    Progress,
    Start,
)
from facetlp.solver.searchlog import FaceStatus, SearchLog
from facetlp.solver.shared import search as shared

# How many hyperplanes of one job a round searches.
BATCH_WIDTHS = (1, 1, 2, 4)  # packs already fill the workers, so a batch wastes few searches
LONE_WIDTH = 8
ALL_WIDTH = 64
# By default, a lone job on the dense engine searches every violated hyperplane if it has no more.
FEW_HYPERPLANES = 16
# After this many rounds with no proof, the pin is released. A round costs more than that does.
DENSE_ROUNDS = len(BATCH_WIDTHS)

_FACE_STATUS = np.full(len(Status), FaceStatus.SKIPPED, np.int8)  # by a search's outcome
_FACE_STATUS[[Status.FEASIBLE, Status.OPTIMAL, Status.UNBOUNDED]] = FaceStatus.SOLVED
_FACE_STATUS[[Status.NO_POINT_FOUND, Status.INFEASIBLE]] = FaceStatus.EMPTY
_COLUMNS = ("job", "k", "pinned", "upper", "status", "objective", "iterations", "worker")


def is_exhaustive(frontier: Frontier, options: Options) -> Flags:
    """Say which jobs search every violated hyperplane, and so leave the choice to step 24."""
    if options.hyperplanes == "auto" and options.lone:
        return frontier.dense & (frontier.violated > 0) & (frontier.violated <= FEW_HYPERPLANES)
    return (frontier.violated > 0) & (options.hyperplanes == "all")


def search_faces(
    pack: Pack,
    frontier: Frontier,
    picks: Indices,
    options: Options,
    stop: StopCheck,
    start: Start | None = None,
    slot: int = 0,
    released: Faces | None = None,
) -> tuple[Faces, dict[int, Floats]]:
    """Search the picked faces: on a tableau, in one call of each kernel, or else in HiGHS."""
    faces, rays = dense.search(pack, frontier, picks, stop, released)
    large, reused = ~frontier.dense & (picks != NO_PICK), None
    if isinstance(start, shared.SharedStart) and not slot:
        entries, reused = (large & (picks == RELEASED)).nonzero()[0], start.highs
        entries = entries[shared.sharing(pack, frontier.job[entries], start)]
        if len(entries):
            rays |= shared.search(pack, entries, frontier, faces, start, stop)
            large[entries] = False
    # Many faces of one job may stall, each as costly in HiGHS as the job. So unless every one was
    # asked for at any price, they are left, and HiGHS gets the job once, with no pin.
    at_any_price = options.hyperplanes == "all" and options.time_limit is None
    stalled = (faces.outcome == STALLED) & ((picks == RELEASED) | at_any_price)
    for entry in (large | stalled).nonzero()[0].tolist():
        budget = Budget.left(options, frontier.spent[entry] + faces.spent[entry], stop)
        problem = pack.problem(frontier.job[entry])
        # HiGHS goes on from where the shared tableau stopped, so that its pivots are not lost.
        goes_on = stalled[entry] and not frontier.dense[entry]
        basis = (faces.basis if goes_on else frontier.best_basis)[frontier.span(entry)]
        is_warm = (basis == BASIC).any()
        if options.hyperplanes == "race" and (slot or not is_warm):
            plan = Plan.racer(problem, slot)
        elif goes_on:
            plan = Plan.resumed(basis, reused)
        else:
            plan = Plan.warm(basis, reused) if is_warm else Plan.cold(problem)
        ray = highs_search.search(problem, picks[entry], entry, frontier, faces, budget, plan)
        if ray is not None:
            rays[entry] = ray
    return faces, rays


class Round:
    """A round does the work of `reduce`, and the end of `prepare`. It changes what it is given."""

    def __init__(
        self,
        pack: Pack,
        answers: Answers,
        log: SearchLog,
        frontier: Frontier,
        options: Options,
        stop: StopCheck,
        start: Start | None = None,
    ) -> None:
        self.pack, self.answers, self.log, self.frontier = pack, answers, log, frontier
        self.options, self.stop, self.start = options, stop, start
        self.exhaustive = is_exhaustive(frontier, options)
        self.racing = ~frontier.dense & (options.hyperplanes == "race") & (start is None)
        self.workers = list(log.workers)
        self.entries: list[tuple[np.ndarray, ...]] = []

    def take_maximum(self, faces: Faces, rays: dict[int, Floats], picks: Indices) -> None:
        answers, jobs = self.answers, self.frontier.job
        taken = np.zeros(len(jobs), np.bool_)
        take_maximum(
            self.frontier,
            faces,
            picks,
            self.exhaustive,
            self.pack.maximize,
            (self.pack.col_at, self.pack.row_at),
            (answers.status, answers.engine, answers.hyperplane),
            (answers.x, answers.duals),
            taken,
        )
        if isinstance(self.start, shared.SharedStart):  # should the check fail, HiGHS starts here
            kept = np.repeat(taken, np.diff(self.frontier.at))
            np.copyto(self.frontier.best_basis, faces.basis, where=kept)
        for job in jobs[taken & self.exhaustive].tolist():
            answers.rays.pop(job, None)
        answers.rays.update({int(jobs[entry]): ray for entry, ray in rays.items() if taken[entry]})

    def take_search(self, found: Found | None, picks: Indices) -> None:
        """Log one search of each job, and compare its face with the best so far."""
        if found is None or found.faces is None:
            self._record(Faces.blank(self.frontier), picks, -1)
            return
        if found.worker not in self.workers:
            self.workers.append(found.worker)
        picks = self._name_winners(found.faces, picks)
        self.take_maximum(found.faces, found.rays, picks)
        worker = self.workers.index(found.worker)
        self._record(found.faces, picks, worker)
        if found.released is not None:
            self._take_release(found.released, found.rays, worker)

    def _name_winners(self, faces: Faces, picks: Indices) -> Indices:
        """Return the picks, with the hyperplane of the optimum for each search without a pin."""
        picks = picks.copy()
        name_winners(self.frontier, faces, self.pack.maximize, picks)
        return picks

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
        pending = self.answers.status[frontier.job] == int(Status.PENDING)
        widths = self._widths(number) * (pending | self.exhaustive)
        if self.options.time_limit is not None:
            left = self.options.time_limit - frontier.spent
            self.answers.status[frontier.job[pending & (left <= 0.0)]] = Status.TIME_LIMIT
            pending &= left > 0.0
            widths = np.minimum(widths, self._widths_within_limit(left))
        picks = self._pick_hyperplanes(widths)
        going_on = np.asarray((picks != NO_PICK).any(axis=0))
        if (pending & ~going_on).any():
            self._release_pin(pending & ~going_on)
        self._finish_log()
        self._check((~going_on).nonzero()[0])
        if not len(picks):
            return Progress(self.answers, self.log, 0, number)
        picks = np.ascontiguousarray(picks[:, going_on])
        frontier = frontier.only(going_on)
        return Progress(self.answers, self.log, len(picks), number, frontier=frontier, picks=picks)

    def _widths(self, number: int) -> Ints:
        """Count each job's searches in this round, from the job and the options alone."""
        frontier = self.frontier
        width = BATCH_WIDTHS[min(number, len(BATCH_WIDTHS) - 1)]
        fans_out = frontier.dense & ~frontier.narrow & self.options.lone
        widths = np.where(fans_out, LONE_WIDTH, width)
        widths[self.racing] = RACERS
        widths *= number < np.where(frontier.dense, DENSE_ROUNDS, 1)
        return np.where(self.exhaustive, ALL_WIDTH, widths)

    def _widths_within_limit(self, left: Floats) -> Ints:
        """Count the searches that may run side by side and stay within the time limit together.

        Nothing bounds a search in HiGHS but the limit itself, so those run one after another,
        unless they race.
        """
        longest = np.where(self.frontier.dense, dense.longest_search(self.frontier), np.inf)
        fitting = np.clip(np.maximum(left, 0.0) / longest, 1, ALL_WIDTH)
        fitting[self.racing] = RACERS
        return np.where(left > 0.0, fitting, 0).astype(np.int64)

    def _pick_hyperplanes(self, widths: Ints) -> Indices:
        frontier = self.frontier
        picks = np.full((widths.max(initial=0), len(widths)), NO_PICK, np.int32)
        if not len(picks):
            return picks
        pick_hyperplanes(frontier, widths, picks)
        # A face costs HiGHS as much as the whole problem does, so no guess at the winner can pay.
        # An equality is no guess, as every feasible point lies on it.
        guesses = ~(frontier.dense | frontier.narrow | self.exhaustive) & (picks[0] != NO_PICK)
        picks[0, guesses] = RELEASED
        for entry in (self.racing & (widths > 0)).nonzero()[0].tolist():
            lower, upper = self.pack.problem(frontier.job[entry]).all_bounds()
            pins = picks[: widths[entry], entry]
            pins[(pins < 0) | (lower[pins] != upper[pins])] = RELEASED
        return picks[(picks != NO_PICK).any(axis=1)]

    def _release_pin(self, released: Flags) -> None:
        """Drop the pin, and finish from the best face's basis, which gives the missing proof."""
        self.exhaustive = self.exhaustive & ~released  # no other face is left to compare with
        picks = np.where(released, RELEASED, NO_PICK).astype(np.int32)
        found = search_faces(self.pack, self.frontier, picks, self.options, self.stop, self.start)
        self._take_release(*found, -1)

    def _take_release(self, faces: Faces, rays: dict[int, Floats], worker: int) -> None:
        """Take the answers of searches with no pin, and list any new hyperplane that they name."""
        frontier = self.frontier
        picks = self._name_winners(faces, np.full(len(frontier.job), RELEASED, np.int32))
        self.take_maximum(faces, rays, picks)
        searched = frontier.priorities[frontier.at[:-1][picks >= 0] + picks[picks >= 0]] == SEARCHED
        picks[(picks >= 0).nonzero()[0][searched]] = NO_PICK
        self._record(faces, picks, worker)

    def _finish_log(self) -> None:
        if self.entries:
            before = tuple(getattr(self.log, name) for name in _COLUMNS)
            columns = map(np.concatenate, zip(before, *self.entries, strict=True))
            grown: dict[str, Any] = dict(zip(_COLUMNS, columns, strict=True))
            self.log = replace(self.log, workers=self.workers, **grown)

    def _check(self, entries: Ints) -> None:
        """Have the certificates confirm the choices, and the fallback decide where they do not."""
        if not len(entries):
            return
        answers, jobs = self.answers, self.frontier.job
        for entry in entries[fallback.undecided(self.pack, answers, jobs[entries], self.options)]:
            self._decide(entry)
        answers.hyperplane[answers.status == int(Status.INFEASIBLE)] = 0  # no face won

    def _decide(self, entry: int) -> None:
        answers, options, frontier, plan = self.answers, self.options, self.frontier, None
        job, basis = int(frontier.job[entry]), frontier.best_basis[frontier.span(entry)]
        if isinstance(self.start, shared.SharedStart):
            if answers.status[job] == Status.OPTIMAL:
                plan = Plan.warm(basis, self.start.highs)
            elif answers.status[job] == Status.INFEASIBLE:
                plan = Plan(ray=answers.rays.get(job))
        k = answers.hyperplane[job]
        try:
            if answers.status[job] == Status.TIME_LIMIT:
                raise OutOfTime
            budget = Budget.left(options, frontier.spent[entry], self.stop)
            fallback.decide(self.pack, answers, job, options, budget, plan)
        except OutOfTime:
            message = f"Not solved within the time limit of {options.time_limit:g} s."
            answers.give_up(job, Status.TIME_LIMIT, message)
            return
        if answers.hyperplane[job] != k:
            self._retract(job, k)

    def _retract(self, job: int, k: int) -> None:
        """Take back what the log says of the face whose proof failed."""
        log = self.log
        failed = (log.job == job) & (log.k == k)
        self.log = replace(
            log,
            status=np.where(failed, np.int8(FaceStatus.SKIPPED), log.status),
            objective=np.where(failed, np.nan, log.objective),
        )
