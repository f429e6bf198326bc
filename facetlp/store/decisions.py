"""The search for a study's one plan: its rounds of steps, and the decision as it stands.

The batch's first pack leads the search, and holds its steps and its state. The other packs are
`held` until the decision is final. The leader is never split meanwhile, so there is only one.
"""

from collections.abc import Mapping

from msgspec.structs import replace
from sqlalchemy import Connection, func, select

from facetlp.schema.decision import Decision
from facetlp.store import backlog, blobs, leases, packs
from facetlp.store import tables as t
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.leases import Lease
from facetlp.store.messages import Message, add_steps
from facetlp.store.packs import PackRow

EVALUATED = "evaluated-"  # with its slot, the name under which a step saves what it found


def begin(connection: Connection, batch_id: str, decision: Decision) -> None:
    connection.execute(t.decisions.insert(), {"batch_id": batch_id, **_columns(decision)})


def hold_packs(connection: Connection, batch_id: str) -> None:
    """Keep all but the first pack back, if the batch has a plan still to choose."""
    if is_open(connection, batch_id):
        others = t.packs.update().where(t.packs.c.batch_id == batch_id, t.packs.c.first > 0)
        connection.execute(others.values(state="held"))


def is_open(connection: Connection, batch_id: str) -> bool:
    return connection.scalar(select(t.decisions.c.is_final).filter_by(batch_id=batch_id)) is False


def elapsed(database: Database, batch_id: str) -> float:
    """Return the seconds since this was first asked of the batch, by the database's clock."""
    started = t.decisions.c.started_at
    start = t.decisions.update().filter_by(batch_id=batch_id)
    start = start.values(started_at=func.coalesce(started, NOW)).returning(NOW - started)
    with database.touch() as connection:
        return connection.scalar(start) or 0.0


def start_round(
    database: Database, lease: Lease, decision: Decision, width: int, entries: Mapping[str, bytes]
) -> list[Message]:
    """Commit the decision so far, and send the first of a round's `width` steps."""
    with leases.completing(database, lease, durable=False) as connection:
        packs.drop_work(connection, lease.pack.id)
        leases.save(connection, lease, entries)
        _write(connection, lease.pack.batch_id, decision)
        return _send(database, connection, lease.pack, range(width), 0)


def end_evaluation(database: Database, lease: Lease, width: int, found: bytes) -> list[Message]:
    """Commit a step of a round, and send the next ones. The last to end calls the reducer."""
    pack, names = lease.pack, t.scratch.c.name
    steps = select(func.count()).where(t.steps.c.pack_id == pack.id)
    saved = select(func.count()).where(
        t.scratch.c.pack_id == pack.id, names.startswith(EVALUATED), ~names.contains("/")
    )
    with leases.completing(database, lease, durable=False) as connection:
        leases.save(connection, lease, {f"{EVALUATED}{lease.slot}": found})
        counts = select(steps.scalar_subquery(), saved.scalar_subquery())
        under_way, ended = connection.execute(counts).one()
        if ended == width:
            return add_steps(connection, pack.id, "reduce", pack.express)
        return _send(database, connection, pack, range(ended + under_way, width), under_way)


def finish(database: Database, lease: Lease, decision: Decision) -> list[Message]:
    """Commit the final decision, and let in the packs, whose jobs are solved under its plan."""
    with leases.completing(database, lease, durable=True) as connection:
        return _release(database, connection, lease.pack, decision)


def give_up(database: Database, connection: Connection, pack: PackRow, why: str) -> list[Message]:
    """End a search that keeps killing its workers, with the best plan so far."""
    decision = _read(connection, pack.batch_id)
    message = f"The search was given up: a step of it failed, as {why}."
    ended = replace(decision, status="feasible" if decision.plan else "failed", message=message)
    return _release(database, connection, pack, ended)


def cancel(connection: Connection, batch_id: str) -> None:
    """Make the best plan so far final. The leader is locked first, as its own commits do."""
    if is_open(connection, batch_id) and (leader := packs.find_holding(connection, batch_id, 0)):
        packs.lock(connection, leader.id)
        if (decision := _read(connection, batch_id)).status == "pending":
            message = "The search was cancelled before it ended."
            _write(connection, batch_id, replace(decision, status="cancelled", message=message))


def _send(
    database: Database, connection: Connection, pack: PackRow, slots: range, under_way: int
) -> list[Message]:
    """Send no more steps at once than a batch has packs under way, so that others get a share."""
    room = backlog.PACKS_PER_WORKER * backlog.live_workers(database, connection) - under_way
    return add_steps(connection, pack.id, "evaluate", pack.express, slots[: max(room, 0)])


def _release(
    database: Database, connection: Connection, leader: PackRow, decision: Decision
) -> list[Message]:
    packs.drop_work(connection, leader.id)
    _write(connection, leader.batch_id, decision)
    every = t.packs.update().filter_by(batch_id=leader.batch_id)
    connection.execute(every.values(state="waiting"))
    return backlog.admit(database, connection, leader.express)


def _read(connection: Connection, batch_id: str) -> Decision:
    data = connection.execute(select(t.decisions.c.data).filter_by(batch_id=batch_id)).scalar_one()
    return blobs.load(data, Decision)


def _write(connection: Connection, batch_id: str, decision: Decision) -> None:
    connection.execute(t.decisions.update().filter_by(batch_id=batch_id).values(_columns(decision)))


def _columns(decision: Decision) -> dict[str, object]:
    return {"is_final": decision.status != "pending", "data": blobs.dump(decision)}
