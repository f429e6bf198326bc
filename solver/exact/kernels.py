"""The dense engine has two kernels. Each takes a pack, and returns when its budget is spent."""

from typing import Any

import numpy as np

from facetlp.solver.answers import Engine
from facetlp.solver.arrays import Codes, Floats, Indices
from facetlp.solver.exact.certificate import (
    read_empty_face,
    read_solved_face,
    refine_certificate,
    write_multipliers,
)
from facetlp.solver.exact.corner import (
    eliminate,
    go_to_corner,
    prioritise_by_walk,
    rank_hyperplanes,
    write_corner,
)
from facetlp.solver.exact.exponents import find_exponents
from facetlp.solver.exact.increments import increments
from facetlp.solver.exact.tableau import Tableau, build, fill, load, same_matrix
from facetlp.solver.jit import as_bool, as_int, inlined, inner, kernel
from facetlp.solver.pack import Pack
from facetlp.solver.progress import (
    BASIC,
    EMPTY,
    INFEASIBLE,
    LOWER,
    NO_PICK,
    OPTIMAL,
    SOLVED,
    STALLED,
    UNBOUNDED,
    UNSEARCHED,
    Faces,
    Frontier,
)

# Work is counted in tableau cells touched. Charging a job by its work instead of by the clock
# keeps a time limit from depending on its neighbours.
SECONDS_A_CELL = 2e-10
_CALL_BUDGET = 200_000_000  # after this much, Python looks at the stop check
JOB_BUDGET = 1_000_000_000  # a search that needs more is HiGHS's, and so is one with more pivots
PIVOTS_A_VARIABLE = 20
_DENSE = int(Engine.DENSE)


@kernel
def prepare_jobs(
    space: Any,
    pack: Pack,
    frontier: Frontier,
    faces: Faces,
    rays: Floats,
    start: Codes,
    corner: Floats,
    corner_objective: Floats,
    first: int,
) -> int:
    """Scale, eliminate, and rank the hyperplanes of each job from `first`. Returns the next job."""
    t, work, scaled_job = space[0], 0, -1
    for job in range(first, len(frontier.job)):
        if work > _CALL_BUDGET:
            return job
        if not frontier.dense[job]:
            continue
        a, b = frontier.at[job], frontier.at[job + 1]
        cols, last_col = pack.col_at[job], pack.col_at[job + 1]
        n = last_col - cols
        exponents, basis = frontier.exponents[a:b], frontier.basis[a:b]
        known = same_matrix(pack, job, scaled_job)
        if known:
            same = frontier.exponents[frontier.at[scaled_job] :]
            for v in range(b - a):
                exponents[v] = same[v]
        else:
            fill(t, pack, job)
            find_exponents(t, exponents)
        scaled_job = job
        for v in range(b - a):
            basis[v] = start[v] if len(start) == b - a else LOWER if v < n else BASIC
        load(t, pack, job, exponents, basis)
        faces.engine[job] = _DENSE
        if _bounds_cross(t):
            faces.outcome[job] = INFEASIBLE
            continue
        build(t, pack, job, not known)
        eliminate(t)
        sense = 1.0 if pack.maximize[job] else -1.0
        corner_objective[job] = sense * write_corner(t, corner[cols:last_col]) + pack.c0[job] + 0.0
        best_basis = frontier.best_basis[a:b]
        for v in range(b - a):
            basis[v] = best_basis[v] = t.basis[v]
        frontier.violated[job] = rank_hyperplanes(t, frontier.ranks[a:b])
        if frontier.violated[job] == 0:
            faces.outcome[job] = read_solved_face(t, -1, 0.0, sense, faces.values[a:b], rays[a:b])
            refine_certificate(
                t, pack, job, as_int(faces.outcome[job]), faces.values[a:b], rays[a:b]
            )
        elif len(start) == b - a:
            prioritise_by_walk(t, start, frontier.priorities[a:b])
        faces.spent[job] = t.work * SECONDS_A_CELL
        work += t.work
    return len(frontier.job)


