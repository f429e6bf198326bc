"""These kernels tabulate a base, and find the corner or the answer of each of its scenarios."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba.extending import intrinsic

from facetlp.solver import jit, tolerances
from facetlp.solver.arrays import Codes, Floats, Indices, Ints
from facetlp.solver.exact.kernels import objective_of
from facetlp.solver.jit import as_int, inlined, inner
from facetlp.solver.pack import Pack
from facetlp.solver.progress import (
    BASIC,
    EMPTY,
    FREE,
    INFEASIBLE,
    LOWER,
    OPTIMAL,
    SOLVED,
    STALLED,
    UNBOUNDED,
    UNSEARCHED,
    UPPER,
    Faces,
)
from facetlp.solver.shared.increments import CREDIT, EITHER_WAY, excess, gain, increments, rest
from facetlp.solver.shared.tableau import (
    BASICS,
    MATRIX,
    NONBASICS,
    Scenario,
    Vectors,
    build_line,
    multiply,
    span,
)

_F = TypeVar("_F", bound=Callable[..., Any])

SECONDS_AN_ENTRY = 1e-9  # work is counted in entries touched, so that no clock decides an answer
_CALL_BUDGET = 40_000_000  # after this much, Python looks at the stop check
_MOST_PASSES = 8
_NEARLY_FEASIBLE = 1e-5  # an ill-conditioned basis misses its own bounds by up to this much
_SOURCES = [Path(__file__).with_name(f"{name}.py") for name in ("tableau", "increments", "kernels")]
_DIGEST = jit.DIGEST + jit.digest_of(_SOURCES)


def _kernel(function: _F) -> _F:
    """Compile a kernel whose cache also depends on this folder."""
    return cast(_F, jit.cached(jit.kernel(function), _DIGEST))


class Base(NamedTuple):
    """This is what the scenarios share. Nothing in it changes once it is built."""

    vectors: Vectors
    reciprocal: Floats  # of the diagonal between the basis's two factors
    variable: Ints  # the basic ones in the factors' order, and then the others
    basis: Codes
    unit: Floats  # a variable is its scaled self times this
    weight: Floats  # of steepest edge
    stored: bool  # T is among the vectors, so its lines need not be solved for
    allowance: int  # the work that a pivot may take, which is about what HiGHS would spend on it


@inner
def _start(t: Scenario, base: Base) -> None:
    m = len(base.reciprocal)
    t.size[BASICS], t.size[NONBASICS] = m, len(base.variable) - m
    t.pivots = t.work = t.start[0] = 0
    t.stored, t.allowance, t.credit = base.stored, base.allowance, CREDIT * base.allowance
    for i in range(m):
        t.reciprocal[i] = base.reciprocal[i]
    for v in range(len(base.variable)):
        t.weight[v], t.move[v] = base.weight[v], -1.0 if base.basis[v] == UPPER else 1.0
        t.value[v] = 0.0
    for side in range(2):
        t.full_count[side] = 0
        for place in range(t.size[side]):
            t.variable[side, place], t.latest[side, place] = base.variable[side * m + place], -1


@_kernel
def tabulate(space: Any, base: Base, rows: Vectors, first: int, last: int) -> int:
    """Write these rows of T while there is room for a whole one more. Returns the next row."""
    t = space[0]
    _start(t, base)
    for row in range(first, last):
        at = rows.at[row]
        if at + t.size[NONBASICS] > len(rows.entry):
            return row
        build_line(t, base.vectors, as_int(NONBASICS), row)
        for e in range(t.length[NONBASICS]):
            rows.place[at + e], rows.entry[at + e] = (
                t.line_place[NONBASICS, e],
                t.line[NONBASICS, e],
            )
        rows.at[row + 1] = at + t.length[NONBASICS]
    return last


@_kernel
def run_jobs(
    space: Any,
    base: Base,
    pack: Pack,
    entries: tuple[Ints, Indices, Ints],
    faces: Faces,
    rays: Floats,
    corners: tuple[Floats, Floats, Floats],
    first: int,
) -> int:
    """Search each of these entries of a frontier from `first`, and return the next.

    With room in `corners`, only go to M*: write it, its L, and its signed distance from each
    hyperplane. A job is then searched only if M* is its answer.
    """
    t, work = space[0], 0
    (chosen, jobs, at), (corner, corner_objective, distances) = entries, corners
    for position in range(first, len(chosen)):
        if work > _CALL_BUDGET:
            return position
        entry = chosen[position]
        job, a, b = as_int(jobs[entry]), at[entry], at[entry + 1]
        cols, sense = pack.col_at[job], 1.0 if pack.maximize[job] else -1.0
        _start(t, base)
        n, values = t.size[NONBASICS], faces.values[a:b]
        _load_costs(t, base.unit, pack, job)
        if not _load_limits(t, base.unit, pack, job):
            faces.outcome[entry] = INFEASIBLE
            continue
        far, flips = _go_to_corner(t, base.vectors)
        # Holding the far variables back pays only at a feasible point. If the corner is none, the
        # base's own vertex may be, but that gives up the flips, each of which would be a step.
        if far and not len(corner) and _worst_excess(t) > 0.0:
            if far >= flips > 0:  # with no flip, the corner is that vertex
                _go_to_vertex(t, base)
            if _worst_excess(t) > _NEARLY_FEASIBLE:
                _bring_back(t, base.vectors)
                _load_limits(t, base.unit, pack, job)
                _go_to_corner(t, base.vectors)
        c, is_far, violates = pack.c[cols : cols + n], False, False
        if len(corner):
            is_far, violates = _write_corner(t, base, corner[cols:], distances[a:b])
            near = objective_of(c, corner[cols:]) + pack.c0[job]
            corner_objective[job] = sense * np.inf if is_far else near
        outcome = UNSEARCHED if is_far or violates else _search(t, base.vectors)
        if outcome == SOLVED:
            outcome = OPTIMAL
            _write_point(t, base.unit, values)
            _write_duals(t, base.unit, sense, values[n:])
            faces.objective[entry] = objective_of(c, values) + pack.c0[job]
        elif outcome == EMPTY:
            outcome = INFEASIBLE
            _price_proof(t, base.vectors)
            _write_duals(t, base.unit, np.float64(-1.0), rays[a:b])
        elif outcome == UNBOUNDED:
            _level(t, base.vectors)
            _write_point(t, base.unit, values)
            _level_ray(t, base.vectors)
            _write_point(t, base.unit, rays[a:b])
            faces.objective[entry] = sense * np.inf
        _write_basis(t, faces.basis[a:b])
        faces.outcome[entry], faces.pivots[entry] = outcome, t.pivots
        faces.spent[entry] = t.work * SECONDS_AN_ENTRY
        work += t.work + 20 * (b - a)
    return len(chosen)


@_kernel
def follow_on(space: Any, base: Base, pack: Pack, job: int, is_first: bool, faces: Faces) -> int:
    """Search from where the last call ended, for a job with the same limits, into the one face."""
    t = space[0]
    if is_first:
        _start(t, base)
        _load_limits(t, base.unit, pack, job)
    _load_costs(t, base.unit, pack, job)
    t.credit -= 2 * t.start[2 * t.pivots]  # refining an answer goes over all the pivots
    _price(t, base.vectors)
    if is_first:
        _level(t, base.vectors)
    outcome = _search(t, base.vectors) if t.credit >= 0 else STALLED
    _write_point(t, base.unit, faces.values)
    sense = 1.0 if pack.maximize[job] else -1.0
    _write_duals(t, base.unit, sense, faces.values[t.size[NONBASICS] :])
    _write_basis(t, faces.basis)
    return outcome


@inner
def _load_costs(t: Scenario, unit: Floats, pack: Pack, job: int) -> None:
    n, c = t.size[NONBASICS], pack.c[pack.col_at[job] :]
    sense, exponents, costs = 1.0 if pack.maximize[job] else -1.0, 0, 0
    for j in range(n):
        t.cost[j] = sense * c[j] * unit[j]
        exponents += int(np.float64(abs(t.cost[j])).view(np.int64)) >> 52
        costs += t.cost[j] != 0.0
    for v in range(n, len(unit)):
        t.cost[np.uint64(v)] = t.reduced[np.uint64(v)] = 0.0
    # The units make the base's typical bound 1, but a scenario may have costs all of its own.
    typical = np.int64(exponents // costs << 52).view(np.float64) if costs else 1.0
    t.primal_tolerance, t.dual_tolerance = tolerances.PRIMAL, tolerances.DUAL * typical


@inner
def _load_limits(t: Scenario, unit: Floats, pack: Pack, job: int) -> bool:
    """Take a job's scaled bounds, put each y on its side's, and say whether no two cross."""
    n, cols, rows = t.size[NONBASICS], pack.col_at[job], pack.row_at[job]
    lower, upper, ordered = pack.lower[cols:], pack.upper[cols:], True
    for j in range(n):
        t.lower[j], t.upper[j] = lower[j] / unit[j], upper[j] / unit[j]
    lower, upper = pack.row_lower[rows:], pack.row_upper[rows:]
    for i in range(t.size[BASICS]):
        s = np.uint64(n + i)
        t.lower[s], t.upper[s] = lower[i] / unit[s], upper[i] / unit[s]
    for v in range(len(unit)):
        ordered &= t.lower[v] <= t.upper[v]
    for place in range(n):
        v = t.variable[NONBASICS, place]
        rest(t, v, np.signbit(t.move[v]))
    return ordered


@inner
def _go_to_corner(t: Scenario, base: Vectors) -> tuple[int, int]:
    """Put each y at the bound that its reduced cost favours. Count who lacks it, and who flips."""
    _price(t, base)
    far = flips = 0
    for v in t.variable[NONBASICS, : t.size[NONBASICS]]:
        if gain(t, v):
            if t.upper[v] - t.lower[v] < np.inf:
                rest(t, v, t.reduced[v] > 0.0)
                flips += 1
            else:
                far += 1
    _compute_levels(t, base)
    return far, flips


@inner
def _go_to_vertex(t: Scenario, base: Base) -> None:
    """Put each y back at the bound where the base has it."""
    for v in t.variable[NONBASICS, : t.size[NONBASICS]]:
        rest(t, v, base.basis[v] == UPPER)
    _compute_levels(t, base.vectors)


@inner
def _compute_levels(t: Scenario, base: Vectors) -> None:
    for place in range(t.size[NONBASICS]):
        t.given[place] = t.value[t.variable[NONBASICS, place]]
    multiply(t, base, as_int(BASICS))
    for place in range(t.size[BASICS]):
        t.value[t.variable[BASICS, place]], t.sum[place] = t.sum[place], 0.0


@inner
def _worst_excess(t: Scenario) -> float:
    worst = 0.0
    for place in range(t.size[BASICS]):
        worst = max(worst, abs(excess(t, t.variable[BASICS, place])))
    return worst


@inner
def _bring_back(t: Scenario, base: Vectors) -> None:
    """Search among the multiples of M alone, until the corner has none. This spoils the bounds."""
    for v in range(t.size[BASICS] + t.size[NONBASICS]):
        t.lower[v] = -1.0 if t.lower[v] == -np.inf else 0.0
        t.upper[v] = 1.0 if t.upper[v] == np.inf else 0.0
    for v in t.variable[NONBASICS, : t.size[NONBASICS]]:
        rest(t, v, np.signbit(t.move[v]))
    _go_to_corner(t, base)
    increments(t, base, as_int(BASICS))


@intrinsic
def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a·b + c with one rounding."""
    return a(a, b, c), lambda _context, builder, _signature, values: builder.fma(*values)


