"""A Parquet file as a table. Its header is line 0, so a row's line is its number from 1.

pyarrow writes each number as the shortest text that reads back with the same bits.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from facetlp.errors import InputError, LimitError
from facetlp.formats.numbers import Exact
from facetlp.formats.tables.table import (
    MOST_ROW_CELLS,
    MOST_ROW_CHARACTERS,
    Row,
    RowBlock,
    Score,
    Table,
)
from facetlp.formats.upload import Upload
from facetlp.schema.sweep import MISSING
from facetlp.settings import Limits
from facetlp.wording import over_limit, some_of

_CELLS_AT_ONCE = 2**16
_BYTES_AT_ONCE = 2**22
_UNNAMED_INDEX = "__index_level_"


class ParquetTable(Table):
    def __init__(self, upload: Upload, limits: Limits) -> None:
        self._upload, self._limits = upload, limits
        self.file, self.delimiter, self.warnings = upload.name, ",", ()
        with self._opened() as file:
            schema, about = file.schema_arrow, file.metadata
            self._repeated = _dictionary_columns(about)
            groups = map(about.row_group, range(about.num_row_groups))
            if any(group.total_byte_size > limits.max_problem_bytes for group in groups):
                most = f"{limits.max_problem_bytes:,} bytes (FACETLP_MAX_PROBLEM_BYTES)"
                cause = f"a row group unpacks to more than {most}"
                raise LimitError(cause, setting="max_problem_bytes", file=self.file)
            # pandas stores its index last, where a CSV file has it first.
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        if len(schema) > MOST_ROW_CELLS:
            raise self.too_wide()
        nested = [field.name for field in schema if pa.types.is_nested(field.type)]
        if nested:
            self.warn(f"In {self.file}, the lists or records in {some_of(nested)} were left out.")
        flat = [at for at, field in enumerate(schema) if not pa.types.is_nested(field.type)]
        self._order = sorted(flat, key=lambda at: schema.field(at).name not in index)
        self._types = [schema.field(at).type for at in self._order]
        names = [schema.field(at).name.strip() for at in self._order]
        self._header = Row(0, ["" if name.startswith(_UNNAMED_INDEX) else name for name in names])
        if not self._header.label:
            raise self.error("the table has no columns")
        self._dates = self._columns_of_dates()

    def header(self, score: Score) -> tuple[int, Row]:
        return score(self._header.cells), self._header

    def rows(self) -> Iterator[Row]:
        yield self._header
        kinds = [Exact if _is_number(kind) else str.strip for kind in self._types]
        for line, batch in self._batches():
            columns = [texts.to_pylist() for texts in self._texts(batch)]
            for at, cells in enumerate(zip(*columns, strict=True), line):
                if any(cells):
                    blanked = ("" if cell == MISSING else cell for cell in cells)
                    yield Row(at, [kind(cell) for kind, cell in zip(kinds, blanked, strict=True)])

    def blocks(self, header: Row, numbers: Sequence[int], key: int | None) -> Iterator[RowBlock]:
        # Numbers kept as text may show a decimal comma, under which 1.234 would be 1234.
        padded = [at for at in numbers if _is_number(self._types[at])]
        padded = padded if len(padded) < len(numbers) else []
        blank = "," * (len(self._order) - 1) or None  # in a lone column, a blank is a value
        for line, batch in self._batches():
            columns = self._texts(batch)
            for at in padded:
                columns[at] = pc.replace_substring_regex(columns[at], r"(\.\d{3})$", r"\10")
            for at, kind in enumerate(self._types):
                columns[at] = columns[at] if _is_number(kind) else _quoted(columns[at])
            records = pc.binary_join_element_wise(*columns, ",").to_pylist()
            filled = [at for at, record in enumerate(records) if record != blank]
            yield RowBlock([line + at for at in filled], [records[at] for at in filled])

    @contextlib.contextmanager
    def _opened(self, **options: Any) -> Iterator[Any]:
        try:
            with self._upload.open() as stream:
                yield pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False, **options)
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            said = str(error).partition("\n")[0][:200]
            raise self.error(f"the Parquet file is damaged or cut short ({said})") from None

    def _batches(self) -> Iterator[tuple[int, Any]]:
        """Yield a few rows at a time, each time with the line of the first."""
        line, total = 1, 0
        with self._opened(read_dictionary=self._repeated) as file:
            count = max(_CELLS_AT_ONCE // len(self._order), 64)
            for batch in file.iter_batches(count, use_threads=False):
                batch = batch.select(self._order)
                widths = _widths(batch)
                if (widest := int(widths.max(initial=1))) > MOST_ROW_CHARACTERS:
                    raise self.too_wide(line + int(widths.argmax()))
                if (total := total + int(widths.sum())) > self._limits.max_unpacked_bytes:
                    raise over_limit(self._limits, "max_unpacked_bytes", self.file)
                step = max(_BYTES_AT_ONCE // widest, 1)
                yield from ((line + at, batch.slice(at, step)) for at in range(0, len(batch), step))
                line += len(batch)

    def _columns_of_dates(self) -> set[int]:
        """Find the columns of times that are all midnight, which is how pandas stores dates."""
        dates = {
            at for at, kind in enumerate(self._types) if pa.types.is_timestamp(kind) and not kind.tz
        }
        for _, batch in self._batches() if dates else ():
            for at in list(dates):
                days = pc.floor_temporal(batch[at], unit="day")
                if pc.any(pc.not_equal(days, batch[at])).as_py():
                    dates.remove(at)
            if not dates:
                break
        return dates

    def _texts(self, batch: Any) -> list[Any]:
        columns = []
        for at, column in enumerate(batch.columns):
            try:
                columns.append(_as_text(column.cast(pa.date32()) if at in self._dates else column))
            except (pa.ArrowException, ValueError, OverflowError):
                name = self._header.cells[at]
                cause = f"the column {name!r} holds {column.type}, which is no number or text"
                raise self.error(cause) from None
        return columns


def _dictionary_columns(about: Any) -> list[str]:
    """Name the columns whose repeated texts are best left unexpanded until they are measured."""
    group = about.row_group(0) if about.num_row_groups else None
    columns = (group.column(at) for at in range(group.num_columns)) if group else ()
    return [
        column.path_in_schema
        for column in columns
        if column.physical_type == "BYTE_ARRAY"
        and column.has_dictionary_page
        and not any("DELTA" in encoding for encoding in column.encodings)
    ]


def _is_number(kind: Any) -> bool:
    return any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    )


def _widths(batch: Any) -> np.ndarray[Any, Any]:
    """Estimate the characters of each row."""
    widths = np.full(len(batch), 8 * batch.num_columns, np.int64)
    for column in batch.columns:
        is_coded = pa.types.is_dictionary(column.type)
        with contextlib.suppress(pa.ArrowNotImplementedError):  # only texts have a length
            if not _is_number(column.type):
                lengths = pc.binary_length(column.dictionary if is_coded else column)
                lengths = lengths.take(column.indices) if is_coded else lengths
                widths += lengths.fill_null(0).to_numpy()
    return widths


def _as_text(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        return pc.if_else(pc.is_nan(column), MISSING, column.cast(pa.string())).fill_null("")
    if isinstance(column.type, pa.BaseExtensionType) or pa.types.is_duration(column.type):
        return pa.array(
            ["" if cell is None else str(cell) for cell in column.to_pylist()], "string"
        )
    texts = column.cast(pa.string())
    if pa.types.is_timestamp(column.type) or pa.types.is_time(column.type):
        texts = pc.replace_substring_regex(texts, r"\.0+($|[Z+-])", r"\1")
        texts = pc.replace_substring_regex(texts, r"([+-]\d\d)(\d\d)$", r"\1:\2")
    return texts.fill_null("")


def _quoted(texts: Any) -> Any:
    """Write the texts as fields of a record, where a line break is a carriage return."""
    is_special = pc.match_substring_regex(texts, '[",\r\n]')
    if not pc.any(is_special).as_py():
        return texts
    inside = pc.replace_substring_regex(pc.replace_substring(texts, '"', '""'), "\r?\n", "\r")
    return pc.if_else(is_special, pc.binary_join_element_wise('"', inside, '"', ""), texts)
