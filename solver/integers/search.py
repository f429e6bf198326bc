"""The search for an integer plan that passes our own check.

HiGHS takes 0.0000001 for 0, and times a large coefficient that opens a row which should be shut.
So each plan of its is rounded, and the other variables are solved for again and checked. If that
gives no plan, or a worse one than HiGHS claimed, we branch on the variable that it leant on.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.exact import fallback
from facetlp.solver.highs import attempts
from facetlp.solver.integers.mip import MipReport, minimise
from facetlp.solver.options import Budget, Options, OutOfTime
from facetlp.solver.pack import pack_problems
from facetlp.solver.problem import Problem

# A plan is optimal if the bound is within this share of the objective's terms.
GAP = 1e-7
# The runs of HiGHS that one job may take. A count gives the same answer on a busy machine.
MOST_RUNS = 300
# The check of the last plan may pass the time limit by this many seconds, or it would be lost.
CHECK_SECONDS = 2.0

_TIGHT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9}
_WHOLE = 1e-12  # a bound within this share of a whole number is that number, as 0.3 / 0.1 is 3
_WIDE_ROW = 1e5  # from this ratio among a row's entries, HiGHS's presolve may cut off plans


@dataclass
class IntegerAnswer:
    """`bound` is the best objective that is not ruled out, and is infinite if there is none."""

    status: Status
    bound: float
    plan: Answers | None = None  # checked, with the integer variables fixed
    ray: Floats | None = None
    out_of_time: bool = False


def solve_integers(problem: Problem, budget: Budget) -> IntegerAnswer:
    """Solve a problem that has integer variables. The time limit ends it with what was found."""
    sign = -1.0 if problem.maximize else 1.0
    minimum = replace(problem, c=sign * problem.c, c0=sign * problem.c0, maximize=False)
    with np.errstate(all="ignore"):  # what overflows fails the check
        answer = _Search(_with_whole_bounds(minimum), budget).run()
    answer.bound = sign * answer.bound + 0.0
    if answer.plan is not None:
        answer.plan.objective[0] = sign * answer.plan.objective[0] + 0.0
    return answer


def solve_continuous(problem: Problem, budget: Budget, guess: Floats | None = None) -> Answers:
    """Solve and check a problem without its integer marks. A guess is a point without prices."""
    pack, options = pack_problems([problem]), Options()
    answers = Answers.blank(pack.col_at, pack.row_at)
    if guess is None:
        attempts.solve(problem, budget).write(answers, 0)
    else:
        attempts.Verdict(Status.OPTIMAL, guess, np.zeros(problem.shape[0])).write(answers, 0)
    if fallback.undecided(pack, answers, np.zeros(1, np.int32), options)[0]:
        fallback.decide(pack, answers, 0, options, budget)
    return answers


def _with_whole_bounds(problem: Problem) -> Problem:
    marked, lower, upper = _marks(problem), problem.lower, problem.upper
    near = np.minimum(_WHOLE * np.abs([lower, upper]), 1e-6)
    return replace(
        problem,
        lower=np.where(marked, np.ceil(lower - near[0]), lower) + 0.0,
        upper=np.where(marked, np.floor(upper + near[1]), upper) + 0.0,
    )


def _marks(problem: Problem) -> Flags:
    assert problem.integrality is not None
    return problem.integrality


class _Search:
    """A best-first search of a minimum, over parts that differ in the integer variables' bounds."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._checking = Budget(budget.stop, budget.deadline + CHECK_SECONDS)
        self._order = itertools.count()
        self._open = [(-math.inf, next(self._order), problem)]
        self._given_up = math.inf  # the least bound of the parts that could not be decided
        self._best: Answers | None = None

    def run(self) -> IntegerAnswer:
        for _ in range(MOST_RUNS):
            if not self._open or self._is_ruled_out(self._open[0][0]):
                break
            bound, _, part = heapq.heappop(self._open)
            try:
                if unbounded := self._search(part, bound):
                    return unbounded
            except OutOfTime:
                self._given_up = min(self._given_up, bound)
            if time.monotonic() >= self._budget.deadline:
                return self._answer(out_of_time=True)
        return self._answer(out_of_time=False)

    def _answer(self, out_of_time: bool) -> IntegerAnswer:
        bound = min([self._given_up, *(bound for bound, _, _ in self._open)])
        if self._best is not None and self._is_ruled_out(bound):
            return IntegerAnswer(Status.OPTIMAL, float(self._best.objective[0]), self._best)
        if self._best is not None:
            return IntegerAnswer(Status.FEASIBLE, bound, self._best, out_of_time=out_of_time)
        if bound == math.inf:
            return IntegerAnswer(Status.INFEASIBLE, bound)
        return IntegerAnswer(Status.TIME_LIMIT if out_of_time else Status.FAILED, bound)

    def _is_ruled_out(self, bound: float) -> bool:
        """Tell whether no plan at this bound would be better than the best so far."""
        if self._best is None:
            return bound == math.inf
        costs = np.abs(self._problem.c)
        least = costs[costs > 0.0].min(initial=1.0)
        # Among large objectives a share is a real amount, so it is capped below the least cost.
        terms = costs @ np.abs(self._best.x)
        allowed = min(GAP * max(terms, least), max(least / 4, 1e-12 * terms))
        return bool(bound >= self._best.objective[0] - allowed - 1e-15 * abs(self._problem.c0))

    def _search(self, part: Problem, bound: float) -> IntegerAnswer | None:
        """Search one part. Return an answer only if it shows the problem to be unbounded."""
        lower, upper = part.all_bounds()
        if (lower > upper).any():
            return None
        free = np.flatnonzero(_marks(part) & (part.lower < part.upper))
        if not len(free):
            return self._try_plan(part.lower, bound)
        report = self._best_report(part)
        if report.status == Status.INFEASIBLE:
            return None
        if report.status == Status.UNBOUNDED:
            return self._without_optimum(part, bound)
        if report.status != Status.FAILED:
            bound = max(bound, report.bound + part.c0)
        if report.x is not None and (unbounded := self._try_plan(report.x, bound)):
            return unbounded
        if report.x is None or report.status == Status.TIME_LIMIT:
            self._given_up = min(self._given_up, bound)
        elif not self._is_ruled_out(bound):
            self._branch(part, report.x, free, bound)
        return None

    def _best_report(self, part: Problem) -> MipReport:
        """Run HiGHS. Where big-M rows make it unreliable, run it another way too."""
        settings = {} if part is self._problem else _TIGHT
        report = minimise(part, self._budget, **settings)
        is_doubtful = report.status == Status.FAILED or _has_wide_rows(part)
        if report.status in (Status.TIME_LIMIT, Status.UNBOUNDED) or not is_doubtful:
            return report
        second = minimise(part, self._budget, presolve="off", **settings)
        if second.x is None or second.status not in (Status.OPTIMAL, Status.TIME_LIMIT):
            return report
        if report.status != Status.OPTIMAL or report.x is None:
            return second
        # The first verdict stands, unless a checked plan disproves it.
        self._try_plan(second.x, -math.inf)
        is_disproved = self._best is not None and (
            self._best.objective[0] < report.bound + part.c0 - GAP * abs(report.bound)
        )
        return second if is_disproved and second.bound < report.bound else report

    def _try_plan(self, x: Floats, bound: float) -> IntegerAnswer | None:
        """Fix the integer variables at these values, rounded, and solve for the others."""
        problem, marked = self._problem, _marks(self._problem)
        rounded = np.clip(np.round(x), problem.lower, problem.upper) + 0.0
        fixed = replace(
            problem,
            lower=np.where(marked, rounded, problem.lower),
            upper=np.where(marked, rounded, problem.upper),
        )
        try:
            plan = solve_continuous(fixed, self._checking, rounded if marked.all() else None)
        except OutOfTime:
            self._given_up = min(self._given_up, bound)
            return None
        if plan.status[0] == Status.FAILED:
            self._given_up = min(self._given_up, bound)
        elif plan.status[0] == Status.UNBOUNDED:
            return IntegerAnswer(Status.UNBOUNDED, -math.inf, plan, plan.rays[0])
        elif plan.status[0] == Status.OPTIMAL and (
            self._best is None or plan.objective[0] < self._best.objective[0]
        ):
            self._best = plan
        return None

    def _without_optimum(self, part: Problem, bound: float) -> IntegerAnswer | None:
        """With an unbounded relaxation, a problem is unbounded as soon as it has any plan."""
        relaxation = solve_continuous(part, self._budget)
        if relaxation.status[0] == Status.INFEASIBLE:
            return None
        if part.c.any():
            found = _Search(replace(part, c=np.zeros_like(part.c)), self._budget).run()
            if found.status == Status.INFEASIBLE:
                return None
            if found.plan is not None and relaxation.status[0] == Status.UNBOUNDED:
                found.plan.objective[0] = np.nan
                return IntegerAnswer(Status.UNBOUNDED, -math.inf, found.plan, relaxation.rays[0])
        self._given_up = min(self._given_up, bound)
        return None

    def _branch(self, part: Problem, x: Floats, free: Ints, bound: float) -> None:
        """Split below, at and above one variable's value, so that every part has fewer plans."""
        rounded = np.clip(np.round(x), part.lower, part.upper)
        sizes = np.abs(part.c)
        np.maximum.at(sizes, part.indices, np.abs(part.values))
        # A value that is already whole may still sit in a row that HiGHS let miss.
        totals = part.matrix() @ np.where(_marks(part), rounded, x)
        is_missed = (totals < part.row_lower) | (totals > part.row_upper)
        in_missed = np.bincount(part.indices, is_missed[part.entry_rows()], len(x))
        at = free[np.lexsort((sizes[free], in_missed[free], (sizes * abs(x - rounded))[free]))[-1]]
        value = rounded[at]
        for low, high in (value, value), (part.lower[at], value - 1), (value + 1, part.upper[at]):
            if low <= high:
                lower, upper = part.lower.copy(), part.upper.copy()
                lower[at], upper[at] = low, high
                smaller = replace(part, lower=lower, upper=upper)
                # Of equal bounds the newest goes first, which reaches a plan sooner.
                heapq.heappush(self._open, (bound, -next(self._order), smaller))


def _has_wide_rows(problem: Problem) -> bool:
    stored = problem.values != 0.0
    rows, sizes = problem.entry_rows()[stored], np.abs(problem.values[stored])
    largest = np.zeros(problem.shape[0])
    np.maximum.at(largest, rows, sizes)
    return bool((largest[rows] >= _WIDE_ROW * sizes).any())
