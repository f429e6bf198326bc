"""Packs: finding them, and the ways in which one ends.

A transaction that changes a pack or its steps locks the pack's row first and its batch's row last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from sqlalchemy import Boolean, Connection, bindparam, or_, select

from facetlp.solver.answers import Status
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.prepared import Prepared
from facetlp.store.tables import COUNTED, batches, count_column, packs, scratch, steps, webhooks


@dataclass(frozen=True)
class PackRow:
    id: int
    batch_id: str
    first: int
    size: int
    input_first: int
    express: bool
    state: Literal["held", "waiting", "active", "done", "cancelled"]
    chain: int = 1

    @classmethod
    def of(cls, row: Sequence[Any]) -> "PackRow":
        """Make one of PACK_COLUMNS as the driver gives them."""
        pack_id, batch_id, first, size, input_first, express, *rest = row
        return cls(pack_id, batch_id, first, size, input_first, bool(express), *rest)

    @property
    def ended(self) -> bool:
        return self.state in ("done", "cancelled")

    @property
    def span(self) -> tuple[int, int]:
        """These are the positions in its input at which the pack's jobs start and stop."""
        start = self.first - self.input_first
        return start, start + self.size


OPEN = packs.c.state.in_(["held", "waiting", "active"])
PACK_COLUMNS = [packs.c[name] for name in PackRow.__dataclass_fields__]

_OF_BATCH = select(*PACK_COLUMNS).where(packs.c.batch_id == bindparam("batch_id"))
_IN_ORDER = _OF_BATCH.order_by(packs.c.first)
_HOLDING = Prepared(
    _OF_BATCH.where(packs.c.first <= bindparam("index")).order_by(packs.c.first.desc()).limit(1)
)
_ADD = packs.insert()
_THIS = packs.c.id == bindparam("pack_id")
_LOCK = select(*PACK_COLUMNS).where(_THIS).with_for_update(key_share=True)
LOCKED_ID = _LOCK.with_only_columns(packs.c.id).scalar_subquery()  # to lock within a statement
_WORK = [
    table.delete().where(table.c.pack_id == bindparam("pack_id")) for table in (steps, scratch)
]
_DROP_WORK = Prepared(_WORK[0], beside=_WORK[1:])
_END = Prepared(
    packs.update().where(_THIS).values(state=bindparam("new_state"), finished_at=NOW), beside=_WORK
)

_THIS_BATCH = batches.update().where(batches.c.id == bindparam("batch_id"))
_COUNT = Prepared(
    _THIS_BATCH.values(
        finished=batches.c.finished + bindparam("jobs"),
        served_at=NOW,
        cancelled=or_(batches.c.cancelled, bindparam("cancelling", type_=Boolean)),
        **{
            count_column(status): batches.c[count_column(status)] + bindparam(status.name)
            for status in COUNTED
        },
    ).returning(batches.c.phase, batches.c.finished, batches.c.total)
)
_END_BATCH = _THIS_BATCH.values(phase="ended", finished_at=NOW).returning(batches.c.callback_url)
_ADD_EVENT = webhooks.insert().values(attempts=0, due_at=NOW)


def of_batch(database: Database, batch_id: str) -> list[PackRow]:
    with database.read() as connection:
        return [PackRow(*row) for row in connection.execute(_IN_ORDER, {"batch_id": batch_id})]


def holding(database: Database, batch_id: str, index: int) -> PackRow | None:
    """Find the pack that holds the job with this index."""
    with database.read() as connection:
        return find_holding(connection, batch_id, index)


def find_holding(connection: Connection, batch_id: str, index: int) -> PackRow | None:
    found = [PackRow.of(row) for row in _HOLDING.run(connection, batch_id=batch_id, index=index)]
    return next((pack for pack in found if index < pack.first + pack.size), None)


def lock(connection: Connection, pack_id: int) -> PackRow | None:
    row = connection.execute(_LOCK, {"pack_id": pack_id}).first()
    return PackRow(*row) if row else None


def drop_work(connection: Connection, pack_id: int) -> None:
    """Delete a pack's steps and all that they saved. A running one can then no longer commit."""
    _DROP_WORK.run(connection, pack_id=pack_id)


def end(connection: Connection, pack: PackRow, state: str) -> None:
    """Mark a pack as done or cancelled. The same transaction must go on to `count_finished`."""
    _END.run(connection, pack_id=pack.id, new_state=state)


def count_finished(
    connection: Connection, batch_id: str, counts: Mapping[Status, int], cancelling: bool = False
) -> None:
    """Add to a batch's counts, and end it with its last job.

    With `cancelling`, the whole batch is marked as cancelled.
    """
    values = {status.name: counts.get(status, 0) for status in COUNTED}
    batch = {"batch_id": batch_id, "jobs": sum(counts.values()), "cancelling": cancelling}
    [(phase, finished, total)] = _COUNT.run(connection, **values, **batch)
    if phase == "open" and finished == total:
        end_batch(connection, batch_id)


def end_batch(connection: Connection, batch_id: str) -> None:
    """End a batch whose counts are final. Every batch ends here, once, with its row locked."""
    if url := connection.scalar(_END_BATCH, {"batch_id": batch_id}):
        connection.execute(_ADD_EVENT, {"batch_id": batch_id, "url": url})


def split_evenly(connection: Connection, pack: PackRow, pieces: int) -> None:
    split(connection, pack, [pack.first + pack.size * piece // pieces for piece in range(pieces)])


def split(connection: Connection, pack: PackRow, cuts: list[int]) -> None:
    """Replace an unfinished pack by waiting ones that start at these job indexes.

    No answer changes, because the solver treats each job alike whatever its neighbours are, and
    a piece that starts in mid-chain is not let in until the one before it has ended.
    """
    drop_work(connection, pack.id)
    connection.execute(packs.delete().where(packs.c.id == pack.id))
    edges = sorted({pack.first, *cuts, pack.first + pack.size})
    add(connection, pack.batch_id, pack.input_first, pack.express, edges, pack.chain)


def add(
    connection: Connection,
    batch_id: str,
    input_first: int,
    express: bool,
    edges: list[int],
    chain: int = 1,
) -> None:
    """Add a waiting pack between each two of these job indexes, all from one input."""
    shared = {
        "batch_id": batch_id,
        "input_first": input_first,
        "express": express,
        "state": "waiting",
        "chain": chain,
    }
    pieces = [{**shared, "first": start, "size": stop - start} for start, stop in pairwise(edges)]
    connection.execute(_ADD, pieces)
