"""Every job goes through three steps, here or on the workers: prepare, search and reduce.

Steps never change their arguments, so any of them can be run again.
"""

import math
from collections.abc import Sequence

import numpy as np

from facetlp.solver.answers import Answers
from facetlp.solver.arrays import Floats, copied
from facetlp.solver.exact import dense
from facetlp.solver.exact.rounds import Round, is_exhaustive, search_faces
from facetlp.solver.highs import search as highs_search
from facetlp.solver.highs.attempts import last_basis
from facetlp.solver.highs.plans import Plan
from facetlp.solver.integers.jobs import prepare_integers
from facetlp.solver.options import Budget, Options, StopCheck, Stopped, never
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.progress import (
    BASIC,
    INFEASIBLE,
    NO_PICK,
    OPTIMAL,
    OUT_OF_TIME,
    RELEASED,
    STALLED,
    UNBOUNDED,
    UNDECIDED,
    Faces,
    Found,
    Frontier,
    Progress,
    Start,
)
from facetlp.solver.published import steps
from facetlp.solver.searchlog import SearchLog
from facetlp.solver.shared import search as shared

__all__ = ["Found", "Progress", "Start", "prepare", "reduce", "search", "solved_start", "warm_up"]

# Under this many cells a search costs far less than the message that asks for it.
TINY_CELLS = 2_000
_VERDICTS = (OPTIMAL, INFEASIBLE, UNBOUNDED)
_RACE_ENDS = (*_VERDICTS, OUT_OF_TIME)


def prepare(
    pack: Pack, options: Options, stop: StopCheck = never, start: Start | None = None
) -> Progress:
    """Find each job's corner M*, answer those that it settles, and rank the others' hyperplanes."""
    if pack.integrality.any():
        relaxed = pack._replace(integrality=pack.integrality[:0])
        return prepare_integers(pack, options, stop, lambda: prepare(relaxed, options, stop, start))
    if options.method == "published":
        return steps.prepare(pack, options, stop)
    frontier, log, faces, rays = _corners(pack, start, stop)
    answers = Answers.blank(pack.col_at, pack.row_at)
    step = Round(pack, answers, log, frontier, options, stop, start)
    step.take_maximum(faces, rays, np.full(pack.size, NO_PICK, np.int32))
    frontier.spent[:] = faces.spent
    return step.close(0)


def search(
    pack: Pack,
    progress: Progress,
    slot: int,
    options: Options,
    stop: StopCheck = never,
    worker: str = "",
    start: Start | None = None,
) -> Found:
    """Search this slot's hyperplane of every job that has one. `start` is that of `prepare`."""
    if options.method == "published":
        return steps.search(pack, progress, slot, options, stop, worker)
    assert progress.frontier is not None and progress.picks is not None
    frontier, picks = progress.frontier, progress.picks
    # A scenario's face is near its optimum, so a few more pivots cost less than another round.
    releases = start and not options.lone and options.hyperplanes != "all" and frontier.dense.any()
    released = Faces.blank(frontier) if releases else None
    faces, rays = search_faces(pack, frontier, picks[slot], options, stop, start, slot, released)
    if options.hyperplanes == "race":
        settles = bool(np.isin(faces.outcome, _RACE_ENDS).all())
    else:
        goes_on = (faces.outcome[:, None] == UNDECIDED).any(axis=1) | is_exhaustive(
            frontier, options
        )
        settles = not (goes_on & (picks[slot + 1 :] != NO_PICK).any(axis=0)).any()
    return Found(settles, faces=faces, rays=rays, worker=worker, released=released)


def reduce(
    pack: Pack,
    progress: Progress,
    found: Sequence[Found | None],
    options: Options,
    stop: StopCheck = never,
    start: Start | None = None,
) -> Progress:
    """Do the paper's step 24: take the maximum over the round's searches, and check it."""
    if options.method == "published":
        return steps.reduce(pack, progress, found, options, stop)
    assert progress.frontier is not None and progress.picks is not None
    if stop():
        raise Stopped
    step = Round(
        pack, copied(progress.answers), progress.log, progress.frontier.copy(), options, stop, start
    )
    if options.hyperplanes == "race" and any(slot and slot.settles for slot in found):
        found = [slot if slot and slot.settles else None for slot in found]
    for slot, picks in zip(found, progress.picks, strict=True):
        step.take_search(slot, picks)
    return step.close(progress.round + 1)


def solved_start(
    problem: Problem, budget: Budget | None = None, any_verdict: bool = False
) -> Start | None:
    """Return the optimal basis of a sweep's base model, or None if it has none.

    With `any_verdict`, an infeasible or unbounded base gives the basis at which its search ends.
    """
    ends = _VERDICTS if any_verdict else (OPTIMAL,)
    pack, budget = pack_problems([problem]), budget or Budget()
    frontier, _, corner, _ = _corners(pack, None, budget.stop)
    if corner.outcome[0] == INFEASIBLE:  # its bounds cross
        return None
    faces, _ = dense.search(pack, frontier, np.full(1, RELEASED, np.int32), budget.stop)
    if not frontier.dense[0] or faces.outcome[0] == STALLED:
        # The budget counts simplex iterations, so it could not end an interior-point search.
        plan = Plan.cold(problem) if budget.iterations == math.inf else Plan()
        highs_search.search(problem, RELEASED, 0, frontier, faces, budget, plan)
        if any_verdict and faces.outcome[0] in (INFEASIBLE, UNBOUNDED):
            if (basis := last_basis(problem, budget)) is None:
                return None
            faces.basis[:] = basis
    is_basis = np.count_nonzero(faces.basis == BASIC) == problem.shape[0]
    return Start(faces.basis) if faces.outcome[0] in ends and is_basis else None


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    one = np.ones(1)
    problem = Problem(
        one, -one, one, 0 * one, one, np.arange(2, dtype=np.int32), np.zeros(1, np.int32), one
    )
    pack, options = pack_problems([problem]), Options()
    # Skipping the search makes the reducer release the pin, which calls on all the other kernels.
    reduce(pack, prepare(pack, options), [None], options)
    shared.warm_up()


def _corners(
    pack: Pack, start: Start | None, stop: StopCheck
) -> tuple[Frontier, SearchLog, Faces, dict[int, Floats]]:
    """Find each job's corner on its own engine. The faces hold the answers of feasible corners."""
    frontier, log = Frontier.blank(pack.col_at + pack.row_at), SearchLog.blank(pack.col_at)
    cells = (pack.col_at[1:] - pack.col_at[:-1]) * (pack.row_at[1:] - pack.row_at[:-1])
    frontier.dense[:], frontier.narrow[:] = dense.suits(pack), cells < TINY_CELLS
    basis = np.zeros(0, np.int8) if start is None else start.basis
    faces, rays = dense.prepare(pack, frontier, log, basis, stop)
    large = (~frontier.dense).nonzero()[0]
    shares = shared.sharing(pack, large, start)
    if isinstance(start, shared.SharedStart) and shares.any():
        rays |= shared.prepare(pack, large[shares], frontier, faces, log, start, stop)
    for job in large[~shares].tolist():
        if stop():
            raise Stopped
        highs_search.prepare(pack.problem(job), job, frontier, faces, log, basis)
    log.violated = frontier.violated
    return frontier, log, faces, rays