@inlined
def _add_product(total: float, error: float, a: float, b: float) -> tuple[float, float]:
    """Add a·b, and keep in `error` what the two roundings lose.

    Only residuals this exact bring a degenerate variable near enough to its bound to be put on it.
    """
    product = a * b
    grown = total + product
    taken = grown - total
    lost = (total - (grown - taken)) + (product - taken)
    return grown, error + (lost + _fused(a, b, -product))


@inner
def _level(t: Scenario, base: Vectors) -> None:
    """Correct the basic variables by the matrix's own residuals: a step of iterative refinement."""
    m, n = t.size[BASICS], t.size[NONBASICS]
    for i in range(m):
        first, last = span(base, MATRIX, i)
        total, error = -t.value[n + i], 0.0
        for p in range(first, last):
            total, error = _add_product(total, error, base.entry[p], t.value[base.place[p]])
        t.alpha[i] = total + error
    for place in range(n):
        v = as_int(t.variable[NONBASICS, place])
        if v >= n:
            t.given[place] = -t.alpha[v - n]
    multiply(t, base, as_int(BASICS))
    for place in range(m):
        v = as_int(t.variable[BASICS, place])
        t.value[v] += t.sum[place] + (0.0 if v < n else t.alpha[v - n])
        t.sum[place] = 0.0


