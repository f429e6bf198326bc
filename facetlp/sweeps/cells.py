"""The names, notes and numbers in a chunk's rows.

Plain numbers go through a JSON parser in bulk, and all others through `read_number`. All round
correctly, so a cell gives the same bits either way. `compiled` is quicker, but loads numba.
"""

import functools
import struct
from collections.abc import Callable
from itertools import chain, repeat

import msgspec
import numpy as np

from facetlp.errors import InputError
from facetlp.formats.numbers import read_number
from facetlp.formats.tables.delimited import cell_text, split_columns
from facetlp.formats.tables.table import R_BLANK, error_at
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import MISSING, TEXT_MARK, NumberStyle, Records, Sweep, unpacked
from facetlp.solver.arrays import Floats, Ints
from facetlp.wording import counted, quoted

_PLAIN = NumberStyle()
# JSON has no blank, and one flat list parses fastest, so unlikely numbers stand in as markers.
_ROW_END, _BLANK = "7e77", "9e99"
_floats = msgspec.json.Decoder(list[float]).decode


class Cells:
    """The rows of scenarios `start` to `stop` of a chunk."""

    def __init__(
        self, chunk: Chunk, sweep: Sweep, start: int, stop: int, compiled: bool = False
    ) -> None:
        self.sweep, self._compiled = sweep, compiled
        self.count = max(0, min(stop, chunk.count) - start)
        self.errors: dict[int, InputError] = {}  # the first one of each scenario
        self.missing: dict[int, list[str]] = {}  # the headers of each scenario's NaNs
        stored = Records.of(chunk)
        records, lines = stored.text.split("\n"), unpacked(stored.lines)
        if sweep.columns.layout == "long":
            jobs = unpacked(stored.jobs)
            jobs -= jobs.min() + start
            rows = np.flatnonzero((jobs >= 0) & (jobs < self.count))
            self._records = list(map(records.__getitem__, rows.tolist()))
            self.lines, self.jobs = lines[rows], jobs[rows]
            self.targets = unpacked(stored.targets)[rows]
        else:
            self._records = records[start:stop]
            self.lines, self.jobs = lines[start:stop], np.arange(self.count)
        self._texts: dict[int, list[str]] = {}

    def fail(self, row: int, column: int | None, cause: str) -> None:
        job = int(self.jobs[row])
        if job not in self.errors:
            line = int(self.lines[row])
            self.errors[job] = error_at(cause, self.sweep.file, self.sweep.sheet, line, column)

    def numbers(self) -> Floats:
        """Return the columns of numbers as a matrix. NaN is a blank, or a cell that failed."""
        block = self._plain_block()
        if block is not None:
            return block
        self._check_shapes()
        block = np.empty((len(self.sweep.columns.numbers), len(self._records)))
        for at, column in enumerate(self.sweep.columns.numbers):
            block[at] = self.number_column(column)
        return block.T

    def number_column(self, column: int) -> Floats:
        cells = self._column(column)
        numbers = self._plain_numbers(cells)
        if numbers is not None:
            return numbers
        filled = [row for row, cell in enumerate(cells) if cell.strip() and cell != MISSING]
        for row in (row for row, cell in enumerate(cells) if cell == MISSING):
            self.missing.setdefault(int(self.jobs[row]), []).append(self.subject(row, column))
        numbers = np.full(len(cells), np.nan)
        found = self._plain_numbers([cells[row] for row in filled])
        if found is None:
            read = functools.cache(self._read)
            found = np.array([self._read_or_fail(read, cells[row], row, column) for row in filled])
        numbers[filled] = found
        return numbers

    def names(self) -> list[str]:
        column = self.sweep.columns.name
        names = [""] * self.count if column is None else self._texts_of(column)
        if self.sweep.columns.layout == "long":
            return [names[row] for row in self.first_rows().tolist()]
        if all(names):
            return names
        word = "line" if self.sweep.sheet is None else "row"
        lines = self.lines.tolist()
        return [name or f"{word} {line}" for name, line in zip(names, lines, strict=True)]

    def notes(self) -> dict[str, list[str]]:
        notes = {name: self._texts_of(at) for name, at in self.sweep.columns.notes.items()}
        if self.sweep.columns.layout == "long":
            return {name: self._by_scenario(texts) for name, texts in notes.items()}
        return notes

    def first_rows(self) -> Ints:
        return np.unique(self.jobs, return_index=True)[1]

    def subject(self, row: int, column: int) -> str:
        """Return what a message calls this cell of numbers."""
        if self.sweep.columns.layout == "long" and self.targets[row] >= 0:
            return self.sweep.targets.labels[self.targets[row]]
        return self.sweep.columns.headers[column]

    @functools.cached_property
    def _split(self) -> tuple[list[list[str]], dict[int, list[str]]]:
        return split_columns(self._records, self.sweep.delimiter, len(self.sweep.columns.headers))

    def _column(self, column: int) -> list[str]:
        return self._texts[column] if column in self._texts else self._split[0][column]

    def _texts_of(self, column: int) -> list[str]:
        cells = self._column(column)
        return list(map(cell_text if "\r" in "".join(cells) else str.strip, cells))

    def _by_scenario(self, texts: list[str]) -> list[str]:
        distinct: list[dict[str, None]] = [{} for _ in range(self.count)]
        for job, text in zip(self.jobs.tolist(), texts, strict=True):
            if text:
                distinct[job][text] = None
        return list(map("; ".join, distinct))

    def _plain_block(self) -> Floats | None:
        """Parse all the numbers at once without splitting the cells, if the rows are tidy."""
        columns, delimiter = self.sweep.columns, self.sweep.delimiter
        width, count = len(columns.headers), len(columns.numbers)
        if not count or not self._records or not all(columns.headers):
            return None
        first, last = columns.numbers[0], columns.numbers[-1]
        if last - first + 1 != count or columns.layout == "long":
            return None
        texts, middles = {}, self._records
        for column in [*range(first), *range(width - 1, last, -1)]:
            cut = str.partition if column < first else str.rpartition
            parts = list(chain.from_iterable(map(cut, middles, repeat(delimiter))))
            if not all(parts[1::3]):
                return None
            left, right = parts[0::3], parts[2::3]
            texts[column], middles = (left, right) if column < first else (right, left)
        texts = {column: _unquoted(cells) for column, cells in texts.items()}
        if any('"' in "".join(cells) for cells in texts.values()):
            return None
        ends = f"{delimiter}{_ROW_END}{delimiter}"
        text = self._as_json(ends.join(["", *middles, ""]), delimiter)
        block = _parsed_rows(text, len(middles), count, self._compiled) if text else None
        if block is not None:
            self._texts = texts
        return block

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        text = self._as_json("\n".join(cells), "\n")
        numbers = None if text is None else _parsed(text)
        return numbers if numbers is not None and len(numbers) == len(cells) else None

    def _as_json(self, text: str, separator: str) -> str | None:
        """Rewrite the cells as the items of a JSON array, unless a mark may group thousands."""
        style = self.sweep.style if self.sweep.sheet is None else _PLAIN
        if not style.point and "." in text:
            return None
        if separator == ",":
            return text
        if "," in text:
            if not style.comma:
                return None
            text = text.replace(",", ".")
        return text.replace(separator, ",")

    def _read(self, cell: str) -> float:
        if self.sweep.sheet is None:
            return read_number(cell, self.sweep.style)
        if cell.startswith(TEXT_MARK):
            return read_number(cell[1:], self.sweep.style)
        return float(cell) + 0.0

    def _read_or_fail(
        self, read: Callable[[str], float], cell: str, row: int, column: int
    ) -> float:
        is_bare = self.sweep.columns.layout == "long" and self.targets[row] < 0
        if is_bare and cell.strip().removeprefix(TEXT_MARK) == R_BLANK:
            return np.nan
        try:
            return read(cell)
        except InputError as error:
            self.fail(row, column, f"{self.subject(row, column)}: {error.cause}")
            return np.nan

    def _check_shapes(self) -> None:
        """Fail the rows where a cell too many or too few may have shifted the numbers."""
        columns, (cells, odd) = self.sweep.columns, self._split
        width, needed = len(columns.headers), max(columns.numbers, default=-1) + 1
        for row, found in odd.items():
            is_bare = columns.layout == "long" and self.targets[row] < 0
            extra = [at for at in range(width, len(found)) if found[at].strip()]
            if extra and self.sweep.sheet is not None:
                self.fail(row, extra[0], f"{quoted(found[extra[0]])} stands under no header")
            elif extra or (len(found) < needed and not is_bare):
                cause = f"the row has {counted(len(found), 'cell')} and the header has {width}"
                if extra and self.sweep.delimiter == ",":
                    cause += "; a cell with a comma in it needs quotes"
                self.fail(row, None, cause)
        for column in (at for at, header in enumerate(columns.headers) if not header):
            for row, cell in enumerate(cells[column]):
                if cell.strip():
                    self.fail(row, column, f"{quoted(cell.strip())} stands under no header")


