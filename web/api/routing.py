"""Declaring a route once, for Flask and for the OpenAPI document."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlencode

import msgspec
from flask import Blueprint, Response, g, request
from msgspec import Struct
from msgspec.structs import fields, replace

from facetlp.errors import InputError
from facetlp.schema.options import parse
from facetlp.schema.wire import FINGERPRINT_HEADER, REPLAYED_HEADER
from facetlp.store import batches
from facetlp.store.batches import BatchRequest, StoredBatch
from facetlp.web import intake
from facetlp.web.body import body
from facetlp.web.context import service
from facetlp.web.forms import MultipartForm, given_options, given_query
from facetlp.web.params import Nothing, Paging

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

_P = TypeVar("_P", bound=Struct)
_LONGEST_KEY = 255


@dataclass(frozen=True)
class Route:
    """One route. `answers` gives each good status a type, media types, or None for no body."""

    method: str
    path: str
    view: Callable[..., Response]
    query: type[Struct]
    answers: Mapping[int, Any]
    errors: tuple[int, ...] = ()
    bodies: Mapping[str, Any] = field(default_factory=dict)

    @property
    def description(self) -> str:
        return inspect.getdoc(self.view) or ""


ROUTES: list[Route] = []


def route(
    method: str, path: str, query: type[Struct] = Nothing, **described: Any
) -> Callable[[Callable[..., Response]], Callable[..., Response]]:
    """Register a view, which takes the parsed options and then the path's id, if any."""

    def register(view: Callable[..., Response]) -> Callable[..., Response]:
        repeatable = [one.name for one in fields(query) if one.default_factory is list]

        def call(**ids: str) -> Response:
            if repeated := {name: request.args.getlist(name) for name in repeatable}:
                single = given_query(but=repeatable)
                return view(replace(parse(query, single), **repeated), *ids.values())
            given = given_query() if "bodies" in described else given_options()
            return view(parse(query, given), *ids.values())

        rule = re.sub(r"{(\w+)}", r"<\1>", path)
        blueprint.add_url_rule(rule, view.__name__, call, methods=[method])
        ROUTES.append(Route(method, path, view, query, **described))
        return view

    return register


def with_fields(asked: _P, form: MultipartForm, *files: str) -> _P:
    """Add a form's fields to the options, and refuse any part that nothing would read."""
    form.check_parts(files)
    return parse(type(asked), {**given_query(), **form.fields})


def idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key", "").strip()
    if len(key) > _LONGEST_KEY or not key.isprintable():
        raise InputError(f"Idempotency-Key takes up to {_LONGEST_KEY} printable characters")
    return key or None


def repeated_batch(order: BatchRequest) -> str | None:
    """Find the batch that an earlier request with the same idempotency key made."""
    if batch_id := batches.find_repeat(service().database, order):
        body().drain(math.inf)
        intake.note_replay(None, batch_id)
    return batch_id


def accepted(value: Struct, stored: StoredBatch, location: str) -> Response:
    """Answer a submission. A replay is marked, with the fingerprint that the first request gave."""
    response = answer(value, 202, location)
    if g.replayed:
        response.headers[REPLAYED_HEADER] = "true"
        if stored.fingerprint:
            response.headers[FINGERPRINT_HEADER] = stored.fingerprint
    return response


def answer(value: Struct | bytes, status: int = 200, location: str | None = None) -> Response:
    data = value if isinstance(value, bytes) else msgspec.json.encode(value)
    headers = {"Location": location} if location else None
    return Response(data + b"\n", status, headers, "application/json")


def next_page(paging: Paging, total: int) -> str | None:
    if (offset := paging.offset + paging.limit) >= total:
        return None
    return f"{request.path}?{urlencode({**given_query(), 'offset': offset})}"