@inner
def _price(t: Scenario, base: Vectors) -> None:
    """Correct the reduced costs in the same way. A row's is its cost plus its dual."""
    m, n = t.size[BASICS], t.size[NONBASICS]
    for j in range(n):
        t.reduced[j], t.error[j] = t.cost[j], 0.0
    for i in range(m):
        dual = t.reduced[n + i] - t.cost[n + i]
        if dual != 0.0:
            first, last = span(base, MATRIX, i)
            for p in range(first, last):
                j = base.place[p]
                t.reduced[j], t.error[j] = _add_product(
                    t.reduced[j], t.error[j], -dual, base.entry[p]
                )
    for j in range(n):
        t.reduced[j] += t.error[j]
    for place in range(m):
        v = t.variable[BASICS, place]
        t.given[place], t.reduced[v] = t.reduced[v], 0.0
    multiply(t, base, as_int(NONBASICS))
    for place in range(n):
        t.reduced[t.variable[NONBASICS, place]] += t.sum[place]
        t.sum[place] = 0.0


@inner
def _search(t: Scenario, base: Vectors) -> int:
    """Search from the corner. A verdict stands only on values that have just been refined."""
    for number in range(_MOST_PASSES):
        settled = number > 0
        for side in range(2):
            outcome = increments(t, base, side)
            if outcome in (EMPTY, UNBOUNDED, STALLED):
                return outcome
            settled &= outcome == UNSEARCHED
            if side == BASICS and outcome == SOLVED:
                _price(t, base)
        if settled:
            return SOLVED
        _level(t, base)
        _price(t, base)
    return STALLED


