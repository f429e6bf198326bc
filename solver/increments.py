"""The search of one face: the projection onto its hyperplane, then increments along it.

Both are dual simplex steps. Each brings one violated x_k to its bound at the least loss of L.
"""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.jit import inner
from facetlp.solver.progress import BASIC, EMPTY, FREE, LOWER, SOLVED, STALLED, UNSEARCHED, UPPER
from facetlp.solver.tableau import (
    Tableau,
    compute_levels,
    exchange,
    go_to_corner,
    put,
    slack_allowed,
    violation,
)
from facetlp.solver.vectors import add_multiple

_MOST_RECHECKS = 12
_IDLE_STEPS = 30  # steps in a row that leave L as it was, before the costs are perturbed


@inner
def increments(t: Tableau, pin: int, steps: int) -> int:
    """Project onto the pinned variable's hyperplane, if there is one, and step until done.

    The tableau must be at a corner. Returns UNSEARCHED if `steps` were not enough.
    """
    row = _row_of(t, pin)
    fresh, rechecks, last = True, 0, t.pivots + steps
    while t.pivots < last:
        if row < 0:
            row = _farthest_row(t)
        if row >= 0 and project(t, row, 0.0):
            fresh = False
            if t.idle > _IDLE_STEPS:
                _perturb(t)
        elif fresh and (row >= 0 or not t.perturbed):
            t.proof_row = row
            return EMPTY if row >= 0 else SOLVED
        elif rechecks == _MOST_RECHECKS:
            return STALLED
        else:
            # A verdict stands only on the true costs, and on values that have not drifted.
            if row < 0:
                _restore_costs(t)
            go_to_corner(t)
            fresh, rechecks = True, rechecks + 1
        row = -1
    return UNSEARCHED


@inner
def _row_of(t: Tableau, variable: int) -> int:
    """The row of a basic variable that is outside its bounds, or -1."""
    for i in range(t.m):
        if t.basic[i] == variable:
            excess, far = violation(t, i)
            return i if excess != 0.0 or far != 0.0 else -1
    return -1


@inner
def _farthest_row(t: Tableau) -> int:
    """Steepest edge: the greatest violation²/(1 + ‖b_k‖²), infinite ones first; or -1."""
    chosen = far_chosen = -1
    greatest = far_greatest = 0.0
    for i in range(t.m):
        excess, far = violation(t, i)
        if far != 0.0:
            distance = far * far / (1.0 + t.norm[i])
            if distance > far_greatest:
                far_chosen, far_greatest = i, distance
        else:
            distance = excess * excess / (1.0 + t.norm[i])
            if distance > greatest:
                chosen, greatest = i, distance
    return far_chosen if far_chosen >= 0 else chosen


@inner
def project(t: Tableau, row: int, way: float) -> bool:
    """Move x_k to the bound that it violates, flipping bounds on the way, and make it nonbasic.

    `way` says whether to treat an x_k that violates nothing as rising (1) or falling (-1).
    Returns False, with nothing changed, if no move of the y can bring it there.
    """
    excess, far = violation(t, row)
    if far != 0.0 or excess != 0.0:
        way = -1.0 if (far if far != 0.0 else excess) > 0.0 else 1.0
    count = _gather_candidates(t, row, way)
    flips = _pass_breakpoints(t, count, -way * excess, -way * far, slack_allowed(t, t.level[row]))
    if flips == count:
        return False
    chosen = _steadiest(t, flips, count)
    while flips > 0 and t.alpha[chosen] < tolerances.SAFE_PIVOT:
        flips -= 1
        if t.alpha[flips] > t.alpha[chosen]:
            chosen = flips
    t.idle = t.idle + 1 if t.ratio[chosen] * t.alpha[chosen] <= t.dual_tolerance else 0
    _flip(t, flips, t.ratio[chosen])
    _pivot(t, row, np.int64(t.candidate[chosen]), LOWER if way > 0.0 else UPPER)
    return True


@inner
def _gather_candidates(t: Tableau, row: int, way: float) -> int:
    """The y that can move x_k this way: `alpha` is how fast, `ratio` the loss of L for a unit."""
    at = np.uint64(row * t.width)
    if t.has_free:
        for j in range(t.n):
            if t.place[t.nonbasic[j]] == FREE:
                t.move[j] = 1.0 if way * t.cells[at + np.uint64(j)] > 0.0 else -1.0
    count = 0
    for j in range(t.n):
        alpha = way * t.cells[at + np.uint64(j)] * t.move[j]
        c = np.uint64(count)
        t.candidate[c], t.alpha[c], t.ratio[c] = j, alpha, -t.reduced[j] * t.move[j]
        count += alpha > tolerances.PIVOT
    for k in range(count):
        t.ratio[k] = max(t.ratio[k], 0.0) / t.alpha[k]
    return count


