"""What a step needs from the database, with the last few packs kept in memory."""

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
        """A pack from its input, and whether later steps should be spared parsing it again.

        A sweep's scenarios are quick to rebuild, and saving them would copy the base for each.
        """
        chunk = self._chunk(lease)
        limits = self._seat.settings.limits
        parsed = Parsed(*load_pack(chunk, self._sweep(lease), *lease.pack.span, limits))
        self._keep_parsed(lease, parsed)
        return parsed, chunk.kind in ("files", "lines")

    def parsed(self, lease: Lease) -> Parsed:
        if (parsed := self._kept.get(_identity(lease))) is not None:
            return parsed
        if (parsed := self.saved(lease, leases.PARSED, Parsed)) is None:
            return self.parse(lease)[0]
        self._keep_parsed(lease, parsed)
        return parsed

    def saved(self, lease: Lease, name: str, kind: type[_T]) -> _T | None:
        data = self._seat.patiently(lambda: leases.saved(self._seat.database, lease, name))
        return None if data is None else blobs.load(data, kind)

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
