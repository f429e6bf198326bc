"""What a step needs from the database, with the last few packs kept in memory."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from facetlp.formats.loading import load_pack, load_problem
from facetlp.formats.sweep import Sweep
from facetlp.schema.stored import Chunk, Labels
from facetlp.solver.pack import Pack
from facetlp.solver.problem import Problem
from facetlp.solver.progress import Start
from facetlp.solver.warm_start import start_for
from facetlp.store import blobs, leases, results
from facetlp.store.leases import Lease
from facetlp.worker.seat import Seat

_KEPT = 8
_KEPT_VALUES = 4_000_000  # matrix entries; a larger pack is not worth its memory
_SAVING_SECONDS = 1e-3
_SAVING_SECONDS_A_BYTE = 15e-9
_SAVED_BYTES = 900 * 2**20  # a database value holds 1 GB

_T = TypeVar("_T")


@dataclass
class Parsed:
    pack: Pack
    labels: Labels


class Loader:
    def __init__(self, seat: Seat) -> None:
        self._seat = seat
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()

    def parse(self, lease: Lease) -> tuple[Parsed, bool]:
        """A pack from its input, and whether that took longer than saving and loading it would.

        A sweep's scenarios are never saved, as that would copy the base for each.
        """
        chunk, sweep, started = self._chunk(lease), self._sweep(lease), time.thread_time()
        parsed = Parsed(*load_pack(chunk, sweep, *lease.pack.span, self._seat.settings.limits))
        self._keep_parsed(lease, parsed)
        size = sum(array.nbytes for array in parsed.pack)
        saving = _SAVING_SECONDS + size * _SAVING_SECONDS_A_BYTE
        return (
            parsed,
            sweep is None and time.thread_time() - started > saving and size < _SAVED_BYTES,
        )

    def parsed(self, lease: Lease) -> Parsed:
        if (parsed := self._kept.get(_identity(lease))) is not None:
            return parsed
        if (parsed := self.saved(lease, leases.PARSED, Parsed)) is None:
            return self.parse(lease)[0]
        self._keep_parsed(lease, parsed)
        return parsed

    def saved(self, lease: Lease, name: str, kind: type[_T]) -> _T | None:
        data = self._seat.patiently(lambda: leases.saved(self._seat.database, lease, name))
        return None if data is None else blobs.load_scratch(data, kind)

    def problem(self, lease: Lease, job: int) -> Problem:
        position = lease.pack.span[0] + job
        limits = self._seat.settings.limits
        return load_problem(self._chunk(lease), self._sweep(lease), position, limits)

    def start(self, lease: Lease) -> Start | None:
        if (sweep := self._sweep(lease)) is None:
            return None
        solve_base = partial(start_for, sweep.base, lease.options, self._seat.should_stop)
        return self._remembered(("start", lease.pack.batch_id), solve_base)

    def _chunk(self, lease: Lease) -> Chunk:
        place = (self._seat.database, lease.pack.batch_id, lease.pack.input_first)
        return self._seat.patiently(lambda: results.load_chunk(*place))

    def _sweep(self, lease: Lease) -> Sweep | None:
        def fetch() -> Sweep:
            return results.load_sweep(self._seat.database, lease.pack.batch_id, Sweep)

        if not lease.sweep:
            return None
        return self._remembered(("sweep", lease.pack.batch_id), lambda: self._seat.patiently(fetch))

    def _keep_parsed(self, lease: Lease, parsed: Parsed) -> None:
        if len(parsed.pack.values) <= _KEPT_VALUES:
            self._keep(_identity(lease), parsed)

    def _remembered(self, key: Hashable, make: Callable[[], _T]) -> _T:
        return self._keep(key, self._kept[key] if key in self._kept else make())

    def _keep(self, key: Hashable, value: _T) -> _T:
        self._kept[key] = value
        self._kept.move_to_end(key)
        while len(self._kept) > _KEPT:
            self._kept.popitem(last=False)
        return value


def _identity(lease: Lease) -> Hashable:
    return lease.pack.batch_id, lease.pack.first, lease.pack.size
