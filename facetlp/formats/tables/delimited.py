"""Cells in delimited text. A quote that is never closed is a plain character: no row is lost."""

import csv
import functools
import re
from collections.abc import Iterable

# Excel allows 253 line breaks in a cell.
_MOST_RECORD_LINES = 1000
_INSIDE = '(?:[^"]++|"")*+'  # of quotes


def record_length(lines: list[str], start: int, delimiter: str) -> tuple[int, bool]:
    """Count the lines of the row that begins at `start`, and say if later ones could add to it."""
    field, last = _field(delimiter), start
    ends_open = re.compile(rf'(?:(?>{field}){delimiter})*? *+"{_INSIDE}\Z').match
    if not ends_open(lines[start]):
        return 1, False
    for at in range(start + 1, min(len(lines), start + _MOST_RECORD_LINES)):
        if '"' not in lines[at].replace('""', ""):
            continue
        if re.match(f'{_INSIDE}" *+(?![^{delimiter}])', lines[at]):
            last = at
        if last != at or not ends_open('"' + lines[at]):
            return last - start + 1, False
    return last - start + 1, len(lines) < start + _MOST_RECORD_LINES


def split_record(record: str, delimiter: str) -> list[str]:
    if '"' not in record:
        return record.split(delimiter)
    try:
        return next(csv.reader([record], delimiter=delimiter, strict=True, skipinitialspace=True))
    except csv.Error:
        # Stray quotes are plain characters, which the csv module would refuse or drop.
        fields = re.findall(f"(?:{_field(delimiter)}){delimiter}", record + delimiter)
        return [plain or inside.replace('""', '"') for inside, plain in fields]


def join_record(cells: Iterable[str], delimiter: str) -> str:
    special = _special(delimiter).search
    return delimiter.join([_quoted(cell) if special(cell) else cell for cell in cells])


def split_columns(
    records: list[str], delimiter: str, width: int
) -> tuple[list[list[str]], dict[int, list[str]]]:
    """Return the first `width` columns, padded, and the cells of each row of another width."""
    if not records:
        return [[] for _ in range(width)], {}
    # With a line end as a cell of its own between the rows, one split shows that all are regular.
    text = f"{delimiter}\n{delimiter}".join(records)
    if '"' not in text:
        cells, step = text.split(delimiter), width + 1
        if len(cells) + 1 == step * len(records) and set(cells[width::step]) <= {"\n"}:
            return [cells[column::step] for column in range(width)], {}
    rows = _split_records(records, delimiter)
    odd = {at: row for at, row in enumerate(rows) if len(row) != width}
    for at, row in odd.items():
        rows[at] = row[:width] + [""] * (width - len(row))
    return list(map(list, zip(*rows, strict=True))), odd


def cell_text(cell: str) -> str:
    return cell.strip().replace("\r", "\n")


def _split_records(records: list[str], delimiter: str) -> list[list[str]]:
    try:
        rows = list(csv.reader(records, delimiter=delimiter, strict=True, skipinitialspace=True))
    except csv.Error:
        rows = []
    if len(rows) == len(records):
        return rows
    return [split_record(record, delimiter) for record in records]


def _field(delimiter: str) -> str:
    """Give the pattern of a cell that is rightly quoted, or else of a plain one."""
    return rf' *+"({_INSIDE})" *+(?![^{delimiter}])|([^{delimiter}\n]*+)'


@functools.cache
def _special(delimiter: str) -> re.Pattern[str]:
    return re.compile(f'["\r\n{delimiter}]')


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""').replace("\r\n", "\r").replace("\n", "\r") + '"'
