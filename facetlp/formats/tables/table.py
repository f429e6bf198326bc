"""A table of text cells, whether it came as a CSV file or as a sheet of a workbook."""

import functools
import itertools
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from facetlp.errors import InputError, LimitError
from facetlp.formats.numbers import looks_numeric

# A header is looked for in this many filled rows, or cells. Wide rows end the search sooner.
_HEAD_ROWS = 60
_HEAD_CELLS = 500_000
_HEAD_WIDE_ROWS, _WIDE = 8, 200  # filled cells make a row wide

R_BLANK = "NA"  # how R writes an empty cell
# What pandas and readr call a column that had no header.
_UNNAMED = re.compile(r"(?:unnamed: \d+(?:\.\d+)?|\.\.\.\d+)?")
_INDEX = re.compile(r"x(?:\.\d+)?|index|level_\d+|#|no\.?|nr\.?|row|id")
TOTAL_LABEL = re.compile(
    r"(?:grand |sub-?)?totals?|sum|totale|totaal|summe|gesamt|som(?:me|a)|suma|razem"
    r"|итого?|всего|сумма|合计|合計"
)
AVERAGE_LABEL = re.compile(
    r"averages?|avg\.?|means?|median|mittelwert|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde"
    r"|średnia|среднее|平均"
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped of spaces
    quoted: bool = False  # whether its first cell stood in quotes

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def label(self) -> str:
        """The first cell that is filled."""
        return next(filter(None, self.cells), "")

    @property
    def is_commented(self) -> bool:
        """Whether it starts with a # that is no error cell, such as #N/A."""
        return self.label.startswith("#") and not looks_numeric(self.label)

    def uncommented(self) -> "Row":
        """Return the row without the # that NumPy puts before a header."""
        cells = list(self.cells)
        cells[cells.index(self.label)] = self.label.lstrip("# ")
        return self._replace(cells=cells)


class RowBlock(NamedTuple):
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
    warnings: tuple[str, ...]  # complete once the rows have been read

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Read the rows that hold anything, from the start."""

    @abstractmethod
    def blocks(self, header: Row, numbers: Sequence[int], key: int | None) -> Iterator[RowBlock]:
        """Read the rows below the header. `numbers` hold numbers, and `key` groups the rows."""

    @functools.cached_property
    def head(self) -> list[Row]:
        head, cells, wide = [], 0, 0
        for row in self.rows():
            head.append(row)
            cells += len(row.cells)
            wide += len(row.cells) - row.cells.count("") > _WIDE
            is_enough = wide == _HEAD_WIDE_ROWS or (cells > _HEAD_CELLS and len(head) > 4)
            if len(head) == _HEAD_ROWS or is_enough:
                break
        return head

    @property
    def title(self) -> str:
        """What a warning calls the table."""
        return self.file if self.sheet is None else f"sheet {self.sheet} of {self.file}"

    def line_name(self, line: int) -> str:
        return f"{'line' if self.sheet is None else 'row'} {line} of {self.title}"

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings += (warning,)

    def header(self, score: Score) -> tuple[int, Row]:
        """Return the top score in the head, and its row. Titles lose ties by being narrower."""
        if not self.head:
            raise self.error("the table is empty")
        # A header may start with a column that is really called "#" or "# of staff".
        commented = [
            row
            for row in self.head
            if row.is_commented and score(row.uncommented().cells) >= score(row.cells)
        ]
        rows = [row for row in self.head if row not in commented] or self.head
        row = max(rows, key=lambda row: (score(row.cells), sum(map(bool, row.cells))))
        points = score(row.cells)
        if points > 1:
            # Were a second, wider table's header taken, the first table would pass for a title.
            return points, next(row for row in rows if score(row.cells) > 1)
        hidden = [each for row in reversed(commented) for each in (row, row.uncommented())]
        best = max([row, *hidden], key=lambda row: score(row.cells))
        if score(best.cells):
            return score(best.cells), best
        widest = max(sum(map(bool, row.cells)) for row in rows)
        return 0, next(row for row in rows if 2 * sum(map(bool, row.cells)) > widest)

    def sample(self, header: Row) -> list[Row]:
        """Return the head's rows below the header, without comments and the header's repeats."""
        return [
            row
            for row in self.head
            if row.line > header.line
            and not (row.is_commented and not any(map(looks_numeric, row.cells)))
            and not repeats(row, header)
        ]

    def aligned(self, header: Row, numbers: int | None = None) -> Row:
        """Return the header, with a blank cell in front if the rows start with R's row names.

        R's write.table gives those no header. Rows that end in a spare delimiter are one cell too
        long as well, so R's quotes or its numbering must show it, or else that the numbers which
        belong in the column `numbers` stand one further right.
        """
        rows, width = self.sample(header), len(header.cells)
        if self.sheet is not None or {len(row.cells) for row in rows} != {width + 1}:
            return header
        names = [row.cells[0] for row in rows]
        is_quoted = header.quoted and all(row.quoted for row in rows)
        is_numbered = width > 1 and are_row_numbers(names)
        is_filled = any(row.cells[-1] for row in rows)
        shifted = header._replace(cells=["", *header.cells])
        if is_quoted and (is_filled or are_row_numbers(names)):
            return shifted
        if numbers is not None and all(names):
            here, next_to_it = ([row.cells[at] for row in rows] for at in (numbers, numbers + 1))
            has_words = all(here) and not any(map(looks_numeric, here))
            if has_words and any(map(looks_numeric, next_to_it)):
                return shifted
        fact = f"Each row of {self.title} has one cell more than the header."
        if is_numbered and is_filled and names[0] == "1":
            self.warn(f"{fact} The first was read as a row name, as R writes it.")
            return shifted
        if (is_quoted or is_numbered) and not is_filled:
            self.warn(
                f"{fact} The last, which is blank, was left out. If the rows start with R's row "
                "names, save the table with write.csv."
            )
        return header

    def too_wide(self, line: int | None = None) -> LimitError:
        cause = (
            f"a row has over {MOST_ROW_CELLS:,} cells or {MOST_ROW_CHARACTERS:,} characters; "
            "use the long layout for scenarios, or MPS for a model"
        )
        return LimitError(cause, file=self.file, sheet=self.sheet, line=line)

    def error(self, cause: str, line: int | None = None, column: int | None = None) -> InputError:
        return error_at(cause, self.file, self.sheet, line, column)


def best_reading(readings: Sequence[Table], score: Callable[[Table], int]) -> Table:
    """Pick the delimiter whose reading of a file scores most, and then the most regular one."""

    def regular_rows(table: Table) -> tuple[int, int]:
        widths = [len(row.cells) for row in table.head]
        if len(widths) > 1 and table.head[0].quoted and table.head[1].quoted:
            widths[0] += widths[0] + 1 == widths[1]  # R's header has no cell for the row names
        return max(((widths.count(width), width) for width in widths), default=(0, 0))

    def merit(table: Table) -> tuple[int, bool, int, int]:
        points, (count, width) = score(table), regular_rows(table)
        return points, points == 0 and width > 1, count, width

    return max(readings, key=merit)


def repeats(row: Row, header: Row) -> bool:
    """Tell whether the row is the header again, as where one table was appended to another."""
    again = row.uncommented() if row.is_commented and not header.is_commented else row
    pairs = itertools.zip_longest(
        filter(None, again.cells), filter(None, header.cells), fillvalue=""
    )
    is_same = all(keyword(cell) == keyword(known) for cell, known in pairs)
    # Under headers that are all numbers, as pandas gives an array, such a row is data.
    return is_same and not all(map(looks_numeric, filter(None, header.cells)))


def is_unnamed(header: str) -> bool:
    return _UNNAMED.fullmatch(header.casefold()) is not None


def are_row_numbers(cells: list[str]) -> bool:
    """Tell whether these are rising whole numbers. They may restart where a table was appended."""
    if not cells or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return all(a < b or b <= 1 for a, b in itertools.pairwise(map(int, cells)))


def index_columns(header: Row, rows: list[Row]) -> list[int]:
    """Return the leading columns that only number the rows, as pandas and R add on each save."""
    found = []
    for column, text in enumerate(header.cells):
        cells = [row.cell(column) for row in rows if row.cell(column)]
        if (is_unnamed(text) or _INDEX.fullmatch(keyword(text))) and are_row_numbers(cells):
            found.append(column)
        elif text or cells:
            break
    return found


def error_at(
    cause: str, file: str, sheet: str | None, line: int | None, column: int | None = None
) -> InputError:
    """Make an error at a line of a CSV file, or at a cell of a sheet."""
    if sheet is None or line is None:
        return InputError(cause, file=file, sheet=sheet, line=line)
    return InputError(cause, file=file, sheet=sheet, cell=f"{column_letters(column or 0)}{line}")


def column_letters(column: int) -> str:
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def keyword(cell: str) -> str:
    """Fold a cell's case, character width and spacing, to compare it with a keyword."""
    return cell and " ".join(unicodedata.normalize("NFKC", cell).casefold().split())


def same_spelling(name: str) -> str:
    """Remove the differences that nobody sees in a name: spacing, and how accents are coded."""
    return " ".join(unicodedata.normalize("NFC", name).split())
