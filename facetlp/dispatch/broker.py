"""Which broker to use, and the Celery application that speaks to it."""

import socket
from pathlib import Path

from celery import Celery

from facetlp.settings import Settings, SettingsError
from facetlp.store.messages import LAST_RANK

EMBEDDED = "embedded"
QUEUE = "facetlp"

_REDIS_SCHEMES = ("redis", "rediss", "redis+socket")


def redis_link(settings: Settings) -> Path:
    """Where `facetlp up` points at its own Redis, for other processes on this data folder."""
    return settings.folder / "redis.sock"


def broker_url(settings: Settings) -> str:
    """The setting; else a running `facetlp up`'s Redis; else the embedded broker."""
    if settings.broker_url:
        if settings.broker_url.partition("://")[0] not in (EMBEDDED, *_REDIS_SCHEMES):
            raise SettingsError(f"FACETLP_BROKER_URL must be redis://…, rediss://… or {EMBEDDED}")
        return settings.broker_url
    path = redis_link(settings).resolve()
    return f"redis+socket://{path}" if is_listening(path) else EMBEDDED


def is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.connect(str(path))
        except OSError:
            return False
    return True


def make_app(settings: Settings) -> Celery:
    app = Celery("facetlp", set_as_current=False, fixups=[])
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # With late acks and no prefetch, a worker holds only the messages that it is running.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_lost_wait=1.0,
        worker_proc_alive_timeout=60.0,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_connection_timeout=2.0,
    )
    url = broker_url(settings)
    if url == EMBEDDED:
        app.conf.update(
            broker_url="localhost",
            broker_transport="facetlp.dispatch.spool:Transport",
            broker_transport_options={"folder": str(settings.folder / "broker"), "max_retries": 0},
        )
    else:
        # `max_retries` makes publishing fail at once. Consumers reconnect by the setting above.
        timeouts = {"socket_connect_timeout": 2.0, "socket_timeout": 5.0, "max_retries": 0}
        app.conf.update(
            broker_url=url,
            broker_transport_options={**timeouts, "priority_steps": [*range(LAST_RANK + 1)]},
        )
    return app
