"""This loads a problem into HiGHS, runs it so that it can be stopped, and reads its basis."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple
from weakref import WeakSet

import highspy
import numpy as np

from facetlp.solver.arrays import Codes, Floats, copied
from facetlp.solver.options import Budget, OutOfTime
from facetlp.solver.problem import Problem
from facetlp.solver.progress import BASIC, FREE, LOWER, UPPER

_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,  # the least that it allows; it drops smaller entries
    "large_matrix_value": np.inf,
}
_STATUS = highspy.HighsBasisStatus
_STATUS_OF = {
    LOWER: _STATUS.kLower,
    UPPER: _STATUS.kUpper,
    FREE: _STATUS.kZero,
    BASIC: _STATUS.kBasic,
}
_CODE_OF = {status.value: code for code, status in _STATUS_OF.items()}
_CALLBACKS = highspy.cb.HighsCallbackType
_CHECK_EVERY = 0.02  # seconds between two calls of the stop check

_runners = threading.local()  # by process, since a thread does not survive a fork
_abandoned: WeakSet[highspy.Highs] = WeakSet()  # these may still be running


def load(problem: Problem, **settings: Any) -> highspy.Highs:
    """Return a silent, single-threaded HiGHS that holds the problem as it is, unscaled."""
    highs = highspy.Highs()
    for name, value in (_SETTINGS | settings).items():
        highs.setOptionValue(name, value)
    m, n = problem.shape
    sense = highspy.ObjSense.kMaximize if problem.maximize else highspy.ObjSense.kMinimize
    highs.passModel(
        n,
        m,
        len(problem.values),
        int(highspy.MatrixFormat.kRowwise),
        int(sense),
        problem.c0,
        problem.c,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        problem.indptr,
        problem.indices,
        problem.values,
        np.zeros(n, np.int32),
    )
    return highs


def run(highs: highspy.Highs, budget: Budget) -> highspy.HighsModelStatus:
    """Solve, or raise Stopped or OutOfTime. After either, that HiGHS must not be used again."""
    budget.check()
    left = max(budget.deadline - time.monotonic(), 0.0)
    highs.setOptionValue("time_limit", highs.getRunTime() + left)
    # Far more than any problem needs: only a cycle gets this far.
    cycling = min(10_000 + 200 * (highs.getNumRow() + highs.getNumCol()), 2**31 - 1)
    highs.setOptionValue("simplex_iteration_limit", int(min(cycling, budget.iterations)))
    _run_interruptibly(highs, budget)
    budget.iterations -= max(highs.getInfo().simplex_iteration_count, 0)
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit or budget.iterations < 1:
        raise OutOfTime
    return status


def _run_interruptibly(highs: highspy.Highs, budget: Budget) -> None:
    highs.setCallback(_interrupt, None)
    try:
        wait_for_run(highs, budget)
    except BaseException:
        _abandoned.add(highs)
        # A callback takes the interpreter's lock at every iteration, so none is asked for till now.
        highs.startCallback(_CALLBACKS.kCallbackSimplexInterrupt)
        highs.startCallback(_CALLBACKS.kCallbackIpmInterrupt)
        raise


def _interrupt(_kind: Any, _text: Any, _data: Any, reply: Any, _user: Any) -> None:
    reply.user_interrupt = True


def wait_for_run(highs: highspy.Highs, budget: Budget) -> None:
    """Run HiGHS on another thread, and wait for it while the budget allows.

    The first run on a thread fixes that thread's `threads` setting, and HiGHS refuses any other
    from then on. On a thread of our own, we and the caller's own HiGHS cannot refuse each other.
    It also lets us walk away from a presolve, which never calls back.
    """
    # A first run costs a thread half a millisecond, so it is kept, unless it is left running.
    runner = vars(_runners).pop(str(os.getpid()), None) or ThreadPoolExecutor(1, "highs")
    outcome = runner.submit(highs.run)
    while not wait([outcome], _CHECK_EVERY).done:
        budget.check()
    outcome.result()
    setattr(_runners, str(os.getpid()), runner)


class Reused:
    """This keeps one HiGHS loaded for problems that share a matrix, and gives a new one's bits."""

    def __init__(self) -> None:
        self._held = threading.local()

    def load(self, problem: Problem, **settings: Any) -> highspy.Highs:
        held = self._held
        if not (hasattr(held, "highs") and held.problem.has_matrix_of(problem)) or (
            held.highs in _abandoned or held.sense != (problem.maximize, settings)
        ):
            # The copy lets go of the pack, of which the problem's arrays are views.
            held.highs, held.problem = load(problem, **settings), copied(problem)
            held.sense = problem.maximize, settings
            return held.highs
        (m, n), highs = problem.shape, held.highs
        numbers = np.arange(max(m, n), dtype=np.int32)
        highs.clearSolver()
        highs.changeObjectiveOffset(problem.c0)
        highs.changeColsCost(n, numbers[:n], problem.c)
        highs.changeColsBounds(n, numbers[:n], problem.lower, problem.upper)
        highs.changeRowsBounds(m, numbers[:m], problem.row_lower, problem.row_upper)
        return highs


class Optimum(NamedTuple):
    x: Floats
    duals: Floats
    basis: Codes | None


def optimum_of(highs: highspy.Highs, problem: Problem) -> Optimum:
    """Read an optimum. Its basis is told from the values, as HiGHS's list is slow to convert."""
    solution, n = highs.getSolution(), len(problem.c)
    x, duals = np.array(solution.col_value), np.array(solution.row_dual)
    if not (len(problem.values) and highs.getInfo().basis_validity):
        return Optimum(x, duals, get_basis(highs))
    status, basic = highs.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        return Optimum(x, duals, None)
    values, (lower, upper) = np.append(x, solution.row_value), problem.all_bounds()
    basis = np.where(upper - values < values - lower, UPPER, LOWER).astype(np.int8)
    basis[n:][(lower == upper)[n:] & ((duals > 0.0) == problem.maximize)] = UPPER
    basis[np.isinf(lower) & np.isinf(upper)] = FREE
    basis[np.where(basic >= 0, basic, n - 1 - basic)] = BASIC
    return Optimum(x, duals, basis)


def get_basis(highs: highspy.Highs) -> Codes | None:
    theirs = highs.getBasis()
    if not theirs.valid:
        return None
    statuses = theirs.col_status + theirs.row_status
    return np.array([_CODE_OF.get(status.value, LOWER) for status in statuses], np.int8)


def set_basis(highs: highspy.Highs, basis: Codes) -> None:
    """Start from this basis. HiGHS mends one that is singular or names a missing bound."""
    statuses = list(map(_STATUS_OF.__getitem__, basis.tolist()))
    theirs = highspy.HighsBasis()
    theirs.col_status, theirs.row_status = (
        statuses[: highs.getNumCol()],
        statuses[highs.getNumCol() :],
    )
    theirs.alien = False
    highs.setBasis(theirs)
