"""The request's body as a stream that is never too long, and never silently cut short."""

import time

from flask import g, request
from werkzeug.exceptions import BadRequest, UnsupportedMediaType

from facetlp.errors import LimitError
from facetlp.web.context import service

BODY_NAME = "request body"  # in errors, where a file's name would be
PIECE = 2**20
_DRAIN_SECONDS = 10.0


class Body:
    def __init__(self) -> None:
        self._stream = request.environ["wsgi.input"]
        self._declared = request.content_length
        self._limit = service().settings.limits.max_upload_bytes
        self._received = 0

    def check(self) -> None:
        """Refuse at once what the headers already give away."""
        if request.headers.get("Content-Encoding", "identity").lower() != "identity":
            raise UnsupportedMediaType("Send a compressed file as a part of a form, in `files`.")
        self._check_size(self._declared or 0)

    def read(self, size: int = PIECE) -> bytes:
        try:
            data = self._stream.read(size)
        except Exception as error:  # the server has a kind for each way to break an upload
            raise _cut_off() from error
        self._received += len(data)
        self._check_size(self._received)
        if len(data) < size and self._received < (self._declared or 0):
            raise _cut_off()
        return data

    def drain(self, seconds: float = _DRAIN_SECONDS) -> None:
        """Take the rest, or a client that is still sending would see a reset, not our answer."""
        deadline = time.monotonic() + seconds
        try:
            self.check()
            while self.read() and time.monotonic() < deadline:
                pass
        except (BadRequest, UnsupportedMediaType, LimitError):
            return

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise LimitError(
                f"the upload is larger than {self._limit:,} bytes (FACETLP_MAX_UPLOAD_BYTES)"
            )


def body() -> Body:
    if "body" not in g:
        g.body = Body()
    return g.body


def _cut_off() -> BadRequest:
    return BadRequest("The upload was cut off. It was not accepted, and nothing of it was kept.")
