"""What can be done to stored work, from the API or from a page."""

import logging
import time

from werkzeug.exceptions import Conflict

from facetlp.dispatch import maintenance
from facetlp.store import analyses, questions, removal
from facetlp.store.analyses import Analysis
from facetlp.store.batches import StoredBatch
from facetlp.store.messages import AnalysisKind
from facetlp.sweeps.movable import movable_limits, patterns_in
from facetlp.web.context import service
from facetlp.web.lookup import FoundJob, decision_of

_NEEDS_STATUS = {"sensitivity": "optimal", "conflict": "infeasible", "repair": "infeasible"}

log = logging.getLogger(__name__)


def cancel_batch(stored: StoredBatch) -> None:
    service().sender.send(removal.cancel_batch(service().database, stored.batch.id))
    log.info("cancelled", extra={"batch": stored.batch.id})


def cancel_job(found: FoundJob) -> None:
    if (decision := decision_of(found.stored)) and decision.status == "pending":
        raise Conflict(
            "One plan is being chosen for all the scenarios, so none can be left out. "
            "Cancel the batch, or wait until the plan is chosen."
        )
    index = found.pack.first + found.position
    service().sender.send(removal.cancel_job(service().database, found.pack.batch_id, index))


def delete_batch(stored: StoredBatch) -> None:
    maintenance.remove(service().database, service().sender, stored.batch.id)
    service().database.reclaim_space()


def delete_job(found: FoundJob) -> None:
    if found.stored.batch.total > 1:
        raise Conflict(
            f"This job is part of batch {found.pack.batch_id}, whose results stay whole. "
            "Cancel the job, or delete the batch."
        )
    delete_batch(found.stored)


def analyse(found: FoundJob, kind: AnalysisKind, wait: float) -> Analysis:
    """Ask a worker for a report on a finished job, if none has been asked, and wait for it."""
    return _await(found, kind, found.position, wait) if _can_have(found, kind) else Analysis()


def repair(found: FoundJob, move: list[str], wait: float) -> Analysis:
    """Ask for the least change to the limits that these patterns name. A bad one raises at once."""
    if not _can_have(found, "repair"):
        return Analysis()
    if patterns := patterns_in(move):
        movable_limits(found.outline().problem, patterns)
    question = questions.RepairQuestion(found.position, patterns)
    number, messages = questions.ask(service().database, found.pack, question)
    service().sender.send(messages)
    return _await(found, "repair", number, wait)


def _can_have(found: FoundJob, kind: AnalysisKind) -> bool:
    """Tell whether the job has finished. Raise Conflict if it will never have this report."""
    result = found.job.result
    if result is None:
        return False
    if kind == "sensitivity" and result.proof == "feasibility":
        raise Conflict(
            "An integer answer has no ranges or shadow prices, because its objective moves in "
            "jumps. Sweep the number instead, or ask for integers=relax."
        )
    if result.status != _NEEDS_STATUS.get(kind, result.status):
        raise Conflict(
            f"Only an {_NEEDS_STATUS[kind]} job has a {kind} report; this is {result.status}."
        )
    if kind == "sensitivity" and result.x and result.duals is None:
        raise Conflict("This job sought a plan near the optimum, so it has no shadow prices.")
    return True


def _await(found: FoundJob, kind: AnalysisKind, slot: int, wait: float) -> Analysis:
    place, started = (service().database, found.pack, slot, kind), time.monotonic()
    while not (analysis := analyses.find(*place)) or not analysis.ready:
        if analysis is None:
            service().sender.send(analyses.request(*place))
        waited = time.monotonic() - started
        if waited >= wait:
            return Analysis()
        time.sleep(min(0.01 + waited / 10, 0.25))
    return analysis
