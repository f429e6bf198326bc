"""Every error as an RFC 9457 problem, for the API to send and the pages to show."""

import errno
import logging
from http import HTTPStatus

import msgspec
from flask import Response, request
from msgspec.structs import replace
from werkzeug.exceptions import HTTPException

from facetlp.dispatch.delegation import ReadingFailed
from facetlp.dispatch.intake import BacklogFull
from facetlp.errors import InputError, LimitError
from facetlp.schema.wire import ErrorBody
from facetlp.store.batches import UploadLost
from facetlp.store.database import StoreUnavailable
from facetlp.store.results import BatchDeleted

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = 5

_NOT_ACCEPTED = "The request was not accepted, and nothing of it was kept."

log = logging.getLogger(__name__)


def explain(error: Exception) -> ErrorBody:
    """Word an error for the user. The details of a fault of ours go only to the log."""
    if isinstance(error, InputError):
        body = problem(413 if isinstance(error, LimitError) else 422, str(error))
        return replace(body, file=error.file, line=error.line, sheet=error.sheet, cell=error.cell)
    if isinstance(error, HTTPException):
        return problem(error.code or 500, error.description or "")
    if isinstance(error, BacklogFull):
        return problem(429, str(error))
    if isinstance(error, ReadingFailed):
        return problem(413, str(error))
    if isinstance(error, BatchDeleted):
        return problem(404, "The batch has just been deleted.")
    if isinstance(error, UploadLost):
        return problem(503, f"The service lost track of the upload. {_NOT_ACCEPTED} Send it again.")
    outcome = "" if request.method == "GET" else f" {_NOT_ACCEPTED}"
    if _is_disk_full(error):
        log.error("the disk is full: %s", error)
        return problem(
            507, f"The service's disk is full.{outcome} Delete old batches, or add space."
        )
    if isinstance(error, StoreUnavailable):
        log.warning("the database is unavailable: %s", error)
        return problem(503, f"The database is unavailable.{outcome} Try again shortly.")
    log.error("%s %r failed", request.method, request.path, exc_info=error)
    return problem(500, "Something went wrong in the service. Its log has the details.")


def headers_for(error: Exception, body: ErrorBody) -> dict[str, str]:
    own = error.get_headers() if isinstance(error, HTTPException) else []
    headers = {name: value for name, value in own if name != "Content-Type"}
    if body.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if body.status in (429, 503):
        headers["Retry-After"] = str(RETRY_SECONDS)
    return headers


def problem_response(error: Exception) -> Response:
    body = explain(error)
    return Response(msgspec.json.encode(body), body.status, headers_for(error, body), MEDIA_TYPE)


def _is_disk_full(error: Exception) -> bool:
    if isinstance(error, StoreUnavailable):
        return error.disk_full
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def problem(status: int, detail: str) -> ErrorBody:
    # A file's name can hold any bytes, which JSON cannot.
    detail = detail.encode(errors="replace").decode()
    return ErrorBody("about:blank", HTTPStatus(status).phrase, status, detail)
