"""Cancelling and deleting."""

from sqlalchemy import Connection, and_, or_, select

from facetlp.solver.answers import Status
from facetlp.store import backlog, packs
from facetlp.store import tables as t
from facetlp.store.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import Message

_ROWS_AT_ONCE = 16  # a commit's worth of big rows; a whole batch could hold up every other writer


def cancel_batch(database: Database, batch_id: str) -> list[Message]:
    """Stop what is unfinished, and keep what is done."""
    with database.write() as connection:
        _cancel_packs(connection, batch_id)
        return _admit_others(database, connection)


def cancel_job(database: Database, batch_id: str, index: int) -> list[Message]:
    """Cut a job out of its pack and cancel it. Its neighbours start again without it."""
    with database.write() as connection:
        while pack := packs.find_holding(connection, batch_id, index):
            pack = packs.lock(connection, pack.id)
            if pack is None:
                continue  # it was split while we waited for its lock
            if pack.ended:
                break
            if pack.size == 1:
                packs.end(connection, pack, "cancelled")
                packs.count_finished(connection, batch_id, {Status.CANCELLED: 1})
                whole = and_(t.batches.c.id == batch_id, t.batches.c.total == 1)
                connection.execute(t.batches.update().where(whole).values(cancelled=True))
                break
            packs.split(connection, pack, [index, index + 1])
        return _admit_others(database, connection)


def hide(database: Database, batch_id: str) -> list[Message]:
    """Make a batch vanish at once. `purge` then removes its data."""
    with database.write() as connection:
        _cancel_packs(connection, batch_id)
        this = t.batches.update().where(t.batches.c.id == batch_id)
        connection.execute(this.values(phase="deleted", idempotency_key=None))
        return _admit_others(database, connection)


def purge(database: Database, batch_id: str) -> None:
    """Remove a hidden batch in many short commits. It may be interrupted, or run twice at once."""
    while _purge_some(database, batch_id):
        pass


def doomed(database: Database, upload_silence: float, retention: float | None) -> list[str]:
    """Batches to remove: half-deleted ones, uploads whose web process died, and expired ones."""
    b = t.batches.c
    reasons = [b.phase == "deleted", and_(b.phase == "uploading", b.fed_at < NOW - upload_silence)]
    if retention is not None:
        reasons.append(and_(b.phase == "ended", b.finished_at < NOW - retention))
    with database.read() as connection:
        return list(connection.scalars(select(b.id).where(or_(*reasons)).limit(1000)))


def _cancel_packs(connection: Connection, batch_id: str) -> None:
    p = t.packs.c
    cancel = (
        t.packs.update()
        .where(p.batch_id == batch_id, p.state.in_(["waiting", "active"]))
        .values(state="cancelled")
        .returning(p.size)
    )
    jobs = 0
    # A pack that was being split meanwhile leaves pieces that only the next statement sees.
    for _ in range(2):
        while sizes := connection.scalars(cancel).all():
            jobs += sum(sizes)
    if not jobs:
        return
    cancelled = select(p.id).where(p.batch_id == batch_id, p.state == "cancelled")
    for table in (t.steps, t.scratch):
        connection.execute(table.delete().where(table.c.pack_id.in_(cancelled)))
    packs.count_finished(connection, batch_id, {Status.CANCELLED: jobs})
    connection.execute(t.batches.update().where(t.batches.c.id == batch_id).values(cancelled=True))


def _admit_others(database: Database, connection: Connection) -> list[Message]:
    return backlog.admit(database, connection, True) + backlog.admit(database, connection, False)


def _purge_some(database: Database, batch_id: str) -> bool:
    its_packs = select(t.packs.c.id).where(t.packs.c.batch_id == batch_id).order_by(t.packs.c.first)
    its_inputs = t.inputs.c.batch_id == batch_id
    with database.write(durable=False) as connection:
        if ids := connection.scalars(its_packs.limit(_ROWS_AT_ONCE).with_for_update()).all():
            for table in (t.steps, t.scratch, t.analyses, t.results):
                connection.execute(table.delete().where(table.c.pack_id.in_(ids)))
            connection.execute(t.packs.delete().where(t.packs.c.id.in_(ids)))
            return True
        some = select(t.inputs.c.first).where(its_inputs).order_by(t.inputs.c.first)
        if firsts := connection.scalars(some.limit(_ROWS_AT_ONCE)).all():
            connection.execute(t.inputs.delete().where(its_inputs, t.inputs.c.first.in_(firsts)))
            return True
        connection.execute(t.sweeps.delete().where(t.sweeps.c.batch_id == batch_id))
        connection.execute(t.batches.delete().where(t.batches.c.id == batch_id))
        return False
