"""Query parameters and form fields, typed. The OpenAPI document lists them from these classes."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta, Struct

from facetlp.errors import InputError
from facetlp.schema.wire import Priority, StatusName
from facetlp.solver.options import Hyperplanes, Method

LONGEST_WAIT = 300.0

_PLAIN = r"^[^\x00-\x1f\x7f]*$"
Text = Annotated[str, Meta(max_length=500, pattern=_PLAIN)]
Offset = Annotated[int, Meta(ge=0, le=2**31 - 1, description="How many to skip.")]
Limit = Annotated[int, Meta(ge=1, le=10_000, description="The most to return.")]
Wait = Annotated[
    float, Meta(ge=0, description="Seconds to wait for it to finish; more than 300 counts as 300.")
]
Sort = Literal["index", "-index", "name", "-name", "objective", "-objective", "status", "-status"]


class Nothing(Struct):
    pass


class Waiting(Struct):
    wait: Wait = 0.0

    @property
    def seconds(self) -> float:
        return min(self.wait, LONGEST_WAIT)


class Submission(Waiting):
    method: Annotated[Method, Meta(description="The exact search, or the paper's.")] = "exact"
    hyperplanes: Annotated[
        Hyperplanes, Meta(description="Stop at the first proof, or search every violated one.")
    ] = "needed"
    time_limit: (
        Annotated[float, Meta(gt=0, le=1e9, description="Seconds of solving for each job.")] | None
    ) = None
    priority: Annotated[Priority, Meta(description="Higher goes first.")] = "normal"
    name: Annotated[Text, Meta(description="What to call it.")] = ""


class Paging(Struct):
    limit: Limit = 100
    offset: Offset = 0


class JobFilter(Paging):
    status: Annotated[
        Literal[StatusName, "pending"] | None, Meta(description="Only jobs with this status.")
    ] = None
    q: Annotated[Text, Meta(description="Only solved jobs with this in their name.")] = ""
    sort: Annotated[Sort, Meta(description="The order; a leading minus reverses it.")] = "index"


class JobListing(JobFilter):
    wait: Wait = 0.0


class Download(Waiting):
    format: Annotated[Literal["jsonl", "csv", "xlsx"], Meta(description="The file type.")] = "jsonl"
    include: Annotated[
        str,
        Meta(
            description="Any of values, duals, slacks, reduced_costs and names, with commas. "
            "Tables default to values. JSONL always has values, duals and reduced costs."
        ),
    ] = ""
    layout: Annotated[
        Literal["auto", "wide", "long"],
        Meta(description="For tables: a row a job, or a row a name."),
    ] = "auto"
    start: Annotated[Offset, Meta(description="For JSONL: the first index to send.")] = 0
    follow: Annotated[
        bool, Meta(description="For JSONL: send records as they finish, until the batch ends.")
    ] = False


class TemplateFormat(Struct):
    format: Annotated[Literal["csv", "xlsx"], Meta(description="The file type.")] = "csv"


_P = TypeVar("_P", bound=Struct)


def parse(kind: type[_P], given: Mapping[str, str]) -> _P:
    """A blank value keeps the default, as a form's empty field should."""
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    values = {}
    for name, text in given.items():
        if name not in fields:
            raise InputError(f"there is no option {name!r} here. {suggestion(name, fields)}")
        try:
            if text := text.strip():
                values[name] = msgspec.convert(text, fields[name].type, strict=False)
        except (msgspec.ValidationError, UnicodeError) as error:
            choices = _choices(fields[name].type)
            expected = f"it takes {', '.join(choices)}" if choices else error
            raise InputError(f"the option {name} cannot be {text[:80]!r}: {expected}") from None
    return kind(**values)


def suggestion(name: str, known: Iterable[str]) -> str:
    known = list(known)
    if near := difflib.get_close_matches(name, known, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Known here: {', '.join(known) or 'none'}."


def _choices(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]
