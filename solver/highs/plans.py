"""A plan says how HiGHS first tries a problem: by which engine, and from which basis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from facetlp.solver.arrays import Codes, Floats
from facetlp.solver.highs.instance import Reused
from facetlp.solver.problem import Problem

PRIMAL_SIMPLEX: dict[str, Any] = {"simplex_strategy": 4}
INTERIOR_POINT: dict[str, Any] = {"solver": "ipx", "ipm_iteration_limit": 300}
_EITHER_SIMPLEX = {"simplex_strategy": 0}  # the primal from a feasible basis, and else the dual
_WARM = _EITHER_SIMPLEX | {"simplex_dual_edge_weight_strategy": 1}  # a few pivots need no weights

RACERS = 3

# The interior-point method takes a few dozen steps whatever the size, and the simplex method takes
# more with every row. So the first is chosen for a problem that has many rows and nonzeros,
_MANY_ROWS, _MANY_NONZEROS = 1_000, 20_000
# unless it has so few for each variable that it is nearly a network, where pivots are cheap,
_NETWORK = 2.5
# or so many that one step, which cannot be interrupted, may take seconds.
_MOST_NONZEROS = 100_000
# A problem is tall if it has many rows, and this many for each row that its dual needs.
_TALL = 8
# With few rows, and this many variables for each, presolve costs more time than it saves.
_WIDE = 10


@dataclass(frozen=True)
class Plan:
    settings: dict[str, Any] = field(default_factory=dict)  # with none, it is the dual simplex
    basis: Codes | None = None
    reused: Reused | None = None
    by_dual: bool = False  # the basis is to be found by solving the dual problem
    ray: Floats | None = None  # a proof of infeasibility that has failed, and may only need tidying

    @classmethod
    def warm(cls, basis: Codes, reused: Reused | None = None) -> "Plan":
        return cls(_WARM, basis, reused)

    @classmethod
    def resumed(cls, basis: Codes, reused: Reused | None) -> "Plan":
        """Go on with a search that was too long for the tableau. Exact edge weights pay there."""
        return cls(_EITHER_SIMPLEX, basis, reused)

    @classmethod
    def cold(cls, problem: Problem) -> "Plan":
        return cls.racer(problem, 0)

    @classmethod
    def racer(cls, problem: Problem, slot: int) -> "Plan":
        """Return the plan of one of a race's searches. The likeliest winner has the first slot."""
        (m, n), nonzeros = problem.shape, len(problem.values)
        suits = m >= _MANY_ROWS and _MANY_NONZEROS <= nonzeros <= _MOST_NONZEROS
        dual = {"presolve": "off"} if m < _MANY_ROWS and n >= _WIDE * m else {}
        engines = [dual, INTERIOR_POINT][:: -1 if suits and nonzeros > _NETWORK * n else 1]
        plans = [cls(settings) for settings in (*engines, PRIMAL_SIMPLEX)]
        return [*[cls(by_dual=True)] * _is_tall(problem), *plans][slot % RACERS]


def _is_tall(problem: Problem) -> bool:
    """Say whether most rows have a variable of their own, and few other variables link them."""
    m, n = problem.shape
    if m < _MANY_ROWS:
        return False
    is_own = (np.bincount(problem.indices, minlength=n) <= 1) & np.isinf(
        problem.upper - problem.lower
    )
    return bool(2 * is_own.sum() >= m >= _TALL * (n - is_own.sum()))
