"""Connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Select, create_engine, event, exc, make_url, select

from facetlp.errors import FacetLPError
from facetlp.settings import Settings, SettingsError

_PATIENCE = 20.0  # seconds to wait for a connection, or for SQLite's one writer
_VACUUM_PAGES = 2048
_LOG_BYTES = 256 * 2**20


class StoreUnavailable(FacetLPError):
    """The database is down, busy or out of space. The same call may succeed later."""

    def __init__(self, cause: BaseException) -> None:
        lines = str(getattr(cause, "orig", cause)).strip().splitlines()
        super().__init__(lines[0] if lines else type(cause).__name__)

    @property
    def disk_full(self) -> bool:
        return "disk is full" in str(self) or "No space left" in str(self)


def select_blobs(*columns: Any) -> Select:
    """A query that PostgreSQL answers in binary. As text, a blob comes at twice its size."""
    return select(*columns).execution_options(blobs=True)


class Database:
    """One for each process. Make it after a fork, never before."""

    def __init__(self, settings: Settings) -> None:
        self.url = _parse(settings.database)
        self.sqlite = self.url.get_backend_name() == "sqlite"
        self.lease = settings.lease_seconds
        if self.sqlite:
            self._reader = _sqlite_engine(self.url, connections=8, busy_seconds=_PATIENCE)
            self._writer = _sqlite_engine(self.url, connections=1, busy_seconds=0)
        else:
            self._reader = self._writer = _postgresql_engine(self.url, self.lease)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees what is committed by then."""
        with _translated(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Connection]:
        """One transaction.

        One that is not `durable` skips the wait for the disk. A power cut may then undo it, but
        never without undoing all later ones, so it suits whatever would simply be done again.
        """
        with _translated(), self._writer.connect() as connection:
            (_begin_sqlite if self.sqlite else _begin_postgresql)(connection, durable)
            yield connection
            connection.commit()
            if self.sqlite:
                _trim_log(connection, f"{self.url.database}-wal")

    def touch(self) -> AbstractContextManager[Connection]:
        """For statements that need neither the disk nor each other."""
        return self.write(durable=False) if self.sqlite else self.read()

    def reclaim_space(self) -> None:
        """Give SQLite's free pages back to the disk. PostgreSQL's autovacuum needs no help.

        If the database is too busy, the pages are reused, or go with the next call's.
        """
        if not self.sqlite:
            return
        with suppress(StoreUnavailable), self.read() as connection:
            driver: Any = connection.connection.driver_connection
            free = driver.execute("PRAGMA freelist_count").fetchone()[0]
            for _ in range(0, free, _VACUUM_PAGES):
                driver.executescript(f"PRAGMA incremental_vacuum({_VACUUM_PAGES})")
                time.sleep(0.005)  # let other writers in
            # This one holds up writers while it waits for readers, so it must not wait long.
            try:
                driver.executescript("PRAGMA busy_timeout = 1000; PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                driver.execute(f"PRAGMA busy_timeout = {int(_PATIENCE * 1000)}")

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (
        exc.OperationalError,
        exc.InterfaceError,
        exc.TimeoutError,
        sqlite3.OperationalError,
    ) as error:
        raise StoreUnavailable(error) from error
    except exc.DBAPIError as error:
        if error.connection_invalidated:
            raise StoreUnavailable(error) from error
        raise


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise SettingsError("FACETLP_DATABASE_URL is not a database URL") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise SettingsError("FACETLP_DATABASE_URL must be postgresql://… or sqlite:///FILE")
    return url


def _sqlite_engine(url: URL, connections: int, busy_seconds: float) -> Engine:
    # The driver's own transactions begin too late, and lose updates: we begin them ourselves.
    engine = create_engine(
        url,
        pool_size=connections,
        max_overflow=0,
        pool_timeout=_PATIENCE,
        connect_args={"isolation_level": None, "timeout": _PATIENCE},
    )

    @event.listens_for(engine, "connect")
    def configure(driver: sqlite3.Connection, _: object) -> None:
        driver.executescript(
            f"""
            PRAGMA foreign_keys = ON;
            PRAGMA synchronous = FULL;
            PRAGMA secure_delete = OFF;
            PRAGMA journal_size_limit = {_LOG_BYTES};
            PRAGMA wal_autocheckpoint = 4000;
            PRAGMA busy_timeout = {int(busy_seconds * 1000)};
            """
        )

    return engine


def _begin_sqlite(connection: Connection, durable: bool) -> None:
    """Take the write lock, asking far more often than SQLite's own busy handler would."""
    driver: Any = connection.connection.driver_connection
    connection.begin()
    started = time.monotonic()
    while True:
        try:
            driver.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            driver.execute("BEGIN IMMEDIATE")
            return
        except sqlite3.OperationalError as error:
            waited = time.monotonic() - started
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or waited > _PATIENCE:
                raise
            time.sleep(min(0.0002 + waited / 20, 0.01))


def _trim_log(connection: Connection, path: str) -> None:
    """SQLite restarts its log only in a pause between writers, which a large upload never leaves.

    This connection does not wait for locks, so a long reader such as a backup holds up nobody.
    """
    driver: Any = connection.connection.driver_connection
    with suppress(OSError, sqlite3.OperationalError):  # the commit stands, whatever happens here
        if Path(path).stat().st_size > _LOG_BYTES:
            driver.execute("PRAGMA wal_checkpoint(RESTART)").fetchall()


def _postgresql_engine(url: URL, lease: float) -> Engine:
    from psycopg.pq import Format  # a service on SQLite is spared the import

    # Autocommit spares a lone read its BEGIN and ROLLBACK; `write` begins for itself.
    engine = create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        pool_size=8,
        max_overflow=0,
        pool_timeout=_PATIENCE,
        pool_use_lifo=True,
        connect_args={"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000},
    )

    @event.listens_for(engine, "connect")
    def configure(driver: Any, record: Any) -> None:
        # Only durable commits wait for the disk, and for replicas too if the server is set so.
        usual = driver.execute("SHOW synchronous_commit").fetchone()[0]
        record.info["durable"] = "on" if usual == "off" else usual
        driver.execute("SET synchronous_commit = off")
        # A process that freezes inside a transaction must lose its locks along with its lease.
        driver.execute(f"SET idle_in_transaction_session_timeout = {int(lease * 1000)}")

    @event.listens_for(engine, "before_cursor_execute", named=True)
    def fetch_in_binary(cursor: Any, context: Any, **_: object) -> None:
        if context.execution_options.get("blobs"):
            cursor.format = Format.BINARY

    @event.listens_for(engine, "checkin")
    def note_time(_: object, record: Any) -> None:
        record.info["used_at"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def ping_if_stale(driver: Any, record: Any, _: object) -> None:
        # The server may have restarted since; a connection in steady use is spared the trip.
        if time.monotonic() - record.info.get("used_at", time.monotonic()) > 0.5:
            try:
                driver.execute("SELECT 1")
            except engine.dialect.loaded_dbapi.Error as error:
                raise exc.InvalidatePoolError from error

    return engine


def _begin_postgresql(connection: Connection, durable: bool) -> None:
    waiting = f"; SET LOCAL synchronous_commit = {connection.info['durable']}" if durable else ""
    connection.exec_driver_sql(f"BEGIN{waiting}")
