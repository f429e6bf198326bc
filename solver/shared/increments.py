"""A scenario is searched from its corner by increments, each a projection as on the dense tableau.

A variable whose cost still pushes it toward a bound that it lacks is held where it is meanwhile.
Once the point is feasible, primal simplex steps let those variables go.
"""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.jit import as_int, inlined, inner
from facetlp.solver.progress import EMPTY, SOLVED, STALLED, UNBOUNDED, UNSEARCHED
from facetlp.solver.shared.tableau import (
    BASICS,
    MOST_ENTRIES,
    MOST_PIVOTS,
    NONBASICS,
    Scenario,
    Vectors,
    build_line,
    exchange,
    multiply,
)

EITHER_WAY = 2.0  # the `move` of a nonbasic variable that has no bounds
CREDIT = 60  # a search may run ahead of its allowance by that of so many pivots
_AGREEMENT = 1e-6  # a pivot must be the same in its row and its column, to this share
_PERTURBATION = 1e3  # in dual tolerances


@inlined
def excess(t: Scenario, v: int) -> float:
    """Return by how much a basic variable is too high, or too low if negative."""
    level = t.value[v]
    over = level - min(max(level, t.lower[v]), t.upper[v])
    return over if abs(over) > t.primal_tolerance + tolerances.PRIMAL * abs(level) else 0.0


@inlined
def gain(t: Scenario, v: int) -> float:
    """Return how fast L grows as a nonbasic variable leaves its bound, or 0 if it does not."""
    rate = abs(t.reduced[v]) if t.move[v] == EITHER_WAY else t.reduced[v] * t.move[v]
    return rate if rate > t.dual_tolerance else 0.0


@inlined
def rest(t: Scenario, v: int, at_upper: bool) -> None:
    """Put a nonbasic variable at this bound, or else at the other, or else at zero."""
    low, high = t.lower[v], t.upper[v]
    if high < np.inf and (at_upper or low == -np.inf):
        t.value[v], t.move[v] = high, -1.0 if low < high else -0.0
    elif low > -np.inf:
        t.value[v], t.move[v] = low, 1.0 if low < high else 0.0
    else:
        t.value[v], t.move[v] = 0.0, EITHER_WAY


@inlined
def _note(t: Scenario, place: int) -> None:
    """Score a variable of the side that is being priced, and queue it if it wants a step."""
    at = np.uint64(place)
    v = t.variable[t.side, at]
    size = excess(t, v) if t.side == BASICS else gain(t, v)
    t.score[at] = 0.0
    if size != 0.0:
        t.score[at] = size * size / t.weight[v]
        t.queue[t.waiting] = at
        t.waiting += not t.queued[at]
        t.queued[at] = True


@inner
def _steepest(t: Scenario) -> int:
    """Return the queued place with the greatest score, or else -1."""
    chosen, best, kept = -1, 0.0, np.uint64(0)
    for c in range(t.waiting):
        place = t.queue[c]
        score = t.score[place]
        t.queue[kept], t.queued[place] = place, score > 0.0
        kept += np.uint64(score > 0.0)
        if score > best:
            chosen, best = as_int(place), score
    t.work += t.waiting
    t.waiting = kept
    return chosen


@inner
def increments(t: Scenario, base: Vectors, side: int) -> int:
    """Step until no basic variable is outside its bounds, or no nonbasic one can raise L.

    Returns UNSEARCHED if that was so from the start.
    """
    t.side, t.waiting = side, 0
    for each in range(t.size[side]):
        t.queued[each] = False
        _note(t, each)
    if not t.waiting:
        return UNSEARCHED
    if side == BASICS:
        _shift_costs(t)
    while True:
        place = _steepest(t)
        if place < 0:
            return SOLVED
        room = MOST_ENTRIES - t.size[BASICS] - t.size[NONBASICS]
        if t.credit < 0 or t.pivots == MOST_PIVOTS or t.start[2 * t.pivots] > room:
            return STALLED
        before = t.work
        outcome = _project(t, base, place) if side == BASICS else _release(t, base, place)
        if outcome != SOLVED:
            return outcome
        t.credit = min(t.credit + t.allowance - (t.work - before), CREDIT * t.allowance)


