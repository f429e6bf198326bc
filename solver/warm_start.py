"""Every scenario of a sweep starts from the basis at which the base model's search ends."""

import math

from facetlp.solver.exact import dense
from facetlp.solver.highs.instance import Reused
from facetlp.solver.highs.scaling import scaled
from facetlp.solver.options import Budget, Options, StopCheck, never
from facetlp.solver.pack import pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.progress import Start
from facetlp.solver.shared.base import base_of
from facetlp.solver.shared.search import SharedStart
from facetlp.solver.steps import solved_start

# What a simplex iteration in HiGHS is charged for each nonzero, row and variable.
_SECONDS_AN_ENTRY = 2e-9


def start_for(base: Problem, options: Options, stop: StopCheck = never) -> Start | None:
    """Return the base's last basis, if the options can use it and it is found within the limit.

    The time limit is turned into a number of iterations. A deadline by the clock would give the
    basis to an idle worker and deny it to a busy one, and their answers would then differ.
    """
    if options.method != "exact" or options.hyperplanes == "all":
        return None
    iteration = _SECONDS_AN_ENTRY * (1 + len(base.values) + sum(base.shape))
    budget = Budget(stop, iterations=(options.time_limit or math.inf) / iteration)
    start = solved_start(base, budget, any_verdict=True)
    if start is None or dense.suits(pack_problems([base]))[0]:
        return start
    shared = base_of(scaled(base, budget.check), start.basis, budget)
    return SharedStart(start.basis, problem=base, base=shared, highs=Reused())
