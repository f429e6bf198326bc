"""Reading a certificate off a finished search's tableau, in the problem's own units.

Pivots leave round-off in the tableau, so each vector gets a step of iterative refinement: its
residual is taken from the original matrix, and the tableau serves as the basis's inverse.
"""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.arrays import Floats, Indices
from facetlp.solver.exact.lanes import LANES, get, get_some, spread, store, total
from facetlp.solver.exact.tableau import Tableau, violation
from facetlp.solver.jit import as_bool, as_int, inlined, inner
from facetlp.solver.pack import Pack
from facetlp.solver.progress import EMPTY, INFEASIBLE, OPTIMAL, SOLVED, UNBOUNDED

_WORTH_REFINING = tolerances.ROUND_OFF / 4  # a residual's share of its terms


@inner
def read_solved_face(
    t: Tableau, pin: int, outward: float, sense: float, values: Floats, ray: Floats
) -> int:
    """Write x and what goes with it. `outward` is the sign that the pin's multiplier may have.

    With that sign, or with no pin (0), the face's optimum is the global one.
    """
    if t.far_count:
        _write_point(t, _least_reach(t), values)
        _write_ray(t, ray)
        return UNBOUNDED
    _write_point(t, 0.0, values)
    for j in range(t.n):
        if t.nonbasic[j] == pin and t.reduced[j] * outward < -t.dual_tolerance:
            return SOLVED
    for j in range(t.n):
        v, reduced = t.nonbasic[j], t.reduced[j]
        wrong = reduced * outward < 0.0 if v == pin else reduced * t.move[j] > 0.0
        free = t.lower[v] == -np.inf and t.upper[v] == np.inf
        if v >= t.n and not (wrong or free) and abs(reduced) > tolerances.SNAP * t.dual_tolerance:
            values[v] = sense * reduced / t.unit[v]
    return OPTIMAL


@inner
def write_multipliers(t: Tableau, values: Floats) -> None:
    for v in range(t.n + t.m):
        values[v] = 0.0
    for j in range(t.n):
        values[t.nonbasic[j]] = t.reduced[j]


@inner
def read_empty_face(t: Tableau, pin: int, outward: float, ray: Floats) -> int:
    """Write the Farkas row. It holds for the whole problem if it leans on the pin's own side."""
    row = t.proof_row
    excess, far = violation(t, row)
    way = -1.0 if (far if far != 0.0 else excess) > 0.0 else 1.0
    noise = tolerances.SNAP * tolerances.PIVOT * np.sqrt(1.0 + t.norm[row])
    for i in range(t.m):
        ray[i] = 0.0
    for j in range(-1, t.n):
        v = t.basic[row] if j < 0 else t.nonbasic[j]
        weight = way if j < 0 else -way * t.cells[row * t.width + j]
        if v == pin and weight * outward > 0.0:
            if abs(weight) > tolerances.PIVOT:
                return EMPTY
        elif v >= t.n and abs(weight) > noise:
            bound = t.lower[v] if weight > 0.0 else t.upper[v]
            ray[v - t.n] = weight / t.unit[v] if abs(bound) < np.inf else 0.0
    return INFEASIBLE


@inner
def _write_point(t: Tableau, reach: float, x: Floats) -> None:
    """Write the point at which M is `reach`."""
    for j in range(t.n):
        v = t.nonbasic[j]
        if v < t.n:
            x[v] = (t.value[j] + reach * t.far[j]) * t.unit[v] + 0.0
    for i in range(t.m):
        v = t.basic[i]
        if v < t.n:
            x[v] = _snapped(t, i, t.level[i] + reach * _far_part(t, i)) * t.unit[v] + 0.0


@inlined
def _snapped(t: Tableau, row: int, level: float) -> float:
    """Return a basic variable's value within its bounds, and on a bound or 0 if it is nearly so."""
    near = tolerances.SNAP * t.primal_tolerance
    level = 0.0 if abs(level) <= near else level
    level = t.low[row] if level <= t.low[row] + near else level
    return t.high[row] if level >= t.high[row] - near else level


@inner
def _far_part(t: Tableau, row: int) -> float:
    """Return a basic variable's multiple of M, or 0 if that is noise or would pass a bound."""
    far = t.far_level[row]
    open_ended = abs(t.high[row] if far > 0.0 else t.low[row]) == np.inf
    return far if open_ended and abs(far) > tolerances.SNAP * tolerances.PIVOT else 0.0


@inner
def _least_reach(t: Tableau) -> float:
    """Return the least M at which the point is feasible, where the ray enters the region."""
    reach = 0.0
    for i in range(t.m):
        far = t.far_level[i]
        if abs(far) > tolerances.PIVOT:
            reach = max(reach, ((t.low[i] if far > 0.0 else t.high[i]) - t.level[i]) / far)
    return reach


