"""Workers that can receive work report here, and the overview sets them beside the backlog."""

from dataclasses import dataclass

from sqlalchemy import bindparam, exists, func, select

from facetlp.schema.wire import Overview, Worker
from facetlp.store import throughput
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.packs import OPEN
from facetlp.store.prepared import Prepared, parameters
from facetlp.store.tables import batches, steps, workers

_SILENCE = 6.0  # seconds after which a worker is not shown as live; it reports every second
_FORGET_AFTER = 3600.0


@dataclass(frozen=True)
class Heartbeat:
    name: str
    idle_seconds: float
    busy_share: float
    latest_last_rank: float
    latest_any: float


_BEAT = Prepared(
    workers.update()
    .where(workers.c.seat == bindparam("whose"))
    .values(seen_at=NOW, **parameters(*Heartbeat.__dataclass_fields__))
    .returning(workers.c.seat)
)


def beat(database: Database, process_id: str, heartbeat: Heartbeat) -> None:
    values = vars(heartbeat)
    with database.touch() as connection:
        if not _BEAT.run(connection, **values, whose=process_id):
            connection.execute(workers.delete().where(workers.c.seen_at < NOW - _FORGET_AFTER))
            connection.execute(workers.insert().values(seat=process_id, seen_at=NOW, **values))


def leave(database: Database, process_id: str) -> None:
    with database.touch() as connection:
        connection.execute(workers.delete().filter_by(seat=process_id))


def live(database: Database) -> list[Worker]:
    busy = exists().where(steps.c.seat == workers.c.seat)
    query = select(workers.c.name, busy, workers.c.busy_share).order_by(workers.c.name)
    with database.read() as connection:
        rows = connection.execute(query.where(workers.c.seen_at > NOW - _SILENCE))
        return [Worker(*row) for row in rows]


def overview(database: Database) -> Overview:
    open_work = select(
        func.count(),
        func.sum(batches.c.total - batches.c.finished),
        NOW - func.min(batches.c.created_at),
    ).where(batches.c.phase == "open")
    unfinished_packs = select(func.count()).where(OPEN)
    with database.read() as connection:
        open_batches, jobs, age = connection.execute(open_work).one()
        backlog_packs = connection.execute(unfinished_packs).scalar_one()
    return Overview(
        workers=live(database),
        backlog_jobs=int(jobs or 0),
        backlog_packs=backlog_packs,
        open_batches=open_batches,
        oldest_open_seconds=age or 0.0,
        jobs_per_second=throughput.of_service(database),
    )
