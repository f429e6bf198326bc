"""This decides which jobs the dense engine takes, and calls its kernels."""

from collections.abc import Callable

import numpy as np

from facetlp.solver.arrays import Codes, Flags, Floats, Indices
from facetlp.solver.exact.kernels import (
    JOB_BUDGET,
    PIVOTS_A_VARIABLE,
    SECONDS_A_CELL,
    prepare_jobs,
    search_jobs,
)
from facetlp.solver.exact.tableau import MOST_CELLS, MOST_VARIABLES, workspace
from facetlp.solver.options import StopCheck, Stopped
from facetlp.solver.pack import Pack
from facetlp.solver.progress import INFEASIBLE, UNBOUNDED, Faces, Frontier
from facetlp.solver.searchlog import SearchLog

# The crossover to HiGHS, from benchmarks/kernel.py. A pivot here touches every cell, and there
# about every nonzero, so a tableau pays if it is small, or has few rows, or is full enough.
SMALL_CELLS = 25_000
FEW_ROWS = 128
CELLS_A_NONZERO = 10


def suits(pack: Pack) -> Flags:
    """Say which jobs are faster on a dense tableau than in HiGHS."""
    n, m = pack.col_at[1:] - pack.col_at[:-1], pack.row_at[1:] - pack.row_at[:-1]
    cells, nonzeros = m * n, pack.indptr[pack.indptr_at + m]
    pays = (cells <= SMALL_CELLS) | (m <= FEW_ROWS) | (cells // CELLS_A_NONZERO <= nonzeros)
    fits = (cells <= MOST_CELLS) & (m + n <= MOST_VARIABLES)
    return pays & fits


def longest_search(frontier: Frontier) -> Floats:
    """Estimate the most seconds that the kernel charges for one search before it gives up."""
    size = frontier.at[1:] - frontier.at[:-1] + 10.0
    return SECONDS_A_CELL * np.minimum(PIVOTS_A_VARIABLE * size * (size / 2) ** 2, JOB_BUDGET)


def prepare(
    pack: Pack, frontier: Frontier, log: SearchLog, start: Codes, stop: StopCheck
) -> tuple[Faces, dict[int, Floats]]:
    """Fill in the corners, and return the answers of the jobs that need no search."""
    faces, rays, space = Faces.blank(frontier), np.zeros(frontier.at[-1]), workspace()
    arguments = (space, pack, frontier, faces, rays, start, log.corner, log.corner_objective)
    run_kernel(lambda first: prepare_jobs(*arguments, first), len(frontier.job), stop)
    return faces, cut_rays(pack, frontier, faces, rays)


def search(
    pack: Pack, frontier: Frontier, picks: Indices, stop: StopCheck, released: Faces | None = None
) -> tuple[Faces, dict[int, Floats]]:
    """Search the picked faces. With `released`, one that has no proof goes on there, unpinned."""
    faces, rays = Faces.blank(frontier), np.zeros(frontier.at[-1])
    after = released or faces._replace(outcome=faces.outcome[:0])
    arguments = (workspace(), pack, frontier, faces, rays, picks, after)
    run_kernel(lambda first: search_jobs(*arguments, first), len(picks), stop)
    return faces, cut_rays(pack, frontier, faces, rays) | cut_rays(pack, frontier, after, rays)


def run_kernel(kernel: Callable[[int], int], count: int, stop: StopCheck) -> None:
    done = 0
    while done < count:
        if stop():
            raise Stopped
        done = kernel(done)


def cut_rays(pack: Pack, frontier: Frontier, faces: Faces, rays: Floats) -> dict[int, Floats]:
    """Cut out each job's ray, scaled to a largest entry of 1. Crossed bounds have no ray."""
    cut = {}
    for outcome, at in ((INFEASIBLE, pack.row_at), (UNBOUNDED, pack.col_at)):
        for entry in (faces.outcome == outcome).nonzero()[0].tolist():
            job = frontier.job[entry]
            ray = rays[frontier.at[entry] :][: at[job + 1] - at[job]]
            if largest := np.abs(ray).max(initial=0.0):
                cut[entry] = ray / largest + 0.0
    return cut
