"""Results as an Excel workbook."""

import math
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import xlsxwriter

from facetlp.errors import LimitError
from facetlp.formats.exports.result_table import Block, Mixed, ResultTable, TextColumn, plan_table
from facetlp.formats.exports.survey import Survey
from facetlp.formats.exports.xlsx_cells import AllDigits, write_text
from facetlp.schema.stored import Results

EXCEL_ROWS = 1_048_576
EXCEL_COLUMNS = 16_384
EXCEL_CELL_CHARACTERS = 32_767


def write_xlsx(
    runs: Callable[[], Iterable[Results]],
    include: Sequence[str],
    summary: Mapping[str, str],
    target: BinaryIO,
    layout: str = "auto",
) -> None:
    """Write the workbook, or raise LimitError with nothing written. `runs` is called twice.

    The summary sheet shows `summary`, then the counts by status and the objective's range.
    """
    table = _fitted(plan_table(runs(), include, layout), layout)
    _check_texts(table, summary)
    # Rows wait in files of their own, which must go even if the download fails.
    with tempfile.TemporaryDirectory(prefix="facetlp-xlsx-") as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = xlsxwriter.Workbook(target, options)
        bold = book.add_format({"bold": True})
        _write_results(book.add_worksheet("Results"), table, runs(), bold)
        _write_summary(book.add_worksheet("Summary"), summary, table.survey, bold)
        book.close()


def _fitted(table: ResultTable, layout: str) -> ResultTable:
    excess = _excess(table)
    if excess is None:
        return table
    other = replace(table, wide=not table.wide)
    names_known = table.survey.variables.complete and table.survey.rows.complete
    other_fits = (names_known or not other.wide) and _excess(other) is None
    if other_fits and layout == "auto" and table.wide:
        return other
    ways = ["Download CSV or JSONL, which have no such limit"]
    if other_fits:
        ways.append(f"ask for layout={'wide' if other.wide else 'long'}")
    if table.survey.jobs >= EXCEL_ROWS:
        ways.append("submit smaller batches")
    else:
        ways.append("include fewer of values, duals, slacks and reduced costs")
    raise LimitError(f"{excess}. {', or '.join(ways)}.")


def _excess(table: ResultTable) -> str | None:
    rows, columns = table.height + 1, len(table.header())
    if rows > EXCEL_ROWS:
        return f"these results need {rows:,} rows, and an Excel sheet holds {EXCEL_ROWS:,}"
    if columns > EXCEL_COLUMNS:
        return f"these results need {columns:,} columns, and an Excel sheet holds {EXCEL_COLUMNS:,}"
    return None


def _check_texts(table: ResultTable, summary: Mapping[str, str]) -> None:
    survey = table.survey
    others = map(len, [*table.header(), *summary, *summary.values()])
    longest = max(survey.longest_text, survey.variables.longest, survey.rows.longest, *others)
    if longest > EXCEL_CELL_CHARACTERS:
        raise LimitError(
            f"a name, note or message has {longest:,} characters, and an Excel cell holds "
            f"{EXCEL_CELL_CHARACTERS:,}. Download CSV or JSONL, which have no such limit."
        )


def _write_results(sheet: Any, table: ResultTable, runs: Iterable[Results], bold: Any) -> None:
    header = table.header()
    for column, heading in enumerate(header):
        width = 24 if heading in ("name", "message", "item") else min(max(len(heading) + 4, 13), 40)
        sheet.set_column(column, column, width)
        write_text(sheet, 0, column, heading, bold)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, len(header) - 1)
    row = 1
    for block in table.blocks(runs):
        for cells in zip(*_columns(block), strict=True):
            _write_row(sheet, row, cells)
            row += 1


def _columns(block: Block) -> list[list[Any]]:
    columns: list[list[Any]] = []
    for column in block:
        if isinstance(column, Mixed):
            pairs = zip(_columns([column.texts])[0], column.numbers.tolist(), strict=True)
            columns.append([word or number for word, number in pairs])
        elif isinstance(column, TextColumn):
            columns.append([column.words[pick] for pick in column.picks.tolist()])
        else:
            columns += (column + 0).T.tolist()  # the sum turns -0.0 into 0.0
    return columns


def _write_row(sheet: Any, row: int, cells: Iterable[str | float], first: int = 0) -> None:
    for column, cell in enumerate(cells, first):
        if isinstance(cell, str):
            write_text(sheet, row, column, cell)
        elif math.isfinite(cell):
            sheet.write_number(row, column, AllDigits(cell))


def _write_summary(sheet: Any, summary: Mapping[str, str], survey: Survey, bold: Any) -> None:
    lines: list[tuple[str, str | float]] = [*summary.items(), ("", ""), ("Jobs", survey.jobs)]
    lines += [(status.name.lower(), n) for status, n in sorted(survey.counts.items()) if n]
    if survey.solved:
        lines += [
            ("", ""),
            ("Lowest objective", survey.lowest),
            ("Mean objective", survey.total / survey.solved),
            ("Highest objective", survey.highest),
        ]
    sheet.set_column(0, 1, 28)
    for row, (label, value) in enumerate(lines):
        write_text(sheet, row, 0, label, bold)
        _write_row(sheet, row, [value], first=1)
