"""Theorem 1's elimination, the corner M*, and the ranking of the hyperplanes that it violates."""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.arrays import Codes, Floats, Indices
from facetlp.solver.increments import FAR_FIRST, project
from facetlp.solver.jit import inner
from facetlp.solver.lanes import LANES, get, if_above, multiply_add, spread, total
from facetlp.solver.progress import UPPER, Singles
from facetlp.solver.tableau import Tableau, go_to_corner, violation
from facetlp.solver.vectors import dot, padded

_TIE_BITS = 2**14 - 1  # the last bits of a distance make way for its position, which breaks ties


@inner
def eliminate(t: Tableau) -> None:
    """Theorem 1: solve each equality for one variable, and go to the corner of the others' box.

    The dual ratio test picks the variable, so the corner stays the best point of the relaxation.
    An equality that has no pivot is redundant or impossible, and stays as a row.
    """
    go_to_corner(t)
    for i in range(t.m):
        if t.low[i] == t.high[i] and not project(t, i, 1.0):
            project(t, i, -1.0)
    if t.pivots:
        go_to_corner(t)


@inner
def rank_hyperplanes(t: Tableau, ranks: Indices) -> int:
    """Number the violated hyperplanes by the squared distance of the projection, and count them.

    An equality that could not be eliminated comes first, since its search settles the job.
    """
    count = 0
    for i in range(t.m):
        excess, far = violation(t, i)
        size = far * FAR_FIRST if far != 0.0 else excess
        if size != 0.0:
            distance = size * size / (1.0 + _free_norm(t, i))
            distance = max(distance, 1e-300) if distance < 1e300 and t.low[i] < t.high[i] else 1e300
            bits = (np.float64(distance).view(np.int64) | _TIE_BITS) - count
            t.score[count], t.listed[count] = np.int64(bits).view(np.float64), t.basic[i]
            ranks[t.basic[i]] = 1 if size > 0.0 else -1
            count += 1
    for c in range(count, padded(count)):
        t.score[c] = 0.0
    for c in range(count):
        ahead = spread(0.0)
        for other in range(0, count, LANES):
            ahead = ahead + if_above(get(t.score, other), t.score[c], 1.0, 0.0)
        ranks[t.listed[c]] *= int(total(ahead)) + 1
    t.work += count * count
    return count


@inner
def _free_norm(t: Tableau, row: int) -> float:
    """‖b_k‖², without the columns of eliminated equalities, which are no y of the paper's."""
    squares = spread(0.0)
    for j in range(0, t.width, LANES):
        cells = get(t.cells, row * t.width + j) * get(t.move, j)
        squares = multiply_add(cells, cells, squares)
    return total(squares)


@inner
def bet_on_the_walk(t: Tableau, start: Codes, bets: Singles) -> None:
    """Walk from the base model's optimum toward M*, and bet on the hyperplanes met soonest.

    From the scenario's own optimum, the first one met would be a winner.
    """
    for j in range(t.n):
        v = t.nonbasic[j]
        bound = t.upper[v] if start[v] == UPPER else t.lower[v]
        t.score[j] = bound if abs(bound) < np.inf else t.value[j]
    for j in range(t.n, t.width):
        t.score[j] = 0.0
    for i in range(t.m):
        excess, far = violation(t, i)
        size = far * 1e6 if far != 0.0 else excess
        if size != 0.0:
            origin = dot(t.cells, i * t.width, t.score, 0, t.width)
            room = t.high[i] - origin if size > 0.0 else origin - t.low[i]
            bets[t.basic[i]] = min(abs(size) / max(room, t.primal_tolerance), 1e30)


@inner
def write_corner(t: Tableau, x: Floats) -> float:
    """M* in the problem's units, infinite where it has a multiple of M. Returns its L."""
    total = 0.0
    for j in range(t.n):
        v = t.nonbasic[j]
        total += t.reduced[j] * t.value[j]
        if v < t.n:
            x[v] = t.value[j] * t.unit[v] + 0.0 if t.far[j] == 0.0 else t.far[j] * np.inf
    for i in range(t.m):
        v, far = t.basic[i], t.far_level[i]
        if v < t.n:
            x[v] = t.level[i] * t.unit[v] + 0.0 if abs(far) <= tolerances.PIVOT else far * np.inf
    return np.inf if t.far_count else total
