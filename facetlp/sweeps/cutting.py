"""Cutting a scenario table into chunks, in one pass and with flat memory.

The rows wait in a temporary file, because the sweep that is stored first depends on all of them.
A long table's rows are gathered by scenario, wherever in the table they stand.
"""

import hashlib
import itertools
import re
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np

from facetlp.errors import InputError
from facetlp.formats.numbers import decimal_marks, style_from
from facetlp.formats.tables.delimited import cell_text, split_columns
from facetlp.formats.tables.table import R_BLANK, RowBlock, Table
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import TEXT_MARK, Columns, NumberStyle, Records, Targets, packed, unpacked
from facetlp.settings import Limits
from facetlp.solver.arrays import Ints, offsets
from facetlp.solver.problem import Problem
from facetlp.sweeps.targets import Resolver, Target, bind
from facetlp.wording import over_limit

_MOST_SCENARIOS = 8000
_MOST_CHARACTERS = 2**22
_MOST_CELLS = 2**20
_CHUNK_MICROSECONDS = 250_000
_FIRST_SHARE = 32
_MEMORY_BEFORE_DISK = 2**25
_QUOTED_COMMA = re.compile(r'"[^\d",]{0,12}+\d[^",]{0,30}+,\d')
_DIGEST_BYTES = 16
_NO_TARGET = -1


