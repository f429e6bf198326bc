"""Which rows under a scenario table's header are scenarios.

Comments, the header's repeats, a row of units and rows of totals are not. Most blocks hold none of
them, and pass on after a search of their text, without being split into cells.
"""

import contextlib
import math
import re
import statistics
from array import array
from collections.abc import Iterator

from facetlp.errors import InputError
from facetlp.formats.numbers import decimal_marks, looks_numeric, read_number, style_from
from facetlp.formats.tables.delimited import cell_text, join_record, split_record
from facetlp.formats.tables.table import (
    AVERAGE_LABEL,
    TOTAL_LABEL,
    Row,
    RowBlock,
    Score,
    Table,
    keyword,
    repeats,
)
from facetlp.schema.sweep import MISSING, TEXT_MARK, Columns
from facetlp.sweeps.targets import is_kind
from facetlp.wording import quoted

_LAST_ROWS = 8  # that may be totals
_CHECKED_COLUMNS = 3  # of a row that may hold totals
_SUMMARY_WORD = re.compile(rf"\b(?:{TOTAL_LABEL.pattern}|{AVERAGE_LABEL.pattern})\b")
_STATISTIC = re.compile(r"min(?:imum)?|max(?:imum)?|count|range|sd|std\.? ?(?:dev\.?)?|stdev")
_FOOTNOTE = re.compile(r"\*|\w+: |.{40}")
_UNIT_LABEL = re.compile(r"\W*(?:units?|einheit|unité|unidad|text|name|label|id)?\W*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|\D*[$€£¥%/°²³]\D*|(?:in|per) \D+|\D+ per \D+|-|[kmg]?(?:g|t|l|m|w|wh|j|cal)"
    r"|h|hrs?|hours?|min|minutes|days?|ton(?:ne)?s?|lbs?|ha|pcs|pieces?|units?|eur|usd|gbp|chf"
    r"|euros?|dollars?|lit(?:re|er)s?|m[23]"
)
_NOT_A_UNIT = re.compile(r"na|n/a|null|none|true|false|[-+.,]?\d(?!000 ).*")


