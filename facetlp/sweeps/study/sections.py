"""A study's file, in TOML or JSON, as sections whose keys and values are checked when read."""

import contextlib
import datetime
import json
import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from facetlp.errors import InputError, LimitError
from facetlp.formats.models.json.values import without_repeats
from facetlp.formats.tables.table import keyword
from facetlp.formats.text import decode
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Column
from facetlp.schema.study import Series
from facetlp.wording import near_miss, quoted

SECTIONS = (
    *("vary", "each", "sample", "window", "set", "carry"),
    *("then", "ranges", "decide", "outputs", "keep"),
)
MOST_STUDY_BYTES = 2**22

_EXACT_WHOLES = 2**53
_TOML_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_TOML_HINTS = {
    r"[“”‘’]": "use straight quotes",
    r"^\s*```": "remove the Markdown fence around it",
    r"^\s*(//|/\*|;)": "a comment starts with # in TOML, and JSON has none",
    r"[\u00a0\u2009\u202f]": "the line has a special space, as web pages give; type it again",
    r"""^[^"'=]*[^\w\s.\[\]"'=-][^=]*=""": 'put a key such as "cost:Corn" in quotes',
    r"""=\s*".*".*"\s*$""": "put a formula that holds double quotes in single ones",
    r"""=\s*[^"'\[{\s]""": "put text and formulas in quotes, and write numbers as in 1234.5",
}


class Section:
    """A table of the study. Its errors name the file, the section and the key."""

    def __init__(self, title: str, items: Any, file: str) -> None:
        self.title, self.file = title, file
        if not isinstance(items, dict):
            raise self.error(f"this takes keys and values, not {shown(items)}")
        self.items: dict[str, Any] = items

    def __contains__(self, key: str) -> bool:
        return key in self.items

    def error(self, cause: str, key: str | None = None) -> InputError:
        return InputError(in_section(self.title, key, cause), file=self.file)

    @contextlib.contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Give this key's place to any error that has none."""
        try:
            yield
        except InputError as error:
            if error.place:
                raise
            kind = LimitError if isinstance(error, LimitError) else InputError
            raise kind(in_section(self.title, key, error.cause), file=self.file) from None

    def with_keys(self, *known: str) -> "Section":
        """Refuse any other key. Letter case does not matter in these."""
        try:
            return Section(self.title, _keyed(self.items, known, "key"), self.file)
        except InputError as error:
            raise self.error(error.cause) from None

    def required(self, key: str) -> Any:
        if key not in self.items:
            raise self.error(f"the key {key} is missing")
        return self.items[key]

    def integer(self, key: str, least: int, default: int | None = None) -> int:
        value = self.required(key) if default is None else self.items.get(key, default)
        with self.at(key):
            return whole_number(value, least)

    def share(self, key: str, default: float) -> float:
        with self.at(key):
            value = finite_number(self.items.get(key, default))
        if value < 0:
            raise self.error("a share cannot be negative; 0.05 is 5%", key)
        return value

    def choice(self, key: str, *choices: str) -> Any:
        """Read one of these words. The first is the default."""
        value = self.items.get(key, choices[0])
        if not isinstance(value, str) or keyword(value) not in choices:
            listed = " or ".join(f'"{choice}"' for choice in choices)
            raise self.error(f"this takes {listed}, not {shown(value)}", key)
        return keyword(value)

    def texts(self, key: str) -> list[str]:
        """Read a list of names or patterns, or one alone."""
        value = self.required(key)
        values = value if isinstance(value, list) else [value]
        if not values or not all(isinstance(each, str) for each in values):
            raise self.error(f"this takes a list of names or patterns, not {shown(value)}", key)
        return [each.strip() for each in values]

    def formula(self, key: str) -> str:
        """Read a formula's text. A number, or a list of numbers, is a formula too."""
        value = self.items[key]
        if isinstance(value, str):
            return value
        numbers = value if isinstance(value, list) else [value]
        if not numbers or not all(map(_is_number, numbers)):
            raise self.error(f"this takes a formula or a number, not {shown(value)}", key)
        text = ";".join(repr(float(each)).replace("inf", "1e30") for each in numbers)
        return f"{{{text}}}" if isinstance(value, list) else text

    def series(self, key: str, numeric: bool) -> Series:
        """Read a list of values, or `from` and `to` with `points` or `step`."""
        value = self.required(key)
        with self.at(key):
            if isinstance(value, dict):
                return _grid(_keyed(value, ("from", "to", "points", "step"), "key"))
            values = value if isinstance(value, list) else [value]
            if not values:
                raise InputError("the list is empty")
            return Series(len(values), Column.of([_cell(each, numeric) for each in values]))


