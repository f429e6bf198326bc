"""A batch in the database, as a source of findings."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import ModuleType

import numpy as np

from facetlp.chunks.loading import load_inputs, load_labels
from facetlp.errors import InputError
from facetlp.findings.source import InputBlock, Source, read_ahead
from facetlp.schema.stored import Chunk, Results, Summary, job_id
from facetlp.schema.sweep import Sweep
from facetlp.schema.wire import Batch
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Ints
from facetlp.store import packs, results
from facetlp.store.database import Database
from facetlp.store.packs import PackRow
from facetlp.sweeps.scenarios import input_columns
from facetlp.sweeps.study.inputs import Scenarios

_CHUNKS_SAMPLED = 32
_CELLS_A_BLOCK = 2**18


class StoredSource(Source):
    """The caller loads the sweep and finds a job's sense, since that may take a worker's help."""

    def __init__(
        self,
        database: Database,
        batch: Batch,
        load_sweep: Callable[[], Sweep | None],
        sense_of: Callable[[PackRow, int], bool],
    ) -> None:
        self._database, self._batch_id = database, batch.id
        self._load_sweep, self._sense_of = cache(load_sweep), sense_of
        self._packs = packs.of_batch(database, batch.id)
        self._done = [pack for pack in self._packs if pack.state == "done"]
        self.total = batch.total
        self.parts = [range(pack.first, pack.first + pack.size) for pack in self._done]

    @property
    def sweep(self) -> Sweep | None:
        return self._load_sweep()

    @property
    def input_names(self) -> list[str]:
        if self.study:
            return list(self.study.inputs)
        return input_columns(self.sweep) if self.sweep else []

    @property
    def note_names(self) -> list[str]:
        if self.study:
            return list(self.study.table.notes) if self.study.table else []
        return list(self.sweep.columns.notes) if self.sweep else []

    def load_inputs(self, names: Sequence[str], most: int | None = None) -> Iterator[InputBlock]:
        sweep, random = self.sweep, np.random.default_rng(0)
        assert sweep is not None
        sampled = most is not None and most < sum(map(len, self.parts))
        if sweep.study:
            jobs = np.flatnonzero(self.finished)
            jobs = np.sort(random.choice(jobs, most, replace=False)) if sampled else jobs
            yield from ((block, Scenarios(sweep, block).inputs) for block in self._blocks(jobs))
            return
        firsts = self._chunk_firsts()
        firsts = firsts[:: math.ceil(len(firsts) / _CHUNKS_SAMPLED)] if sampled else firsts

        def read(first: int) -> InputBlock:
            chunk = self._chunk(first)
            if not (most and sampled):
                return first + np.arange(chunk.count), _reader().read_inputs(chunk, sweep, names)
            size = min(chunk.count, most // len(firsts) + 1)
            start = int(random.integers(chunk.count - size + 1))
            return first + start + np.arange(size), load_inputs(chunk, sweep, start, start + size)

        yield from (map if sampled else read_ahead)(read, firsts)

    def load_note(self, name: str) -> Iterator[tuple[int, list[str]]]:
        sweep = self.sweep
        assert sweep is not None
        if sweep.study:
            blocks = self._blocks(np.arange(self.total))
            return ((int(block[0]), Scenarios(sweep, block).note(name)) for block in blocks)
        read = _reader().read_note
        return read_ahead(lambda at: (at, read(self._chunk(at), sweep, name)), self._chunk_firsts())

    def is_maximised(self, index: int) -> bool | None:
        part, job = self.locate(index)
        try:
            return self._sense_of(self._done[part], job)
        except InputError:  # the limits have been lowered since
            return None

    def load_summaries(self) -> Iterator[Summary]:
        return results.summaries(self._database, self._done)

    def load_names(self, parts: Sequence[int]) -> Iterator[list[str]]:
        return results.names(self._database, [self._done[part] for part in parts])

    def load(self, part: int) -> Results:
        return results.load(self._database, self._done[part])

    def unsolved(self) -> Iterator[tuple[int, Status, list[str]]]:
        for pack in self._packs:
            if pack.state != "done":
                sweep, chunk = self.sweep, self._chunk(pack.input_first)
                status = Status.CANCELLED if pack.ended else Status.PENDING
                yield pack.first, status, load_labels(chunk, sweep, *pack.span).names

    def job_id(self, index: int) -> str:
        return job_id(self._batch_id, index)

    def _chunk(self, first: int) -> Chunk:
        return results.load_chunk(self._database, self._batch_id, first)

    def _chunk_firsts(self) -> list[int]:
        return sorted({pack.input_first for pack in self._done})

    def _blocks(self, jobs: Ints) -> Iterator[Ints]:
        step = _CELLS_A_BLOCK // (len(self.input_names) + 1) + 1
        return (jobs[start : start + step] for start in range(0, len(jobs), step))


def _reader() -> ModuleType:
    from facetlp.findings import chunk_columns  # pyarrow is large

    return chunk_columns