@kernel
def search_jobs(
    space: Any,
    pack: Pack,
    frontier: Frontier,
    faces: Faces,
    rays: Floats,
    picks: Indices,
    released: Faces,
    first: int,
) -> int:
    """Search the picked face of each entry from `first`. Returns the next entry.

    If `released` has entries, a search that ends without a proof goes on there without its pin.
    """
    t, work = space[0], 0
    for entry in range(first, len(picks)):
        if work > _CALL_BUDGET:
            return entry
        pin, job = as_int(picks[entry]), as_int(frontier.job[entry])
        if pin == NO_PICK or not frontier.dense[entry]:
            continue
        a, b = frontier.at[entry], frontier.at[entry + 1]
        basis = frontier.basis if pin >= 0 else frontier.best_basis
        load(t, pack, job, frontier.exponents[a:b], basis[a:b])
        low, high = t.lower[max(pin, 0)], t.upper[max(pin, 0)]
        outward = _pin(t, pin, frontier.ranks[a + pin] > 0) if pin >= 0 else 0.0
        build(t, pack, job, as_bool(False))
        outcome = _search(t, pack, job, pin, outward, faces.values[a:b], rays[a:b])
        _write_face(t, pack, job, outcome, faces, entry, a)
        if outcome in (SOLVED, EMPTY) and len(released.outcome):
            work += t.work
            _release(t, pin, low, high)
            outcome = _search(t, pack, job, as_int(-1), 0.0, released.values[a:b], rays[a:b])
            _write_face(t, pack, job, outcome, released, entry, a)
        work += t.work
    return len(picks)


@inlined
def _search(
    t: Tableau, pack: Pack, job: int, pin: int, outward: float, values: Floats, ray: Floats
) -> int:
    """Search from the tableau's basis, and write the certificate."""
    while True:
        go_to_corner(t)
        outcome = increments(t, pin, 100 + 3 * min(t.m, t.n))
        if outcome != UNSEARCHED:
            break
        if t.pivots > PIVOTS_A_VARIABLE * (t.n + t.m + 10) or t.work > JOB_BUDGET:
            return STALLED
        # Rebuilding the tableau now and then keeps round-off from piling up in it.
        build(t, pack, job, as_bool(False))
    if outcome == EMPTY:
        outcome = read_empty_face(t, pin, outward, ray)
    elif outcome == SOLVED:
        outcome = read_solved_face(
            t, pin, outward, 1.0 if pack.maximize[job] else -1.0, values, ray
        )
    refine_certificate(t, pack, job, outcome, values, ray)
    return outcome


@inlined
def _write_face(
    t: Tableau, pack: Pack, job: int, outcome: int, faces: Faces, entry: int, at: int
) -> None:
    values, basis = faces.values[at:], faces.basis[at:]
    if outcome == UNBOUNDED:
        faces.objective[entry] = np.inf if pack.maximize[job] else -np.inf
    elif outcome in (SOLVED, OPTIMAL):
        costs = pack.c[pack.col_at[job] :][: t.n]
        faces.objective[entry] = objective_of(costs, values) + pack.c0[job]
    if outcome == SOLVED:
        write_multipliers(t, values)
    for v in range(t.n + t.m):
        basis[v] = t.basis[v]
    faces.outcome[entry], faces.engine[entry] = outcome, _DENSE
    faces.pivots[entry], faces.spent[entry] = t.pivots, t.work * SECONDS_A_CELL


@inner
def _release(t: Tableau, pin: int, low: float, high: float) -> None:
    """Give the pinned variable its own bounds again, for a new search from where this one is."""
    t.lower[pin], t.upper[pin] = low, high
    t.pivots = t.work = 0
    for i in range(t.m):
        if t.basic[i] == pin:
            t.low[i], t.high[i] = low, high


@inner
def _pin(t: Tableau, pin: int, at_upper: bool) -> float:
    """Fix x_k at the bound that M* violates. Returns the sign that its multiplier may have."""
    if t.lower[pin] == t.upper[pin]:
        return 0.0
    t.lower[pin] = t.upper[pin] = t.upper[pin] if at_upper else t.lower[pin]
    return 1.0 if at_upper else -1.0


@inner
def _bounds_cross(t: Tableau) -> bool:
    cross = False
    for v in range(t.n + t.m):
        cross |= t.lower[v] > t.upper[v]
    return cross


@inner
def objective_of(c: Floats, x: Floats) -> float:
    total = 0.0
    for j in range(len(c)):
        total += c[j] * x[j]
    return total
