"""Which waiting packs go to the broker next.

The database holds the backlog, and the broker only a window of it. So priority, fair shares and
cancelling work alike on every broker. Lone jobs have a window of their own, the express lane.
"""

from sqlalchemy import Boolean, Connection, bindparam, exists, func, or_, select

from facetlp.store.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import Message, add_steps
from facetlp.store.tables import batches, packs, workers

PACKS_PER_WORKER = 2  # one running, and one ready for when it ends

_LANE = bindparam("lane", type_=Boolean)
_ACTIVE_IN_LANE = select(func.count()).where(packs.c.state == "active", packs.c.express == _LANE)
_LIVE_WORKERS = select(func.count()).where(workers.c.seen_at > NOW - bindparam("lease"))
_LOAD = select(_ACTIVE_IN_LANE.scalar_subquery(), _LIVE_WORKERS.scalar_subquery())

_HAS_WAITING = exists().where(packs.c.state == "waiting", packs.c.batch_id == batches.c.id)
_ITS_ACTIVE = (
    select(func.count())
    .where(packs.c.state == "active", packs.c.batch_id == batches.c.id)
    .scalar_subquery()
)
# The highest priority first; then whoever has the fewest packs under way; then by turns.
_NEXT_BATCH = (
    select(batches.c.id)
    .where(or_(batches.c.phase == "open", batches.c.phase == "uploading"))
    .where(batches.c.express == _LANE, _HAS_WAITING)
    .order_by(batches.c.priority.desc(), _ITS_ACTIVE, batches.c.served_at, batches.c.created_at)
    .limit(1)
)
_candidate = packs.alias("candidate")
_NEXT_PACK = (
    select(_candidate.c.id)
    .where(_candidate.c.state == "waiting")
    .where(_candidate.c.batch_id == _NEXT_BATCH.correlate(None).scalar_subquery())
    .order_by(_candidate.c.first)
    .limit(1)
    .with_for_update(skip_locked=True, key_share=True)
)
_ACTIVATE = (
    packs.update()
    .where(packs.c.id == _NEXT_PACK.scalar_subquery())
    .values(state="active")
    .returning(packs.c.id)
)


def admit(database: Database, connection: Connection, express: bool) -> list[Message]:
    """Fill a lane's window. Racing callers may miss it by a pack, which the next call mends."""
    active, live = connection.execute(_LOAD, {"lane": express, "lease": database.lease}).one()
    messages = []
    for _ in range(PACKS_PER_WORKER * max(live, 1) - active):
        pack_id = connection.scalar(_ACTIVATE, {"lane": express})
        if pack_id is None:
            break
        messages += add_steps(connection, pack_id, "prepare", express)
    return messages
