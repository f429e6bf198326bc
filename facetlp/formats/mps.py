"""The MPS reader, for free and fixed files alike."""

import dataclasses
import re

from facetlp.errors import InputError, LimitError
from facetlp.formats.mps_cards import LINEAR, REFUSED, Section, cards, sections
from facetlp.formats.mps_data import MpsData
from facetlp.formats.wording import near_miss, not_linear, quoted
from facetlp.settings import Limits
from facetlp.solver.problem import Problem

_SENSE = re.compile(r"(MAX|MIN)(?:IMI[SZ]E|IMUM)?", re.IGNORECASE)
_PULP_SENSE = re.compile(r"^[ \t]*\*[ \t]*SENSE[ \t]*:[ \t]*(MAX|MIN)", re.IGNORECASE | re.M)
_GLPK_HEADER = re.compile(r"\s*+\* Problem:.*+\s++\* Class: .*+\s++\* Rows: ")
_HEAD = 2**16


def read_mps(text: str, limits: Limits) -> Problem:
    """`text` has "\\n" for its line ends. Errors give the line; the caller knows the file."""
    parts = sections(text)
    maximize = declared_sense(parts, text)  # its fault comes first in the file
    try:
        data = _read_data(parts, limits, fixed=False)
    except LimitError:
        raise
    except InputError as as_free:
        try:
            data = _read_data(parts, limits, fixed=True)
        except LimitError:
            raise
        except InputError as as_fixed:
            # The reading that got further is the one that the file was written for.
            raise max(as_free, as_fixed, key=lambda error: error.line or 0) from None
    return with_heading(data.problem(), parts, text, maximize)


def with_heading(
    problem: Problem, parts: list[Section], text: str, maximize: bool | None
) -> Problem:
    """Add the name and the direction, and allow for the program that wrote the file."""
    name = next((part.argument for part in parts if part.keyword == "NAME"), "")
    problem = dataclasses.replace(problem, name=name or None, maximize=bool(maximize))
    return _as_glpk_means_it(problem, maximize) if _GLPK_HEADER.match(text) else problem


def declared_sense(parts: list[Section], text: str) -> bool | None:
    """True for a maximum, and None if the file does not say."""
    for part in parts:
        if part.keyword == "OBJSENSE":
            word = " ".join((part.argument + part.body).split())
            if not (sense := _SENSE.fullmatch(word)):
                raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(word)}", line=part.line)
            return sense[1].upper() == "MAX"
    comment = "*" in text[:_HEAD] and _PULP_SENSE.search(text, 0, _HEAD)
    return comment[1].upper() == "MAX" if comment else None


def _read_data(parts: list[Section], limits: Limits, fixed: bool) -> MpsData:
    wanted = ((part.argument + part.body).strip() for part in parts if part.keyword == "OBJNAME")
    data = MpsData(limits, objective=next(wanted, None))
    readers = {
        "ROWS": data.read_rows,
        "COLUMNS": data.read_columns,
        "RHS": data.read_rhs,
        "RANGES": data.read_ranges,
        "BOUNDS": data.read_bounds,
    }
    seen: set[str] = set()
    for part in parts:
        _check_place(part, seen)
        seen.add(part.keyword)
        if part.keyword in readers:
            # A file that was cut off ends in half a line, which is not the fault to report.
            if part is not parts[-1]:
                for block in cards(part, fixed):
                    readers[part.keyword](block)
        elif not part.keyword and len(parts) > 1 and parts[1].keyword == "NAME":
            data.warnings += _skip_title(part)
        elif part.keyword not in ("OBJSENSE", "OBJNAME"):
            _check_empty(part)
    if "ENDATA" not in seen:
        last = parts[-1].line + parts[-1].body.rstrip().count("\n")
        _refuse_misspelt_end(parts[-1].body, last)
        raise InputError("the file ends without ENDATA, so it may be cut off", line=last or None)
    return data


def _check_place(part: Section, seen: set[str]) -> None:
    keyword = part.keyword
    if keyword in REFUSED:
        if part.body.strip():
            cause = not_linear(f"the {keyword} section holds {REFUSED[keyword]}")
            raise InputError(cause, line=part.line)
    elif "ENDATA" in seen and keyword != "NAME":
        raise InputError(f"{keyword} follows ENDATA; a file holds one model", line=part.line)
    elif keyword in seen and keyword in ("ROWS", "OBJSENSE", "OBJNAME"):
        raise InputError(f"there is a second {keyword} section", line=part.line)
    elif keyword in ("COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"):
        needed = "ROWS" if keyword == "COLUMNS" else "COLUMNS"
        if needed not in seen:
            raise InputError(f"{keyword} comes before any {needed} section", line=part.line)


def _lines(part: Section) -> list[tuple[int, str]]:
    numbered = enumerate(part.body[:_HEAD].split("\n"), part.line)
    return [(line, text.strip()) for line, text in numbered if text.strip()]


def _check_empty(part: Section) -> None:
    if text := part.body.lstrip():
        line = part.line + part.body.count("\n", 0, len(part.body) - len(text))
        word = text.split(maxsplit=1)[0]
        if part.keyword == "ENDATA":
            raise InputError(f"{quoted(word)} follows ENDATA", line=line)
        raise InputError(
            f"{quoted(word)} is not an MPS section{near_miss(word, LINEAR)}", line=line
        )


def _skip_title(part: Section) -> list[str]:
    """Text above NAME is a title, unless it may be a misspelt OBJSENSE."""
    lines = _lines(part)
    if any(_SENSE.fullmatch(text.split()[-1]) for _, text in lines):
        _check_empty(part)
    return [f"The text above NAME, from line {lines[0][0]}, was skipped."] if lines else []


def _refuse_misspelt_end(body: str, line: int) -> None:
    word = body.rstrip().rpartition("\n")[2].strip()
    if not "ENDATA".startswith(word.upper()) and (hint := near_miss(word, ["ENDATA"])):
        raise InputError(f"{quoted(word)} is not an MPS section{hint}", line=line)


def _as_glpk_means_it(problem: Problem, maximize: bool | None) -> Problem:
    warnings = list(problem.warnings)
    if maximize is None:
        warnings.append(
            "GLPK writes no direction into MPS files, so this was minimised. "
            "For a maximum, add the line OBJSENSE MAX after NAME."
        )
    if problem.c0:
        warnings.append(
            "GLPK wrote this file, so the RHS of the objective row was read as the objective's "
            "constant, not as minus the constant."
        )
    return dataclasses.replace(problem, c0=0.0 - problem.c0, warnings=tuple(warnings))
