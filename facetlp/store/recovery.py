"""Lost work is found and sent again, and work that keeps killing its worker is given up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import Connection, Row, bindparam, case, func, select

from facetlp.schema.stored import Labels, Results
from facetlp.solver.answers import Status
from facetlp.store import analyses, backlog, decisions, leases, packs, results
from facetlp.store import tables as t
from facetlp.store.backends.clock import NOW
from facetlp.store.database import Database
from facetlp.store.messages import ANALYSES, MESSAGE_COLUMNS, Message
from facetlp.store.packs import PackRow
from facetlp.store.prepared import Prepared

SPLIT_AT = 2  # strikes at which a pack of several jobs is split
FAIL_AT = 6  # strikes at which a single job is given up
PIECES = 16
RESEND_AFTER = 3.0  # seconds that a message is given before it can be called lost
_MARGIN = 1.5  # how far a step's time stamp may run ahead of its publishing


@dataclass(frozen=True)
class StepFailure:
    """The reason why a step was not completed, and the strikes that it counts against its pack."""

    strikes: int
    reason: str


# A silent worker is usually a machine's fault; a process that dies alone is more often a job's.
EXPIRED = StepFailure(1, "its worker went silent each time it ran; it may need more memory")
CRASHED = StepFailure(2, "it killed its worker process each time it ran; it may need more memory")

LabelsOf: TypeAlias = Callable[[PackRow], Labels]

_DUE = func.abs(NOW - t.service.c.swept_at) >= bindparam("interval")
_TAKE_TURN = Prepared(t.service.update().where(_DUE).values(swept_at=NOW).returning(t.service.c.id))


def take_turn(database: Database, interval: float) -> bool:
    """Return True to one caller in each interval, who then does the maintenance for all."""
    with database.touch() as connection:
        return bool(_TAKE_TURN.run(connection, interval=interval))


def expired(database: Database) -> list[tuple[int, str]]:
    """Return the id and token of each step whose lease has run out."""
    return _held(database, t.steps.c.lease_until < NOW)


def held_by(database: Database, process_id: str) -> list[tuple[int, str]]:
    return _held(database, t.steps.c.seat == process_id)


def refill(database: Database) -> list[Message]:
    """Send again what the broker lost, and widen the windows to the workers that are live.

    A message that merely waits is left alone, or a backlog would multiply itself. It is lost only
    if a worker sits idle, or one that was sent later, and could not have overtaken it, has been
    delivered.
    """
    w = t.workers.c
    evidence = select(
        func.max(w.idle_seconds), func.max(w.latest_last_rank), func.max(w.latest_any)
    )
    with database.write(durable=False, essential=True) as connection:
        idle, last_rank, any_rank = connection.execute(
            evidence.where(w.seen_at > NOW - database.lease)
        ).one()
        lost = select(t.steps.c.id).where(
            t.steps.c.token.is_(None), t.steps.c.sent_at < NOW - RESEND_AFTER
        )
        if (idle or 0) < _MARGIN:
            delivered = case((t.steps.c.express, any_rank or 0), else_=last_rank or 0)
            lost = lost.where(t.steps.c.sent_at + _MARGIN < delivered)
        stamp = t.steps.update().where(t.steps.c.id.in_(lost.with_for_update(skip_locked=True)))
        rows = connection.execute(stamp.values(sent_at=NOW).returning(*MESSAGE_COLUMNS))
        resent = sorted(Message(*row) for row in rows)
        return [
            *resent,
            *backlog.admit(database, connection, express=True),
            *backlog.admit(database, connection, express=False),
        ]


def fail_step(
    database: Database, step_id: int, token: str, failure: StepFailure, labels_of: LabelsOf
) -> list[Message]:
    """Take a step from a worker that failed it; then retry it, split its pack, or give it up."""
    this = select(t.steps).where(t.steps.c.id == step_id, t.steps.c.token == token)
    labels = _labels_if_last_try(database, step_id, failure, labels_of)
    with database.write(essential=True) as connection:
        step = connection.execute(this).first()
        pack = packs.lock(connection, step.pack_id) if step else None
        retry = leases.release(connection, step_id, token) if pack else []
        if step is None or pack is None or not retry:
            return []
        if step.kind in ANALYSES:
            return _fail_analysis(connection, step, failure, retry)
        if decisions.is_open(connection, pack.batch_id):  # the pack only leads, so it is not split
            if _add_strikes(connection, t.steps, step.id, failure) < FAIL_AT:
                return retry
            return decisions.give_up(database, connection, pack, failure.reason)
        strikes = _add_strikes(connection, t.packs, pack.id, failure)
        if pack.size > 1 and strikes >= SPLIT_AT:
            packs.split_evenly(connection, pack, PIECES)
        elif strikes >= FAIL_AT and labels is not None:
            run = Results.unsolved(pack.first, labels, Status.FAILED)
            run.answers.messages[0] = f"This job was given up: {failure.reason}."
            results.save(connection, pack, results.encode(run, None))
            packs.count_finished(connection, pack.batch_id, {Status.FAILED: 1})
        else:
            return retry
        return backlog.admit(database, connection, pack.express)


def _labels_if_last_try(
    database: Database, step_id: int, failure: StepFailure, labels_of: LabelsOf
) -> Labels | None:
    """Load the name of a job that is about to fail. That is too slow to do in a transaction."""
    query = (
        select(*packs.PACK_COLUMNS)
        .join(t.steps)
        .where(t.steps.c.id == step_id, t.steps.c.kind.not_in(ANALYSES))
        .where(t.packs.c.size == 1, t.packs.c.strikes + failure.strikes >= FAIL_AT)
    )
    with database.read() as connection:
        row = connection.execute(query).first()
    return None if row is None else labels_of(PackRow(*row))


def _fail_analysis(
    connection: Connection, step: Row, failure: StepFailure, retry: list[Message]
) -> list[Message]:
    if _add_strikes(connection, t.steps, step.id, failure) < FAIL_AT:
        return retry
    connection.execute(t.steps.delete().where(t.steps.c.id == step.id))
    analysis = analyses.Analysis(error=f"The analysis was given up: {failure.reason}.")
    analyses.save(connection, step.pack_id, step.slot, step.kind, analysis)
    return []


def _add_strikes(connection: Connection, table: Any, row_id: int, failure: StepFailure) -> int:
    more = (
        table.update().where(table.c.id == row_id).values(strikes=table.c.strikes + failure.strikes)
    )
    return connection.execute(more.returning(table.c.strikes)).scalar_one()


def _held(database: Database, condition: Any) -> list[tuple[int, str]]:
    with database.read() as connection:
        rows = connection.execute(select(t.steps.c.id, t.steps.c.token).where(condition))
        return [(row.id, row.token) for row in rows]
