"""Bringing a database to this release's schema."""

import fcntl
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

import facetlp.migrations
from facetlp.errors import FacetLPError
from facetlp.store.database import Database, StoreUnavailable

_ADVISORY_LOCK = 0x666C70


class SchemaError(FacetLPError):
    """The database belongs to a later release."""


def migrate(database: Database) -> None:
    """Upgrade in one transaction. Any number of processes may call this at once."""
    if database.sqlite:
        _prepare_file(Path(str(database.url.database)))
    with database.read() as connection:
        if _is_current(connection):
            return
    with database.write() as connection:
        if not database.sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        command.upgrade(alembic_config(connection), "head")


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config(connection))
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in {
        known.revision for known in scripts.walk_revisions()
    }:
        raise SchemaError(
            f"The database is from a later release (schema {revision}). Upgrade facetlp."
        )
    return revision == scripts.get_current_head()


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    folder = str(Path(facetlp.migrations.__file__).parent)
    config.set_main_option("script_location", folder.replace("%", "%%"))
    return config


def _prepare_file(path: Path) -> None:
    """Set what SQLite fixes for a file's whole life, one process at a time."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with path.with_name(path.name + ".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with closing(sqlite3.connect(path, timeout=20)) as driver:
                if driver.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                    driver.executescript(
                        "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL;"
                        "PRAGMA journal_mode = WAL;"
                    )
    except (OSError, sqlite3.Error) as error:
        raise StoreUnavailable(error) from error
