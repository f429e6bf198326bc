"""Small problems whose answers are known."""

import numpy as np

FURNITURE_LP = """\
Maximize
 profit: 30 chairs + 50 tables
Subject To
 wood: 2 chairs + 4 tables <= 100
 labour: 3 chairs + 2 tables <= 90
End
"""
FURNITURE_PROFIT = 1350
INFEASIBLE_LP = "Minimize\n x\nSubject To\n low: x >= 2\n high: x <= 1\nEnd\n"


def worth(value):
    """A problem whose optimum is `value`."""
    return {"c": [1, 2], "A_ub": [[-1, -1]], "b_ub": [-value], "name": f"worth {value}"}


def random_stack(count, rows=3, variables=4, seed=0):
    random = np.random.default_rng(seed)
    return {
        "c": -random.uniform(1, 2, (count, variables)),
        "A_ub": random.uniform(1, 2, (count, rows, variables)),
        "b_ub": random.uniform(5, 9, rows),
    }


def unstacked(stack):
    return [stack | {"c": c, "A_ub": A} for c, A in zip(stack["c"], stack["A_ub"], strict=True)]
