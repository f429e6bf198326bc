"""What follows the check, for the jobs that it does not settle.

An answer that fails is solved again by HiGHS and refined. What still fails, or is too close to
call, is decided in exact arithmetic. `proof=rational` and `tolerance` take effect here too.
"""

from dataclasses import dataclass

import numpy as np

from facetlp.solver.answers import Answers, Engine, Status
from facetlp.solver.arrays import Codes, Flags, Indices
from facetlp.solver.highs import attempts, widening
from facetlp.solver.highs.plans import Plan
from facetlp.solver.options import Budget, Options
from facetlp.solver.pack import Pack
from facetlp.solver.problem import Problem
from facetlp.solver.progress import BASIC, LOWER, UPPER
from facetlp.solver.rational import simplex
from facetlp.solver.verify import CLEAR, CLOSE, FAILS, NOISY, grade

# Up to this many nonzeros, exact arithmetic costs no more than a few runs of HiGHS.
SMALL_PROBLEM = 150
# The row operations that exact arithmetic may spend unasked, by the grade of the answer at hand.
# A count, unlike a clock, gives the same answer on a busy machine.
EXACT_STEPS = {FAILS: 3_000_000, CLOSE: 300_000, NOISY: 300_000}

_WITH_POINT = {Status.OPTIMAL, Status.UNBOUNDED}
_NO_CERTIFICATE = (
    "No answer passed the check. The problem is too close to the limits of floating-point"
    " arithmetic; look for very large and very small numbers in it, or ask for proof=rational."
)
_UNCONFIRMED = (
    "This answer holds to within round-off, but the problem's numbers are such that round-off"
    " could matter. Ask for proof=rational to be sure."
)


def undecided(pack: Pack, answers: Answers, jobs: Indices, options: Options) -> Flags:
    """Check these jobs' answers, and return which of them need `decide`."""
    grades = grade(pack, answers, jobs)
    nonzeros = pack.indptr[pack.indptr_at[jobs] + pack.row_at[jobs + 1] - pack.row_at[jobs]]
    doubtful = (grades != CLEAR) & ((grades != NOISY) | (nonzeros <= SMALL_PROBLEM))
    if options.tolerance:
        doubtful |= answers.status[jobs] == int(Status.INFEASIBLE)
    return doubtful | (options.proof == "rational")


def decide(
    pack: Pack,
    answers: Answers,
    job: int,
    options: Options,
    budget: Budget,
    plan: Plan | None = None,
) -> None:
    """Give the job a verified answer, or the status FAILED. The budget may raise OutOfTime."""
    decision = _Decision(pack, answers, job, options, budget, plan)
    problem = pack.problem(job)
    with np.errstate(all="ignore"):  # what overflows fails the check
        decision.settle(problem)
        if options.tolerance and answers.status[job] not in _WITH_POINT:
            decision.settle_within(problem, options.tolerance)


class _TooManySteps(Exception):
    """Exact arithmetic has used up the work that it may do unasked."""


@dataclass
class _CountingBudget(Budget):
    """A budget that also ends the work after it has been checked so many times."""

    steps: int = 0

    def check(self) -> None:
        self.steps -= 1
        if self.steps < 0:
            raise _TooManySteps
        super().check()


