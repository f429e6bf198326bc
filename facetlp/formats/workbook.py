"""An XLSX workbook as tables, read with flat memory and within the limits."""

import datetime
import functools
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from facetlp.errors import InputError, LimitError
from facetlp.formats.delimited import join_record
from facetlp.formats.numbers import Exact
from facetlp.formats.sheet_xml import CellContext, Faulty, parse_xml, shared_strings, sheet_rows
from facetlp.formats.sweep import TEXT_MARK
from facetlp.formats.table import MOST_ROW_CHARACTERS, Block, Row, Table
from facetlp.formats.upload import Upload
from facetlp.formats.wording import over_limit, quoted
from facetlp.settings import Limits

_PIECE = 2**16
_BLOCK_CHARACTERS = 2**20
_MOST_STRING_MEMORY = 2**28  # the texts of a workbook are the one part that must be held whole
_STRING_OVERHEAD = 64
_MOST_INDEX_BYTES = 2**25  # of the parts that list sheets and styles
_MOST_SHEETS = 1000
# Real sheets shrink by a factor of 10 to 50, and zip bombs by nearly 1,000.
_MOST_SHRINKAGE = 250
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError),
    *(LookupError, ValueError, RuntimeError, OverflowError),
)


def is_workbook(upload: Upload) -> bool:
    """Whether it starts as a zip does. Excel's older and encrypted forms are refused by name."""
    with upload.open() as stream:
        start = stream.read(8)
    if start == b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1":
        cause = "this is an old .xls workbook or one with a password; save it as plain .xlsx"
        raise InputError(cause, file=upload.name)
    return start.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, upload: Upload, limits: Limits) -> None:
        self.upload = upload
        self.limits = limits
        with self.reading():
            self._check_sizes()
            main = self._relations("").get("officeDocument", {})
            self._main = next(iter(main.values()), "")
            if not self._main.endswith(".xml"):
                cause = "this is not an XLSX workbook; send the table as .xlsx, .csv or .csv.gz"
                raise InputError(cause, file=upload.name)
            self._parts = self._relations(self._main)
            self._index = self._elements(self._main)
            self.sheets = self._sheets()

    @contextmanager
    def reading(self, sheet: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            detail = f": {error}"[:200] if type(error) is ValueError else ""
            cause = f"the workbook is damaged or cut short{detail}"
            raise InputError(cause, file=self.upload.name, sheet=sheet) from None

    def pieces(self, part: str) -> Iterator[bytes]:
        # zipfile stops at a part's declared size, which _check_sizes has passed.
        with (
            self.upload.open() as stream,
            zipfile.ZipFile(stream) as archive,
            archive.open(self._members[part.casefold()]) as member,
        ):
            while piece := member.read(_PIECE):
                yield piece

    @functools.cached_property
    def context(self) -> CellContext:
        context = CellContext(strings=self._strings())
        for tag, attributes in self._index:
            if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                context.epoch = datetime.datetime(1904, 1, 1)
            if tag == "calcPr" and attributes.get("fullCalcOnLoad") in ("1", "true"):
                context.awaits_calculation = True
        for part in self._parts.get("styles", {}).values():
            _read_styles(self._elements(part), context)
        return context

    def _check_sizes(self) -> None:
        with self.upload.open() as stream, zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        self._members = {member.filename.casefold(): member for member in members}
        self.check_unpacked(sum(member.file_size for member in members))

    def check_unpacked(self, size: int) -> None:
        if size > self.limits.max_unpacked_bytes:
            raise over_limit(self.limits, "max_unpacked_bytes", self.upload.name)
        if size > _MOST_INDEX_BYTES + _MOST_SHRINKAGE * self.upload.size:
            cause = f"the workbook unpacks to over {_MOST_SHRINKAGE} times its size; save it as CSV"
            raise LimitError(cause, file=self.upload.name)

    def _elements(self, part: str) -> list[tuple[str, dict[str, str]]]:
        if self._members[part.casefold()].file_size > _MOST_INDEX_BYTES:
            raise ValueError(f"{part} is of absurd size")
        wanted = {
            "Relationship",
            "sheet",
            "workbookPr",
            "calcPr",
            "numFmt",
            "cellXfs",
            "xf",
            "dxfs",
        }
        elements = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag in wanted:
                elements.append((tag, attributes))

        for _ in parse_xml(self.pieces(part), start):
            if len(elements) > 200_000:  # Excel allows 65,490 styles
                raise ValueError(f"{part} is of absurd size")
        return elements

    def _relations(self, part: str) -> dict[str, dict[str, str]]:
        """The parts that this one points to, by their type and then their id."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        relations: dict[str, dict[str, str]] = {}
        if listing.casefold() in self._members:
            for _, attributes in self._elements(listing):
                path = posixpath.normpath(posixpath.join(folder, attributes["Target"]))
                kind = attributes["Type"].rpartition("/")[2]
                relations.setdefault(kind, {})[attributes["Id"]] = path.lstrip("/")
        return relations

    def _sheets(self) -> list["Sheet"]:
        parts, sheets = self._parts.get("worksheet", {}), []
        for tag, attributes in self._index:
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            if tag == "sheet" and link in parts:
                sheets.append(Sheet(self, parts[link], attributes["name"]))
        if len(sheets) > _MOST_SHEETS:
            cause = f"the workbook has over {_MOST_SHEETS:,} sheets"
            raise LimitError(cause, file=self.upload.name)
        return sheets

    def _strings(self) -> list[str]:
        strings, memory = [], 0
        for part in self._parts.get("sharedStrings", {}).values():
            for found in shared_strings(self.pieces(part)):
                strings += found
                memory += sum(map(len, found)) + _STRING_OVERHEAD * len(found)
                if memory > _MOST_STRING_MEMORY:
                    cause = "the workbook holds too much text to read; save the table as CSV"
                    raise LimitError(cause, file=self.upload.name)
        return strings


@dataclass(eq=False)
class Sheet(Table):
    book: Workbook
    part: str
    title: str

    def __post_init__(self) -> None:
        self.file, self.sheet, self.delimiter = self.book.upload.name, self.title, "\t"
        self.warnings = ()

    def rows(self) -> Iterator[Row]:
        with self.book.reading(self.sheet):
            # One long text may be shown in any number of cells, and a far cell pads its row.
            size = 0
            for row in sheet_rows(self.book.pieces(self.part), self.book.context):
                characters = sum(map(len, row.cells))
                if characters > MOST_ROW_CHARACTERS:
                    raise self.too_wide(row.line)
                size += characters + len(row.cells)
                self.book.check_unpacked(size)
                yield row

    def blocks(self, header: Row, numbers: Sequence[int], key: int | None) -> Iterator[Block]:
        lines, records, size, total = [], [], 0, 0
        for row in self.rows():
            if row.line <= header.line:
                continue
            if isinstance(row.cell(key), Faulty):
                raise self.error(f"{quoted(row.cell(key))} is no name: recalculate", row.line, key)
            lines.append(row.line)
            records.append(self._record(row.cells, len(header.cells), numbers))
            size += len(records[-1])
            if size > _BLOCK_CHARACTERS:
                total += size
                self.book.check_unpacked(total)
                yield Block(lines, records)
                lines, records, size = [], [], 0
        if lines:
            yield Block(lines, records)

    def _record(self, cells: list[str], width: int, numbers: Sequence[int]) -> str:
        cells = cells + [""] * (width - len(cells))
        for column in numbers:
            if cells[column] and not isinstance(cells[column], Exact):
                cells[column] = TEXT_MARK + cells[column]
        return join_record(cells, self.delimiter)


def _read_styles(elements: list[tuple[str, dict[str, str]]], context: CellContext) -> None:
    """Note the styles that show a number as a date, or with leading zeros."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

    # 27-36 and 50-58 are dates in East Asian editions.
    codes = {str(number): "yyyy" for number in (*range(27, 37), *range(50, 59))}
    codes |= {str(number): code for number, code in BUILTIN_FORMATS.items()}
    style = None
    for tag, attributes in elements:
        if tag == "dxfs":
            break
        if tag == "numFmt":
            codes[attributes["numFmtId"]] = attributes.get("formatCode", "")[:255]
        elif tag == "cellXfs":
            style = 0
        elif tag == "xf" and style is not None:
            code = codes.get(attributes.get("numFmtId", "0"), "")
            if is_date_format(code):
                context.date_styles.add(str(style))
            elif re.fullmatch("00+", code):
                context.padded_styles[str(style)] = len(code)
            style += 1
