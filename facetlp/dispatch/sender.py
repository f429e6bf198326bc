"""Steps are published after their commit. Maintenance sends again any message that is lost."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from facetlp.dispatch.broker import QUEUE, CeleryApp
from facetlp.store.messages import Message

_BACKOFF_SECONDS = 1.0

log = logging.getLogger(__name__)


def task_name(kind: str) -> str:
    return f"facetlp.{kind}"


class Sender:
    """It holds one connection to the broker for a process, which its threads share."""

    def __init__(self, app: CeleryApp) -> None:
        self._app = app
        self._lock = threading.Lock()
        self._producer: Any = None
        self._retry_at = 0.0

    def send(self, messages: Sequence[Message]) -> None:
        """Publish the messages, or drop them at once and without an error if the broker is down."""
        if not messages or not self._lock.acquire(timeout=_BACKOFF_SECONDS):
            return
        try:
            if time.monotonic() >= self._retry_at:
                self._attempt(lambda: self._publish(messages))
        finally:
            self._lock.release()

    def reachable(self) -> bool:
        with self._lock:
            return self._attempt(lambda: self._producer.__connection__.probe())

    def _publish(self, messages: Sequence[Message]) -> None:
        """Write version 2 of Celery's protocol. `send_task` takes twice as long over the same."""
        for message in messages:
            task = {"task": task_name(message.kind), "id": str(uuid.uuid4())}
            self._producer.publish(
                ((message.step_id, message.rank, message.sent_at), {}, None),
                routing_key=QUEUE,
                priority=message.rank,  # on Redis, too, the lower number goes first
                headers={"lang": "py", **task},
                correlation_id=task["id"],
                serializer="json",
            )

    def _attempt(self, action: Callable[[], object]) -> bool:
        if self._producer is not None and self._producer.__connection__.outdated:
            self._disconnect()
        # A connection from before a broker's restart fails once, so it earns a second try.
        for _ in range(1 if self._producer is None else 2):
            try:
                if self._producer is None:
                    self._producer = self._app.amqp.Producer(self._app.connection_for_write())
                action()
                return True
            except Exception as error:  # each transport has its own kinds, and all mean the same
                failure = error
                self._disconnect()
        log.warning("the broker cannot be reached; work waits in the database (%s)", failure)
        self._retry_at = time.monotonic() + _BACKOFF_SECONDS
        return False

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(Exception):  # it is broken already
                producer.__connection__.release()