@inner
def _shift_costs(t: Scenario) -> None:
    """Make the point a corner with no ties, by the same amounts every time. Pricing undoes this."""
    for place in range(t.size[NONBASICS]):
        v = t.variable[NONBASICS, place]
        move = t.move[v]
        if move == EITHER_WAY:
            t.reduced[v] = 0.0
        elif move != 0.0:
            jitter = 1.0 + (as_int(v) * 2654435761 & 1023) / 1024
            loss = max(-t.reduced[v] * move, 0.0) + jitter * _PERTURBATION * t.dual_tolerance
            t.reduced[v] = -move * loss


@inner
def _project(t: Scenario, base: Vectors, row: int) -> int:
    """Move x_k to the bound that it violates, at the least loss of L. Bounds flip on the way."""
    over = excess(t, t.variable[BASICS, row])
    way, gap = -1.0 if over > 0.0 else 1.0, abs(over) - t.primal_tolerance
    slack, count, farthest = 0.1 * t.dual_tolerance, 0, np.inf
    build_line(t, base, as_int(NONBASICS), row)
    for e in range(t.length[NONBASICS]):
        place = t.line_place[NONBASICS, e]
        v, entry = t.variable[NONBASICS, place], way * t.line[NONBASICS, e]
        alpha = abs(entry) if t.move[v] == EITHER_WAY else entry * t.move[v]
        loss = 0.0 if t.move[v] == EITHER_WAY else max(-t.reduced[v] * t.move[v], 0.0)
        t.candidate[count], t.alpha[count], t.loss[count] = place, alpha, loss
        is_candidate = (alpha > tolerances.PIVOT) & (loss <= farthest * alpha)
        count += is_candidate
        if is_candidate & (alpha * (t.upper[v] - t.lower[v]) >= gap):  # no dearer y can be needed
            farthest = min(farthest, (loss + slack) / alpha)
    # Flips go a column at a time, until that has cost as much as one product for the rest will.
    in_bulk, flipping, bulk = False, 0, t.allowance // 4 + as_int(t.start[2 * t.pivots])
    while count:
        # By Harris's rule, all that tie for the least ratio are flipped or are candidates together.
        reach, closed, column, largest = np.inf, 0.0, 0, 0.0
        for c in range(count):
            if t.loss[c] + slack < reach * t.alpha[c]:
                reach = (t.loss[c] + slack) / t.alpha[c]
        for c in range(count):
            if t.loss[c] <= reach * t.alpha[c]:
                v = t.variable[NONBASICS, t.candidate[c]]
                closed += t.alpha[c] * (t.upper[v] - t.lower[v])
                if t.alpha[c] > largest:
                    column, largest = as_int(t.candidate[c]), t.alpha[c]
        t.work += 3 * count
        if not 0.0 < closed < gap:
            if in_bulk:
                _follow_flips(t, base)
            build_line(t, base, as_int(BASICS), column)
            return _pivot(t, row, column, over > 0.0)
        gap, left = gap - closed, 0
        for c in range(count):
            column, alpha, loss = as_int(t.candidate[c]), t.alpha[c], t.loss[c]
            if loss <= reach * alpha and in_bulk:
                t.given[column] = _flip(t, column)
            elif loss <= reach * alpha:
                flipping -= t.work
                build_line(t, base, as_int(BASICS), column)
                _follow(t, _flip(t, column))
                _note_line(t)
                flipping += t.work
                in_bulk = flipping > bulk
            elif loss <= farthest * alpha:
                t.candidate[left], t.alpha[left], t.loss[left] = column, alpha, loss
                left += 1
        count = left
    _follow_flips(t, base)
    t.proof = row
    return EMPTY


@inner
def _follow_flips(t: Scenario, base: Vectors) -> None:
    """Move the basic variables as the nonbasic ones have moved by the steps in `given`."""
    multiply(t, base, as_int(BASICS))
    for place in range(t.size[BASICS]):
        if t.sum[place] != 0.0:
            t.value[t.variable[BASICS, place]] += t.sum[place]
            t.sum[place] = 0.0
            _note(t, place)
    t.work += t.allowance // 4 + t.start[2 * t.pivots]