@dataclass
class _Decision:
    """One job's answer on its way to a proof. A `problem` is the job's, perhaps with wider rows."""

    pack: Pack
    answers: Answers
    job: int
    options: Options
    budget: Budget
    plan: Plan | None  # how HiGHS first tries it, if not from nothing

    def settle(self, problem: Problem) -> None:
        """Confirm the answer at hand, or replace it."""
        answers, job = self.answers, self.job
        answers.messages.pop(job, None)
        answers.rational.pop(job, None)
        found = self._grade(problem)
        if found == FAILS:
            answers.engine[job], answers.hyperplane[job] = Engine.HIGHS, 0
        if self.options.proof == "rational":
            return self._write(simplex.solve(problem, self.budget, self._basis(problem)))
        is_small = len(problem.values) <= SMALL_PROBLEM
        if found == FAILS and not is_small:
            attempts.solve(problem, self.budget, self.plan).write(answers, job)
            found = self._grade(problem)
        if found == CLEAR or (found == NOISY and not is_small):
            return
        try:
            self._settle_exactly(problem, found)
        except _TooManySteps:
            if self._grade(problem) == FAILS:
                answers.give_up(job, Status.FAILED, _NO_CERTIFICATE)
            else:
                answers.messages[job] = _UNCONFIRMED

    def settle_within(self, problem: Problem, tolerance: float) -> None:
        """Solve an infeasible problem with its rows widened, by as little as gives it a point."""
        answers, job = self.answers, self.job
        widest = widening.widened(problem, tolerance, tolerance)
        self.settle(widest)
        if answers.status[job] not in _WITH_POINT:
            return
        for wider in (*widening.least_widened(problem, tolerance, self.budget), widest):
            self.settle(wider)
            if answers.status[job] in _WITH_POINT:
                break
        if self.options.proof != "rational" and job in answers.rational and self._grade(wider):
            del answers.rational[job]  # its fraction would only show how the rows were widened
        if answers.verified[job]:
            message = widening.describe_misses(problem, answers.x[answers.cols(job)])
            answers.messages[job] = f"{message} {answers.messages.get(job, '')}".strip()

    def _settle_exactly(self, problem: Problem, found: int) -> None:
        """Take the exact answer, unless it hangs on the last digits of data that were rounded."""
        answers, job = self.answers, self.job
        budget = _CountingBudget(self.budget.stop, self.budget.deadline, steps=EXACT_STEPS[found])
        if budget.steps < len(problem.values):  # reading the numbers alone would cost more
            raise _TooManySteps
        exact = simplex.solve(problem, budget, self._basis(problem))
        if exact.status == Status.FAILED:
            raise _TooManySteps
        had_point = answers.status[job] in _WITH_POINT
        x = answers.x[answers.cols(job)] if had_point else np.zeros(len(problem.c))
        if exact.status == Status.INFEASIBLE and (wider := widening.for_rounding(problem, x)):
            meant = simplex.solve(wider, budget)
            if meant.status in _WITH_POINT:
                if found != FAILS and answers.status[job] == meant.status:
                    return
                self._write(meant)
                del answers.rational[job]  # what was proved exactly is not the problem as given
                if self._grade(problem) != FAILS:
                    return
        elif found != FAILS and {exact.status, answers.status[job]} == _WITH_POINT:
            # Whether the ray is a true one is a matter of round-off, as both answers hold.
            ray = answers.rays[job] if exact.ray is None else exact.ray
            if widening.meets_rounding(problem, ray):
                return
        self._write(exact)

    def _write(self, exact: simplex.RationalAnswer) -> None:
        """Write an exact answer. The winning hyperplane stays if it had the same result."""
        answers, job = self.answers, self.job
        status, objective, k = answers.status[job], answers.objective[job], answers.hyperplane[job]
        exact.write(answers, job)
        same = np.isclose(objective, answers.objective[job], rtol=1e-9, atol=0.0, equal_nan=True)
        answers.hyperplane[job] = k if same and status == exact.status else 0

    def _grade(self, problem: Problem) -> int:
        pack, rows = self.pack, self.answers.rows(self.job)
        if not np.may_share_memory(problem.row_lower, pack.row_lower):
            pack = pack._replace(row_lower=pack.row_lower.copy(), row_upper=pack.row_upper.copy())
            pack.row_lower[rows], pack.row_upper[rows] = problem.row_lower, problem.row_upper
        return int(grade(pack, self.answers, np.array([self.job], np.int32))[0])

    def _basis(self, problem: Problem) -> Codes | None:
        """Read the basis off an optimum that passed. Without a true one, HiGHS is asked."""
        answers, job = self.answers, self.job
        if answers.status[job] != Status.OPTIMAL or not answers.verified[job]:
            return None
        x, duals = answers.x[answers.cols(job)], answers.duals[answers.rows(job)]
        duals = duals if problem.maximize else -duals
        at_lower = np.concatenate([x == problem.lower, duals < 0.0])
        at_upper = np.concatenate([x == problem.upper, duals > 0.0])
        return np.where(at_lower, LOWER, np.where(at_upper, UPPER, BASIC)).astype(np.int8)
