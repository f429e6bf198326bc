"""One face is searched by a projection onto its hyperplane, and then by increments along it.

An increment is another projection, onto the hyperplane that the point now violates most.
"""

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.exact.corner import go_to_corner
from facetlp.solver.exact.lanes import (
    LANES,
    get,
    greatest,
    if_above,
    larger,
    smaller,
    spread,
    store,
)
from facetlp.solver.exact.projection import project
from facetlp.solver.exact.tableau import FAR_FIRST, Tableau, compute_levels, violation
from facetlp.solver.exact.vectors import position
from facetlp.solver.jit import inner
from facetlp.solver.progress import EMPTY, FREE, SOLVED, STALLED, UNSEARCHED

_MOST_RECHECKS = 12
_FEW_PIVOTS = 50  # too few for the reduced costs to drift
_DEGENERATE_STEPS = 30  # steps in a row that leave L as it was, before the costs are perturbed


@inner
def increments(t: Tableau, pin: int, steps: int) -> int:
    """Project onto the pinned variable's hyperplane, if there is one, and step until done.

    The tableau must be at a corner. Returns UNSEARCHED if it should be rebuilt before the search
    goes on: after `steps` pivots, or before a verdict that a small pivot has put in doubt.
    """
    row = _row_of(t, pin)
    fresh, rechecks, last = True, 0, t.pivots + steps
    while t.pivots < last:
        if row < 0:
            row = _farthest_row(t)
        if row >= 0 and project(t, row, 0.0):
            fresh = False
            if t.degenerate_steps > _DEGENERATE_STEPS:
                _perturb(t)
        elif t.unstable:
            break
        elif fresh and (row >= 0 or not t.perturbed):
            t.proof_row = row
            return EMPTY if row >= 0 else SOLVED
        elif rechecks == _MOST_RECHECKS:
            return STALLED
        else:
            # A verdict stands only on the true costs, and on values that have not drifted.
            if t.perturbed or t.far_count or t.pivots > _FEW_PIVOTS:
                if row < 0:
                    _restore_costs(t)
                go_to_corner(t)
            else:
                compute_levels(t)
            fresh, rechecks = True, rechecks + 1
        row = -1
    return UNSEARCHED


@inner
def _row_of(t: Tableau, variable: int) -> int:
    """Return the row of a basic variable that is outside its bounds, or else -1."""
    for i in range(t.m):
        if t.basic[i] == variable:
            excess, far = violation(t, i)
            return i if excess != 0.0 or far != 0.0 else -1
    return -1


@inner
def _farthest_row(t: Tableau) -> int:
    """Pick by steepest edge the row with the greatest violation²/(1 + ‖b_k‖²), or else -1."""
    scores = spread(0.0)
    for i in range(0, t.height, LANES):
        level, low, high = get(t.level, i), get(t.low, i), get(t.high, i)
        excess = abs(level - smaller(larger(level, low), high))
        allowed = t.primal_tolerance + tolerances.PRIMAL * abs(level)
        excess = if_above(excess, allowed, excess, 0.0)
        if t.far_count:
            far = get(t.far_level, i)
            ahead = abs(if_above(far, 0.0, high, low))
            far_excess = if_above(np.inf, ahead, far * FAR_FIRST, 0.0)
            excess = if_above(abs(far), tolerances.PIVOT, far_excess, excess)
        score = excess * excess / (1.0 + get(t.norm, i))
        store(t.score, i, score)
        scores = larger(score, scores)
    best = greatest(scores)
    return position(t.score, t.height, best) if best > 0.0 else -1


@inner
def _perturb(t: Tableau) -> None:
    """Break the ties that could make the search cycle, by the same amounts every time."""
    if not t.perturbed:
        for v in range(t.n + t.m):
            t.true_cost[v] = t.cost[v]
    t.perturbed, t.degenerate_steps = 1, 0
    for j in range(t.n):
        v = t.nonbasic[j]
        if t.basis[v] != FREE and t.far[j] == 0.0:
            jitter = 1.0 + ((v + t.pivots) * 2654435761 & 1023) / 1024
            shift = -t.move[j] * jitter * tolerances.PERTURBATION * t.typical_cost
            t.cost[v] += shift
            t.reduced[j] += shift


@inner
def _restore_costs(t: Tableau) -> None:
    if t.perturbed:
        for v in range(t.n + t.m):
            t.cost[v] = t.true_cost[v]
    t.perturbed = t.degenerate_steps = 0
