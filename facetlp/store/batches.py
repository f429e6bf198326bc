"""Batches: storing one as it is uploaded, accepting it, and looking it up."""

import re
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import msgspec
from sqlalchemy import Connection, Row, and_, bindparam, exc, exists, false, func, or_, select

from facetlp.errors import FacetLPError
from facetlp.schema.gathering import Copied
from facetlp.schema.options import Priority
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import Sweep
from facetlp.schema.wire import Batch, Delivery, State
from facetlp.solver.answers import Status
from facetlp.solver.options import Options
from facetlp.store import backlog, blobs, decisions, overflow, results
from facetlp.store import packs as packs_store
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import Message
from facetlp.store.prepared import Prepared
from facetlp.store.tables import (
    COUNTED,
    batches,
    count_column,
    inputs,
    keys,
    packs,
    steps,
    sweeps,
    webhooks,
)
from facetlp.store.tables import decisions as decision_rows

PRIORITIES: tuple[Priority, ...] = ("low", "normal", "high")
_ORDINARY_CHUNK_BYTES = 6 * 2**20


class UploadLost(FacetLPError):
    """The upload was silent for so long that it was removed as abandoned."""


class AlreadyAccepted(FacetLPError):
    """Another request with the same idempotency key got there first."""


@dataclass(frozen=True)
class BatchRequest:
    """This says who wants a batch solved, and how."""

    name: str
    owner: int
    options: Options
    priority: Priority = "normal"
    idempotency_key: str | None = None
    fingerprint: str | None = None
    callback_url: str | None = None

    @property
    def express(self) -> bool:
        """Lone jobs overtake batches, unless they ask not to."""
        return self.options.lone and self.priority != "low"


@dataclass(frozen=True)
class StoredBatch:
    """This is an accepted batch as the API shows it, with the owner and options beside it."""

    batch: Batch
    owner: int
    lone: bool
    options: Options
    fingerprint: str | None = None


_ACCEPTED = or_(batches.c.phase == "open", batches.c.phase == "ended")
_STARTED = exists().where(
    packs.c.state == "active",
    packs.c.batch_id == batches.c.id,
    steps.c.pack_id == packs.c.id,
    or_(steps.c.token.is_not(None), steps.c.kind != "prepare"),
)
_RUNNING = or_(batches.c.finished > batches.c.n_cancelled, _STARTED)
_IN_STATE = {
    "queued": and_(batches.c.phase == "open", ~_RUNNING),
    "running": and_(batches.c.phase == "open", _RUNNING),
    "done": and_(batches.c.phase == "ended", ~batches.c.cancelled),
    "cancelled": and_(batches.c.phase == "ended", batches.c.cancelled),
    "failed": false(),  # only a job can fail
}
_OWNER_NAME = select(keys.c.name).where(keys.c.id == batches.c.owner).scalar_subquery()
_DECIDES = exists().where(decision_rows.c.batch_id == batches.c.id).label("decides")
_DELIVERY = (webhooks.c.attempts, webhooks.c.due_at, webhooks.c.delivered_at, webhooks.c.error)
_SHOWN = (
    select(
        batches, _STARTED.label("started"), _OWNER_NAME.label("owner_name"), _DECIDES, *_DELIVERY
    )
    .outerjoin_from(batches, webhooks, webhooks.c.batch_id == batches.c.id)
    .where(_ACCEPTED)
)
_BY_ID = _SHOWN.where(batches.c.id == bindparam("batch_id"))
_BY_IDEMPOTENCY_KEY = select(batches.c.id).where(
    _ACCEPTED,
    batches.c.idempotency_key == bindparam("key"),
    batches.c.owner == bindparam("owner"),
    batches.c.lone == bindparam("lone"),
)
_FINISHED = select(batches.c.id, batches.c.finished).where(_ACCEPTED)
_PROGRESS = _FINISHED.where(batches.c.id.in_(bindparam("ids", expanding=True)))
_PROGRESS_OF_ONE = Prepared(_FINISHED.where(batches.c.id == bindparam("batch_id")))
_CREATE = batches.insert().values(created_at=NOW, fed_at=NOW)
_UPLOADING = and_(batches.c.id == bindparam("batch_id"), batches.c.phase == "uploading")
_GROW = batches.update().where(_UPLOADING).values(total=bindparam("new_total"), fed_at=NOW)
_ACCEPT = (
    batches.update()
    .where(_UPLOADING)
    .values(phase="open", idempotency_key=bindparam("key"))
    .returning(batches.c.finished)
)
_ADD_INPUT = inputs.insert()


def new_id() -> str:
    return secrets.token_hex(8)


