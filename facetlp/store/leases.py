"""A worker claims a step under a lease, renews the lease, and commits the step's outcome.

Every commit is fenced: it goes through only while the step still carries the claim's token. So a
message delivered twice, or a worker that wakes after its lease was given away, changes nothing.
"""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import msgspec
from sqlalchemy import Connection, and_, bindparam, or_, select

from facetlp.errors import FacetLPError
from facetlp.schema.stored import Results
from facetlp.solver.options import Options
from facetlp.solver.searchlog import SearchLog
from facetlp.store import backlog, overflow, packs, results
from facetlp.store import tables as t
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import MESSAGE_COLUMNS, Message, StepKind, add_steps
from facetlp.store.packs import PACK_COLUMNS, PackRow
from facetlp.store.prepared import Prepared, parameters


class LeaseLost(FacetLPError):
    """The step was cancelled, skipped or given to another worker."""


@dataclass(frozen=True)
class Lease:
    step_id: int
    token: str
    kind: StepKind
    slot: int
    pack: PackRow
    options: Options
    sweep: bool

    @property
    def fence(self) -> dict[str, object]:
        return {"step_id": self.step_id, "held": self.token}


_STEP = t.steps.c.id == bindparam("step_id")
_HELD = and_(_STEP, t.steps.c.token == bindparam("held"))
_UNTIL = NOW + bindparam("lease")
_CLAIM = Prepared(
    t.steps.update()
    .where(_STEP, t.steps.c.token.is_(None))
    .values(token=bindparam("held"), seat=bindparam("holder"), lease_until=_UNTIL)
    .returning(t.steps.c.pack_id, t.steps.c.kind, t.steps.c.slot)
)
_ITS_PACK = t.packs.c.id == bindparam("pack_id")
_context = select(*PACK_COLUMNS, *t.batches.c["options", "sweep"]).join(t.batches).where(_ITS_PACK)
_CONTEXT = Prepared(_context)
_START = Prepared(_context, beside=[t.packs.update().where(_ITS_PACK).values(started_at=NOW)])
_IS_HELD = Prepared(select(t.steps.c.id).where(_HELD))
_RENEW = Prepared(t.steps.update().where(_HELD).values(lease_until=_UNTIL))
_COMPLETE = Prepared(
    t.steps.delete().where(_HELD, t.steps.c.pack_id == packs.LOCKED_ID).returning(t.steps.c.id)
)
_RELEASE = (
    t.steps.update()
    .where(_HELD)
    .values(token=None, seat=None, lease_until=None, sent_at=NOW)
    .returning(*MESSAGE_COLUMNS)
)

_ITS_STEPS = t.steps.c.pack_id == bindparam("pack_id")
_SKIP_LATER = Prepared(t.steps.delete().where(_ITS_STEPS, t.steps.c.slot > bindparam("after")))
_ANY_LEFT = Prepared(select(t.steps.c.id).where(_ITS_STEPS).limit(1))

PARSED = "parsed"  # the one scratch entry that outlives a round
_ITS_SCRATCH = t.scratch.c.pack_id == bindparam("pack_id")
_OF_ROUND = and_(_ITS_SCRATCH, ~t.scratch.c.name.startswith(PARSED))
_SAVE = Prepared(t.scratch.insert().values(parameters("pack_id", "name", "data")))
_CLEAR_ROUND = Prepared(t.scratch.delete().where(_OF_ROUND))
# A large entry goes on in rows named NAME/0001, NAME/0002 and so on.
_ITS_PARTS = or_(t.scratch.c.name == bindparam("entry"), t.scratch.c.name.like(bindparam("parts")))
_SAVED = Prepared(select(*t.scratch.c["name", "data"]).where(_ITS_SCRATCH, _ITS_PARTS))
_SAVED_IN_ROUND = Prepared(select(*t.scratch.c["name", "data"]).where(_OF_ROUND))


def claim(database: Database, step_id: int, process_id: str) -> Lease | None:
    """Take a step, unless it is already taken or no longer wanted."""
    token = secrets.token_hex(8)
    values = {"step_id": step_id, "held": token, "holder": process_id, "lease": database.lease}
    with database.touch() as connection:
        if not (claimed := _CLAIM.run(connection, **values)):
            return None
        [(pack_id, kind, slot)] = claimed
        query = _START if kind == "prepare" else _CONTEXT
        if not (context := query.run(connection, pack_id=pack_id)):
            return None
    [(*pack, stored_options, sweep)] = context
    options = msgspec.json.decode(stored_options, type=Options)
    return Lease(step_id, token, kind, slot, PackRow.of(pack), options, bool(sweep))