def _parsed_rows(text: str, rows: int, width: int, compiled: bool) -> Floats | None:
    """Parse `,END,1,2,END,3,,END,`. Return None unless every row has `width` cells."""
    filled, cells = text, _parsed(text[1:-1], compiled)
    if cells is None:
        filled = text.replace(",,", f",{_BLANK},").replace(",,", f",{_BLANK},")
        cells = _parsed(filled[1:-1], compiled)
    if cells is None or len(cells) != rows * (width + 1) + 1:
        return None
    if (cells[:: width + 1] != float(_ROW_END)).any():
        return None
    block = cells[1:].reshape(rows, width + 1)[:, :width]
    # Counting the markers shows that none of them is the table's own number.
    blanks, is_blank = (len(filled) - len(text)) // len(_BLANK), block == float(_BLANK)
    if np.count_nonzero(is_blank) != blanks or (block == float(_ROW_END)).any():
        return None
    return np.where(is_blank, np.nan, block) if blanks else block


def _unquoted(cells: list[str]) -> list[str]:
    if '"' not in "".join(cells):
        return cells
    return [cell[1:-1] if cell[1:] and cell[0] == cell[-1] == '"' else cell for cell in cells]


def _parsed(text: str, compiled: bool = False) -> Floats | None:
    if compiled:
        from facetlp.formats.models.json.packs import scanned_list

        if (scanned := scanned_list(text)) is not None:
            return np.add(scanned, 0.0, out=scanned)
    try:
        numbers = _floats(f"[{text}]")
    except msgspec.MsgspecError:
        return None
    # Adding zero turns -0 into 0, and makes the array writable.
    return np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers)) + 0.0
