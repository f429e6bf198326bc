"""The reports that a job's page asks workers for, some at once and some on request."""

import time
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from flask import request

from facetlp.errors import InputError
from facetlp.schema.wire import Result, Searches
from facetlp.solver.analysis import reports
from facetlp.solver.problem import Problem
from facetlp.store import analyses
from facetlp.store.messages import AnalysisKind
from facetlp.web import actions
from facetlp.web.context import service
from facetlp.web.lookup import FoundJob

# A report on more variables and rows than this takes a worker a while, so it waits to be asked for.
AUTOMATIC_SIZE = 1_000
# The paper's search is far slower, so it comes unasked up to one size and never past the other.
PAPER_SIZES = (12, 200)

_OF_STATUS: dict[str, AnalysisKind] = {
    "optimal": "sensitivity",
    "infeasible": "conflict",
    "feasible": "optimum",
    "no_point_found": "optimum",
}
_TYPES: dict[AnalysisKind, type] = {
    "sensitivity": reports.Sensitivity,
    "conflict": reports.Conflict,
    "optimum": Result,
    "repair": reports.Repair,
    "searches": Searches,
    "comparison": reports.PaperComparison,
}


@dataclass(frozen=True)
class Report:
    """A worker's report on the job, or why there is none yet."""

    kind: AnalysisKind
    asked: bool
    error: str | None = None
    content: Any = None

    @property
    def awaited(self) -> bool:
        return self.asked and self.error is None and self.content is None


def reports_on(found: FoundJob, result: Result, problem: Problem, wait: float) -> dict[str, Report]:
    """Fetch the page's reports, by the query parameter that asks for each."""
    deadline, fetched = time.monotonic() + wait, {}
    for name, (kind, is_automatic) in _offered(found, result, problem).items():
        is_wanted = is_automatic or name in request.args
        fetched[name] = _fetch(found, kind, is_wanted, deadline - time.monotonic())
    return fetched


def solves_integers(found: FoundJob, problem: Problem) -> bool:
    return found.stored.options.integers == "solve" and problem.integrality is not None


def _offered(
    found: FoundJob, result: Result, problem: Problem
) -> dict[str, tuple[AnalysisKind, bool]]:
    """Name the reports that suit the job, and say of each whether it comes unasked."""
    size, options = sum(problem.shape), found.stored.options
    is_integer = solves_integers(found, problem)
    offered: dict[str, tuple[AnalysisKind, bool]] = {}
    if result.status == "optimal" and result.x and result.duals is None:
        return offered
    if (kind := _OF_STATUS.get(result.status)) and (kind == "conflict" or not is_integer):
        offered["report"] = kind, size <= AUTOMATIC_SIZE
    if result.status == "infeasible":
        offered["repair"] = "repair", size <= AUTOMATIC_SIZE and not is_integer
    if is_integer:
        return offered
    if found.stored.batch.sweep and options.method == "exact" and options.hyperplanes != "all":
        offered["every"] = "searches", False
    if kind and result.status != "infeasible" and size <= PAPER_SIZES[1] and _has_box(problem):
        offered["paper"] = "comparison", size <= PAPER_SIZES[0]
    return offered


def _has_box(problem: Problem) -> bool:
    """Tell whether each variable that no equality fixes has both bounds, as the paper needs."""
    unboxed = np.isinf(problem.lower) | np.isinf(problem.upper)
    return bool(unboxed.sum() <= (problem.row_lower == problem.row_upper).sum())


def _fetch(found: FoundJob, kind: AnalysisKind, is_wanted: bool, wait: float) -> Report:
    if kind == "repair":
        if not is_wanted:
            return Report(kind, asked=False)
        try:
            analysis = actions.repair(found, request.args.getlist("move"), wait)
        except InputError as error:
            return Report(kind, True, error.cause.removeprefix("move: "))
    elif is_wanted or analyses.find(service().database, found.pack, found.position, kind):
        analysis = actions.analyse(found, kind, wait)
    else:
        return Report(kind, asked=False)
    content = analysis.report and msgspec.json.decode(analysis.report, type=_TYPES[kind])
    return Report(kind, True, analysis.error, content)