class RecordSpool:
    """Numbered groups of records, which are kept on disk once they are large."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BEFORE_DISK)  # noqa: SIM115
        self._spans: dict[int, array[int]] = {}

    def __len__(self) -> int:
        return len(self._spans)

    def __del__(self) -> None:
        self._file.close()

    def add(self, group: int, records: Records) -> None:
        start = self._file.seek(0, 2)
        size = self._file.write(msgspec.msgpack.encode(records))
        self._spans.setdefault(group, array("q")).extend((start, size))

    def group(self, group: int) -> Records:
        return Records.joined([msgspec.msgpack.decode(p, type=Records) for p in self._parts(group)])

    def chunks(self, counts: Sequence[int], source: str) -> Iterator[Chunk]:
        for group, count in enumerate(counts):
            records = self.group(group)
            line = int.from_bytes(records.lines[:4], "little")
            yield Chunk("scenarios", count, msgspec.msgpack.encode(records), source, line)
        self._file.close()

    def _parts(self, group: int) -> Iterator[bytes]:
        spans = self._spans[group]
        for start, size in zip(spans[::2], spans[1::2], strict=True):
            self._file.seek(start)
            yield self._file.read(size)


class StyleSurvey:
    """Learns a table's number style from its columns of numbers, and from no others."""

    def __init__(self, table: Table, columns: Columns) -> None:
        self._table = table
        self._columns = columns
        self._marks: set[str] = set()

    @property
    def style(self) -> NumberStyle:
        return style_from(self._marks, self._table.delimiter)

    def watch(self, blocks: Iterable[RowBlock]) -> Iterator[RowBlock]:
        """Pass the rows on, in blocks that are small enough to split into cells."""
        step = max(1, _MOST_CELLS // 4 // len(self._columns.headers))
        for lines, records in blocks:
            for start in range(0, len(records), step):
                block = RowBlock(lines[start : start + step], records[start : start + step])
                text = "\n".join(block.records)
                # Most tables show their style in the first rows, and never hold the other mark.
                for part in (block.records[: min(1 + step // 64, 16)], block.records):
                    if self._may_prove_more(text):
                        self._marks |= decimal_marks(self._number_cells(part))
                yield block

    def _may_prove_more(self, text: str) -> bool:
        if self._table.sheet is not None and TEXT_MARK not in text:
            return False
        if "." not in self._marks and "." in text:
            return True
        if "," in self._marks:
            return False
        if self._table.delimiter == ",":
            return '"' in text and _QUOTED_COMMA.search(text) is not None
        return "," in text

    def _number_cells(self, records: list[str]) -> Iterable[str]:
        width = len(self._columns.headers)
        columns, _ = split_columns(records, self._table.delimiter, width)
        cells = itertools.chain.from_iterable(columns[at] for at in self._columns.numbers)
        if self._table.sheet is None:
            return cells
        return (cell for cell in cells if cell.startswith(TEXT_MARK))


def chunk_sizes(base: Problem) -> Iterator[int]:
    """Yield each chunk's size. The first are small, so that a short sweep reaches every worker."""
    rows, columns = base.shape
    size = len(base.values) + 3 * columns + 2 * rows
    # This estimates the microseconds of a solve from the base's basis, on a tableau of its own or
    # on the base's. Workers split a chunk that proves slower.
    cost = 10 + 0.02 * size + min(0.0005 * rows * columns * min(rows, columns), 150 + 0.18 * size)
    full = max(1, min(_MOST_SCENARIOS, int(_CHUNK_MICROSECONDS / cost)))
    count = max(1, full // _FIRST_SHARE)
    while True:
        yield count
        count = min(full, 2 * count)


def cut_wide(
    blocks: Iterable[RowBlock], table: Table, columns: Columns, base: Problem, limits: Limits
) -> tuple[RecordSpool, list[int]]:
    """Cut a table that has a row for each scenario. Return the chunks and their sizes."""
    spool, counts, total = RecordSpool(), [], 0
    for lines, records in _regrouped(blocks, base, len(columns.headers)):
        total += len(records)
        if total > limits.max_jobs:
            raise over_limit(limits, "max_jobs", table.file)
        spool.add(len(spool), Records("\n".join(records), packed(list(lines))))
        counts.append(len(records))
    return spool, counts


def _regrouped(blocks: Iterable[RowBlock], base: Problem, width: int) -> Iterator[RowBlock]:
    # Short rows are padded to the header's width when they are read.
    sizes = (min(size, max(1, _MOST_CELLS // width)) for size in chunk_sizes(base))
    room = next(sizes)
    lines: list[int] = []
    records: list[str] = []
    characters = 0
    for block in blocks:
        start = 0
        while start < len(block.records):
            stop = start + room - len(records)
            lines += block.lines[start:stop]
            records += block.records[start:stop]
            characters += sum(map(len, block.records[start:stop]))
            start = stop
            if len(records) == room or characters > _MOST_CHARACTERS:
                yield RowBlock(lines, records)
                lines, records, characters, room = [], [], 0, next(sizes)
    if records:
        yield RowBlock(lines, records)


class LongCutter:
    """Numbers the scenarios and the targets in the order in which they first appear."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        where: dict[str, int],
        resolver: Resolver,
        limits: Limits,
    ) -> None:
        self.targets: list[Target] = []
        self._table, self._columns, self._where = table, columns, where
        self._resolver, self._limits = resolver, limits
        self._jobs: dict[str | bytes, int] = {}
        self._spellings: dict[tuple[str, str, str], int] = {}
        self._numbers: dict[str, int] = {}
        self._characters = np.zeros(0, np.int64)  # of each scenario's rows
        self._blocks = RecordSpool()

    def cut(self, blocks: Iterable[RowBlock]) -> tuple[Problem, Targets, RecordSpool, list[int]]:
        """Return the base with its targets, the rows sorted into chunks, and the chunks' sizes."""
        for block in blocks:
            self._add(block)
        count = len(self.targets)
        base, targets = bind(self._resolver, self.targets, [0] * count, [1.0] * count)
        counts = list(self._chunk_counts(base))
        self._jobs.clear()
        starts, spool = offsets(counts), RecordSpool()
        for number in range(len(self._blocks)):
            records = self._blocks.group(number)
            chunks = np.searchsorted(starts, unpacked(records.jobs), side="right") - 1
            for chunk, part in _split_by_chunk(records, chunks):
                spool.add(chunk, part)
        return base, targets, spool, counts

    def _add(self, block: RowBlock) -> None:
        cells, _ = split_columns(block.records, self._table.delimiter, len(self._columns.headers))
        jobs = self._jobs_of(cells[self._where["scenario"]], block)
        variables = (
            cells[self._where["variable"]] if "variable" in self._where else [""] * len(jobs)
        )
        changes = zip(
            cells[self._where["kind"]], cells[self._where["name"]], variables, strict=True
        )
        targets = self._targets_of(list(changes), block)
        if len(self._jobs) > len(self._characters):
            self._characters = np.pad(self._characters, (0, len(self._jobs)))
        lengths = np.fromiter(map(len, block.records), np.int64, len(jobs))
        np.add.at(self._characters, jobs, lengths + len(cells))
        if self._characters[jobs].max() > self._limits.max_problem_bytes:
            raise over_limit(self._limits, "max_problem_bytes", self._table.file)
        records = Records(
            "\n".join(block.records), packed(list(block.lines)), packed(jobs), packed(targets)
        )
        self._blocks.add(len(self._blocks), records)

    def _jobs_of(self, names: list[str], block: RowBlock) -> Ints:
        numbered = {}
        for written in dict.fromkeys(names):
            name = written.strip()
            if not name:
                line = block.lines[names.index(written)]
                cause = "the row names no scenario; write the name on each of a scenario's rows"
                raise self._table.error(cause, line, self._where["scenario"])
            # Millions of names must fit in memory, however long they are.
            key = name if len(name) <= _DIGEST_BYTES else _digest(name)
            numbered[written] = self._jobs.setdefault(key, len(self._jobs))
        if len(self._jobs) > self._limits.max_jobs:
            raise over_limit(self._limits, "max_jobs", self._table.file)
        return np.fromiter(map(numbered.__getitem__, names), np.int64, len(names))

    def _targets_of(self, changes: list[tuple[str, str, str]], block: RowBlock) -> list[int]:
        for change in dict.fromkeys(changes):
            if change not in self._spellings:
                try:
                    self._spellings[change] = self._number(*map(cell_text, change))
                except InputError as error:
                    line = block.lines[changes.index(change)]
                    raise self._table.error(error.cause, line, self._where["name"]) from None
        if len(self._spellings) > self._limits.max_nonzeros:
            raise over_limit(self._limits, "max_nonzeros", self._table.file)
        return list(map(self._spellings.__getitem__, changes))

    def _number(self, kind: str, name: str, variable: str) -> int:
        if {kind, name, variable} <= {"", R_BLANK}:
            return _NO_TARGET  # a scenario that is the base itself, or a row of notes
        target = self._resolver.target(kind, name, variable)
        # Two entries can have one label, where names hold bars.
        number = self._numbers.setdefault(f"{target.slot} {target.label}", len(self.targets))
        if number == len(self.targets):
            self.targets.append(target)
        return number

    def _chunk_counts(self, base: Problem) -> Iterator[int]:
        ends = offsets(self._characters[: len(self._jobs)])
        sizes, start = chunk_sizes(base), 0
        while start < len(self._jobs):
            fitting = int(np.searchsorted(ends, ends[start] + _MOST_CHARACTERS, side="right")) - 1
            count = max(1, min(next(sizes), fitting - start))
            yield count
            start += count


def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=_DIGEST_BYTES).digest()


def _split_by_chunk(records: Records, chunks: Ints) -> Iterator[tuple[int, Records]]:
    rows = records.text.split("\n")
    arrays = [unpacked(data) for data in (records.lines, records.jobs, records.targets)]
    order = np.argsort(chunks, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
        text = "\n".join(map(rows.__getitem__, group.tolist()))
        yield int(chunks[group[0]]), Records(text, *(packed(array[group]) for array in arrays))
