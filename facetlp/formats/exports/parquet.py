"""Results as Parquet, with the CSV's columns, a row group at a time."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from facetlp.formats.exports.headings import study_headings
from facetlp.formats.exports.result_table import Block, Mixed, ResultTable, TextColumn, plan_table
from facetlp.schema.stored import Labels, Results
from facetlp.solver.answers import Status

ROW_GROUP_BYTES = 16 * 2**20
# The footer describes each column of each group, so a very wide table needs taller groups.
_ROW_GROUP_BYTES_A_COLUMN = 2**11
_ALWAYS_TEXT = ("name", "message")  # these and the notes are empty text where others are null


def write_parquet(
    runs: Callable[[], Iterable[Results]], include: Sequence[str], layout: str = "auto"
) -> Iterator[bytes]:
    """Yield the file in pieces. `runs` is called twice, and errors come before any piece."""
    kinds: dict[str, set[type]] = defaultdict(set)
    table = plan_table(_noting_kinds(runs(), kinds), include, layout)
    return _pieces(table, _schema(table, kinds), runs)


def _noting_kinds(runs: Iterable[Results], kinds: dict[str, set[type]]) -> Iterator[Results]:
    """Pass the runs on, and learn what each input and output holds in the whole batch."""
    for run in runs:
        inputs, outputs = run.inputs or {}, run.outputs or {}
        left, right = study_headings(inputs, outputs)
        for heading, column in zip(
            left + right, [*inputs.values(), *outputs.values()], strict=True
        ):
            kinds[heading] |= set(map(type, column.texts or ())) - {type(None)}
            if not np.isnan(column.numbers).all():
                kinds[heading].add(float)
        yield run


def _schema(table: ResultTable, kinds: dict[str, set[type]]) -> Any:
    """Take the types from a made-up line, since the results may have none."""
    blank = Results.unsolved(0, Labels.of([""]), Status.PENDING)
    fields = []
    for heading, column in zip(table.header(), _columns(next(table.blocks([blank]))), strict=True):
        held = kinds.get(heading, set())
        if isinstance(column, TextColumn) or str in held or len(held) > 1:
            fields.append((heading, pa.string()))
        else:
            fields.append(
                (heading, pa.bool_() if bool in held else pa.from_numpy_dtype(column.dtype))
            )
    return pa.schema(fields)


def _pieces(
    table: ResultTable, schema: Any, runs: Callable[[], Iterable[Results]]
) -> Iterator[bytes]:
    fields, sink = list(schema), _Sink()
    texts = [field.name for field in fields if field.type == pa.string()]
    most = max(ROW_GROUP_BYTES, _ROW_GROUP_BYTES_A_COLUMN * len(fields))
    with pq.ParquetWriter(sink, schema, use_dictionary=texts[1:], store_schema=False) as writer:
        group, size = [], 0
        for block in table.blocks(runs()):
            arrays = list(map(_array, _columns(block), fields))
            group.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
            if (size := size + group[-1].get_total_buffer_size()) >= most:
                writer.write_table(pa.Table.from_batches(group))
                group, size = [], 0
                yield sink.drained()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield sink.drained()


def _columns(block: Block) -> Iterator[Any]:
    for column in block:
        yield from np.ascontiguousarray(column.T) if isinstance(column, np.ndarray) else [column]


def _array(column: Any, field: Any) -> Any:
    if isinstance(column, np.ndarray):
        return _numbers(column).cast(field.type)
    if isinstance(column, Mixed):
        texts = _words(column.texts, blank_is_null=True)
        return pc.coalesce(texts.cast(field.type), _numbers(column.numbers).cast(field.type))
    return _words(column, not (field.name in _ALWAYS_TEXT or field.name.startswith("note:")))


def _numbers(numbers: np.ndarray[Any, Any]) -> Any:
    is_finite = np.isfinite(numbers)
    return pa.array(numbers, mask=None if is_finite.all() else ~is_finite)


def _words(column: TextColumn, blank_is_null: bool) -> Any:
    words = [word or None for word in column.words] if blank_is_null else column.words
    return pa.array(words, pa.string()).take(column.picks)


class _Sink(io.RawIOBase):
    """It keeps what has been written only until that is sent."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def drained(self) -> bytes:
        data, self._pieces = b"".join(self._pieces), []
        return data
