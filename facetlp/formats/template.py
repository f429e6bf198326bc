"""A scenario table to start from, with a model's real names and base values."""

import io
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.cells import csv_fields
from facetlp.formats.numbers import number_text
from facetlp.formats.sheet_xml import MOST_COLUMNS, MOST_ROWS
from facetlp.formats.sweep_header import LONG_HEADERS
from facetlp.formats.targets import Resolver
from facetlp.formats.xlsx_cells import AllDigits, write_text
from facetlp.solver.problem import Problem

# A larger matrix would bury the other columns, so only its first entries are shown.
_ALL_ENTRIES = 100
_SAMPLE_ENTRIES = 3


class _Number(NamedTuple):
    kind: str
    name: str
    variable: str
    value: float


def scenario_template(problem: Problem, format: str) -> bytes:
    """One scenario, `base`, that changes nothing. It is wide, if a spreadsheet has the columns."""
    if format not in ("csv", "xlsx"):
        raise InputError("a template's format is csv or xlsx")
    numbers = list(_numbers(problem))
    rows: list[list[str | float]]
    if len(numbers) < MOST_COLUMNS and _headers_are_clear(problem, numbers):
        rows = [["scenario", *map(_header, numbers)], ["base", *(each.value for each in numbers)]]
    else:
        rows = [list(LONG_HEADERS)]
        for kind, name, variable, value in numbers:
            rows.append(["base", kind, name, variable, value])
    return _csv(rows) if format == "csv" else _xlsx(rows)


def _numbers(problem: Problem) -> Iterator[_Number]:
    variables, rows = problem.variables, problem.rows
    for name, cost in zip(variables, problem.c.tolist(), strict=True):
        yield _Number("cost", name, "", cost)
    sides = zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    for name, low, high in sides:
        finite = set(filter(math.isfinite, (low, high)))
        if len(finite) == 1:
            yield _Number("rhs", name, "", finite.pop())
        else:
            yield _Number("min", name, "", low)
            yield _Number("max", name, "", high)
    for name, low, high in zip(variables, problem.lower, problem.upper, strict=True):
        yield _Number("lb", name, "", float(low))
        yield _Number("ub", name, "", float(high))
    count = len(problem.values) if len(problem.values) <= _ALL_ENTRIES else _SAMPLE_ENTRIES
    for at in range(count):
        row = rows[int(np.searchsorted(problem.indptr, at, side="right")) - 1]
        yield _Number("coef", row, variables[problem.indices[at]], float(problem.values[at]))


def _header(number: _Number) -> str:
    return f"{number.kind}:{number.name}" + (f" | {number.variable}" if number.variable else "")


def _headers_are_clear(problem: Problem, numbers: list[_Number]) -> bool:
    """With bars in names, `a | b | c` can mean two entries."""
    barred = [each for each in numbers if each.variable and "|" in each.name + each.variable]
    if not barred:
        return True
    resolver = Resolver(problem)
    try:
        return all(
            resolver.target("coef", f"{each.name} | {each.variable}") == resolver.target(*each[:3])
            for each in barred
        )
    except InputError:
        return False


def _csv(rows: list[list[str | float]]) -> bytes:
    # Excel takes a CSV file for UTF-8 only if it starts with the mark.
    lines = (b",".join(csv_fields(list(map(_csv_cell, row)))) + b"\r\n" for row in rows)
    return b"\xef\xbb\xbf" + b"".join(lines)


def _csv_cell(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    # Excel would take -inf for a formula, and shows #NAME?. It leaves the typographic minus alone.
    return number_text(cell).replace("-inf", "\u2212inf")


def _xlsx(rows: list[list[str | float]]) -> bytes:
    import xlsxwriter

    if len(rows) > MOST_ROWS:
        raise InputError("this model's template has too many rows for Excel; download it as CSV")
    target = io.BytesIO()
    with xlsxwriter.Workbook(target, {"in_memory": True}) as book:
        sheet = book.add_worksheet("scenarios")
        bold = book.add_format({"bold": True})
        sheet.set_column(0, 0, 14, book.add_format({"num_format": "@"}))  # so 007 stays 007
        sheet.set_column(1, len(rows[0]) - 1, 18)
        sheet.freeze_panes(1, 1)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, float) and math.isfinite(cell):
                    sheet.write_number(line, column, AllDigits(cell))
                else:
                    text = number_text(cell) if isinstance(cell, float) else cell
                    write_text(sheet, line, column, text, *([bold] if line == 0 else []))
    return target.getvalue()
