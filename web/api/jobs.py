"""The routes of one job."""

import time
from typing import Annotated

from flask import Response, request, url_for
from msgspec import Meta, field
from werkzeug.exceptions import Conflict, UnsupportedMediaType

from facetlp.chunks.workbook import has_plan
from facetlp.dispatch.readings import MakeWorkbook
from facetlp.schema.stored import job_id
from facetlp.schema.wire import Job, Searches
from facetlp.solver.analysis import reports
from facetlp.store.batches import BatchRequest
from facetlp.store.messages import AnalysisKind
from facetlp.web import actions, intake
from facetlp.web.api import bodies
from facetlp.web.api.routing import (
    accepted,
    answer,
    idempotency_key,
    repeated_batch,
    route,
    with_fields,
)
from facetlp.web.downloads import MEDIA_TYPES, as_attachment
from facetlp.web.forms import read_form, read_whole
from facetlp.web.lookup import find_job
from facetlp.web.params import Nothing, Submission, Waiting

_WORKBOOKS = {"xlsx": MEDIA_TYPES["xlsx"], "xlsm": "application/vnd.ms-excel.sheet.macroEnabled.12"}


@route("POST", "/jobs", Submission, answers={202: Job}, bodies=bodies.JOB)
def submit_job(asked: Submission) -> Response:
    """Submit one problem.

    A 202 means that it is committed to the database. Options may also be fields of the form.
    """
    if request.mimetype == "multipart/form-data":
        with read_form() as form:
            asked = with_fields(asked, form, "file")
            order = intake.order_for(asked, True, idempotency_key())
            batch_id = repeated_batch(order) or intake.submit_job(form.required("file"), order)
    else:
        order = intake.order_for(asked, True, idempotency_key())
        batch_id = repeated_batch(order) or _submit_body(order)
    found = find_job(job_id(batch_id, 0), asked.wait)
    return accepted(found.job, found.stored, url_for("api.get_job", id=found.job.id))


@route("GET", "/jobs/{id}", Waiting, answers={200: Job})
def get_job(asked: Waiting, identifier: str) -> Response:
    """Get a job, with its result once it has finished."""
    return answer(find_job(identifier, asked.wait).job)


@route("GET", "/jobs/{id}/searches", Waiting, answers={200: Searches})
def get_searches(asked: Waiting, identifier: str) -> Response:
    """Get the corner M* and each hyperplane's search."""
    return answer(find_job(identifier, asked.wait).searches())


@route(
    "GET",
    "/jobs/{id}/sensitivity",
    Waiting,
    answers={200: reports.Sensitivity, 202: Job},
    errors=(409,),
)
def get_sensitivity(asked: Waiting, identifier: str) -> Response:
    """Get the cost and right-hand-side ranges of an optimal job.

    The answer is 202, with the job, while a worker computes them.
    """
    return _analysis(identifier, "sensitivity", asked.wait)


@route(
    "GET", "/jobs/{id}/conflict", Waiting, answers={200: reports.Conflict, 202: Job}, errors=(409,)
)
def get_conflict(asked: Waiting, identifier: str) -> Response:
    """Get an irreducible set of rows and bounds that make a job infeasible.

    The answer is 202, with the job, while a worker computes it.
    """
    return _analysis(identifier, "conflict", asked.wait)


@route(
    "GET",
    "/jobs/{id}/workbook",
    Waiting,
    answers={200: list(_WORKBOOKS.values()), 202: Job},
    errors=(409,),
)
def get_workbook(asked: Waiting, identifier: str) -> Response:
    """Get a job's Solver workbook back, with the answer in its changing cells.

    A scenario's numbers are put in its input cells. The answer is 202, with the job, until the job
    has finished.
    """
    found = find_job(identifier, asked.wait)
    if (result := found.job.result) is None:
        return answer(found.job, 202)
    if not has_plan(result):
        raise Conflict(f"The job's status is {result.status}, so it has no plan to fill in.")
    file = intake.read(MakeWorkbook(found.pack, found.position, result.x or []))
    if file is None:
        raise Conflict("The job's model did not come from a workbook with a saved Solver model.")
    response = Response(file.data, mimetype=_WORKBOOKS[file.extension])
    return as_attachment(response, f"{file.stem}-answer", file.extension)


class Repairing(Waiting):
    move: Annotated[
        list[str],
        Meta(
            description="A name or pattern of constraints or variables whose limits may give; "
            "repeat it for more. By default all may, but lower bounds of 0."
        ),
    ] = field(default_factory=list)


@route(
    "GET", "/jobs/{id}/repair", Repairing, answers={200: reports.Repair, 202: Job}, errors=(409,)
)
def get_repair(asked: Repairing, identifier: str) -> Response:
    """Get the least total change to the limits that makes an infeasible job feasible.

    The answer is 202, with the job, while a worker computes it.
    """
    return _analysis(identifier, "repair", asked.wait, asked.move)


@route("POST", "/jobs/{id}/cancel", Waiting, answers={200: Job})
def cancel_job(_: Waiting, identifier: str) -> Response:
    """Cancel a job, unless it has finished."""
    actions.cancel_job(find_job(identifier))
    return answer(find_job(identifier).job)


@route("DELETE", "/jobs/{id}", answers={204: None}, errors=(409,))
def delete_job(_: Nothing, identifier: str) -> Response:
    """Delete a job and its data. A job among others in a batch goes only with its batch."""
    actions.delete_job(find_job(identifier))
    return Response(status=204)


def _submit_body(order: BatchRequest) -> str:
    if not request.is_json:
        raise UnsupportedMediaType(
            "Send the problem with Content-Type: application/json, or as `file` in a form."
        )
    with read_whole() as upload:
        return intake.submit_job(upload, order, "job")


def _analysis(
    identifier: str, kind: AnalysisKind, wait: float, move: list[str] | None = None
) -> Response:
    deadline = time.monotonic() + wait
    found = find_job(identifier, wait)
    left = deadline - time.monotonic()
    analysis = (
        actions.analyse(found, kind, left) if move is None else actions.repair(found, move, left)
    )
    if analysis.error is not None:
        raise Conflict(analysis.error)
    return answer(found.job, 202) if analysis.report is None else answer(analysis.report)
