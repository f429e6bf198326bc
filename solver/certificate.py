"""Proofs: what a finished search says of the whole problem, in the problem's own units."""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.arrays import Floats
from facetlp.solver.jit import inner
from facetlp.solver.progress import EMPTY, INFEASIBLE, OPTIMAL, SOLVED, UNBOUNDED
from facetlp.solver.tableau import Tableau, violation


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
    """The point with M = `reach`."""
    for j in range(t.n):
        v = t.nonbasic[j]
        if v < t.n:
            x[v] = (t.value[j] + reach * t.far[j]) * t.unit[v] + 0.0
    near = tolerances.SNAP * t.primal_tolerance
    for i in range(t.m):
        v = t.basic[i]
        if v < t.n:
            level = t.level[i] + reach * _far_part(t, i)
            level = 0.0 if abs(level) <= near else level
            level = t.low[i] if level <= t.low[i] + near else level
            level = t.high[i] if level >= t.high[i] - near else level
            x[v] = level * t.unit[v] + 0.0


@inner
def _far_part(t: Tableau, row: int) -> float:
    """A basic variable's multiple of M, unless that is noise or would carry it past a bound."""
    far = t.far_level[row]
    open_ended = abs(t.high[row] if far > 0.0 else t.low[row]) == np.inf
    return far if open_ended and abs(far) > tolerances.SNAP * tolerances.PIVOT else 0.0


@inner
def _least_reach(t: Tableau) -> float:
    """The least M at which the point is feasible: where the ray enters the region."""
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
