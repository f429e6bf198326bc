"""Cancelling and deleting."""

from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection, and_, or_, select, tuple_

from facetlp.solver.answers import Status
from facetlp.store import backlog, decisions, packs, webhooks
from facetlp.store import tables as t
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import Message

_ROWS_AT_ONCE = 16  # deleting a whole batch in one commit could hold up every other writer


def cancel_batch(database: Database, batch_id: str) -> list[Message]:
    """Cancel a batch's unfinished jobs, and keep the results that it has."""
    return _withdraw(database, lambda connection: _cancel_packs(connection, batch_id))


def cancel_job(database: Database, batch_id: str, index: int) -> list[Message]:
    """Cut a job out of its pack and cancel it. Its neighbours start again without it."""

    def cancel(connection: Connection) -> None:
        while pack := packs.find_holding(connection, batch_id, index):
            pack = packs.lock(connection, pack.id)
            if pack is None:
                continue  # it was split while we waited for its lock
            if pack.ended:
                return
            if pack.size == 1:
                packs.end(connection, pack, "cancelled")
                alone = connection.scalar(select(t.batches.c.total).filter_by(id=batch_id)) == 1
                packs.count_finished(connection, batch_id, {Status.CANCELLED: 1}, alone)
                return
            packs.split(connection, pack, [index, index + 1])

    return _withdraw(database, cancel)


def hide(database: Database, batch_id: str) -> list[Message]:
    """Make a batch vanish at once. `purge` then removes its data."""

    def mark_deleted(connection: Connection) -> None:
        _cancel_packs(connection, batch_id)
        webhooks.release(connection, batch_id)
        this = t.batches.update().where(t.batches.c.id == batch_id)
        connection.execute(this.values(phase="deleted", idempotency_key=None))

    return _withdraw(database, mark_deleted)


def purge(database: Database, batch_id: str) -> None:
    """Remove a hidden batch in many short commits. It may be interrupted, or run twice at once."""
    while database.write_from_reserve(partial(_purge_some, batch_id=batch_id), durable=False):
        pass


def due_for_removal(
    database: Database, upload_silence: float, retention: float | None
) -> list[str]:
    """List the batches that are half deleted, expired, or uploads whose web process died."""
    b = t.batches.c
    reasons = [b.phase == "deleted", and_(b.phase == "uploading", b.fed_at < NOW - upload_silence)]
    if retention is not None:
        reasons.append(and_(b.phase == "ended", b.finished_at < NOW - retention))
    with database.read() as connection:
        return list(connection.scalars(select(b.id).where(or_(*reasons)).limit(1000)))


def _cancel_packs(connection: Connection, batch_id: str) -> None:
    decisions.cancel(connection, batch_id)
    p = t.packs.c
    cancel = (
        t.packs.update()
        .where(p.batch_id == batch_id, packs.OPEN)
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
    packs.count_finished(connection, batch_id, {Status.CANCELLED: jobs}, cancelling=True)


def _withdraw(database: Database, change: Callable[[Connection], None]) -> list[Message]:
    """Commit a change that takes work away, even on a full disk, and let other work in."""

    def change_and_admit(connection: Connection) -> list[Message]:
        change(connection)
        return [one for lane in (True, False) for one in backlog.admit(database, connection, lane)]

    return database.write_from_reserve(change_and_admit)


def _purge_some(connection: Connection, batch_id: str) -> bool:
    """Delete a few of a batch's rows, and say whether any may be left."""
    its_packs = select(t.packs.c.id).where(t.packs.c.batch_id == batch_id).order_by(t.packs.c.first)
    if ids := connection.scalars(its_packs.limit(_ROWS_AT_ONCE).with_for_update()).all():
        for table in (t.steps, t.scratch, t.analyses, t.results):
            connection.execute(table.delete().where(table.c.pack_id.in_(ids)))
        connection.execute(t.packs.delete().where(t.packs.c.id.in_(ids)))
        return True
    for table in (t.inputs, t.copies, t.overflow, t.sweeps, t.decisions):
        key = table.primary_key.columns
        some = select(*key).where(table.c.batch_id == batch_id).order_by(*key).limit(_ROWS_AT_ONCE)
        if connection.execute(table.delete().where(tuple_(*key).in_(some))).rowcount:
            return True
    connection.execute(t.batches.delete().where(t.batches.c.id == batch_id))
    return False