@inner
def _pass_breakpoints(t: Tableau, count: int, gap: float, far_gap: float, allowed: float) -> int:
    """Bring to the front, cheapest first, the y that can cross their whole range and leave a gap."""
    for flips in range(count):
        cheapest, least = flips, t.ratio[flips]
        for c in range(np.uint64(flips + 1), np.uint64(count)):
            if t.ratio[c] < least:
                cheapest, least = np.int64(c), t.ratio[c]
        column = t.candidate[cheapest]
        v = t.nonbasic[column]
        if abs(t.upper[v] if t.move[column] > 0.0 else t.lower[v]) == np.inf:
            return flips
        if t.far[column] != 0.0:
            far_gap -= t.alpha[cheapest]
        else:
            gap -= t.alpha[cheapest] * (t.upper[v] - t.lower[v])
        if far_gap < -tolerances.PIVOT or (far_gap <= tolerances.PIVOT and gap <= allowed):
            return flips
        t.candidate[cheapest], t.candidate[flips] = t.candidate[flips], column
        t.alpha[cheapest], t.alpha[flips] = t.alpha[flips], t.alpha[cheapest]
        t.ratio[cheapest], t.ratio[flips] = t.ratio[flips], least
    return count


@inner
def _steadiest(t: Tableau, first: int, count: int) -> int:
    """Harris's rule: the largest pivot among the candidates that tie for the least ratio."""
    reach, slack = np.inf, 0.1 * t.dual_tolerance
    for c in range(np.uint64(first), np.uint64(count)):
        reach = min(reach, t.ratio[c] + slack / t.alpha[c])
    chosen, largest = first, 0.0
    for c in range(np.uint64(first), np.uint64(count)):
        if t.ratio[c] <= reach and t.alpha[c] > largest:
            chosen, largest = np.int64(c), t.alpha[c]
    return chosen


@inner
def _flip(t: Tableau, flips: int, ratio: float) -> None:
    """Send those of the first candidates that the step passes to their other bounds."""
    afresh = 8 * flips > t.n  # whole rows are cheaper than that many columns
    for c in range(flips):
        if t.ratio[c] > ratio:
            break
        column = np.int64(t.candidate[c])
        value, far = t.value[column], t.far[column]
        put(t, column, UPPER if t.move[column] > 0.0 else LOWER)
        t.far_count -= far != 0.0
        if afresh:
            continue
        levels, change = (t.far_level, -far) if far != 0.0 else (t.level, t.value[column] - value)
        for i in range(t.m):
            levels[i] += change * t.cells[np.uint64(i * t.width + column)]
    if afresh:
        compute_levels(t)


@inner
def _pivot(t: Tableau, row: int, column: int, side: int) -> None:
    """Move one y until x_k is at its bound on this side, and let the two change roles."""
    width = t.width
    pivot = t.cells[row * width + column]
    step = ((t.low[row] if side == LOWER else t.high[row]) - t.level[row]) / pivot
    far_step = -t.far_level[row] / pivot
    count = exchange(t, row, column)
    for e in range(count):
        t.level[t.entry_row[e]] += t.entry[e] * step
        t.far_level[t.entry_row[e]] += t.entry[e] * far_step
    t.level[row], t.far_level[row] = t.value[column] + step, t.far[column] + far_step
    v = t.basic[row]
    t.place[v], t.low[row], t.high[row] = BASIC, t.lower[v], t.upper[v]
    t.far_count -= t.far[column] != 0.0
    if t.far_count == 0:
        for i in range(t.m):
            t.far_level[i] = 0.0
    # Harris's rule lets a reduced cost stray just past zero; a step on that would raise L.
    reduced = t.reduced[column] if t.reduced[column] * t.move[column] < 0.0 else 0.0
    t.reduced[column] = 0.0
    add_multiple(t.reduced, 0, t.cells, row * width, reduced, width)
    put(t, column, side)
    t.pivots += 1
    t.work += (count + 12) * width + 16 * t.m


@inner
def _perturb(t: Tableau) -> None:
    """Break the ties that could make the search cycle, by the same amounts every time."""
    if not t.perturbed:
        for v in range(t.n + t.m):
            t.true_cost[v] = t.cost[v]
    t.perturbed, t.idle = 1, 0
    for j in range(t.n):
        v = t.nonbasic[j]
        if t.place[v] != FREE and t.far[j] == 0.0:
            spread = 1.0 + ((v + t.pivots) * 2654435761 & 1023) / 1024
            shift = -t.move[j] * spread * tolerances.PERTURBATION * t.typical_cost
            t.cost[v] += shift
            t.reduced[j] += shift


@inner
def _restore_costs(t: Tableau) -> None:
    if t.perturbed:
        for v in range(t.n + t.m):
            t.cost[v] = t.true_cost[v]
    t.perturbed = t.idle = 0