class StudyFile:
    """The sections of a study. One that the file lacks is empty."""

    def __init__(self, upload: Upload) -> None:
        self.name = upload.name
        if upload.size > MOST_STUDY_BYTES:
            cause = f"a study may have {MOST_STUDY_BYTES:,} bytes; put long lists in a table"
            raise LimitError(cause, file=self.name)
        self.text, self.warnings = decode(upload.read(), self.name)
        try:
            self._sections = _keyed(_parsed(self.text), SECTIONS, "section")
        except InputError as error:
            raise InputError(error.cause, file=self.name, line=error.line) from None
        # In TOML, a line that is added at the end falls into the last section.
        for items in list(self._sections.values()):
            last = items.get("keep") if isinstance(items, dict) else None
            if last in ("all", "outputs") and "keep" not in self._sections:
                self._sections["keep"] = items.pop("keep")

    def __contains__(self, title: str) -> bool:
        return title in self._sections

    def __getitem__(self, title: str) -> Section:
        return Section(title, self._sections.get(title, {}), self.name)

    @property
    def keep(self) -> Any:
        return Section("", self._sections, self.name).choice("keep", "all", "outputs")


def in_section(title: str, key: str | None, cause: str) -> str:
    parts = [f"[{title}]" if title else "", "" if key is None else quoted(key)]
    return f"{' '.join(filter(None, parts))}: {cause}"


def shown(value: Any) -> str:
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, list | dict):
        return "a table" if isinstance(value, dict) else "this list"
    return {None: "null"}.get(value, str(value).lower()[:40])


def finite_number(value: Any) -> float:
    if not _is_number(value) or math.isinf(value):
        raise InputError(f"a number is needed, not {shown(value)}")
    return float(value) + 0.0


def whole_number(value: Any, least: int) -> int:
    if not _is_number(value) or not least <= value < 2**64 or value != int(value):
        raise InputError(f"a whole number from {least} up is needed, not {shown(value)}")
    return int(value)


def _is_number(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < 1e308
    return type(value) is float and not math.isnan(value)


def _cell(value: Any, numeric: bool) -> float | str | bool:
    if _is_number(value):
        return float(value) + 0.0
    if value in ("inf", "-inf"):  # JSON has no such number
        return float(value)
    if not numeric and isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if numeric or not isinstance(value, str | bool):
        wanted = "a number" if numeric else "a number or text"
        raise InputError(f"each value must be {wanted}, not {shown(value)}")
    return value


def _grid(keys: dict[str, Any]) -> Series:
    """Count in the decimals as they were written, so that three steps of 0.1 make 0.3."""
    if not {"from", "to"} <= keys.keys() or ("points" in keys) == ("step" in keys):
        raise InputError("give from and to, and either points or step")
    first, last = (Fraction(repr(finite_number(keys[key]))) for key in ("from", "to"))
    if "points" in keys:
        count = whole_number(keys["points"], 1)
        step = (last - first) / max(count - 1, 1)
    else:
        step = Fraction(repr(finite_number(keys["step"])))
        if not step or (last - first) / step < 0:
            raise InputError(f"a step of {keys['step']} never gets from {keys['from']} to the end")
        count = math.floor((last - first) / step + Fraction(1, 10**9)) + 1
    divisor = math.lcm(first.denominator, step.denominator)
    last = first + (count - 1) * step
    if max(abs(first), abs(last), abs(last - first), Fraction(1)) * divisor > _EXACT_WHOLES:
        divisor = 1
    if abs(last - first) > 1e308:
        raise InputError("from and to are too far apart")
    return Series(count, None, float(first * divisor), float(step * divisor), divisor, float(last))


def _keyed(items: dict[str, Any], known: Sequence[str], noun: str) -> dict[str, Any]:
    keyed = {}
    for key, value in items.items():
        if keyword(key) not in known:
            hint = near_miss(key, known) or f"; the {noun}s are {', '.join(known)}"
            raise InputError(f"there is no {noun} {quoted(key)}{hint}")
        if keyword(key) in keyed:
            raise InputError(f"the {noun} {quoted(key)} is given twice")
        keyed[keyword(key)] = value
    return keyed


def _parsed(text: str) -> dict[str, Any]:
    try:
        if not text.lstrip().startswith("{"):
            return tomllib.loads(text)
        parsed = json.loads(text, object_pairs_hook=without_repeats)
        json.dumps(parsed, ensure_ascii=False).encode()  # JSON can spell half a character
        return parsed
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg.lower()}", line=error.lineno) from None
    except tomllib.TOMLDecodeError as error:
        raise _toml_error(str(error), text.rstrip().split("\n")) from None
    except RecursionError:
        raise InputError("the lists or tables are nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number is too long, or a text is not Unicode") from None


def _toml_error(message: str, lines: list[str]) -> InputError:
    place = _TOML_PLACE.search(message)
    line = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    said = _TOML_PLACE.sub("", message)[:200]
    if said.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return InputError("this key or section is given twice", line=line)
    written = lines[line - 1][:500]
    hints = [hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, written)]
    cause = "; ".join([f"this is not TOML: {said[:1].lower()}{said[1:]}", *hints[:1]])
    return InputError(cause, line=line)
