"""How a batch is coming along."""

import time
from dataclasses import dataclass
from typing import get_args

from facetlp.schema.wire import Batch, StatusName
from facetlp.store import throughput, workers
from facetlp.web.context import service
from facetlp.web.pages.blueprint import blueprint


@dataclass(frozen=True)
class Share:
    """The jobs with one status, and their stretch of the progress bar, in percent."""

    status: str
    count: int
    start: float
    width: float


@dataclass(frozen=True)
class Throughput:
    """A batch's age, its jobs a second without the time that it waited, and its time left."""

    seconds: float
    rate: float | None
    seconds_left: float | None


@blueprint.app_template_global()
def jobs_run(batch: Batch) -> int:
    return batch.finished - batch.counts.get("cancelled", 0)


@blueprint.app_template_global()
def rate_of(batch: Batch) -> float | None:
    return throughput.of_batch(service().database, batch.id)


@blueprint.app_template_global()
def pace_of(batch: Batch, now: float | None = None, rate: float | None = None) -> Throughput:
    """Without a measured `rate`, as for an older release's batch, take the average over all."""
    seconds = max((batch.finished_at or now or time.time()) - batch.created_at, 0.0)
    solved = jobs_run(batch)
    if not solved or not seconds:
        return Throughput(seconds, None, None)
    rate = rate or solved / seconds
    return Throughput(seconds, rate, (batch.total - batch.finished) / rate)


@blueprint.app_template_global()
def shares_of(batch: Batch) -> list[Share]:
    shares, before = [], 0
    for status in get_args(StatusName):
        if count := batch.counts.get(status, 0):
            shares.append(
                Share(status, count, 100 * before / batch.total, 100 * count / batch.total)
            )
            before += count
    return shares


@blueprint.app_template_global()
def any_worker_lives() -> bool:
    return bool(workers.live(service().database))
