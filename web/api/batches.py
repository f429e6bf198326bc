"""The routes of batches."""

from dataclasses import replace
from typing import Any

from flask import Response, g, request, url_for
from werkzeug.exceptions import UnsupportedMediaType

from facetlp.chunks.files import Files, Stream
from facetlp.schema.wire import Batch, BatchPage, JobPage, Overview
from facetlp.store import batches, workers
from facetlp.store.batches import BatchRequest
from facetlp.web import actions, intake, rerun
from facetlp.web.access import viewer
from facetlp.web.api import bodies
from facetlp.web.api.routing import (
    accepted,
    answer,
    idempotency_key,
    next_page,
    repeated_batch,
    route,
    with_fields,
)
from facetlp.web.body import BODY_NAME, body
from facetlp.web.context import service
from facetlp.web.downloads import MEDIA_TYPES, download
from facetlp.web.forms import given_options, given_query, read_form, read_whole
from facetlp.web.jobtable import JobTable
from facetlp.web.lookup import find_batch
from facetlp.web.params import (
    BatchFilter,
    Download,
    JobListing,
    Nothing,
    Rerun,
    Submission,
    Waiting,
)

_LINES = (
    "application/x-ndjson",
    "application/ndjson",
    "application/jsonl",
    "application/x-jsonlines",
)


@route("POST", "/batches", Submission, answers={202: Batch}, bodies=bodies.BATCH)
def submit_batch(asked: Submission) -> Response:
    """Submit many problems, or one model with a table of scenarios, a study or both.

    A 202 means that all of it is committed to the database. A bad item becomes a job with the
    status `invalid`, and the others run. Options may also be fields of the form.
    """
    if request.mimetype == "multipart/form-data":
        with read_form() as form:
            asked = with_fields(asked, form, "files", *rerun.PARTS)
            order = intake.order_for(asked, False, idempotency_key())
            batch_id = repeated_batch(order) or intake.submit_files(form.batch_files(), order)
    else:
        order = intake.order_for(asked, False, idempotency_key())
        batch_id = repeated_batch(order) or _submit_body(replace(order, name=order.name or "batch"))
    return _accepted(batch_id, asked)


@route("GET", "/batches", BatchFilter, answers={200: BatchPage})
def list_batches(wanted: BatchFilter) -> Response:
    """List your batches, newest first."""
    database, owner = service().database, viewer().only_owner
    found, total = batches.newest(
        database, owner, False, wanted.limit, wanted.offset, wanted.q, wanted.state
    )
    return answer(BatchPage([one.batch for one in found], total, next_page(wanted, total)))


@route("GET", "/batches/{id}", Waiting, answers={200: Batch})
def get_batch(asked: Waiting, batch_id: str) -> Response:
    """Get a batch's progress and its counts by status."""
    return answer(find_batch(batch_id, asked.wait).batch)


@route("GET", "/batches/{id}/jobs", JobListing, answers={200: JobPage})
def list_jobs(wanted: JobListing, batch_id: str) -> Response:
    """List a batch's jobs, without their vectors."""
    rows, total = JobTable(find_batch(batch_id, wanted.wait)).page(wanted)
    return answer(JobPage(rows, total, next_page(wanted, total)))


@route(
    "GET",
    "/batches/{id}/results",
    Download,
    answers={200: list(MEDIA_TYPES.values())},
    errors=(413,),
)
def get_results(asked: Download, batch_id: str) -> Response:
    """Download the results: one record a job, in the order submitted.

    A job that has not finished has the status `pending`, unless you `wait` or `follow`. While it
    follows, the stream may carry blank lines to keep the connection open.
    """
    return download(find_batch(batch_id, asked.wait).batch, asked)


@route("POST", "/batches/{id}/cancel", Waiting, answers={200: Batch})
def cancel_batch(_: Waiting, batch_id: str) -> Response:
    """Stop what is unfinished, and keep what is done."""
    actions.cancel_batch(find_batch(batch_id))
    return answer(find_batch(batch_id).batch)


@route(
    "POST", "/batches/{id}/rerun", Rerun, answers={202: Batch}, errors=(409,), bodies=bodies.RERUN
)
def rerun_batch(_: Rerun, batch_id: str) -> Response:
    """Run a batch's stored input again, as a new batch.

    With `status`, only those jobs are solved and the rest are copied. With `scenarios`, `mapping`
    or `study`, the stored model is run under those. Options left out stay as they were, and a blank
    one takes its default. They may also be sent as a form or a JSON object.
    """
    stored = find_batch(batch_id)

    def run(given: dict[str, Any], files: Files | None = None) -> Response:
        asked, order = rerun.order_for(stored, given, files, idempotency_key())
        return _accepted(repeated_batch(order) or rerun.submit(stored, asked, files, order), asked)

    if request.mimetype != "multipart/form-data":
        return run(given_options())
    with read_form() as form:
        form.check_parts(rerun.PARTS)
        return run({**given_query(), **form.fields}, form.batch_files() if form.files else None)


@route("DELETE", "/batches/{id}", answers={204: None})
def delete_batch(_: Nothing, batch_id: str) -> Response:
    """Delete a batch and its data."""
    actions.delete_batch(find_batch(batch_id))
    return Response(status=204)


@route("GET", "/overview", answers={200: Overview})
def get_overview(_: Nothing) -> Response:
    """Get the live workers, the backlog and the throughput of the whole service."""
    return answer(workers.overview(service().database))


def _submit_body(order: BatchRequest) -> str:
    body().check()
    if request.mimetype in (*_LINES, bodies.STACK):
        with body().streamed() as stream:
            return intake.submit_stream(
                Stream(stream, BODY_NAME, request.mimetype in _LINES), order
            )
    if request.is_json:
        with read_whole() as upload:
            return intake.submit_files(Files([upload]), order)
    raise UnsupportedMediaType(
        "Send one problem a line with Content-Type: application/x-ndjson, or a form with `files`."
    )


def _accepted(batch_id: str, asked: Submission) -> Response:
    stored = find_batch(batch_id, asked.wait)
    stored.batch.replayed = g.replayed
    return accepted(stored.batch, stored, url_for("api.get_batch", id=batch_id))
