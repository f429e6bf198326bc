"""Results as CSV."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from facetlp.formats.cells import csv_fields
from facetlp.formats.exports.array_text import interleaved, numeral_runs, numerals
from facetlp.formats.exports.result_table import Block, Mixed, ResultTable, TextColumn, plan_table
from facetlp.schema.stored import Results


def write_csv(
    runs: Callable[[], Iterable[Results]], include: Sequence[str], layout: str = "auto"
) -> Iterator[bytes]:
    """Yield the file in pieces. `runs` is called twice, and errors come before any piece."""
    return _pieces(plan_table(runs(), include, layout), runs)


def _pieces(table: ResultTable, runs: Callable[[], Iterable[Results]]) -> Iterator[bytes]:
    # Without the mark, Excel reads UTF-8 as the local code page.
    yield codecs.BOM_UTF8 + b",".join(csv_fields(table.header())) + b"\r\n"
    yield from map(_lines, table.blocks(runs()))


def _lines(block: Block) -> bytes:
    fields = list(map(_fields, block))
    columns: list[bytes | list[bytes]] = []
    for column in fields:
        columns += [column, b","]
    columns[-1] = b"\r\n"
    return interleaved(len(fields[0]), columns)


def _fields(column: TextColumn | Mixed | np.ndarray[Any, Any]) -> list[bytes]:
    if isinstance(column, Mixed):
        pairs = zip(_words(column.texts), _numbers(column.numbers[:, None]), strict=True)
        return [number or word for word, number in pairs]
    return _words(column) if isinstance(column, TextColumn) else _numbers(column)


def _words(column: TextColumn) -> list[bytes]:
    return np.array(csv_fields(column.words), dtype=object)[column.picks].tolist()


def _numbers(numbers: np.ndarray[Any, Any]) -> list[bytes]:
    numbers = numbers + 0  # turns -0.0 into 0.0
    if np.isfinite(numbers).all():
        return numeral_runs(numbers.ravel(), np.arange(len(numbers) + 1) * numbers.shape[1])
    # No number is spelt with a letter of "null", so deleting those letters leaves blanks.
    return numerals(numbers).translate(None, b"nul[")[:-2].split(b"],")
