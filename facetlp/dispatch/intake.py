"""Storing chunks as a batch, and sending its first steps."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from facetlp.chunks.files import Chunked
from facetlp.dispatch import maintenance
from facetlp.dispatch.copying import Copier
from facetlp.dispatch.sender import Sender
from facetlp.errors import FacetLPError, InputError, LimitError
from facetlp.formats.models.integers import refuse_integers
from facetlp.formats.models.stacks.binary import stack_of
from facetlp.schema.stored import Chunk
from facetlp.settings import Settings
from facetlp.store import backlog, batches
from facetlp.store.batches import AlreadyAccepted, BatchRequest
from facetlp.store.database import Database, StoreUnavailable

_LONGEST_BATCH_NAME = 500

log = logging.getLogger(__name__)


class BacklogFull(FacetLPError):
    """The owner has as many unfinished jobs as the service allows."""


@dataclass(frozen=True)
class Backend:
    """One process's settings, and its connections to the database and the broker."""

    settings: Settings
    database: Database
    sender: Sender


def store_batch(
    backend: Backend,
    batch_id: str,
    order: BatchRequest,
    chunked: Chunked,
    copier: Copier | None = None,
) -> str:
    """Return the id of a batch that is durably committed, or raise and leave nothing.

    The caller keeps the upload alive meanwhile. A repeated request gets the first one's id.
    """
    database, sender = backend.database, backend.sender
    chunked.check(order.options)
    name = (order.name or chunked.name)[:_LONGEST_BATCH_NAME]
    order = replace(order, name="".join(one if one.isprintable() else " " for one in name))
    chunks = _within_limits(backend, chunked.chunks, order)
    head = list(islice(chunks, 2))
    if not head:
        raise InputError("the upload holds no problems")
    if head[0].kind == "arrays":  # every job of a stack is a variant of one model
        model = stack_of(head[0], 0, 1).template(backend.settings.limits)
        refuse_integers(model, order.options.integers)
    try:
        if len(head) == 1 and chunked.sweep is None and copier is None:
            sender.send(batches.accept_single_chunk(database, batch_id, order, head[0]))
        else:
            batches.begin_upload(database, batch_id, order, chunked.sweep)
            _stream_in(backend, batch_id, order, chain(head, chunks), copier)
    except AlreadyAccepted:
        if first := batches.find_repeat(database, order):
            return first
        raise
    log.info("accepted", extra={"batch": batch_id})
    return batch_id


def discard_upload(backend: Backend, batch_id: str) -> None:
    """Remove an upload that was never accepted, or leave that for later if the database is down."""
    try:
        maintenance.remove(backend.database, backend.sender, batch_id)
        backend.database.reclaim_space()
    except StoreUnavailable:
        log.warning("left an upload to be removed later", extra={"batch": batch_id})


def _stream_in(
    backend: Backend,
    batch_id: str,
    order: BatchRequest,
    chunks: Iterable[Chunk],
    copier: Copier | None,
) -> None:
    """Workers start on the first chunks while the rest are still being cut."""
    total, add_chunk = 0, copier.add_chunk if copier else batches.add_chunk
    try:
        for chunk in chunks:
            backend.sender.send(add_chunk(backend.database, batch_id, order, total, chunk))
            total += chunk.count
        batches.accept(backend.database, batch_id, order, total)
    except BaseException:
        discard_upload(backend, batch_id)
        raise


def _within_limits(
    backend: Backend, chunks: Iterable[Chunk], order: BatchRequest
) -> Iterator[Chunk]:
    settings, database, total = backend.settings, backend.database, 0
    waiting = backlog.unfinished_jobs(
        database, order.owner, order.options.lone, settings.max_backlog
    )
    for chunk in chunks:
        total += chunk.count
        for most, setting in (
            (settings.limits.max_jobs, "JOBS"),
            (settings.max_backlog, "BACKLOG"),
        ):
            if total > most:
                raise LimitError(f"the batch has more than {most:,} jobs (FACETLP_MAX_{setting})")
        if waiting + total > settings.max_backlog:
            raise BacklogFull(
                f"You have {waiting:,} unfinished jobs, and may have {settings.max_backlog:,} "
                "(FACETLP_MAX_BACKLOG). The request was not accepted; send it again later."
            )
        yield chunk
