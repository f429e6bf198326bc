"""One thread that asks the database on behalf of every waiting request.

Two hundred long polls so cost one query, and hold no connection while they wait. The same thread
tells maintenance that this process's uploads are still alive, however slow their clients are.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from facetlp.store import batches
from facetlp.store.database import Database, StoreUnavailable

_SHORTEST_PAUSE = 0.002  # asking more often would slow the workers on a small machine
_LONGEST_PAUSE = 0.05

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Waiter:
    batch_id: str
    finished: int
    since: float
    woken: threading.Event = field(default_factory=threading.Event)


class Watcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: set[_Waiter] = set()
        self._uploads: set[str] = set()
        self._arrival = threading.Event()
        self._upload_interval = database.lease / 6
        self._uploads_touched_at = time.monotonic()
        threading.Thread(target=self._run, daemon=True).start()

    def wait(self, batch_id: str, finished: int, seconds: float, since: float) -> bool:
        """Wait until this many of the batch's jobs have finished, and say whether they did.

        `since` is when the request began to wait, on the monotonic clock.
        """
        waiter = _Waiter(batch_id, finished, since)
        self._waiters.add(waiter)
        self._arrival.set()
        woken = waiter.woken.wait(seconds)
        self._waiters.discard(waiter)
        return woken

    @contextmanager
    def uploading(self, batch_id: str) -> Iterator[None]:
        self._uploads.add(batch_id)
        try:
            yield
        finally:
            self._uploads.discard(batch_id)

    def _run(self) -> None:
        while True:
            try:
                self._pause()
                self._wake_those_due()
                self._touch_uploads()
            except StoreUnavailable as error:
                log.warning("the database is unavailable: %s", error)
                time.sleep(0.5)
            except Exception:
                log.exception("the watcher failed, and will try again")
                time.sleep(0.5)

    def _pause(self) -> None:
        """Sleep until the next query: briefly after a new wait, as a small job ends in no time."""
        self._arrival.clear()
        waiters = self._waiters.copy()
        youngest = min((time.monotonic() - one.since for one in waiters), default=None)
        pause = self._upload_interval if youngest is None else min(youngest / 20, _LONGEST_PAUSE)
        if self._arrival.wait(max(pause, _SHORTEST_PAUSE)):
            time.sleep(_SHORTEST_PAUSE)

    def _wake_those_due(self) -> None:
        if waiters := self._waiters.copy():
            finished = batches.progress(self._database, list({one.batch_id for one in waiters}))
            for one in waiters:
                # A batch that is gone will make no more progress.
                if finished.get(one.batch_id, one.finished) >= one.finished:
                    self._waiters.discard(one)
                    one.woken.set()

    def _touch_uploads(self) -> None:
        if time.monotonic() - self._uploads_touched_at >= self._upload_interval:
            self._uploads_touched_at = time.monotonic()
            if uploads := self._uploads.copy():
                batches.keep_uploads_alive(self._database, uploads)
