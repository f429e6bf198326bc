"""This runs the method for the scenarios that keep their base's matrix, on the base's tableau."""

from dataclasses import dataclass

import numpy as np

from facetlp.solver.answers import Engine
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.exact.dense import cut_rays, run_kernel
from facetlp.solver.highs.instance import Reused
from facetlp.solver.options import StopCheck
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem, empty_problem
from facetlp.solver.progress import STALLED, UNSEARCHED, Faces, Frontier, Start
from facetlp.solver.searchlog import SearchLog
from facetlp.solver.shared.kernels import Base, follow_on, run_jobs, tabulate
from facetlp.solver.shared.tableau import Vectors, workspace

_NOTHING = np.zeros(0)
_NO_CORNERS = (_NOTHING,) * 3


@dataclass(kw_only=True)
class SharedStart(Start):
    """The warm start of a large model also has its tableau, and a HiGHS for the other scenarios."""

    problem: Problem
    base: Base | None
    highs: Reused


def sharing(pack: Pack, jobs: np.ndarray, start: Start | None) -> Flags:
    """Say which of these jobs can use the start's tableau."""
    shares = np.zeros(len(jobs), np.bool_)
    if not isinstance(start, SharedStart) or start.base is None:
        return shares
    same: dict[tuple[int, ...], bool] = {}
    matrices = (pack.indptr_at, pack.indices_at, pack.values_at, np.diff(pack.col_at))
    keys = zip(
        *(column[jobs].tolist() for column in (*matrices, np.diff(pack.row_at))), strict=True
    )
    for position, key in enumerate(keys):
        if key not in same:
            same[key] = pack.problem(jobs[position]).has_matrix_of(start.problem)
        shares[position] = same[key]
    return shares


def prepare(
    pack: Pack,
    jobs: Ints,
    frontier: Frontier,
    faces: Faces,
    log: SearchLog,
    start: SharedStart,
    stop: StopCheck,
) -> dict[int, Floats]:
    """Go to each job's corner at the base's basis, and rank the hyperplanes that it violates."""
    distances = np.zeros(frontier.at[-1])
    rays = _run(
        pack, jobs, frontier, faces, start, (log.corner, log.corner_objective, distances), stop
    )
    # One sort ranks them all: the key is the job, then the distance's bits, then the variable.
    violated = distances.nonzero()[0]
    job = np.searchsorted(frontier.at, violated, side="right") - 1
    with np.errstate(over="ignore"):
        nearness = ~np.abs(distances[violated]).astype(np.float32).view(np.int32) & (2**31 - 1)
    keys = np.sort((job << 47) | (nearness.astype(np.int64) << 16) | (violated - frontier.at[job]))
    ranked = frontier.at[job] + (keys & (2**16 - 1))
    ranks = np.arange(1, len(job) + 1) - np.searchsorted(job, job)
    frontier.ranks[ranked] = np.where(distances[ranked] > 0.0, ranks, -ranks)
    frontier.violated[jobs] = np.bincount(job, minlength=pack.size)[jobs]
    for one in jobs.tolist():
        frontier.best_basis[frontier.span(one)] = start.basis
    faces.outcome[jobs[faces.outcome[jobs] == STALLED]] = UNSEARCHED
    return rays


def search(
    pack: Pack, entries: Ints, frontier: Frontier, faces: Faces, start: SharedStart, stop: StopCheck
) -> dict[int, Floats]:
    """Search these entries with no pin. One that runs over its budget stalls, with its basis."""
    return _run(pack, entries, frontier, faces, start, _NO_CORNERS, stop)


def _run(
    pack: Pack,
    entries: Ints,
    frontier: Frontier,
    faces: Faces,
    start: SharedStart,
    corners: tuple[Floats, Floats, Floats],
    stop: StopCheck,
) -> dict[int, Floats]:
    rays, chosen = np.zeros(frontier.at[-1]), (entries, frontier.job, frontier.at)
    arguments = (workspace(), start.base, pack, chosen, faces, rays, corners)
    run_kernel(lambda first: run_jobs(*arguments, first), len(entries), stop)  # type: ignore[arg-type]
    faces.engine[entries] = Engine.DENSE
    return cut_rays(pack, frontier, faces, rays)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    ints, codes = np.zeros(0, np.int64), np.zeros(0, np.int8)
    vectors = Vectors(ints, np.zeros(0, np.uint32), _NOTHING)
    base = Base(vectors, _NOTHING, ints, codes, _NOTHING, _NOTHING, False, 0)
    tabulate(workspace(), base, vectors, 0, 0)
    frontier = Frontier.blank(np.zeros(1, np.int64))
    chosen, pack = (ints, frontier.job, frontier.at), pack_problems([empty_problem()])
    faces = Faces.blank(frontier)
    run_jobs(workspace(), base, pack, chosen, faces, _NOTHING, _NO_CORNERS, 0)
    follow_on(workspace(), base, pack, 0, True, faces)
