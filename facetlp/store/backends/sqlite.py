"""SQLite: one writer at a time, a short write-ahead log, and a reserve for when the disk is full.

Before 3.51.3, SQLite can lose a commit that resets the log while another connection is starting a
checkpoint (sqlite.org/wal.html#walresetbug). So every write holds one file lock, and a checkpoint
holds either that lock or a read transaction, which keeps the log from being reset.
"""

import errno
import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from facetlp.settings import SettingsError

OLDEST_VERSION = (3, 35, 0)  # the first with RETURNING
RESERVE_BYTES = 32 * 2**20  # enough to checkpoint a whole log, and then to vacuum
_LOG_BYTES = 16 * 2**20
_SPARE_BYTES = 4 * 2**20  # left free beside the reserve, for the embedded broker's messages
_VACUUM_PAGES = 512


class SQLiteBackend:
    """This does for a Database whatever is particular to SQLite."""

    def __init__(self, url: URL, timeout: float) -> None:
        if sqlite3.sqlite_version_info < OLDEST_VERSION:
            raise SettingsError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and facetlp needs 3.35 or "
                "later. Upgrade it, or set FACETLP_DATABASE_URL to a PostgreSQL database."
            )
        self._path = Path(str(url.database))
        self._folder = str(self._path.parent)
        self._log = Path(f"{self._path}-wal")
        self._reserve = self._path.with_suffix(".reserve")
        self._timeout = timeout
        self.reader = self._engine(url, connections=8)
        self.writer = self._engine(url, connections=1)

    def exists(self) -> bool:
        return self._path.exists()

    def prepare(self) -> None:
        """Create the file if need be, with the settings that are fixed for its whole life."""
        self._path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with self._locked():
            if self._is_full():
                self._reserve.unlink(missing_ok=True)  # even reading needs room for the log's index
            with closing(sqlite3.connect(self._path, timeout=self._timeout)) as driver:
                if driver.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                    driver.executescript(
                        "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL;"
                        "PRAGMA journal_mode = WAL;"
                    )

    @contextmanager
    def transaction(self, connection: Connection, durable: bool, essential: bool) -> Iterator[None]:
        driver: Any = connection.connection.driver_connection
        with self._write_turn(driver, essential), connection.begin():
            if connection.info.get("durable") != durable:
                driver.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                connection.info["durable"] = durable
            driver.execute("BEGIN IMMEDIATE")
            yield
            if not essential:
                # A log that cannot be copied into the file could never be emptied again.
                self._require_room(_pragma(driver, "page_count") * _pragma(driver, "page_size"))

    def check_writable(self, connection: Connection) -> None:
        self._require_room()

    def release_reserve(self) -> bool:
        """There is no more to release, as an essential transaction is lent the whole reserve."""
        return False

    def refill_reserve(self) -> None:
        with self._locked():
            self._refill_reserve()

    def reclaim_space(self, urgent: bool) -> None:
        """Give free pages and the log back to the disk, in steps that let other writers in."""
        while True:
            with self.writer.connect() as connection:
                driver: Any = connection.connection.driver_connection
                with self._write_turn(driver, essential=True):
                    driver.executescript(f"PRAGMA incremental_vacuum({_VACUUM_PAGES})")
                    if not _pragma(driver, "freelist_count"):
                        self._empty_log(driver)
                        return
            time.sleep(0.005)

    @contextmanager
    def _write_turn(self, driver: sqlite3.Connection, essential: bool) -> Iterator[None]:
        """Hold the write lock. On a full disk, the reserve is lent for that long."""
        with self._locked():
            nearly_full = self._is_full(needed=2 * _LOG_BYTES)
            try:
                if nearly_full and (essential or self._is_full(needed=_size(self._log))):
                    self._reserve.unlink(missing_ok=True)
                    self._empty_log(driver)
                    if not essential:
                        self._refill_reserve()
                        self._require_room()
                yield
            except BaseException:
                nearly_full = self._is_full(needed=2 * _LOG_BYTES)  # the log keeps what was undone
                raise
            finally:
                if nearly_full:
                    self._empty_log(driver)
                self._refill_reserve()
        if _size(self._log) > _LOG_BYTES:
            with suppress(sqlite3.OperationalError):  # the commit stands, whatever happens here
                self._checkpoint(driver)

    def _checkpoint(self, driver: sqlite3.Connection) -> None:
        """Copy the log into the file while others go on writing, and then what they have added."""
        with closing(sqlite3.connect(self._path, isolation_level=None)) as reader:
            reader.executescript("BEGIN; SELECT count(*) FROM sqlite_master")
            left_to_another = _pragma(driver, "wal_checkpoint(PASSIVE)")
        if not left_to_another:
            with self._locked():  # without such a pause between writers, the log never restarts
                _pragma(driver, "wal_checkpoint(PASSIVE)")

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Poll for the lock, because a blocking flock would wait for ever on a frozen process."""
        lock = os.open(f"{self._path}.lock", os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            started = time.monotonic()
            while True:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    waited = time.monotonic() - started
                    if waited > self._timeout:
                        raise sqlite3.OperationalError("database is locked") from None
                    time.sleep(min(0.0002 + waited / 20, 0.01))
            yield
        finally:
            os.close(lock)

    def _empty_log(self, driver: sqlite3.Connection) -> None:
        """Checkpoint and truncate the log. Writers wait meanwhile, so a long reader prevents it."""
        _pragma(driver, "busy_timeout = 500")
        with suppress(sqlite3.OperationalError):
            _pragma(driver, "wal_checkpoint(TRUNCATE)")
        _pragma(driver, f"busy_timeout = {int(self._timeout * 1000)}")

    def _is_full(self, needed: int = 0) -> bool:
        """Say whether writing this many more bytes would take from the reserve or the spare."""
        available = self._free() + _size(self._reserve)
        return available < needed + RESERVE_BYTES + _SPARE_BYTES

    def _free(self) -> int:
        disk = os.statvfs(self._folder)
        return disk.f_bavail * disk.f_frsize

    def _require_room(self, file_size: int = 0) -> None:
        if self._is_full(needed=max(0, file_size - _size(self._path))):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _refill_reserve(self) -> None:
        if (held := _size(self._reserve)) < RESERVE_BYTES:
            size = min(RESERVE_BYTES, held + self._free())
            with suppress(OSError), self._reserve.open("ab") as reserve:
                os.posix_fallocate(reserve.fileno(), 0, size)

    def _engine(self, url: URL, connections: int) -> Engine:
        # The driver's own transactions begin too late, and lose updates: we begin them ourselves.
        engine = create_engine(
            url,
            pool_size=connections,
            max_overflow=0,
            pool_timeout=self._timeout,
            connect_args={"isolation_level": None, "timeout": self._timeout},
        )

        @event.listens_for(engine, "connect")
        def configure(driver: sqlite3.Connection, _: object) -> None:
            driver.executescript(
                f"""
                PRAGMA foreign_keys = ON;
                PRAGMA synchronous = FULL;
                PRAGMA secure_delete = OFF;
                PRAGMA journal_size_limit = {_LOG_BYTES};
                PRAGMA wal_autocheckpoint = 0;
                """
            )

        return engine


def _pragma(driver: sqlite3.Connection, pragma: str) -> int:
    return driver.execute(f"PRAGMA {pragma}").fetchall()[0][0]


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
