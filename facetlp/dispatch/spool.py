"""The embedded broker is a Kombu transport over a folder, for machines without Redis.

Kombu's own filesystem transport reads half-written files, and polls. Here a message is written
aside and renamed in, and a named pipe wakes the workers, so Celery can run its event loop.
Nothing is made durable or redelivered: the database knows what is owed, and resends it.
"""

import contextlib
import os
import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils.json import dumps, loads


class FolderQueue:
    """Each message is a file, named by priority and then by time, so the least name goes next."""

    def __init__(self, folder: Path) -> None:
        self._drafts = folder / "drafts"
        self._messages = folder / "messages"
        self._drafts.mkdir(parents=True, exist_ok=True)
        self._messages.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            os.mkfifo(folder / "bell")
        # Held open both ways, the pipe neither blocks a writer nor gives a reader end-of-file.
        self.pipe = os.open(folder / "bell", os.O_RDWR | os.O_NONBLOCK)

    def put(self, text: str, priority: int) -> None:
        draft = self._drafts / f"{priority}-{time.time_ns():020}-{uuid.uuid4().hex}"
        try:
            draft.write_bytes(text.encode())
            draft.rename(self._messages / draft.name)
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        self.notify()

    def take(self) -> bytes | None:
        with contextlib.suppress(BlockingIOError):
            os.read(self.pipe, 65536)
        waiting = self.waiting()
        while waiting:
            message = self._messages / waiting.pop(0)
            try:
                text = message.read_bytes()
                message.unlink()  # of all who read it, only one can remove it
            except FileNotFoundError:
                text = b""
            if text:  # a power cut can leave a file empty
                if waiting:
                    self.notify()
                return text
        return None

    def waiting(self) -> list[str]:
        with os.scandir(self._messages) as entries:
            return sorted(entry.name for entry in entries)

    def notify(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self.pipe, b".")

    def close(self) -> None:
        os.close(self.pipe)


class Channel(virtual.Channel):
    """It has only one queue, whatever name is asked for."""

    def _put(self, queue: str, message: dict[str, Any], **_: object) -> None:
        self.connection.queue.put(dumps(message), self._get_message_priority(message))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        text = self.connection.queue.take()
        if text is None:
            raise Empty
        return loads(text)

    def _size(self, queue: str) -> int:
        return len(self.connection.queue.waiting())


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "spool"
    implements = virtual.Transport.implements.extend(asynchronous=True)
    connection_errors = (*virtual.Transport.connection_errors, OSError)

    def establish_connection(self) -> Any:
        self.queue = FolderQueue(Path(self.client.transport_options["folder"]))
        return super().establish_connection()

    def close_connection(self, connection: Any) -> None:
        super().close_connection(connection)
        if queue := self.__dict__.pop("queue", None):
            queue.close()

    def register_with_event_loop(self, connection: Any, loop: Any) -> None:
        queue = self.queue

        def free_channels() -> list[Channel]:
            return [one for one in self.channels if one._consumers and one.qos.can_consume()]

        def deliver() -> None:
            for channel in free_channels():
                channel.drain_events(callback=self._deliver)

        def listen_if_free() -> None:
            # A busy worker must leave the notification for an idle one.
            if getattr(self, "queue", None) is not queue:
                # The loop outlives a connection, and the next pipe may get the same descriptor.
                loop.on_tick.discard(listen_if_free)
            elif not free_channels():
                loop.remove_reader(queue.pipe)
            elif queue.pipe not in loop.readers:
                loop.add_reader(queue.pipe, deliver)

        def notify_again() -> None:
            # A notification is lost if its reader dies, or if nobody had the pipe open.
            if self.channels and queue.waiting():
                queue.notify()

        loop.on_tick.add(listen_if_free)
        loop.call_repeatedly(0.5, notify_again)
