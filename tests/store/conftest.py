import secrets
import signal
from contextlib import closing

import pytest

from facetlp.settings import Settings
from facetlp.store.database import Database
from facetlp.store.migrate import migrate
from tests.harness.servers import PostgreSQL


@pytest.fixture(scope="session")
def postgresql():
    if not PostgreSQL.programs:
        pytest.skip("PostgreSQL is not installed")
    # After autovacuum's analysis, a new connection writes the catalogue's cache anew, and so
    # would be refused on the tests' full disks.
    with PostgreSQL(("-c", "fsync=off", "-c", "autovacuum=off")) as server:
        yield server
        server.stop(signal.SIGQUIT)  # a clean shutdown would first write everything out


@pytest.fixture
def new_postgresql(postgresql):
    """A function that creates an empty database, and returns its URL."""

    def create(options=""):
        name = f"test_{secrets.token_hex(4)}"
        postgresql.execute(f"CREATE DATABASE {name} {options}")
        return postgresql.url(name)

    return create


@pytest.fixture(params=["sqlite", "postgresql"])
def settings(request, tmp_path):
    url = "" if request.param == "sqlite" else request.getfixturevalue("new_postgresql")()
    return Settings(data_dir=str(tmp_path / "data"), database_url=url, broker_url="embedded")


@pytest.fixture
def database(settings):
    with closing(Database(settings)) as database:
        migrate(database)
        yield database