@inner
def _release(t: Scenario, base: Vectors, column: int) -> int:
    """Let a nonbasic variable raise L until it, or a basic one, meets a bound."""
    entering = t.variable[NONBASICS, column]
    way, reach, count = 1.0 if t.reduced[entering] > 0.0 else -1.0, np.inf, 0
    build_line(t, base, as_int(BASICS), column)
    for e in range(t.length[BASICS]):
        v, alpha = t.variable[BASICS, t.line_place[BASICS, e]], way * t.line[BASICS, e]
        room = max(t.upper[v] - t.value[v] if alpha > 0.0 else t.value[v] - t.lower[v], 0.0)
        if abs(alpha) > tolerances.PIVOT and room < reach * abs(alpha):
            t.candidate[count], t.alpha[count], t.loss[count] = e, abs(alpha), room
            reach, count = min(reach, (room + 0.1 * t.primal_tolerance) / abs(alpha)), count + 1
    width = t.upper[entering] - t.lower[entering]
    if width == reach == np.inf:
        t.proof = column
        return UNBOUNDED
    if width <= reach:
        _follow(t, _flip(t, column))
        _note(t, column)
        return SOLVED
    chosen, largest = -1, 0.0
    for c in range(count):
        if t.loss[c] <= reach * t.alpha[c] and t.alpha[c] > largest:
            chosen, largest = as_int(t.candidate[c]), t.alpha[c]
    if chosen < 0:  # the numbers have overflowed
        return STALLED
    row = as_int(t.line_place[BASICS, chosen])
    build_line(t, base, as_int(NONBASICS), row)
    return _pivot(t, row, column, way * t.line[BASICS, chosen] > 0.0)


@inner
def _flip(t: Scenario, column: int) -> float:
    """Send a nonbasic variable to its other bound, and return how far it went."""
    v = t.variable[NONBASICS, column]
    before = t.value[v]
    rest(t, v, t.move[v] > 0.0)
    return float(t.value[v] - before)


@inner
def _follow(t: Scenario, step: float) -> None:
    """Move the basic variables as the variable of the column at hand moves by this much."""
    for e in range(t.length[BASICS]):
        t.value[t.variable[BASICS, t.line_place[BASICS, e]]] += step * t.line[BASICS, e]


@inner
def _note_line(t: Scenario) -> None:
    for e in range(t.length[t.side]):
        _note(t, as_int(t.line_place[t.side, e]))


@inner
def _entry_at(t: Scenario, side: int, place: int) -> float:
    for e in range(t.length[side]):
        if t.line_place[side, e] == place:
            return float(t.line[side, e])
    return 0.0


@inner
def _pivot(t: Scenario, row: int, column: int, at_upper: bool) -> int:
    """Move one y until x_k is at its bound on this side, and let the two change roles."""
    pivot = _entry_at(t, as_int(BASICS), row)
    if not abs(pivot - _entry_at(t, as_int(NONBASICS), column)) < _AGREEMENT * abs(pivot):
        return STALLED
    leaving, entering = t.variable[BASICS, row], t.variable[NONBASICS, column]
    step = ((t.upper[leaving] if at_upper else t.lower[leaving]) - t.value[leaving]) / pivot
    _follow(t, step)
    t.value[entering] += step
    rest(t, leaving, at_upper)
    # Harris's rule lets a reduced cost stray just past zero; a projection on that would raise L.
    strays = t.side == BASICS and t.reduced[entering] * t.move[entering] > 0.0
    price = 0.0 if strays else t.reduced[entering] / pivot
    for e in range(t.length[NONBASICS]):
        t.reduced[t.variable[NONBASICS, t.line_place[NONBASICS, e]]] -= price * t.line[NONBASICS, e]
    t.reduced[entering], t.reduced[leaving] = 0.0, price
    exchange(t, row, column, pivot)
    _note_line(t)
    return SOLVED
