"""Which waiting packs go to the broker next.

The database holds the backlog, and the broker only a window of it. So priority, fair shares and
cancelling work alike on every broker. Lone jobs have a window of their own, the express lane.
"""

from collections.abc import Iterator

from sqlalchemy import (
    URL,
    Boolean,
    ColumnElement,
    Connection,
    FromClause,
    Integer,
    and_,
    bindparam,
    func,
    or_,
    select,
)

from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import Message, add_steps
from facetlp.store.prepared import Prepared
from facetlp.store.tables import UNFINISHED, batches, packs, workers

PACKS_PER_WORKER = 2  # one running, and one ready for when it ends


def _is_ready(pack: FromClause) -> ColumnElement[bool]:
    """A waiting pack may start unless it goes on with a chain whose earlier links have not ended.

    This is asked each time and never stored, so that no split or cancel can leave a pack stranded.
    """
    before = packs.alias()
    has_ended = (
        select(or_(before.c.state == "done", before.c.state == "cancelled"))
        .where(before.c.batch_id == pack.c.batch_id, before.c.first < pack.c.first)
        .order_by(before.c.first.desc())
        .limit(1)
        .correlate(pack)
        .scalar_subquery()
    )
    return and_(pack.c.state == "waiting", or_(pack.c.first % pack.c.chain == 0, has_ended))


_LANE = bindparam("lane", type_=Boolean)
_ACTIVE_IN_LANE = select(func.count()).where(packs.c.state == "active", packs.c.express == _LANE)
_LIVE_WORKERS = select(func.count()).where(workers.c.seen_at > NOW - bindparam("lease"))
_LOAD = Prepared(select(_ACTIVE_IN_LANE.scalar_subquery(), _LIVE_WORKERS.scalar_subquery()))

# Unlike EXISTS, this cannot become a join, for which PostgreSQL might read every waiting pack.
_A_WAITING_PACK = (
    select(packs.c.first)
    .where(_is_ready(packs), packs.c.batch_id == batches.c.id)
    .order_by(packs.c.first)
    .limit(1)
    .scalar_subquery()
)
# The front of the queue, read from its index. It has one batch more than there are packs under
# way, so the batch that goes next is in it, however those packs are shared.
_front = (
    select(*batches.c["id", "priority", "served_at", "created_at"])
    .where(UNFINISHED, batches.c.express == _LANE, _A_WAITING_PACK.is_not(None))
    .order_by(batches.c.priority.desc(), batches.c.served_at, batches.c.created_at)
    .limit(bindparam("front", type_=Integer))
    .subquery()
)
_ITS_ACTIVE = (
    select(func.count())
    .where(packs.c.state == "active", packs.c.batch_id == _front.c.id)
    .scalar_subquery()
)
# The highest priority first; then whoever has the fewest packs under way; then by turns.
_NEXT_BATCH = (
    select(_front.c.id)
    .order_by(_front.c.priority.desc(), _ITS_ACTIVE, _front.c.served_at, _front.c.created_at)
    .limit(1)
)
_candidate = packs.alias("candidate")
_NEXT_PACK = (
    select(_candidate.c.id)
    .where(_is_ready(_candidate))
    .where(_candidate.c.batch_id == _NEXT_BATCH.correlate(None).scalar_subquery())
    .order_by(_candidate.c.first)
    .limit(1)
    .with_for_update(skip_locked=True, key_share=True)
)
_ACTIVATE = Prepared(
    packs.update()
    .where(packs.c.id == _NEXT_PACK.scalar_subquery())
    .values(state="active")
    .returning(packs.c.id)
)
_UNFINISHED_JOBS = select(func.count(), func.sum(batches.c.total - batches.c.finished)).where(
    batches.c.phase == "open", batches.c.owner == bindparam("owner")
)
_BATCHES_PER_ESTIMATE = 100
_estimates: dict[tuple[URL, int], Iterator[int]] = {}  # by database and owner


def unfinished_jobs(database: Database, owner: int, lone: bool, limit: int) -> int:
    """Count an owner's unfinished jobs. For a lone job, this may be an estimate below the limit.

    A count reads every open batch, so it also serves the next lone jobs, one for each hundred
    batches that it read. A lone job then costs the same behind any queue.
    """
    estimates = _estimates.pop((database.url, owner), iter(()))
    if not lone or (jobs := next(estimates, None)) is None:
        with database.read() as connection:
            open_batches, total = connection.execute(_UNFINISHED_JOBS, {"owner": owner}).one()
        jobs = int(total or 0)
        estimates = iter(range(jobs + 1, limit)[: open_batches // _BATCHES_PER_ESTIMATE])
    if lone:
        _estimates[database.url, owner] = estimates
    return jobs


def live_workers(database: Database, connection: Connection) -> int:
    """Count the workers. With none, work is sent for the one that will come."""
    return max(connection.execute(_LIVE_WORKERS, {"lease": database.lease}).scalar_one(), 1)


def admit(database: Database, connection: Connection, express: bool) -> list[Message]:
    """Start waiting packs until the lane's window is full, and return their messages.

    Callers that race may start a pack too many or too few, which the next call makes up for.
    """
    [(active, live)] = _LOAD.run(connection, lane=express, lease=database.lease)
    messages = []
    for under_way in range(active, PACKS_PER_WORKER * max(live, 1)):
        if not (started := _ACTIVATE.run(connection, lane=express, front=under_way + 1)):
            break
        messages += add_steps(connection, started[0][0], "prepare", express)
    return messages
