"""A CSV file of any size, however it was saved, read as a stream."""

import bisect
import gzip
import itertools
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from facetlp.errors import InputError
from facetlp.formats.tables.delimited import cell_text, record_length, split_record
from facetlp.formats.tables.table import MOST_ROW_CELLS, MOST_ROW_CHARACTERS, Row, RowBlock, Table
from facetlp.formats.text import decode_blocks, encoding_of, encoding_warnings, glimpse
from facetlp.formats.upload import Upload
from facetlp.settings import Limits
from facetlp.wording import over_limit

_DELIMITERS = (",", ";", "\t")
_SEP_LINE = re.compile(r'"?sep=([,;\t|])"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_FIRST_PIECE = 2**14  # finding the header needs little
_PIECE = 2**20
_COMMENT_OR_QUOTED = re.compile(r'^#.*|"[^"\n]*"', re.MULTILINE)
_WORD = re.compile(r'"(?:[^"]|"")*+"|[^ ]+')
_SPACES = " \t\r\u00a0"


@dataclass(eq=False)
class CsvTable(Table):
    upload: Upload
    limits: Limits
    encoding: str
    delimiter: str
    warnings: tuple[str, ...]
    first_line: int

    def __post_init__(self) -> None:
        self.file = self.upload.name

    def rows(self) -> Iterator[Row]:
        for block in self._blocks_from(self.first_line):
            for line, record in zip(*block, strict=True):
                if len(record) > MOST_ROW_CELLS <= record.count(self.delimiter):
                    raise self.too_wide(line)
                cells = [cell_text(cell) for cell in split_record(record, self.delimiter)]
                if any(cells):
                    yield Row(line, cells, record.startswith('"'))

    def blocks(self, header: Row, numbers: Sequence[int], key: int | None) -> Iterator[RowBlock]:
        return self._blocks_from(header.line + 1)

    def _blocks_from(self, first_line: int) -> Iterator[RowBlock]:
        blank = f'{_SPACES}"`{self.delimiter}'  # a pasted table may end in its Markdown fence
        for lines, records in self._records():
            start = bisect.bisect_left(lines, first_line)
            if records and not start and all(map(str.lstrip, records, itertools.repeat(blank))):
                yield RowBlock(lines, records)
            elif filled := [at for at in range(start, len(records)) if records[at].lstrip(blank)]:
                yield RowBlock([lines[at] for at in filled], [records[at] for at in filled])

    def _records(self) -> Iterator[RowBlock]:
        first = 1
        held: list[str] = []  # the start of a row whose quoted cell goes on in the next piece
        for text in itertools.chain(self._whole_lines(), [""]):
            lines = held + text.split("\n")[:-1]
            if held or ('"' in text and any(line.count('"') & 1 for line in lines)):
                block, held = self._joined_lines(lines, first, is_last=not text)
            else:
                block = RowBlock(range(first, first + len(lines)), lines)
            first += len(lines) - len(held)
            yield block

    def _joined_lines(
        self, lines: list[str], first: int, is_last: bool
    ) -> tuple[RowBlock, list[str]]:
        """Join the lines of cells that hold line breaks. Return the rows, and the lines left."""
        numbers, records, at = [], [], 0
        while at < len(lines):
            has_quote = '"' in lines[at]
            length, is_open = record_length(lines, at, self.delimiter) if has_quote else (1, False)
            if is_open and not is_last and sum(map(len, lines[at:])) < MOST_ROW_CHARACTERS:
                break
            numbers.append(first + at)
            records.append("\r".join(lines[at : at + length]))
            at += length
        return RowBlock(numbers, records), lines[at:]

    def _whole_lines(self) -> Iterator[str]:
        begun: list[str] = []
        size = 0
        for text in decode_blocks(_pieces(self.upload, self.limits), self.encoding, self.file):
            ended, newline, rest = text.rpartition("\n")
            if newline:
                yield "".join([*begun, ended, newline])
                begun, size = [], 0
            begun.append(rest)
            size += len(rest)
            if size > self.limits.max_problem_bytes:
                raise over_limit(self.limits, "max_problem_bytes", self.file)
            if size > MOST_ROW_CHARACTERS:
                raise self.too_wide()
        # DOS tools end a file with Ctrl-Z.
        yield "".join(begun).rstrip("\x1a") + "\n"


class SpacedTable(CsvTable):
    """Cells parted by spaces, as R's write.table and NumPy's savetxt write them by default."""

    def _records(self) -> Iterator[RowBlock]:
        has_data = False
        for lines, records in super()._records():
            for at, record in enumerate(records):
                if record.startswith("#"):  # only a comment above the data may be the header
                    record = "" if has_data else "#" + record.lstrip("# ")
                else:
                    has_data |= bool(record.strip())
                words = _WORD.findall(record.replace('\\"', '""'))  # R escapes with a backslash
                records[at] = ",".join(w if '"' in w or "," not in w else f'"{w}"' for w in words)
            yield RowBlock(lines, records)


def csv_readings(upload: Upload, limits: Limits) -> list[Table]:
    """Return the file as read with each delimiter that it may have."""
    start = glimpse(next(_pieces(upload, limits)))
    encoding = encoding_of(_pieces(upload, limits))
    warnings = encoding_warnings(encoding, upload.name)
    if declared := _SEP_LINE.match(start):
        return [CsvTable(upload, limits, encoding, declared[1], warnings, 2)]
    readings: list[Table] = [
        CsvTable(upload, limits, encoding, each, warnings, 1) for each in _DELIMITERS
    ]
    bare = _COMMENT_OR_QUOTED.sub("", start.rpartition("\n")[0])
    if " " in bare and not any(each in bare for each in _DELIMITERS):
        readings.append(SpacedTable(upload, limits, encoding, ",", warnings, 1))
    return readings


def _pieces(upload: Upload, limits: Limits) -> Iterator[bytes]:
    """Yield the file's bytes, unpacked if it is gzipped. The last piece is empty."""
    with upload.open() as stream:
        is_packed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        source = gzip.GzipFile(fileobj=stream) if is_packed else stream
        size = 0
        try:
            while piece := source.read(_PIECE if size else _FIRST_PIECE):
                size += len(piece)
                if is_packed and size > limits.max_unpacked_bytes:
                    raise over_limit(limits, "max_unpacked_bytes", upload.name)
                yield piece
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("the gzip file is damaged or cut short", file=upload.name) from None
    yield b""
