"""Routes for machines that watch the service: liveness, readiness and Prometheus metrics."""

from flask import Blueprint, Response, jsonify
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from werkzeug.exceptions import ServiceUnavailable

from facetlp.store import workers
from facetlp.store.database import StoreUnavailable
from facetlp.web.context import service

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def alive() -> Response:
    return jsonify(status="ok")


@blueprint.get("/readyz")
def ready() -> Response:
    try:
        service().database.check_writable()
    except StoreUnavailable as error:
        if error.disk_full:
            raise ServiceUnavailable(
                "The database's disk is full. Delete old batches, or add space."
            ) from error
        if error.read_only:
            raise ServiceUnavailable("The database is read-only.") from error
        raise
    # A worker signs in only after it has compiled its kernels.
    live = workers.live(service().database)
    if not service().sender.reachable():
        raise ServiceUnavailable("The broker cannot be reached.")
    if not live:
        raise ServiceUnavailable("No worker can take work. A first start compiles the solver.")
    return jsonify(status="ready", workers=len(live))


@blueprint.get("/metrics")
def metrics() -> Response:
    """Report the whole service's load, which any web process can read from the database."""
    load = workers.overview(service().database)
    share = sum(worker.busy_share for worker in load.workers) / max(len(load.workers), 1)
    registry = CollectorRegistry()
    for name, meaning, value in (
        ("backlog_jobs", "Accepted jobs that have not finished.", load.backlog_jobs),
        (
            "backlog_packs",
            "Unfinished packs; the most workers that could help.",
            load.backlog_packs,
        ),
        ("open_batches", "Batches and lone jobs that have not finished.", load.open_batches),
        ("oldest_open_seconds", "Age of the oldest of those.", load.oldest_open_seconds),
        ("jobs_per_second", "Jobs finished a second, over the last minute.", load.jobs_per_second),
        ("workers", "Live worker processes.", len(load.workers)),
        ("workers_busy", "Those that hold a step now.", sum(one.busy for one in load.workers)),
        ("worker_utilisation", "The share of the last second that workers worked.", share),
        ("broker_up", "1 if this web process reaches the broker.", service().sender.reachable()),
    ):
        Gauge(f"facetlp_{name}", meaning, registry=registry).set(value)
    return Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
