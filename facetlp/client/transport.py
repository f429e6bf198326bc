"""HTTP to the service, with retries. Every request that it sends is safe to repeat."""

import email.utils
import random
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias, TypeVar
from urllib.parse import urlencode

import msgspec
import urllib3
from urllib3 import BaseHTTPResponse
from urllib3.exceptions import HTTPError, LocationParseError, SSLError

from facetlp import __version__
from facetlp.client.bodies import Body
from facetlp.client.errors import NotFound, RefusedInput, RefusedSize, ServiceError, Unavailable
from facetlp.errors import InputError
from facetlp.schema.wire import ErrorBody

Query: TypeAlias = Mapping[str, str | float | None]

# A service that has never answered is more often absent than restarting.
_FIRST_CONTACT_SECONDS = 3.0
_RETRY_SECONDS = 120.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_CONNECT_SECONDS = 10.0
_PASSING_STATUSES = (408, 429, 502, 503, 504)
_PIECE_BYTES = 2**20

_T = TypeVar("_T")


class Hiccup(Exception):
    """A failure that may pass. `pause` is the least that the service asked us to wait."""

    def __init__(self, cause: str, status: int | None = None, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.status = status
        self.pause = pause


class Patience:
    """Waits between attempts, longer each time, and gives up when they have failed for too long."""

    def __init__(self, transport: "Transport") -> None:
        self._transport = transport
        self.renew()

    def renew(self) -> None:
        self._first_failure: float | None = None
        self._pause = _FIRST_PAUSE

    def wait_after(self, hiccup: Hiccup) -> None:
        now = time.monotonic()
        if self._first_failure is None:
            self._first_failure = now
        # The jitter keeps many clients from returning together.
        pause = hiccup.pause + self._pause * random.uniform(0.5, 1.0)
        if now + pause - self._first_failure > self._transport.retry_seconds:
            error = Unavailable(str(hiccup))
            error.status = hiccup.status
            raise error from hiccup.__cause__
        time.sleep(pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)


class Transport:
    def __init__(self, url: str, key: str | None, retry_for: float | None, timeout: float) -> None:
        self.url = _service_url(url)
        self._headers = {"User-Agent": f"facetlp/{__version__}"} | _authorization(key)
        self._retry_for = retry_for
        self._timeout = timeout
        self._answered = False
        self._pool = urllib3.PoolManager(retries=False, maxsize=16)

    @property
    def retry_seconds(self) -> float:
        if self._retry_for is not None:
            return self._retry_for
        return _RETRY_SECONDS if self._answered else _FIRST_CONTACT_SECONDS

    def close(self) -> None:
        self._pool.clear()

    def ask(
        self,
        kind: type[_T],
        method: str,
        path: str,
        query: Query | None = None,
        body: Body | None = None,
        idempotency_key: str | None = None,
    ) -> _T:
        return self.decode(self.fetch(method, path, query, body, idempotency_key).data, kind)

    def decode(self, data: bytes, kind: type[_T]) -> _T:
        try:
            return msgspec.json.decode(data, type=kind)
        except msgspec.DecodeError as error:
            raise ServiceError(f"{self.url} does not answer as facetlp does: {error}") from None

    def fetch(
        self,
        method: str,
        path: str,
        query: Query | None = None,
        body: Body | None = None,
        idempotency_key: str | None = None,
    ) -> BaseHTTPResponse:
        """A whole answer. Every attempt at a POST has the same key, so only one takes effect."""
        headers = {}
        if method == "POST":
            headers["Idempotency-Key"] = idempotency_key or uuid.uuid4().hex
        patience, repeated = Patience(self), False
        while True:
            try:
                with self._hiccups():
                    response = self._send(method, path, query or {}, body, headers, stream=False)
                # An earlier attempt deleted it, and the answer was lost.
                if not (repeated and method == "DELETE" and response.status == 404):
                    self._check(response)
                return response
            except Hiccup as hiccup:
                patience.wait_after(hiccup)
                repeated = True

    def stream(self, path: str, query: Query) -> Iterator[bytes]:
        """One attempt at a download, as it arrives. The caller resumes it after a Hiccup."""
        with self._hiccups():
            response = self._send("GET", path, query, None, {}, stream=True)
            try:
                self._check(response)
                while piece := response.read1(_PIECE_BYTES):
                    yield piece
            finally:
                response.close()
                response.release_conn()

    def _send(
        self,
        method: str,
        path: str,
        query: Query,
        body: Body | None,
        headers: dict[str, str],
        stream: bool,
    ) -> BaseHTTPResponse:
        given = urlencode({name: value for name, value in query.items() if value is not None})
        headers = self._headers | headers
        if body:
            headers |= {"Content-Type": body.media_type, "Content-Length": str(body.size)}
        silence = self._timeout + float(query.get("wait") or 0)
        response = self._pool.urlopen(
            method,
            f"{self.url}/api/v1{path}?{given}".removesuffix("?"),
            body=body.pieces() if body else None,
            headers=headers,
            # urllib3 sends the body under the connect timeout, and a busy service reads slowly.
            timeout=urllib3.Timeout(connect=silence if body else _CONNECT_SECONDS, read=silence),
            redirect=False,
            preload_content=not stream,
        )
        self._answered = True
        return response

    @contextmanager
    def _hiccups(self) -> Iterator[None]:
        try:
            yield
        except HTTPError as error:
            if isinstance(error, SSLError) and "EOF" not in str(error):
                raise ServiceError(f"no secure connection to {self.url}: {error}") from error
            hint = "" if self._answered else ". Is `facetlp up` running there?"
            raise Hiccup(f"no answer from {self.url}: {_root_cause(error)}{hint}") from error

    def _check(self, response: BaseHTTPResponse) -> None:
        if response.status < 300:
            return
        said = self._explanation(response)
        if response.status in _PASSING_STATUSES:
            pause = _seconds_until(response.headers.get("Retry-After", ""))
            raise Hiccup(said.detail, response.status, pause)
        error = _error_of(response.status, said)
        error.status = response.status
        raise error

    def _explanation(self, response: BaseHTTPResponse) -> ErrorBody:
        try:
            return msgspec.json.decode(response.data, type=ErrorBody)
        except msgspec.DecodeError:  # a proxy's own page
            detail = f"{self.url} answered {response.status} {response.reason}"
            if moved := response.get_redirect_location():
                detail += f", and points to {moved}"
            return ErrorBody("about:blank", response.reason or "", response.status, detail)


def _error_of(status: int, said: ErrorBody) -> ServiceError:
    if status == 401:
        return ServiceError(f"{said.detail} Set FACETLP_KEY, or give --key or Client(key=…).")
    if status not in (400, 413, 415, 422):
        return (NotFound if status == 404 else ServiceError)(said.detail)
    kind = RefusedSize if status == 413 else RefusedInput
    error = kind(said.detail, file=said.file, line=said.line, sheet=said.sheet, cell=said.cell)
    error.cause = said.detail.removeprefix(f"{error.place}: ")
    return error


def _seconds_until(retry_after: str) -> float:
    """The header holds either seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = email.utils.parsedate_tz(retry_after)
    return max(email.utils.mktime_tz(date) - time.time(), 0.0) if date else 0.0


def _root_cause(error: BaseException) -> str:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    return getattr(error, "strerror", None) or str(error)


def _service_url(url: str) -> str:
    address = url.strip() if "://" in url else f"http://{url.strip()}"
    try:
        parts = urllib3.util.parse_url(address)
    except LocationParseError:
        parts = urllib3.util.Url()
    if parts.scheme not in ("http", "https") or not parts.host or parts.query or parts.fragment:
        raise InputError(f"{url!r} is not a service's address, such as http://127.0.0.1:8000")
    return address.rstrip("/").removesuffix("/api/v1")


def _authorization(key: str | None) -> dict[str, str]:
    key = (key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError("the key has characters that no key has; copy it again")
    return {"Authorization": f"Bearer {key}"} if key else {}
