"""The cells of a worksheet's XML, in one streaming pass that sees formulas beside their values.

openpyxl shows a cell's formula or its value but never both, so it takes two slow passes to tell an
uncalculated formula from a blank.
"""

import datetime
import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from facetlp.formats.numbers import Exact, number_text
from facetlp.formats.table import Row

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 8 * 32_767  # Excel's limit for a cell, were every character escaped
_MOST_SILENT_BYTES = 2**25  # of XML without one element's end
_MOST_DEPTH = 64
_ESCAPE = re.compile(r"_x(?!0000)(00[0-9A-Fa-f]{2})_")


class Calculated(Exact):
    """The number that a formula gave when the workbook was saved."""

    formula: str


class Faulty(str):
    """An error cell, or the text of a formula that was never calculated."""


@dataclass
class CellContext:
    """What the rest of a workbook says about its cells."""

    strings: list[str] = field(default_factory=list)
    date_styles: set[str] = field(default_factory=set)
    padded_styles: dict[str, int] = field(default_factory=dict)  # 7 shown as 007
    epoch: datetime.datetime = datetime.datetime(1899, 12, 30)
    # Libraries that cannot calculate store 0 for a formula and ask Excel to recalculate on load.
    awaits_calculation: bool = False


def parse_xml(
    pieces: Iterable[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] = lambda tag: None,
    text: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """Call the handlers, with bare tag names, and pause after each piece. Raises ValueError."""
    depth = silent = 0

    def on_start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _MOST_DEPTH:
            raise ValueError("its XML is nested too deeply")
        start(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

    def on_end(tag: str) -> None:
        nonlocal depth, silent
        depth, silent = depth - 1, 0
        end(tag.rpartition(":")[2] if ":" in tag else tag)

    def on_doctype(*_: object) -> NoReturn:
        raise ValueError("its XML declares a document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, on_doctype
    try:
        for piece in pieces:
            silent += len(piece)
            if silent > _MOST_SILENT_BYTES:
                raise ValueError("its XML has an element of absurd size")
            parser.Parse(piece)
            yield
        parser.Parse(b"", True)
        yield
    except expat.ExpatError as error:
        raise ValueError("its XML is malformed") from error


class _Texts:
    """Gathers the text of <t>, <v> and <f> elements, but not that of phonetic hints."""

    def __init__(self) -> None:
        self.value: str | None = None
        self.formula: str | None = None
        self._into = ""
        self._phonetic = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "f":
            self._into, self.formula = "formula", ""
        elif tag == "rPh":
            self._phonetic = True
        elif tag in ("v", "t") and not self._phonetic:
            self._into, self.value = "value", self.value or ""

    def end(self, tag: str) -> None:
        self._into = ""
        if tag == "rPh":
            self._phonetic = False

    def text(self, text: str) -> None:
        if self._into:
            text = getattr(self, self._into) + text
            if len(text) > _MOST_CHARACTERS:
                raise ValueError("a cell is longer than a spreadsheet allows")
            setattr(self, self._into, text)


def shared_strings(pieces: Iterable[bytes]) -> Iterator[list[str]]:
    """The workbook's texts, a few at a time."""
    texts, found = _Texts(), []

    def end(tag: str) -> None:
        texts.end(tag)
        if tag == "si":
            found.append(_unescaped(texts.value or ""))
            texts.value = None

    for _ in parse_xml(pieces, texts.start, end, texts.text):
        yield found
        found = []


def sheet_rows(pieces: Iterable[bytes], context: CellContext) -> Iterator[Row]:
    """The filled rows. The sheet's declared size is never looked at, as it is often wrong."""
    sheet = _Sheet(context)
    for _ in parse_xml(pieces, sheet.start, sheet.end, sheet.text):
        done, sheet.done = sheet.done, []
        for line, filled in done:
            cells = [""] * (max(filled) + 1)
            for column, cell in filled.items():
                cells[column] = cell
            yield Row(line, cells)


class _Sheet(_Texts):
    def __init__(self, context: CellContext) -> None:
        super().__init__()
        self.done: list[tuple[int, dict[int, str]]] = []
        self._context = context
        self._line, self._column = 0, -1
        self._filled: dict[int, str] = {}
        self._attributes: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self.value = self.formula = None
            self._attributes = attributes
            letters = attributes.get("r", "").rstrip("0123456789")
            column = _column_number(letters) if letters else self._column + 1
            if not self._column < column < MOST_COLUMNS:
                raise ValueError("its cells are out of order, or past the last column")
            self._column = column
        elif tag == "row" and self._column == -1:
            line = int(attributes.get("r", self._line + 1))
            if not self._line < line <= MOST_ROWS:
                raise ValueError("its rows are out of order, or past the last row")
            self._line = line
        else:
            super().start(tag, attributes)

    def end(self, tag: str) -> None:
        if tag == "c":
            if cell := self._cell():
                self._filled[self._column] = cell
        elif tag == "row":
            if self._filled:
                self.done.append((self._line, self._filled))
            self._filled, self._column = {}, -1
        else:
            super().end(tag)

    def _cell(self) -> str:
        kind, value, formula = self._attributes.get("t", "n"), self.value, self.formula
        if formula is not None and self._is_uncalculated(kind):
            return Faulty("=" + (formula or "…"))
        if not value:
            return ""
        if kind == "n":
            return self._number(float(value))
        if kind == "s":
            return self._context.strings[abs(int(value))]
        if kind == "e":
            return Faulty(value)
        if kind == "b":
            return "FALSE" if value == "0" else "TRUE"
        return _unescaped(value)

    def _is_uncalculated(self, kind: str) -> bool:
        if self._context.awaits_calculation:
            return self.value in (None, "", "0")
        return self.value is None or (self.value == "" and kind != "str")

    def _number(self, number: float) -> str:
        if not math.isfinite(number):
            return str(number)
        style = self._attributes.get("s", "0")
        if style in self._context.date_styles:
            return _date_text(number, self._context.epoch)
        text = number_text(number)
        if style in self._context.padded_styles and text.isdigit():
            text = text.zfill(self._context.padded_styles[style])
        if self.formula is None:
            return Exact(text)
        cell = Calculated(text)
        cell.formula = self.formula
        return cell


@functools.lru_cache(MOST_COLUMNS)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell has no proper address")
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters, 0) - 1


def _date_text(serial: float, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import from_excel

    try:
        moment = from_excel(serial, epoch)
    except (OverflowError, ValueError):
        return Faulty("#NUM!")
    return str(moment).removesuffix(" 00:00:00")


def _unescaped(text: str) -> str:
    if "_x" in text:
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return text.strip()