def accept_single_chunk(
    database: Database, batch_id: str, order: BatchRequest, chunk: Chunk
) -> list[Message]:
    """Store and accept a batch of one chunk, in one commit."""
    data = _dump(database, chunk)
    try:
        with database.write() as connection:
            _create(connection, batch_id, order, "open", chunk.count, key=order.idempotency_key)
            _add(connection, batch_id, order, 0, data, chunk)
            return backlog.admit(database, connection, order.express)
    except exc.IntegrityError as error:
        raise AlreadyAccepted from error


def begin_upload(
    database: Database, batch_id: str, order: BatchRequest, sweep: Sweep | None
) -> None:
    """Open a batch that workers may start on, but that nobody sees until it is accepted."""
    data = None if sweep is None else blobs.dump(replace(sweep, decision=None))
    with database.write(durable=False) as connection:
        _create(connection, batch_id, order, "uploading", 0, sweep=sweep is not None)
        if data is not None:
            stored = overflow.split(connection, batch_id, data)
            connection.execute(sweeps.insert(), {"batch_id": batch_id, "data": stored})
        if sweep and sweep.study and sweep.study.decide:
            decisions.begin(connection, batch_id, sweep.decision or sweep.opening())


def add_chunk(
    database: Database,
    batch_id: str,
    order: BatchRequest,
    first: int,
    chunk: Chunk,
    with_packs: bool = True,
) -> list[Message]:
    data = _dump(database, chunk)
    with database.write(durable=False) as connection:
        # The batch's row comes last, so that finishing packs do not wait for the blob.
        try:
            _add(connection, batch_id, order, first, data, chunk, with_packs)
        except exc.IntegrityError as error:
            raise UploadLost from error
        if chunk.cuts:  # as only a study has
            decisions.hold_packs(connection, batch_id)
        growth = {"batch_id": batch_id, "new_total": first + chunk.count}
        if not connection.execute(_GROW, growth).rowcount:
            raise UploadLost
        return backlog.admit(database, connection, order.express)


def add_pack_again(
    database: Database, pack: packs_store.PackRow, is_solved: bool, copied: Copied | None
) -> list[Message]:
    """Add a pack to a rerun's upload. One with nothing to solve ends at once, as the old did."""
    encoded = results.encode(copied.run, copied.log) if copied and not is_solved else None
    batch_id, edges = pack.batch_id, [pack.first, pack.first + pack.size]
    with database.write(durable=False) as connection:
        try:
            packs_store.add(connection, batch_id, pack.input_first, pack.express, edges, pack.chain)
        except exc.IntegrityError as error:
            raise UploadLost from error
        pack = packs_store.find_holding(connection, batch_id, pack.first) or pack
        if encoded:
            results.save(connection, pack, encoded)
            packs_store.count_finished(connection, batch_id, encoded.counts)
        elif not is_solved:
            packs_store.end(connection, pack, "cancelled")
            packs_store.count_finished(connection, batch_id, {Status.CANCELLED: pack.size})
        elif copied:
            results.save_copied(connection, pack, copied)
        return backlog.admit(database, connection, pack.express) if is_solved else []


def keep_uploads_alive(database: Database, ids: Collection[str]) -> None:
    with database.touch() as connection:
        connection.execute(batches.update().where(batches.c.id.in_(ids)).values(fed_at=NOW))


def accept(database: Database, batch_id: str, order: BatchRequest, total: int) -> None:
    """Make an upload a batch. This durable commit makes all its earlier ones durable too."""
    try:
        with database.write() as connection:
            # A database that crashed in mid-upload may have forgotten some of the chunks.
            stored = select(func.sum(packs.c.size)).where(packs.c.batch_id == batch_id)
            values = {"batch_id": batch_id, "key": order.idempotency_key}
            complete = connection.scalar(stored) == total
            if not complete or (finished := connection.scalar(_ACCEPT, values)) is None:
                raise UploadLost
            if finished == total:  # the workers kept up with the upload
                packs_store.end_batch(connection, batch_id)
    except exc.IntegrityError as error:
        raise AlreadyAccepted from error


def find(database: Database, batch_id: str) -> StoredBatch | None:
    with database.read() as connection:
        return find_in(connection, batch_id)


def find_in(connection: Connection, batch_id: str) -> StoredBatch | None:
    row = connection.execute(_BY_ID, {"batch_id": batch_id}).first()
    return _stored(row) if row else None


def find_repeat(database: Database, order: BatchRequest) -> str | None:
    """Find the batch that was already accepted under this request's idempotency key."""
    if order.idempotency_key is None:
        return None
    values = {"key": order.idempotency_key, "owner": order.owner, "lone": order.options.lone}
    with database.read() as connection:
        return connection.scalar(_BY_IDEMPOTENCY_KEY, values)


