"""`facetlp up` starts the parts as processes, replaces any that die, and stops them together."""

import contextlib
import ctypes
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import click
import msgspec

from facetlp.cli.listening import address_of
from facetlp.dispatch import broker
from facetlp.settings import Settings, SettingsError
from facetlp.store import workers as worker_store
from facetlp.store.database import Database, StoreUnavailable

_PR_SET_PDEATHSIG = 1
_STOP_SECONDS = 15.0
_QUICK_FAILURES = 5  # a part that exits by itself this often, just after starting, is broken

log = logging.getLogger(__name__)


@dataclass
class ManagedProcess:
    name: str
    command: list[str]
    pass_fds: tuple[int, ...] = ()
    process: subprocess.Popen | None = field(default=None, init=False)
    started_at: float = field(default=0.0, init=False)
    failures: int = field(default=0, init=False)

    def start(self) -> None:
        # In a group of its own, a part is spared the terminal's Ctrl-C and stops in our order.
        self.process = subprocess.Popen(
            self.command,
            stdin=subprocess.DEVNULL,
            pass_fds=self.pass_fds,
            process_group=0,
            preexec_fn=_die_with_parent,
        )
        self.started_at = time.monotonic()

    def restart_if_ended(self) -> None:
        code = self.process.poll() if self.process else None
        if code is None or time.monotonic() - self.started_at < 1:
            return
        self.kill()
        self.failures = (
            self.failures + 1 if code > 0 and time.monotonic() - self.started_at < 10 else 0
        )
        if self.failures >= _QUICK_FAILURES:
            raise click.ClickException(f"The {self.name} keeps failing; its errors are above.")
        log.warning("the %s ended with code %d; starting it again", self.name, code)
        self.start()

    def kill(self) -> None:
        """End it, and any child that it left behind."""
        if self.process is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None


def supervise(settings: Settings, listener: socket.socket, workers: int) -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda received, _: signals.append(received))
    # -P keeps the current folder off the path, where a user's own modules would shadow ours.
    facetlp = [sys.executable, "-P", "-m", "facetlp"]
    parts = [
        ManagedProcess("worker", [*facetlp, "worker", "--workers", str(workers)]),
        ManagedProcess(
            "web server", [*facetlp, "web", "--fd", str(listener.fileno())], (listener.fileno(),)
        ),
    ]
    with _broker(settings) as brokers, _running(parts):
        database = Database(settings)
        embedded = broker.broker_url(settings) == broker.EMBEDDED
        click.echo(
            f"facetlp is starting at {address_of(listener)} with {workers} worker processes.\n"
            f"Database: {database.url}\n"
            f"Broker: {'embedded' if embedded else 'Redis'}\n"
            "The very first start compiles the solver, which takes up to a minute."
        )
        ready = False
        while not signals:
            for part in (*brokers, *parts):
                part.restart_if_ended()
            if not ready and (ready := _has_workers(database)):
                click.echo(f"Ready at {address_of(listener)} (Ctrl-C stops it).")
                database.close()
            time.sleep(0.1)
    return 0


@contextlib.contextmanager
def _broker(settings: Settings) -> Iterator[list[ManagedProcess]]:
    """Settle which broker the parts use, and run a private Redis if one is installed."""
    program = shutil.which("redis-server") or shutil.which("valkey-server")
    if settings.broker_url or broker.broker_url(settings) != broker.EMBEDDED or program is None:
        broker.check_redis(settings)
        yield []
        return
    # A socket's path must be short, which a data folder's need not be.
    with tempfile.TemporaryDirectory(prefix="facetlp-") as folder:
        path = Path(folder, "redis.sock")
        listen = ["--port", "0", "--unixsocket", str(path), "--dir", folder]
        redis = ManagedProcess(
            "Redis server", [program, *listen, "--save", "", "--logfile", os.devnull]
        )
        with _running([redis]):
            url = f"redis+socket://{path}"
            try:
                _wait_for(redis, path)
                broker.check_redis(msgspec.structs.replace(settings, broker_url=url))
            except SettingsError as error:
                log.warning("using the embedded broker in place of %s. %s", program, error)
                redis.kill()
                yield []
                return
            os.environ["FACETLP_BROKER_URL"] = url
            link = broker.redis_link(settings)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(path)
            try:
                yield [redis]
            finally:
                link.unlink(missing_ok=True)


def _wait_for(redis: ManagedProcess, path: Path) -> None:
    while (
        redis.process and redis.process.poll() is None and time.monotonic() - redis.started_at < 10
    ):
        if broker.is_listening(path):
            return
        time.sleep(0.02)
    raise SettingsError("It did not start.")


@contextlib.contextmanager
def _running(parts: list[ManagedProcess]) -> Iterator[None]:
    try:
        for part in parts:
            part.start()
        yield
    finally:
        processes = [part.process for part in parts if part.process]
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + _STOP_SECONDS
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
        for part in parts:
            part.kill()


def _has_workers(database: Database) -> bool:
    try:
        return bool(worker_store.live(database))
    except StoreUnavailable:
        return False


def _die_with_parent() -> None:
    """Have Linux end this process when the supervisor dies, so that it cannot hold the port."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
