"""Writing a pack's results, once, and reading them and its input back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Connection, bindparam, select

from facetlp.schema.decision import Decision
from facetlp.schema.gathering import Copied
from facetlp.schema.stored import Chunk, Results, Summary
from facetlp.schema.sweep import Sweep
from facetlp.solver.answers import Status
from facetlp.solver.searchlog import SearchLog
from facetlp.store import blobs, overflow, packs
from facetlp.store.database import Database, select_blobs
from facetlp.store.overflow import BatchDeleted
from facetlp.store.packs import PackRow
from facetlp.store.prepared import Prepared, parameters
from facetlp.store.tables import COUNTED, copies, decisions, inputs, results, sweeps

_T = TypeVar("_T")
_S = TypeVar("_S", bound=Sweep)
_PACKS_AT_ONCE = 64


@dataclass(frozen=True)
class EncodedResults:
    """Results are encoded beforehand, to keep the transaction that stores them short."""

    columns: dict[str, bytes | bytearray | None]
    counts: dict[Status, int]


_SAVE = Prepared(results.insert().values(parameters(*results.c.keys())))
_OF_PACK = results.c.pack_id == bindparam("pack_id")
_ANSWERS = Prepared(select(results.c.answers).where(_OF_PACK))
_LOG = Prepared(select(results.c.log).where(_OF_PACK))
_INPUT = Prepared(
    select(inputs.c.data).where(
        inputs.c.batch_id == bindparam("batch_id"), inputs.c.first == bindparam("first")
    )
)
_SWEEP = Prepared(select(sweeps.c.data).where(sweeps.c.batch_id == bindparam("batch_id")))
_DECISION = Prepared(select(decisions.c.data).where(decisions.c.batch_id == bindparam("batch_id")))


def encode(run: Results, log: SearchLog | None, compact: bool = False) -> EncodedResults:
    dump = blobs.dump_compact if compact else blobs.dump_sparse
    counts = np.bincount(run.answers.status, minlength=len(Status))
    if counts[Status.PENDING]:
        raise ValueError("a job was left without an answer")
    columns = {
        "summary": blobs.dump(Summary.of(run)),
        "names": blobs.dump(run.labels.names),
        "answers": dump(run),
        "log": None if log is None or not run.has_plans else dump(log),
    }
    return EncodedResults(columns, {status: int(counts[status]) for status in COUNTED})


def save(connection: Connection, pack: PackRow, encoded: EncodedResults) -> None:
    columns = {
        name: overflow.split(connection, pack.batch_id, value)
        for name, value in encoded.columns.items()
    }
    _SAVE.run(connection, pack_id=pack.id, **columns)
    packs.end(connection, pack, "done")


def load(database: Database, pack: PackRow) -> Results:
    return blobs.load(_fetch(database, _ANSWERS, pack_id=pack.id), Results)


def load_if_chained(database: Database, pack: PackRow) -> Results | None:
    """Load a pack's results if it has any, and if its jobs' models cannot be made without them."""
    return load(database, pack) if pack.chain > 1 and pack.state == "done" else None


def save_copied(connection: Connection, pack: PackRow, copied: Copied) -> None:
    data = overflow.split(connection, pack.batch_id, blobs.dump(copied))
    row = {"batch_id": pack.batch_id, "first": pack.first, "data": data}
    connection.execute(copies.insert(), row)


def load_copied(database: Database, pack: PackRow) -> Copied | None:
    """Load the old results that a rerun stored for this pack, or for the one it was split from."""
    query = select_blobs(copies.c.data).where(
        copies.c.batch_id == pack.batch_id, copies.c.first.between(pack.input_first, pack.first)
    )
    with database.read() as connection:
        data = connection.scalar(query.order_by(copies.c.first.desc()).limit(1))
        copied = data and blobs.load(overflow.join(connection, data), Copied)
    return copied if copied and pack.first < copied.run.first + len(copied.is_kept) else None


def load_log(database: Database, pack: PackRow) -> SearchLog | None:
    """Load a pack's log of searches, or return None if it failed before the first."""
    data = _fetch(database, _LOG, pack_id=pack.id)
    return data and blobs.load(data, SearchLog)


def load_chunk(database: Database, batch_id: str, input_first: int) -> Chunk:
    return blobs.load(_fetch(database, _INPUT, batch_id=batch_id, first=input_first), Chunk)


def load_sweep(database: Database, batch_id: str, kind: type[_S]) -> _S:
    return with_decision(
        database, batch_id, blobs.load(_fetch(database, _SWEEP, batch_id=batch_id), kind)
    )


def with_decision(database: Database, batch_id: str, sweep: _S) -> _S:
    """Add the decision that a sweep waits for, if that is final by now."""
    if sweep.is_undecided and (decision := load_decision(database, batch_id)).status != "pending":
        return replace(sweep, decision=decision)
    return sweep


def load_decision(database: Database, batch_id: str) -> Decision:
    return blobs.load(_fetch(database, _DECISION, batch_id=batch_id), Decision)


def summaries(database: Database, done: Sequence[PackRow]) -> Iterator[Summary]:
    return _each(database, done, "summary", Summary)


def names(database: Database, done: Sequence[PackRow]) -> Iterator[list[str]]:
    return _each(database, done, "names", list[str])


def _each(database: Database, done: Sequence[PackRow], column: str, kind: type[_T]) -> Iterator[_T]:
    for start in range(0, len(done), _PACKS_AT_ONCE):
        ids = [pack.id for pack in done[start : start + _PACKS_AT_ONCE]]
        query = select_blobs(results.c.pack_id, results.c[column]).where(results.c.pack_id.in_(ids))
        with database.read() as connection:
            rows = connection.execute(query).all()
            found = {pack_id: overflow.join(connection, data) for pack_id, data in rows}
        if len(found) < len(ids):
            raise BatchDeleted
        yield from (blobs.load(found[pack_id], kind) for pack_id in ids)


def _fetch(database: Database, query: Prepared, **values: object) -> Any:
    with database.read() as connection:
        if not (rows := query.run(connection, **values)):
            raise BatchDeleted
        return overflow.join(connection, rows[0][0])
