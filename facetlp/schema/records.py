"""From stored columns to the result and the searches of one job."""

import math
from dataclasses import replace

import numpy as np

from facetlp.schema.stored import Cell, Column, Labels, Results
from facetlp.schema.wire import (
    Claimed,
    Corner,
    OperationCounts,
    Result,
    Search,
    Searches,
    StatusName,
    TraceStep,
)
from facetlp.solver.answers import Answers, Engine, Status
from facetlp.solver.arrays import Floats
from facetlp.solver.problem import default_names
from facetlp.solver.published.messages import with_names
from facetlp.solver.searchlog import FaceStatus, SearchLog
from facetlp.wording import counted

STATUS_NAMES: list = [None, *(status.name.lower() for status in list(Status)[1:])]
ENGINE_NAMES: list = [None, *(engine.name.lower() for engine in list(Engine)[1:])]
FACE_NAMES: list = [status.name.lower() for status in FaceStatus]

# What a result says when the solver had nothing to add.
MESSAGES: dict[StatusName, str] = {
    "optimal": "Optimal.",
    "infeasible": "No point meets all the constraints.",
    "unbounded": "The objective improves without limit.",
    "feasible": "A feasible point, not proved to be the best.",
    "no_point_found": "No feasible point was found, though one may exist.",
    "time_limit": "The time limit passed before an answer was proved.",
    "invalid": "The problem could not be read.",
    "cancelled": "Cancelled before it finished.",
    "failed": "No answer could be found.",
}
_RELAXED = "This is the relaxation (integers=relax): {} marked as integer may take fractions."


def labelled(first: int, labels: Labels, answers: Answers) -> Results:
    """Join the solver's answers, which know no names and no input errors, to their labels."""
    labels = _after_integers(labels, answers)
    results = Results(first, labels, answers)
    for job, message in answers.messages.items():
        if answers.status[job] == Status.INVALID:
            answers.messages[job] = with_names(message, names_of(results, job)[0])
    for job, (place, cause) in labels.errors.items():
        answers.give_up(job, Status.INVALID, f"{place}: {cause}" if place else cause)
    return results


def _after_integers(labels: Labels, answers: Answers) -> Labels:
    """Add the errors of refused integer models, and the warnings of relaxed ones, to a copy."""
    refused = {
        job: refusal
        for job, refusal in labels.refusals.items()
        if answers.status[job] == Status.INVALID and job not in answers.relaxed
    }
    warned = {
        job: [*labels.warnings.get(job, ()), _RELAXED.format(counted(count, "variable"))]
        for job, count in answers.relaxed.items()
    }
    errors, warnings = labels.errors | refused, labels.warnings | warned
    return replace(labels, errors=errors, warnings=warnings, refusals={})


def names_of(results: Results, job: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Give the names of a job's variables and of its rows."""
    layout = results.labels.layouts[results.labels.layout_of[job]]
    cols, rows = results.answers.cols(job), results.answers.rows(job)
    return (
        layout.variables or default_names("x", cols.stop - cols.start),
        layout.rows or default_names("r", rows.stop - rows.start),
    )


def result_of(results: Results, job: int) -> Result:
    """Give the result of the finished job at this position in the run."""
    answers, labels = results.answers, results.labels
    status = STATUS_NAMES[answers.status[job]]
    cols, rows = answers.cols(job), answers.rows(job)
    has_point = cols.stop > cols.start and not math.isnan(answers.x[cols.start])
    has_duals = has_point and not math.isnan(answers.reduced_costs[cols.start])
    variables, row_names = names_of(results, job)
    ray, claim = answers.rays.get(job), answers.claims.get(job)
    return Result(
        status=status,
        message=answers.messages.get(job) or MESSAGES[status],
        objective=known(answers.objective[job]),
        x=answers.x[cols].tolist() if has_point else None,
        duals=answers.duals[rows].tolist() if has_duals else None,
        reduced_costs=answers.reduced_costs[cols].tolist() if has_duals else None,
        slacks=all_known(answers.slacks[rows]) if has_point else None,
        ray=None if ray is None else ray.tolist(),
        verified=bool(answers.verified[job]),
        proof=answers.proof(job),
        objective_exact=answers.rational.get(job),
        bound=answers.bounds.get(job),
        hyperplane=int(answers.hyperplane[job]) or None,
        engine=ENGINE_NAMES[answers.engine[job]],
        claimed=Claimed(claim.objective, claim.x, claim.violation) if claim else None,
        warnings=labels.warnings.get(job, []),
        variable_names=list(variables) if variables else None,
        row_names=list(row_names) if variables else None,
        name=labels.names[job],
        index=results.first + job,
        notes={column: cells[job] for column, cells in labels.notes.items()},
        inputs=cells_of(results.inputs, job),
        outputs=cells_of(results.outputs, job),
        activities=results.activities[rows].tolist() or None if has_point else None,
    )


def cells_of(columns: dict[str, Column] | None, job: int) -> dict[str, Cell]:
    return {name: column.cell(job) for name, column in (columns or {}).items()}


def searches_of(results: Results, log: SearchLog, job: int) -> Searches:
    """Give the corner and the searches, by k, of the job at this position in the run."""
    corner = log.corner[log.col_at[job] : log.col_at[job + 1]]
    variables, rows = names_of(results, job)
    constraints = variables + rows
    entries = np.flatnonzero(log.job == job)
    searches = []
    for entry in entries[np.argsort(log.k[entries], kind="stable")].tolist():
        trace = log.traces.get(entry)
        searches.append(
            Search(
                k=int(log.k[entry]),
                constraint=constraints[log.pinned[entry]],
                side="upper" if log.upper[entry] else "lower",
                status=FACE_NAMES[log.status[entry]],
                objective=known(log.objective[entry]),
                iterations=int(log.iterations[entry]),
                worker=log.workers[log.worker[entry]] if log.worker[entry] >= 0 else None,
                trace=None if trace is None else [TraceStep(**vars(point)) for point in trace],
            )
        )
    operations = log.operations.get(job)
    return Searches(
        corner=None
        if np.isnan(corner).all()
        else Corner(all_known(corner), known(log.corner_objective[job])),
        searches=searches,
        operations=OperationCounts(**vars(operations)) if operations else None,
        violated=None if log.violated is None or log.violated[job] < 0 else int(log.violated[job]),
    )


def known(value: float) -> float | None:
    """Give None for NaN or infinity, which JSON lacks."""
    return float(value) if math.isfinite(value) else None


def all_known(values: Floats) -> list[float | None]:
    return list(map(known, values.tolist()))
