"""Running a batch again, from the API or from its page."""

from collections.abc import Mapping
from typing import Any

from werkzeug.exceptions import Conflict

from facetlp.chunks.files import Files
from facetlp.dispatch.readings import RerunBatch, RerunUnder
from facetlp.errors import InputError
from facetlp.schema.options import parse, statuses_in
from facetlp.solver.answers import Status
from facetlp.store.batches import BatchRequest, StoredBatch, new_id
from facetlp.web import intake
from facetlp.web.params import Rerun

PARTS = ("scenarios", "mapping", "study")


def old_options(stored: StoredBatch) -> dict[str, Any]:
    return {**intake.options_of(stored), "callback_url": stored.batch.callback_url}


def order_for(
    stored: StoredBatch, given: Mapping[str, Any], files: Files | None, key: str | None
) -> tuple[Rerun, BatchRequest]:
    """Make the request for a rerun. The options that are not given stay as they were."""
    asked = parse(Rerun, {**old_options(stored), **given})
    return asked, intake.order_for(asked, stored.lone and files is None, key)


def submit(stored: StoredBatch, asked: Rerun, files: Files | None, order: BatchRequest) -> str:
    old, statuses = stored.batch, statuses_in(asked.status)
    if files and statuses:
        raise InputError("status picks among the old jobs, so it cannot go with new files")
    if files and not old.sweep and old.total > 1:
        raise InputError(f"scenarios go with one model, and this batch has {old.total:,}")
    if statuses and old.finished_at is None:
        raise Conflict("The batch is still running. Wait for it or cancel it, and ask again.")
    if Status.PENDING in statuses:
        raise InputError("a batch that has ended has no pending jobs; did you mean cancelled?")
    about = new_id(), order, old.id, old.name, old.sweep
    return (
        intake.submit(RerunUnder(*about), files)
        if files
        else intake.submit(RerunBatch(*about, tuple(statuses)))
    )
