"""Theorem 1's elimination, the corner M*, and the ranking of the hyperplanes that it violates."""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.arrays import Floats, Indices
from facetlp.solver.increments import project
from facetlp.solver.jit import inner
from facetlp.solver.tableau import Tableau, go_to_corner, violation
from facetlp.solver.vectors import dot

# Each class of hyperplane outranks the next, whatever their distances.
_EQUALITY, _FAR, _NEAR = 2.0, 1.0, 0.0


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
    """Number the violated hyperplanes by the squared distance of the projection, and count them."""
    count = 0
    for i in range(t.m):
        excess, far = violation(t, i)
        if excess == 0.0 and far == 0.0:
            continue
        size = far if far != 0.0 else excess
        distance = size * size / (1.0 + _free_norm(t, i))
        kind = _EQUALITY if t.low[i] == t.high[i] else _FAR if far != 0.0 else _NEAR
        c = count
        while c > 0 and (t.alpha[c - 1], t.ratio[c - 1]) < (kind, distance):
            t.alpha[c], t.ratio[c], t.candidate[c] = (
                t.alpha[c - 1],
                t.ratio[c - 1],
                t.candidate[c - 1],
            )
            c -= 1
        t.alpha[c], t.ratio[c], t.candidate[c] = kind, distance, t.basic[i]
        ranks[t.basic[i]] = 1 if size > 0.0 else -1
        count += 1
    for c in range(count):
        ranks[t.candidate[c]] *= c + 1
    return count


@inner
def _free_norm(t: Tableau, row: int) -> float:
    """‖b_k‖², without the columns of eliminated equalities, which are no y of the paper's."""
    for j in range(t.width):
        t.entry[j] = t.cells[np.uint64(row * t.width + j)] * t.move[j]
    return dot(t.entry, 0, t.entry, 0, t.width)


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
