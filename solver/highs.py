"""HiGHS: giving it a problem, running it so that it can be stopped, and reading its basis."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from facetlp.solver.arrays import Codes
from facetlp.solver.options import StopCheck, Stopped, never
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
_PLACE_OF = {status.value: place for place, status in _STATUS_OF.items()}
_CALLBACKS = highspy.cb.HighsCallbackType
_LOOK_EVERY = 0.02  # seconds between two calls of the stop check
_LONG_PRESOLVE = 100_000  # nonzeros from which HiGHS may go a second without calling back


class OutOfTime(Exception):
    """The job has used up its time limit."""


@dataclass
class Watch:
    """What can end a run early. `deadline` is on the clock of `time.monotonic`."""

    stop: StopCheck = never
    deadline: float = np.inf

    def look(self) -> None:
        if self.stop():
            raise Stopped
        if time.monotonic() >= self.deadline:
            raise OutOfTime


def load(problem: Problem, **settings: Any) -> highspy.Highs:
    """A silent, single-threaded HiGHS that holds the problem as it is, unscaled."""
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


def run(highs: highspy.Highs, watch: Watch) -> highspy.HighsModelStatus:
    """Solve, or raise Stopped or OutOfTime. After either, that HiGHS must not be used again."""
    watch.look()
    if watch.deadline < np.inf:
        left = max(watch.deadline - time.monotonic(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
    if watch.stop is never and watch.deadline == np.inf:
        _run(highs)
    elif highs.getNumNz() >= _LONG_PRESOLVE:
        _run_beside(highs, watch)
    else:
        _run_until(highs, watch.stop)
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInterrupt:
        raise Stopped
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise OutOfTime
    return status


def _run(highs: highspy.Highs) -> None:
    refused = highs.run() == highspy.HighsStatus.kError
    if refused and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # The caller's own use of HiGHS has fixed the number of threads, and it takes no other.
        highs.setOptionValue("threads", 0)
        highs.run()


def _run_until(highs: highspy.Highs, stop: StopCheck) -> None:
    if stop is never:
        return _run(highs)
    next_look = time.monotonic() + _LOOK_EVERY

    def at_each_iteration(_kind: Any, _text: Any, _data: Any, reply: Any, _user: Any) -> None:
        nonlocal next_look
        if time.monotonic() >= next_look:
            reply.user_interrupt = bool(stop())
            next_look = time.monotonic() + _LOOK_EVERY

    highs.setCallback(at_each_iteration, None)
    highs.startCallback(_CALLBACKS.kCallbackSimplexInterrupt)
    highs.startCallback(_CALLBACKS.kCallbackIpmInterrupt)
    _run(highs)


def _run_beside(highs: highspy.Highs, watch: Watch) -> None:
    """Presolve never calls back, so wait for it from outside, and leave it to end by itself."""
    abandoned = threading.Event()
    runner = threading.Thread(target=_run_until, args=(highs, abandoned.is_set), name="highs")
    runner.start()
    try:
        while runner.is_alive():
            watch.look()
            runner.join(_LOOK_EVERY)
    finally:
        abandoned.set()


def get_places(highs: highspy.Highs) -> Codes | None:
    basis = highs.getBasis()
    if not basis.valid:
        return None
    statuses = basis.col_status + basis.row_status
    return np.array([_PLACE_OF.get(status.value, LOWER) for status in statuses], np.int8)


def set_places(highs: highspy.Highs, places: Codes) -> None:
    """Start from this basis. HiGHS mends one that is singular or names a missing bound."""
    statuses = [_STATUS_OF[place] for place in places.tolist()]
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = (
        statuses[: highs.getNumCol()],
        statuses[highs.getNumCol() :],
    )
    basis.alien = False
    highs.setBasis(basis)
