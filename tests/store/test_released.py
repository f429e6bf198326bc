"""What an earlier release stored opens whole, and its unfinished batches finish."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, text

from facetlp.store.database import Database
from facetlp.store.migrate import alembic_config
from tests.harness.service import Service
from tests.store.make_release import KEY, RELEASED


def holds(found, expected):
    """Later releases may add fields, but change none."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def copy_to_postgresql(path, settings):
    """The same rows, in PostgreSQL's form of that release's schema."""
    old, new = MetaData(), MetaData()
    with (
        create_engine(f"sqlite:///{path}").connect() as source,
        closing(Database(settings)) as database,
        database.write() as target,
    ):
        revision = source.scalar(text("SELECT version_num FROM alembic_version"))
        command.upgrade(alembic_config(target), revision)
        old.reflect(source)
        new.reflect(target)
        for table in old.sorted_tables:
            target.execute(new.tables[table.name].delete())
            for row in source.execute(table.select()).mappings():
                target.execute(new.tables[table.name].insert(), row)
        for sequence in target.scalars(text("SELECT sequencename FROM pg_sequences")).all():
            target.execute(text("SELECT setval(:name, 1000)"), {"name": sequence})


# These are in the formats 1, 1, 2, 2 and 3. A commit's own code wrote its namesake.
@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ("sqlite", "0.1.0"),
        ("postgresql", "158ea61"),
        ("sqlite", "2da1bde"),
        ("postgresql", "2da1bde"),
        ("sqlite", "7522cd1"),
    ],
    indirect=["settings"],
)
def test_a_released_database_opens_whole_and_its_batches_finish(settings, tmp_path, name):
    expected = json.loads(gzip.decompress((RELEASED / f"{name}.json.gz").read_bytes()))
    options = {"database_url": settings.database_url, "broker_url": "embedded", "lease_seconds": 4}
    with Service(tmp_path, **options) as service:
        service.data_dir.mkdir()
        path = service.data_dir / "facetlp.db"
        path.write_bytes(gzip.decompress((RELEASED / f"{name}.db.gz").read_bytes()))
        with closing(sqlite3.connect(path)) as stored:
            is_sweep = dict(stored.execute("SELECT id, sweep FROM batches WHERE finished < total"))
            [(held,)] = stored.execute("SELECT kind FROM steps WHERE token IS NOT NULL")
        assert is_sweep.keys() == expected["unfinished"].keys()
        assert set(is_sweep.values()) == {True, False} and held in ("prepare", "search")
        if settings.database_url:
            copy_to_postgresql(path, service.settings)
        service.start(workers=1)
        service.http.headers["Authorization"] = f"Bearer {KEY}"
        for address, answer in expected["answers"].items():
            assert holds(service.get(address), answer), address
        for batch, records in expected["records"].items():
            assert holds(service.results({"id": batch}, include="slacks,names"), records), batch
            for page in (f"/batches/{batch}", f"/batches/{batch}/findings", f"/jobs/{batch}-0"):
                assert service.http.get(service.url + page).status_code == 200, page
        for batch, twin in expected["unfinished"].items():
            for found, record in zip(
                service.results({"id": batch}), expected["records"][twin], strict=True
            ):
                assert (found["name"], found["status"]) == (record["name"], record["status"])
                assert found["objective"] == pytest.approx(record["objective"])
                assert found.get("outputs") == pytest.approx(record.get("outputs"))
            ended, its_twin = (service.get(f"/batches/{one}") for one in (batch, twin))
            assert (ended["state"], ended["counts"]) == ("done", its_twin["counts"])
