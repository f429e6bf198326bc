"""PostgreSQL, reached directly or through a pooler such as PgBouncer."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc, text

from facetlp.store.tables import metadata

# The reserve for a full disk is tables of padding, since dropping one frees its space at once.
RESERVE_TABLES = [f"reserve_{number}" for number in range(16)]
_MEGABYTE_OF_ROWS = "SELECT repeat('0', 1000) AS padding FROM generate_series(1, 1000)"
READ_ONLY_TRANSACTION = "25006"


class PostgreSQLBackend:
    """This does for a Database whatever is particular to PostgreSQL."""

    def __init__(self, url: URL, timeout: float, lease: float) -> None:
        # A process that freezes inside a transaction must lose its locks along with its lease.
        self._lease_ms = int(lease * 1000)
        self._begin = f"BEGIN; SET LOCAL idle_in_transaction_session_timeout = {self._lease_ms}"
        # Autocommit spares a lone read its BEGIN and ROLLBACK; a transaction begins for itself.
        self.reader = self.writer = engine = create_engine(
            url,
            isolation_level="AUTOCOMMIT",
            pool_size=8,
            max_overflow=0,
            pool_timeout=timeout,
            pool_use_lifo=True,
            connect_args={
                "client_encoding": "utf8",
                "connect_timeout": 5,
                "keepalives_idle": 5,
                "keepalives_interval": 2,
                "keepalives_count": 5,
                "tcp_user_timeout": 15_000,
            },
        )
        event.listen(engine, "connect", self._configure, insert=True)
        event.listen(engine, "before_cursor_execute", _fetch_blobs_in_binary, named=True)
        event.listen(engine, "checkin", _note_last_use)
        event.listen(engine, "checkout", _ping_if_stale)
        event.listen(engine, "handle_error", _reconnect_if_read_only)

    def exists(self) -> bool:
        """Connecting never creates a database, and fails if there is none."""
        return True

    def prepare(self) -> None:
        """The server's administrator has created the database."""

    @contextmanager
    def transaction(self, connection: Connection, durable: bool, essential: bool) -> Iterator[None]:
        waiting = connection.info["durable"] if durable else "off"
        connection.exec_driver_sql(f"{self._begin}; SET LOCAL synchronous_commit = {waiting}")
        yield
        connection.commit()

    def check_writable(self, connection: Connection) -> None:
        """A server that is read-only refuses even an update of no rows."""
        connection.exec_driver_sql("UPDATE service SET id = id WHERE false")

    def release_reserve(self) -> bool:
        """Drop one table of the reserve, if one is left. Workers soon fill what is released."""
        with self.writer.connect() as connection:
            for table in _reserve_tables(connection, existing=True):
                connection.exec_driver_sql(f"DROP TABLE IF EXISTS {table}")
                return True
        return False

    def refill_reserve(self) -> None:
        # Another process may be creating the same table, or the disk may still be full.
        with self.writer.connect() as connection, suppress(exc.DBAPIError):
            for table in _reserve_tables(connection, existing=False):
                connection.exec_driver_sql(f"CREATE TABLE {table} AS {_MEGABYTE_OF_ROWS}")

    def reclaim_space(self, urgent: bool) -> None:
        """Autovacuum makes deleted rows' space reusable, but it may not come for minutes."""
        if urgent:
            with self.writer.connect() as connection:
                connection.exec_driver_sql(f"VACUUM {', '.join(metadata.tables)}")
        self.refill_reserve()

    def _configure(self, driver: Any, record: Any) -> None:
        query = "SELECT current_setting('synchronous_commit'), pg_backend_pid()"
        driver.autocommit = True
        usual, server_process = driver.execute(query).fetchone()
        # Only durable commits wait for the disk, and for replicas too if the server is set so.
        record.info["durable"] = "on" if usual == "off" else usual
        if server_process == driver.info.backend_pid:
            # With these timeouts, a worker that is cut off in mid-message loses its locks too.
            driver.execute(
                "SET synchronous_commit = off; SET tcp_keepalives_idle = 5; "
                f"SET tcp_keepalives_interval = 2; SET tcp_user_timeout = {self._lease_ms}"
            )
        else:
            # A pooler gave us its own id. The next transaction may run in another session, so
            # neither settings nor prepared statements may be left in this one.
            driver.prepare_threshold = None


def _reserve_tables(connection: Connection, existing: bool) -> Sequence[str]:
    query = text(
        "SELECT name FROM unnest(CAST(:names AS text[])) AS name "
        "WHERE (to_regclass(name) IS NOT NULL) = :existing"
    )
    return connection.scalars(query, {"names": RESERVE_TABLES, "existing": existing}).all()


def _fetch_blobs_in_binary(cursor: Any, context: Any, **_: object) -> None:
    if context.execution_options.get("blobs"):
        cursor.format = context.dialect.loaded_dbapi.pq.Format.BINARY


def _note_last_use(_: object, record: Any) -> None:
    record.info["used_at"] = time.monotonic()


def _ping_if_stale(driver: Any, record: Any, _: object) -> None:
    """The server may have restarted since. A connection in steady use is spared the trip."""
    if time.monotonic() - record.info.get("used_at", time.monotonic()) > 0.5:
        try:
            driver.execute("SELECT 1")
        except driver.Error as error:
            raise exc.InvalidatePoolError from error


def is_read_only(error: BaseException) -> bool:
    """After a failover this server is a standby, and a new connection may find the primary."""
    return getattr(error, "sqlstate", None) == READ_ONLY_TRANSACTION


def _reconnect_if_read_only(context: Any) -> None:
    if is_read_only(context.original_exception):
        context.is_disconnect = True