@inner
def _write_ray(t: Tableau, ray: Floats) -> None:
    for j in range(t.n):
        if t.nonbasic[j] < t.n:
            ray[t.nonbasic[j]] = t.far[j] * t.unit[t.nonbasic[j]]
    for i in range(t.m):
        if t.basic[i] < t.n:
            ray[t.basic[i]] = _far_part(t, i) * t.unit[t.basic[i]]


@inner
def refine_certificate(
    t: Tableau, pack: Pack, job: int, outcome: int, values: Floats, ray: Floats
) -> None:
    """Refine what `read_solved_face` or `read_empty_face` wrote with this outcome."""
    if outcome in (OPTIMAL, UNBOUNDED):
        _refine_primal(t, pack, job, values, as_bool(False))
    if outcome == UNBOUNDED:
        _refine_primal(t, pack, job, ray, as_bool(True))
    elif outcome in (OPTIMAL, INFEASIBLE):
        _refine_dual(t, pack, job, outcome, values[t.n :] if outcome == OPTIMAL else ray)


@inlined
def _row(pack: Pack, job: int, i: int) -> tuple[Indices, Floats]:
    """Return the columns and the entries of one of the job's rows."""
    first, last = pack.indptr[pack.indptr_at[job] + i], pack.indptr[pack.indptr_at[job] + i + 1]
    return pack.indices[pack.indices_at[job] :][first:last], pack.values[pack.values_at[job] :][
        first:last
    ]


@inner
def _refine_primal(t: Tableau, pack: Pack, job: int, x: Floats, is_ray: bool) -> None:
    """Move the basic variables so that each nonbasic row takes the value that it should have."""
    residuals, needed = t.alpha, False
    reach = _least_reach(t) if t.far_count else 0.0
    for j in range(t.n):
        v, residuals[j] = as_int(t.nonbasic[j]), 0.0
        if v >= t.n:
            columns, entries = _row(pack, job, v - t.n)
            target = t.far[j] if is_ray else t.value[j] + reach * t.far[j]
            residual, terms = target * t.unit[v], 0.0
            if t.is_full:
                sums = sizes = spread(0.0)
                for p in range(0, t.n, LANES):
                    products = get_some(entries, p, t.n - p) * get_some(x, p, t.n - p)
                    sums, sizes = sums + products, sizes + abs(products)
                residual, terms = residual - total(sums), total(sizes)
            for p in range(0 if t.is_full else len(columns)):
                term = entries[p] * x[np.uint32(columns[p])]
                residual, terms = residual - term, terms + abs(term)
            residuals[j] = residual / t.unit[v]
            needed |= abs(residual) > _WORTH_REFINING * terms
    for i in range(t.m if needed else 0):
        v = t.basic[i]
        if v < t.n and x[v] != 0.0:
            level, change = x[v] / t.unit[v], 0.0
            for j in range(t.n):
                change += t.cells[i * t.width + j] * residuals[j]
            if is_ray:
                x[v] = (level + change) * t.unit[v]
            elif t.low[i] < level < t.high[i]:  # one that was put on a bound stays there
                x[v] = _snapped(t, as_int(i), level + change) * t.unit[v] + 0.0


@inner
def _refine_dual(t: Tableau, pack: Pack, job: int, outcome: int, y: Floats) -> None:
    """Move the rows' multipliers so that they price each basic variable at its cost.

    The weights of a Farkas ray price them at zero, but for the variable whose row is the proof.
    """
    residuals, terms = t.alpha, t.ratio
    priced = t.n if outcome == OPTIMAL else 0
    for v in range(0, t.n, LANES):
        store(residuals, v, get_some(pack.c, pack.col_at[job] + v, priced - v))
        store(terms, v, 0.0)
    for i in range(t.m):
        if y[i] != 0.0:
            columns, entries = _row(pack, job, as_int(i))
            for p in range(0, t.n if t.is_full else 0, LANES):
                products = get_some(entries, p, t.n - p) * y[i]
                store(residuals, p, get(residuals, p) - products)
                store(terms, p, get(terms, p) + abs(products))
            for p in range(0 if t.is_full else len(columns)):
                residuals[np.uint32(columns[p])] -= entries[p] * y[i]
                terms[np.uint32(columns[p])] += abs(entries[p] * y[i])
    needed = False
    for i in range(t.m):
        v, t.score[i] = t.basic[i], 0.0
        if v < t.n and (outcome == OPTIMAL or i != t.proof_row):
            t.score[i] = residuals[v] * t.unit[v]
            needed |= abs(residuals[v]) > _WORTH_REFINING * terms[v]
    for j in range(t.n if needed else 0):
        v = as_int(t.nonbasic[j])
        if v >= t.n and y[v - t.n] != 0.0:
            change = 0.0
            for i in range(t.m):
                change += t.score[i] * t.cells[i * t.width + j]
            y[v - t.n] += change / t.unit[v]