class ScenarioRows:
    def __init__(self, table: Table, header: Row, columns: Columns, score: Score) -> None:
        self.missing = 0  # numbers that are MISSING
        self._table, self._header, self._columns, self._score = table, header, columns, score
        self._numbers = set(columns.numbers)
        named = [] if columns.name is None else [columns.headers[columns.name]]
        self._header_cells = {
            text: re.compile(rf'{re.escape(text)}[" ]*+(?![^\n{table.delimiter}])')
            for text in map(str.lower, {*named, *(columns.headers[i] for i in columns.numbers[:2])})
        }

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the rows of scenarios. The table gets a warning for each doubtful row."""
        last = RowBlock([], [])
        for lines, records in self._body():
            lines, records = [*last.lines, *lines], last.records + records
            last = RowBlock(lines[-_LAST_ROWS:], records[-_LAST_ROWS:])
            if len(records) > _LAST_ROWS:
                yield self._without_markers(RowBlock(lines[:-_LAST_ROWS], records[:-_LAST_ROWS]))
        if count := self._count_before_totals(last):
            yield self._without_markers(RowBlock(last.lines[:count], last.records[:count]))

    def _body(self) -> Iterator[RowBlock]:
        columns, follows_header = self._columns, True
        key = columns.name if columns.layout == "long" else None
        for lines, records in self._table.blocks(self._header, columns.numbers, key):
            suspects, kept = self._suspects(records), []
            if not suspects and not follows_header:
                yield RowBlock(lines, records)
                continue
            for at, record in enumerate(records):
                if follows_header or at in suspects:
                    row = self._row(lines[at], record)
                    if repeats(row, self._header):
                        follows_header = True
                        continue
                    if self._is_comment(row):
                        continue
                    self._refuse_other_header(row)
                    is_units, follows_header = follows_header and self._is_units(row), False
                    if is_units:
                        continue
                kept.append(at)
            yield RowBlock([lines[at] for at in kept], [records[at] for at in kept])

    def _suspects(self, records: list[str]) -> set[int]:
        """Find the rows that start with # or hold one of the headers."""
        text, found = "\n".join(records).lower(), set()
        if "#" in text:
            blank = f"\"' \u00a0{self._table.delimiter}"
            found = {at for at, record in enumerate(records) if record.lstrip(blank)[:1] == "#"}
        for header, pattern in self._header_cells.items():
            at = position = 0
            # Single letters are found many times faster, and figures seldom have a header's.
            for match in pattern.finditer(text) if all(map(text.__contains__, header)) else ():
                at += text.count("\n", position, match.start())
                position = match.start()
                found.add(at)
        return found

    def _row(self, line: int, record: str) -> Row:
        cells = list(map(cell_text, split_record(record, self._table.delimiter)))
        if self._table.sheet is not None:
            for column in self._columns.numbers:
                cells[column] = cells[column].removeprefix(TEXT_MARK)
        return Row(line, cells)

    def _values(self, row: Row) -> dict[int, str]:
        cells = {at: row.cell(at) for at in self._columns.numbers}
        return {at: cell for at, cell in cells.items() if cell not in ("", MISSING)}

    def _label(self, row: Row) -> str:
        """Return the row's name, or else its first word, which may stand among the numbers."""
        words = (cell for cell in row.cells if cell and not looks_numeric(cell))
        name = row.cell(self._columns.name)
        return name if name and not name.isdecimal() else next(words, name)

    def _refuse_other_header(self, row: Row) -> None:
        is_header = self._score(row.cells) > 1 and not any(map(looks_numeric, row.cells))
        if is_header and len(row.cells) <= len(self._columns.headers) and self._values(row):
            cause = "this is a second header, with other columns; give all the rows one header"
            raise self._table.error(cause, row.line)

    def _is_comment(self, row: Row) -> bool:
        """Tell a comment from a scenario with a name such as #1."""
        if not row.is_commented:
            return False
        if row.cells.index(row.label) in self._numbers:
            return True
        if re.fullmatch(r"# ?\d+", row.label) and len(row.cells) > 1:
            return False
        has_numbers = any(map(looks_numeric, self._values(row).values()))
        if not has_numbers or len(row.cells) <= self._columns.numbers[-1]:
            return True
        if row.label.startswith("# ") and not any("with #" in w for w in self._table.warnings):
            self._table.warn(
                f"Though {self._table.line_name(row.line)} starts with #, it holds numbers, so it "
                "was run as a scenario, as was any other such line."
            )
        return False

    def _is_units(self, row: Row) -> bool:
        # A header cell that is merged with the one below shows in this row too.
        headers = self._columns.headers
        cells = [cell for at, cell in self._values(row).items() if cell != headers[at]]
        if not cells or any(looks_numeric(c) or _NOT_A_UNIT.fullmatch(keyword(c)) for c in cells):
            return False
        if self._columns.layout == "long" and any(map(is_kind, row.cells)):
            return False
        name = row.cell(self._columns.name).strip("-")
        name = "" if name in headers or name.isdecimal() else keyword(name)
        is_unnamed = _UNIT_LABEL.fullmatch(name) is not None
        are_units = all(_UNIT.fullmatch(keyword(c)) or looks_numeric(f"{c} 1") for c in cells)
        if not are_units and (not is_unnamed or len(headers) == 1):
            return False
        is_certain = is_unnamed and (are_units or bool(name))
        if not is_certain and not any("for units" in each for each in self._table.warnings):
            place = self._table.line_name(row.line)
            self._table.warn(f"With no numbers in it, {place} was taken for units and left out.")
        return True

    def _count_before_totals(self, last: RowBlock) -> int:
        """Count the last rows up to the totals or averages that end the table, if there are any."""
        summaries: list[Row] = []
        rows = list(map(self._row, *last))
        while rows and _FOOTNOTE.match(rows[-1].label) and sum(map(bool, rows[-1].cells)) == 1:
            rows.pop()
        for row in reversed(rows[1:]):
            label = keyword(self._label(row)).rstrip(":")
            is_named = _SUMMARY_WORD.search(label) or _STATISTIC.fullmatch(label)
            is_unnamed = not label and self._columns.name is not None
            is_change = self._columns.layout == "long" and any(map(is_kind, row.cells))
            if is_change or not (is_named or is_unnamed) or not self._values(row):
                break
            summaries.insert(0, row)
        above = self._numbers_above(summaries)
        for at, row in enumerate(summaries):
            label, place = self._label(row), self._table.line_name(row.line)
            if self._is_summary(row, above):
                rest = ", as were the rows below it" if row.line < last.lines[-1] else ""
                self._table.warn(
                    f"The totals or averages in {place} were left out{rest}. "
                    "If that is a scenario, give it another name."
                )
                return len(rows) - len(summaries) + at
            if AVERAGE_LABEL.fullmatch(keyword(label)):
                self._table.warn(
                    f"{quoted(label)}, in {place}, is not the average of the rows above, so it "
                    "was run as a scenario."
                )
            for column, numbers in above.items():
                numbers.extend(self._read([row.cell(column)]))
        return len(last.records)

    def _is_summary(self, row: Row, above: "dict[int, array[float]]") -> bool:
        """Trust the label Total. Any other may be a scenario's name, so the numbers must agree."""
        label = keyword(self._label(row)).rstrip(":")
        if TOTAL_LABEL.fullmatch(label) or (label and self._columns.layout == "long"):
            return True
        if _STATISTIC.fullmatch(label):
            return False
        if label and any(cell.startswith("=") for cell in self._values(row).values()):
            return True
        checks = [
            _summarises(value, numbers, bool(label))
            for column, numbers in above.items()
            for value in self._read([row.cell(column)])
        ]
        return any(checks) if label else bool(checks) and all(checks)

    def _numbers_above(self, summaries: list[Row]) -> "dict[int, array[float]]":
        """Read the table again, for a few of the columns that these rows fill."""
        filled = sorted({at for row in summaries for at in self._values(row)})
        above = {column: array("d") for column in filled[:_CHECKED_COLUMNS]}
        for lines, records in self._body() if above else ():
            rows = [row for row in map(self._row, lines, records) if row.line < summaries[0].line]
            for column, numbers in above.items():
                numbers.extend(self._read([row.cell(column) for row in rows]))
        return above

    def _read(self, cells: list[str]) -> Iterator[float]:
        style = style_from(decimal_marks(cells) or {"."}, self._table.delimiter)
        for cell in cells:
            with contextlib.suppress(InputError):
                if math.isfinite(number := read_number(cell, style)):
                    yield number

    def _without_markers(self, block: RowBlock) -> RowBlock:
        """Blank the client's marker for NaN wherever no number is meant, and count the others."""
        if MISSING[0] not in "".join(block.records):
            return block
        delimiter, records = self._table.delimiter, list(block.records)
        for at, record in enumerate(records):
            if MISSING in record:
                cells = split_record(record, delimiter)
                is_bare = self._columns.layout == "long" and not any(map(is_kind, cells))
                cells = [
                    "" if cell == MISSING and (is_bare or column not in self._numbers) else cell
                    for column, cell in enumerate(cells)
                ]
                self.missing += cells.count(MISSING)
                records[at] = join_record(cells, delimiter)
        return RowBlock(block.lines, records)


def _summarises(value: float, numbers: "array[float]", is_labelled: bool) -> bool:
    """Tell whether the value is the numbers' sum or average. Under a label it may be rounded."""
    if len(numbers) < (1 if is_labelled else 3):
        return False
    total = sum(numbers)
    if not is_labelled:
        is_varied = min(numbers) < max(numbers)
        return is_varied and any(math.isclose(value, x) for x in (total, total / len(numbers)))
    return any(
        math.isclose(value, exact) or any(value == round(exact, digits) for digits in range(9))
        for exact in (total, total / len(numbers), statistics.median(numbers))
    )
