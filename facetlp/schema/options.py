"""The options of a job, declared once for the API, the form, the command line and Python."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct, inspect

from facetlp.errors import InputError
from facetlp.solver.options import Hyperplanes, Integers, Method, Options, Proof
from facetlp.wording import nearest

if TYPE_CHECKING:
    from facetlp.solver.answers import Status

Priority: TypeAlias = Literal["low", "normal", "high"]
Text = Annotated[str, Meta(max_length=500, pattern=r"^[^\x00-\x1f\x7f]*$")]
Offset = Annotated[int, Meta(ge=0, le=2**31 - 1, description="How many to skip.")]
Wait = Annotated[
    float, Meta(ge=0, description="Seconds to wait for it to finish; more than 300 counts as 300.")
]

_FOREVER, _LONGEST_WAIT = 1e9, 300.0  # seconds

_S = TypeVar("_S", bound=Struct)


class SolveOptions(Struct, kw_only=True):
    """How each job is solved, by a service or in the caller's own process."""

    method: Annotated[Method, Meta(description="The exact search, or the paper's.")] = "exact"
    hyperplanes: Annotated[
        Hyperplanes,
        Meta(
            description="Stop at the first proof (needed), or search every violated one (all). "
            "With auto, a small lone job searches all and any other job those needed. "
            "With race, several engines search one hard job side by side, and the first proof wins."
        ),
    ] = "auto"
    time_limit: (
        Annotated[float, Meta(gt=0, le=_FOREVER, description="Seconds of solving for each job.")]
        | None
    ) = None
    tolerance: (
        Annotated[
            float,
            Meta(gt=0, le=1e18, description="How far a row may miss its bound, in its own units."),
        ]
        | None
    ) = None
    proof: Annotated[
        Proof, Meta(description="Check a certificate, or decide each job in exact arithmetic.")
    ] = "certificate"
    integers: Annotated[
        Integers,
        Meta(
            description="Refuse a model with integer or binary variables, solve it on HiGHS, "
            "or relax it and let them take fractions."
        ),
    ] = "refuse"
    sheet: Annotated[Text, Meta(description="Which of a workbook's models to use.")] = ""

    def for_solver(self, lone: bool = False) -> Options:
        if self.method == "published" and (self.proof == "rational" or self.tolerance):
            other = "tolerance" if self.tolerance else "proof=rational"
            raise InputError(f"method=published runs the paper as printed, and takes no {other}")
        if self.integers == "solve" and (self.method == "published" or self.proof == "rational"):
            other = "method=published" if self.method == "published" else "proof=rational"
            raise InputError(f"integers=solve runs on HiGHS, so {other} cannot go with it")
        return Options(lone=lone, **picked(SolveOptions, self))


class SubmitOptions(SolveOptions, kw_only=True):
    """The options of solving, and those that only a service takes."""

    priority: Annotated[Priority, Meta(description="Higher goes first.")] = "normal"
    name: Annotated[Text, Meta(description="What to call it.")] = ""
    callback_url: Annotated[
        str,
        Meta(
            max_length=2000,
            pattern=r"^[^\x00-\x1f\x7f]*$",
            description="An address that a signed webhook tells when the batch ends.",
        ),
    ] = ""


def picked(kind: type[Struct], source: object) -> dict[str, Any]:
    """Collect the options of this kind from a mapping's items or an object's attributes."""
    if isinstance(source, Mapping):
        return {name: source[name] for name in kind.__struct_fields__ if name in source}
    return {name: getattr(source, name) for name in kind.__struct_fields__ if hasattr(source, name)}


def parse(kind: type[_S], given: Mapping[str, object]) -> _S:
    """Read options from text or from Python's values. None and blank text keep the default."""
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    values = {}
    for name, value in given.items():
        if name not in fields:
            raise InputError(f"there is no option {name!r} here. {suggestion(name, fields)}")
        text = "" if value is None else str(value).strip()
        endless = name == "time_limit" and isinstance(value, Real) and float(value) > _FOREVER
        if not text or endless:
            continue
        try:
            values[name] = msgspec.convert(text, fields[name], strict=False)
        except (msgspec.ValidationError, UnicodeError):
            takes = _in_words(describe(fields[name])[0])
            takes += " (seconds)" if name in ("time_limit", "wait") else ""
            raise InputError(
                f"the option {name} cannot be {text[:80]!r}: it takes {takes}"
            ) from None
    if "wait" in values:
        values["wait"] = min(values["wait"], _LONGEST_WAIT)
    return kind(**values)


def statuses_in(text: str) -> "list[Status]":
    """Read the option `status`, whose names are parted by commas."""
    from facetlp.solver.answers import Status  # brings NumPy, which --help does without

    known = {status.name.lower(): status for status in Status}
    names = [name.strip().lower() for name in text.split(",") if name.strip()]
    for name in names:
        if name not in known:
            raise InputError(f"there is no status {name[:80]!r}. {suggestion(name, known)}")
    return [known[name] for name in names]


def suggestion(name: str, known: Iterable[str]) -> str:
    known = list(known)
    near = nearest(name, known)
    return f"Did you mean {near!r}?" if near else f"Known here: {', '.join(known) or 'none'}."


def describe(annotation: object) -> tuple[inspect.Type, str]:
    """Give the type of an option's value when it is set, and the option's description."""
    kind, description = inspect.type_info(annotation), ""
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        if isinstance(kind, inspect.Metadata):
            description = (kind.extra_json_schema or {}).get("description", "")
            kind = kind.type
        else:
            kind = next(one for one in kind.types if not isinstance(one, inspect.NoneType))
    return kind, description


def _in_words(kind: inspect.Type) -> str:
    if isinstance(kind, inspect.LiteralType):
        return ", ".join(map(str, kind.values))
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        limits = {"above": kind.gt, "from": kind.ge, "up to": kind.le, "below": kind.lt}
        words = [f"{word} {limit:,.0f}" for word, limit in limits.items() if limit is not None]
        number = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
        return " ".join([number, *words])
    if isinstance(kind, inspect.StrType):
        return f"one line of text, of at most {kind.max_length:,} characters"
    return "true or false"