@inner
def _price_proof(t: Scenario, base: Vectors) -> None:
    """Price the move that the proof's x_k cannot make. The duals are then a Farkas ray."""
    proof = t.variable[BASICS, t.proof]
    for v in range(t.size[BASICS] + t.size[NONBASICS]):
        t.cost[v] = t.reduced[v] = 0.0
    t.cost[proof], t.dual_tolerance = -np.sign(excess(t, proof)), tolerances.DUAL
    for _ in range(2):
        _price(t, base)


@inner
def _level_ray(t: Scenario, base: Vectors) -> None:
    """Turn the point into the ray that the proof's y moves along, and the bounds into its."""
    proof = t.variable[NONBASICS, t.proof]
    for v in range(t.size[BASICS] + t.size[NONBASICS]):
        t.value[v] = 0.0
        t.lower[v] = -np.inf if t.lower[v] == -np.inf else 0.0
        t.upper[v] = np.inf if t.upper[v] == np.inf else 0.0
    t.value[proof] = np.sign(t.reduced[proof])
    for _ in range(2):
        _level(t, base)


@inner
def _write_point(t: Scenario, unit: Floats, x: Floats) -> None:
    """Write each variable within its bounds, and on a bound or 0 if it is nearly so."""
    near = tolerances.SNAP * t.primal_tolerance
    for j in range(t.size[NONBASICS]):
        level = 0.0 if abs(t.value[j]) <= near else t.value[j]
        level = t.lower[j] if level <= t.lower[j] + near else level
        x[j] = (t.upper[j] if level >= t.upper[j] - near else level) * unit[j] + 0.0


@inner
def _write_duals(t: Scenario, unit: Floats, sense: float, duals: Floats) -> None:
    for i in range(t.size[BASICS]):
        v = t.size[NONBASICS] + i
        reduced = t.reduced[v]
        wrong = t.move[v] == EITHER_WAY or reduced * t.move[v] > 0.0
        if wrong or abs(reduced) <= tolerances.SNAP * t.dual_tolerance:
            reduced = 0.0
        duals[i] = sense * (reduced - t.cost[v]) / unit[v] + 0.0


@inner
def _write_basis(t: Scenario, basis: Codes) -> None:
    for v in range(len(basis)):
        basis[v] = FREE if t.move[v] == EITHER_WAY else UPPER if np.signbit(t.move[v]) else LOWER
    for place in range(t.size[BASICS]):
        basis[t.variable[BASICS, place]] = BASIC


@inner
def _write_corner(t: Scenario, base: Base, x: Floats, distances: Floats) -> tuple[bool, bool]:
    """Write M*, infinite where it has a multiple of M. Say if it has one, and is infeasible."""
    n, is_far, violates = t.size[NONBASICS], False, False
    for place in range(n):
        v = t.variable[NONBASICS, place]
        far = t.given[place] = np.sign(t.reduced[v]) if gain(t, v) else 0.0
        is_far |= far != 0.0
        if v < n:
            x[v] = far * np.inf if far else t.value[v] * base.unit[v] + 0.0
    if is_far:
        multiply(t, base.vectors, as_int(BASICS))
    for place in range(t.size[BASICS]):
        v = t.variable[BASICS, place]
        far, t.sum[place] = t.sum[place] if abs(t.sum[place]) > tolerances.PIVOT else 0.0, 0.0
        if v < n:
            x[v] = far * np.inf if far else t.value[v] * base.unit[v] + 0.0
        ahead = t.upper[v] if far > 0.0 else t.lower[v]
        size = excess(t, v) if not far else far * 1e20 if abs(ahead) < np.inf else 0.0
        distances[v] = size / np.sqrt(t.weight[v])
        violates |= size != 0.0
    return is_far, violates
