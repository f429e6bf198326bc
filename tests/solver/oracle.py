"""Small problems written as lists, and plain HiGHS as the judge of the analyses."""

from dataclasses import replace

import highspy
import numpy as np
from scipy.sparse import csr_array

from facetlp.solver.problem import Problem

INF = np.inf


def make(c, rows=(), bounds=None, **fields):
    """`rows` holds (low, coefficients, high), and `bounds` a (low, high) for each variable."""
    matrix = csr_array(np.array([row[1] for row in rows], float).reshape(len(rows), len(c)))
    box = np.array([(0, INF)] * len(c) if bounds is None else bounds, float).reshape(-1, 2)
    return Problem(
        c=np.array(c, float),
        lower=box[:, 0].copy(),
        upper=box[:, 1].copy(),
        row_lower=np.array([row[0] for row in rows], float),
        row_upper=np.array([row[2] for row in rows], float),
        indptr=matrix.indptr.astype(np.int32),
        indices=matrix.indices.astype(np.int32),
        values=matrix.data,
        **fields,
    )


def paper_example(slope=-2):
    return make(
        [-1, 2, 3, 1],
        [(-0.1, [1, 0, -3, 1], -0.1), (0.2, [0, 1, -slope, -1], 0.2)],
        [(0, 5.9), (0, 0.6), (0.3, 2), (0, 1)],
        maximize=True,
    )


def tiny_integer_problem(rng, n=None, m=None):
    """Every kind of row and bound, with data that often ties."""
    n, m = n or rng.integers(1, 6), m or rng.integers(1, 6)

    def sides():
        low = rng.integers(-4, 3)
        high = low + rng.integers(1, 7)
        kinds = [(low, high), (low, INF), (-INF, high), (low, low), (-INF, INF)]
        return kinds[rng.choice(5, p=[0.3, 0.3, 0.25, 0.1, 0.05])]

    rows = [(low, rng.integers(-2, 3, n), high) for low, high in (sides() for _ in range(m))]
    bounds = [sides() for _ in range(n)]
    return make(rng.integers(-2, 3, n), rows, bounds, maximize=bool(rng.integers(2)))


def boxed(problem):
    return replace(problem, lower=problem.lower.clip(-6), upper=problem.upper.clip(None, 9))


def run_highs(problem):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    (m, n), none = problem.shape, np.zeros(0, np.int32)
    highs.addCols(n, problem.c, problem.lower, problem.upper, 0, none, none, np.zeros(0))
    highs.addRows(
        m,
        problem.row_lower,
        problem.row_upper,
        len(problem.values),
        problem.indptr,
        problem.indices,
        problem.values,
    )
    if problem.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.run()
    return highs


def verdict(highs):
    return highs.modelStatusToString(highs.getModelStatus()).lower()


def optimum(problem):
    """(objective without c0, x, duals), or None where there is no optimum."""
    highs = run_highs(problem)
    if verdict(highs) != "optimal":
        return None
    solution = highs.getSolution()
    return highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual)
