"""A tall problem is solved as its dual, which is wide and so has a small basis.

A variable that stands in one row alone, as a scenario's shortfall or a point's error does, is only
a bound in the dual. There the simplex method passes many such bounds in one step.
"""

import highspy
import numpy as np

from facetlp.solver.arrays import Codes
from facetlp.solver.highs.instance import load, run
from facetlp.solver.options import Budget
from facetlp.solver.problem import Problem
from facetlp.solver.progress import BASIC, LOWER, UPPER


def basis_from_dual(problem: Problem, budget: Budget) -> Codes | None:
    """Return the problem's optimal basis, or None if its dual has no optimum."""
    from scipy import sparse

    (m, n), (lower, upper) = problem.shape, problem.all_bounds()
    # Each finite bound has a multiplier, and the two of an equality are one, with either sign.
    below, above = np.isfinite(lower), np.isfinite(upper) & (lower != upper)
    owners = np.append(below.nonzero()[0], above.nonzero()[0])
    is_upper = np.arange(len(owners)) >= below.sum()
    matrix = sparse.vstack([sparse.eye_array(n), problem.matrix()], format="csr")[owners].T.tocsr()
    costs = -problem.c if problem.maximize else problem.c
    dual = Problem(
        c=np.append(lower[below], upper[above]),
        lower=np.where(is_upper | (lower == upper)[owners], -np.inf, 0.0),
        upper=np.where(is_upper, 0.0, np.inf),
        row_lower=costs,
        row_upper=costs,
        indptr=matrix.indptr.astype(np.int32),
        indices=matrix.indices.astype(np.int32),
        values=matrix.data,
        maximize=True,
    )
    highs = load(dual)
    if not matrix.nnz or run(highs, budget) != highspy.HighsModelStatus.kOptimal:
        return None
    # A bound holds just where its multiplier is basic.
    basic, basis = highs.getBasicVariables()[1], np.full(n + m, BASIC, np.int8)
    held = basic[basic >= 0]
    basis[owners[held]] = np.where(is_upper[held], UPPER, LOWER)
    basis[-1 - basic[basic < 0]] = LOWER
    return basis