def newest(
    database: Database,
    owner: int | None,
    lone: bool | None,
    limit: int,
    offset: int = 0,
    text: str = "",
    state: State | None = None,
) -> tuple[list[StoredBatch], int]:
    """Return a page of batches, and the number of them all. A filter that is None is not used.

    `text` is a part of the batch's name in any letter case, or its owner's name, or its id.
    """
    conditions: list[Any] = [_ACCEPTED]
    if owner is not None:
        conditions.append(batches.c.owner == owner)
    if lone is not None:
        conditions.append(batches.c.lone == lone)
    if state is not None:
        conditions.append(_IN_STATE[state])
    if text:
        is_named = batches.c.name.regexp_match(_in_any_case(text))
        is_owned = _OWNER_NAME.regexp_match(f"^{_in_any_case(text)}$")
        conditions.append(or_(is_named, is_owned, batches.c.id == text))
    page = _SHOWN.where(*conditions).order_by(batches.c.created_at.desc(), batches.c.id)
    with database.read() as connection:
        rows = connection.execute(page.limit(limit).offset(offset)).all()
        total = connection.execute(select(func.count()).where(*conditions)).scalar_one()
    return [_stored(row) for row in rows], total


def progress(database: Database, ids: Sequence[str]) -> dict[str, int]:
    """Count the finished jobs in each of these batches. Deleted batches are left out."""
    with database.read() as connection:
        if len(ids) == 1:  # a lone job's wait asks every few milliseconds
            return dict(_PROGRESS_OF_ONE.run(connection, batch_id=ids[0]))
        rows = connection.execute(_PROGRESS, {"ids": ids})
        return {row.id: row.finished for row in rows}


def _in_any_case(text: str) -> str:
    """Make a pattern for this text. SQL's LOWER knows only ASCII in SQLite and in the C locale."""
    forms = ({c for c in (one, one.lower(), one.upper()) if len(c) == 1} for one in text)
    return "".join(f"[{re.escape(''.join(sorted(each)))}]" for each in forms)


def _create(
    connection: Connection,
    batch_id: str,
    order: BatchRequest,
    phase: str,
    total: int,
    key: str | None = None,
    sweep: bool = False,
) -> None:
    values = {
        "id": batch_id,
        "name": order.name,
        "owner": order.owner,
        "idempotency_key": key,
        "fingerprint": order.fingerprint,
        "callback_url": order.callback_url,
        "lone": order.options.lone,
        "sweep": sweep,
        "options": msgspec.json.encode(order.options).decode(),
        "priority": PRIORITIES.index(order.priority),
        "express": order.express,
        "phase": phase,
        "total": total,
    }
    connection.execute(_CREATE, values)


def _dump(database: Database, chunk: Chunk) -> bytes | bytearray:
    """A large chunk is never compressed, as its stored size warns of what loading it will take."""
    is_plain = database.sqlite or len(chunk.data) > _ORDINARY_CHUNK_BYTES
    return blobs.dump(chunk) if is_plain else blobs.dump_compact(chunk)


def _add(
    connection: Connection,
    batch_id: str,
    order: BatchRequest,
    first: int,
    data: bytes | bytearray,
    chunk: Chunk,
    with_packs: bool = True,
) -> None:
    stored = overflow.split(connection, batch_id, data)
    connection.execute(_ADD_INPUT, {"batch_id": batch_id, "first": first, "data": stored})
    edges = [first + cut for cut in (0, *chunk.cuts, chunk.count)]
    if with_packs:
        packs_store.add(connection, batch_id, first, order.express, edges, chunk.chain)


def _stored(row: Row) -> StoredBatch:
    if row.phase == "ended":
        state = "cancelled" if row.cancelled else "done"
    else:
        state = "running" if row.finished > row.n_cancelled or row.started else "queued"
    counts = {status.name.lower(): getattr(row, count_column(status)) for status in COUNTED}
    options = msgspec.json.decode(row.options, type=Options)
    batch = Batch(
        id=row.id,
        name=row.name,
        state=cast(State, state),
        total=row.total,
        finished=row.finished,
        counts={status: count for status, count in counts.items() if count},
        method=options.method,
        hyperplanes="needed" if options.hyperplanes == "auto" else options.hyperplanes,
        time_limit=options.time_limit,
        tolerance=options.tolerance,
        proof=options.proof,
        integers=options.integers,
        priority=PRIORITIES[row.priority],
        sweep=row.sweep,
        created_at=row.created_at,
        finished_at=row.finished_at,
        callback_url=row.callback_url,
        delivery=None if row.attempts is None else _delivery(row),
        owner=row.owner_name,
        decides=bool(row.decides),
    )
    return StoredBatch(batch, row.owner, row.lone, options, row.fingerprint)


def _delivery(row: Row) -> Delivery:
    state: Any = "delivered" if row.delivered_at else "pending" if row.due_at else "failed"
    return Delivery(state, row.attempts, row.error, row.due_at, row.delivered_at)
