"""Steps get their input from the database here, through caches of recent packs and sweeps."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from facetlp.chunks.loading import load_pack, load_problem
from facetlp.chunks.solving import start_of
from facetlp.schema.gathering import Copied
from facetlp.schema.stored import Carried, Chunk, Labels
from facetlp.schema.sweep import Sweep
from facetlp.solver.pack import Pack
from facetlp.solver.problem import Problem
from facetlp.solver.progress import Start
from facetlp.solver.shared.search import SharedStart
from facetlp.store import blobs, leases, packs, results
from facetlp.store.leases import Lease
from facetlp.store.overflow import BatchDeleted
from facetlp.sweeps.study.stretches import StretchSolver, handed_on
from facetlp.worker.copies import leave_out
from facetlp.worker.process import WorkerProcess

_CACHED_PACKS = 8
_CACHED_SWEEPS = 4  # whatever their size; more are kept while they fit in _CACHED_VALUES together
_CACHED_VALUES = 4_000_000  # matrix entries; a larger pack is not worth its memory
_SWEEP_OVERHEAD = 20_000  # what a sweep counts for besides, so that tiny ones do not pile up
_SAVING_SECONDS = 1e-3
_SAVING_SECONDS_A_BYTE = 15e-9
_SAVED_BYTES = 900 * 2**20  # a database value holds 1 GB

_T = TypeVar("_T")


@dataclass
class Parsed:
    pack: Pack
    labels: Labels
    copied: Copied | None = None


@dataclass
class LoadedSweep:
    sweep: Sweep
    solved: bool = False
    start: Start | None = None
    stretches: StretchSolver | None = None


class Cache(Generic[_T]):
    """A least-recently-used cache. It keeps `count` entries, and more while they fit in `size`."""

    def __init__(self, count: int, size: int = 0) -> None:
        self._count, self._size = count, size
        self._entries: OrderedDict[Hashable, tuple[_T, int]] = OrderedDict()

    def get(self, key: Hashable) -> _T | None:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def pop(self, key: Hashable) -> _T | None:
        return self._entries.pop(key, (None,))[0]

    def put(self, key: Hashable, value: _T, size: int = 1) -> None:
        entries = self._entries
        entries[key] = value, size
        while len(entries) > self._count and sum(one[1] for one in entries.values()) > self._size:
            entries.popitem(last=False)


class Loader:
    def __init__(self, process: WorkerProcess) -> None:
        self._process = process
        self._packs: Cache[Parsed] = Cache(_CACHED_PACKS)
        # Sweeps have a cache of their own, or the packs that stream by would push them out.
        self._sweeps: Cache[LoadedSweep] = Cache(_CACHED_SWEEPS, _CACHED_VALUES)

    def parse(self, lease: Lease) -> tuple[Parsed, bool]:
        """Parse a pack's input, and say whether that took longer than saving and loading it would.

        A sweep's scenarios are never saved, as that would copy the base for each.
        """
        chunk, sweep, started = self._chunk(lease), self.sweep(lease), time.thread_time()
        parsed = Parsed(*load_pack(chunk, sweep, *lease.pack.span, self._process.settings.limits))
        if chunk.has_copies and (
            copied := self._process.with_retries(results.load_copied, lease.pack)
        ):
            parsed = Parsed(
                *leave_out(parsed.pack, parsed.labels, copied, lease.pack.first), copied
            )
        self._cache(lease, parsed)
        size = sum(array.nbytes for array in parsed.pack)
        saving = _SAVING_SECONDS + size * _SAVING_SECONDS_A_BYTE
        slow = time.thread_time() - started > saving
        return parsed, slow and sweep is None and size < _SAVED_BYTES

    def parsed(self, lease: Lease) -> Parsed:
        if (parsed := self._packs.get(_identity(lease))) is not None:
            return parsed
        if (parsed := self.saved(lease, leases.PARSED, Parsed)) is None:
            return self.parse(lease)[0]
        self._cache(lease, parsed)
        return parsed

    def forget(self, lease: Lease) -> None:
        """Let go of a finished pack, so that the next one can have its memory."""
        self._packs.pop(_identity(lease))

    def saved(self, lease: Lease, name: str, kind: type[_T]) -> _T | None:
        data = self._process.with_retries(leases.saved, lease, name)
        return None if data is None else blobs.load_scratch(data, kind)

    def problem(self, lease: Lease, job: int) -> Problem:
        position = lease.pack.span[0] + job
        limits = self._process.settings.limits
        run = self._process.with_retries(results.load_if_chained, lease.pack)
        return load_problem(self._chunk(lease), self.sweep(lease), position, limits, run)

    def stretch_solver(self, lease: Lease) -> StretchSolver | None:
        """Return the solver of a study whose jobs need other answers first, or else None."""
        sweep, process = self.sweep(lease), self._process
        if sweep is None or not (sweep.study and sweep.study.stages):
            return None
        loaded = self._loaded_sweep(lease.pack.batch_id)
        if loaded.stretches is None:
            start, stop = self.start(lease), process.should_stop
            loaded.stretches = StretchSolver(sweep, lease.options, start, process.name, stop)
        return loaded.stretches

    def handed(self, lease: Lease) -> Carried | None:
        """Return what the pack before this one left to it, if they share a chain."""
        pack, sweep, retried = lease.pack, self.sweep(lease), self._process.with_retries
        if sweep is None or pack.first % pack.chain == 0:
            return None
        if (before := retried(packs.holding, pack.batch_id, pack.first - 1)) is None:
            raise BatchDeleted
        return handed_on(sweep, pack.first - 1, retried(results.load_if_chained, before))

    def start(self, lease: Lease) -> Start | None:
        """Return the basis that a sweep's scenarios start from, solving the base on first use."""
        if not lease.sweep:
            return None
        loaded = self._loaded_sweep(lease.pack.batch_id)
        if not loaded.solved:
            loaded.start = start_of(loaded.sweep, lease.options, self._process.should_stop)
            loaded.solved = True
            if isinstance(loaded.start, SharedStart) and loaded.start.base:
                self._keep(lease.pack.batch_id, loaded, len(loaded.start.base.vectors.entry))
        return loaded.start

    def _chunk(self, lease: Lease) -> Chunk:
        pack = lease.pack
        return self._process.with_retries(results.load_chunk, pack.batch_id, pack.input_first)

    def sweep(self, lease: Lease) -> Sweep | None:
        return self._loaded_sweep(lease.pack.batch_id).sweep if lease.sweep else None

    def _loaded_sweep(self, batch_id: str) -> LoadedSweep:
        if (loaded := self._sweeps.get(batch_id)) is None:
            loaded = LoadedSweep(self._process.with_retries(results.load_sweep, batch_id, Sweep))
            self._keep(batch_id, loaded)
        elif loaded.sweep.is_undecided:
            loaded.sweep = self._process.with_retries(results.with_decision, batch_id, loaded.sweep)
        return loaded

    def _keep(self, batch_id: str, loaded: LoadedSweep, tableau: int = 0) -> None:
        base, study = loaded.sweep.base, loaded.sweep.study
        cells = study.table.numbers.size if study and study.table else 0
        size = tableau + cells + len(base.values) + sum(base.shape) + _SWEEP_OVERHEAD
        self._sweeps.put(batch_id, loaded, size)

    def _cache(self, lease: Lease, parsed: Parsed) -> None:
        if len(parsed.pack.values) <= _CACHED_VALUES:
            self._packs.put(_identity(lease), parsed)


def _identity(lease: Lease) -> Hashable:
    return lease.pack.batch_id, lease.pack.first, lease.pack.size