def is_held(database: Database, lease: Lease) -> bool:
    with database.read() as connection:
        return bool(_IS_HELD.run(connection, **lease.fence))


def renew(database: Database, lease: Lease) -> None:
    with database.touch() as connection:
        _RENEW.run(connection, **lease.fence, lease=database.lease)


def hand_back(database: Database, lease: Lease) -> list[Message]:
    with database.write(durable=False, essential=True) as connection:
        return release(connection, lease.step_id, lease.token)


def release(connection: Connection, step_id: int, token: str) -> list[Message]:
    rows = connection.execute(_RELEASE, {"step_id": step_id, "held": token})
    return [Message(*row) for row in rows]


def saved(database: Database, lease: Lease, name: str) -> bytes | None:
    """Return what an earlier step of this pack saved under a name."""
    with database.read() as connection:
        parts = _SAVED.run(connection, pack_id=lease.pack.id, entry=name, parts=f"{name}/%")
    return _joined(parts).get(name)


def saved_in_round(database: Database, lease: Lease) -> dict[str, bytes]:
    """Return all that the steps of this pack's round have saved, by name."""
    with database.read() as connection:
        return _joined(_SAVED_IN_ROUND.run(connection, pack_id=lease.pack.id))


def start_round(
    database: Database, lease: Lease, width: int, entries: Mapping[str, bytes]
) -> list[Message]:
    """Commit a prepare or a reduce that wants `width` more searches."""
    with completing(database, lease, durable=False) as connection:
        if lease.kind != "prepare":
            _CLEAR_ROUND.run(connection, pack_id=lease.pack.id)
        save(connection, lease, entries)
        return add_steps(connection, lease.pack.id, "search", lease.pack.express, range(width))


def end_search(
    database: Database, lease: Lease, settles: bool, entries: Mapping[str, bytes]
) -> list[Message]:
    """Commit a search. This is the barrier: the last one of its round calls the reducer."""
    races = lease.options.hyperplanes == "race"  # then a proof stops the lower ranks too
    with completing(database, lease, durable=False) as connection:
        save(connection, lease, entries)
        if settles:
            _SKIP_LATER.run(connection, pack_id=lease.pack.id, after=-1 if races else lease.slot)
        if _ANY_LEFT.run(connection, pack_id=lease.pack.id):
            return []
        return add_steps(connection, lease.pack.id, "reduce", lease.pack.express)


def finish(
    database: Database, lease: Lease, run: Results, log: SearchLog | None, cuts: Sequence[int] = ()
) -> list[Message]:
    """Commit a pack's results, and let the next pack in.

    If the run has only the pack's first jobs, the rest become waiting packs, cut at these indexes.
    """
    pack, solved = lease.pack, len(run.answers.status)
    encoded = results.encode(run, log, compact=not database.sqlite)
    with completing(database, lease, durable=True) as connection:
        if solved < pack.size:
            packs.split(connection, pack, [pack.first + solved, *cuts])
            pack = packs.find_holding(connection, pack.batch_id, pack.first) or pack
        results.save(connection, pack, encoded)
        messages = backlog.admit(database, connection, lease.pack.express)
        # Every finishing pack of the batch queues for this row, so it is held for the commit alone.
        packs.count_finished(connection, lease.pack.batch_id, encoded.counts)
        return messages


def divide(database: Database, lease: Lease, pieces: int) -> list[Message]:
    """Split a pack into this many pieces, each of which starts again from its input."""
    with completing(database, lease, durable=False) as connection:
        packs.split_evenly(connection, lease.pack, pieces)
        return backlog.admit(database, connection, lease.pack.express)


@contextmanager
def completing(database: Database, lease: Lease, durable: bool) -> Iterator[Connection]:
    """Open the transaction that ends a step, or raise LeaseLost if the lease is gone."""
    with database.write(durable) as connection:
        if not _COMPLETE.run(connection, **lease.fence, pack_id=lease.pack.id):
            raise LeaseLost
        yield connection


def save(connection: Connection, lease: Lease, entries: Mapping[str, bytes]) -> None:
    for name, data in entries.items():
        for number, part in enumerate(overflow.parts_of(data)):
            part_name = f"{name}/{number:04}" if number else name
            _SAVE.run(connection, pack_id=lease.pack.id, name=part_name, data=part)


def _joined(parts: list[tuple[str, bytes]]) -> dict[str, bytes]:
    entries = groupby(sorted(parts), lambda part: part[0].partition("/")[0])
    return {name: b"".join(data for _, data in its_parts) for name, its_parts in entries}
