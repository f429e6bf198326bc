"""A table of text cells, whether it came as a CSV file or as a sheet of a workbook."""

import functools
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from facetlp.errors import InputError, LimitError

# A header is looked for in this many filled rows, or cells.
_HEAD_ROWS = 60
_HEAD_CELLS = 500_000


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped of spaces

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Block(NamedTuple):
    """Filled rows as delimited text. A line break inside a cell is "\\r", so a row is one line."""

    lines: Sequence[int]
    records: list[str]


# Rows are held whole, and a wider table is better written in the long layout.
MOST_ROW_CHARACTERS = 2**24
MOST_ROW_CELLS = 2**20

# How many of a row's cells are what the wanted header would hold.
Score: TypeAlias = Callable[[list[str]], int]


class Table(ABC):
    file: str
    sheet: str | None = None
    delimiter: str
    warnings: tuple[str, ...]

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, read afresh."""

    @abstractmethod
    def blocks(self, header: Row, numbers: Sequence[int], key: int | None) -> Iterator[Block]:
        """The rows below the header. `numbers` are columns of numbers; `key` groups the rows."""

    @functools.cached_property
    def head(self) -> list[Row]:
        head, cells = [], 0
        for row in self.rows():
            head.append(row)
            cells += len(row.cells)
            if len(head) == _HEAD_ROWS or (cells > _HEAD_CELLS and len(head) > 4):
                break
        return head

    def header(self, score: Score) -> tuple[int, Row]:
        """The top score in the head, and its row. Titles lose ties by being narrower."""
        if not self.head:
            raise self.error("the table is empty")
        row = max(self.head, key=lambda row: (score(row.cells), sum(map(bool, row.cells))))
        points = score(row.cells)
        if points == 0:
            widest = max(sum(map(bool, row.cells)) for row in self.head)
            row = next(row for row in self.head if 2 * sum(map(bool, row.cells)) > widest)
        elif points > 1:
            # Were a second, wider table's header taken, the first table would pass for a title.
            row = next(row for row in self.head if score(row.cells) > 1)
        return points, row

    def too_wide(self, line: int | None = None) -> LimitError:
        cause = (
            f"a row has over {MOST_ROW_CELLS:,} cells or {MOST_ROW_CHARACTERS:,} characters; "
            "use the long layout for scenarios, or MPS for a model"
        )
        return LimitError(cause, file=self.file, sheet=self.sheet, line=line)

    def error(self, cause: str, line: int | None = None, column: int | None = None) -> InputError:
        return placed(cause, self.file, self.sheet, line, column)


def best_reading(readings: Sequence[Table], score: Callable[[Table], int]) -> Table:
    """Of one file read with each delimiter, the reading that scores most, then the most regular."""

    def regular_rows(table: Table) -> tuple[int, int]:
        widths = [len(row.cells) for row in table.head]
        return max(((widths.count(width), width) for width in widths), default=(0, 0))

    def merit(table: Table) -> tuple[int, bool, int, int]:
        points, (count, width) = score(table), regular_rows(table)
        return points, points == 0 and width > 1, count, width

    return max(readings, key=merit)


def placed(
    cause: str, file: str, sheet: str | None, line: int | None, column: int | None = None
) -> InputError:
    """An error at a line of a CSV file, or at a cell of a sheet."""
    if sheet is None or line is None:
        return InputError(cause, file=file, sheet=sheet, line=line)
    return InputError(cause, file=file, sheet=sheet, cell=f"{column_letters(column or 0)}{line}")


def column_letters(column: int) -> str:
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def keyword(cell: str) -> str:
    """A cell as keywords are compared: in any case, width and spacing."""
    return cell and " ".join(unicodedata.normalize("NFKC", cell).casefold().split())


def same_spelling(name: str) -> str:
    """A name without the differences that nobody sees, in spaces and in how accents are coded."""
    return " ".join(unicodedata.normalize("NFC", name).split())
