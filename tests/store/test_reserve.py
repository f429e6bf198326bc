"""Cancelling and deleting on a disk that is full."""

import base64
import random
import shutil
from contextlib import closing, contextmanager

import pytest

from facetlp.settings import Settings
from facetlp.store import packs, tables
from facetlp.store.database import Database
from facetlp.store.migrate import migrate
from facetlp.web.app import create_app
from tests.harness.disks import database_on, fill, small_disk
from tests.harness.service import NDJSON
from tests.store.work import upload


@pytest.fixture
def disk():
    with small_disk(megabytes=56) as folder:
        yield folder


@pytest.fixture(params=["sqlite", "postgresql"])
def settings(request, disk, tmp_path):
    if request.param == "sqlite":
        yield Settings(data_dir=str(disk / "data"), broker_url="embedded")
        return
    server = request.getfixturevalue("postgresql")
    url = database_on(disk, server)
    yield Settings(data_dir=str(tmp_path), database_url=url, broker_url="embedded")
    server.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")


@contextmanager
def web(settings):
    """One life of the web process, without workers."""
    with closing(Database(settings)) as database:
        migrate(database)
    app = create_app(settings)
    with closing(app.extensions["facetlp"].database) as database:
        yield app.test_client(), database


def submit(client, lines):
    """The web process stores these lines of 200 KB without reading them. They do not compress."""
    line = b'{"c": [1], "name": "' + base64.b64encode(random.Random(0).randbytes(150_000)) + b'"}\n'
    return client.post("/api/v1/batches", data=line * lines, headers=NDJSON)


def submit_until_refused(client):
    accepted = []
    for lines in (20, 1):
        while (answer := submit(client, lines)).status_code == 202:
            accepted.append(answer.json["id"])
        assert answer.status_code == 507
    return accepted


@pytest.mark.parametrize("cause", ["its own batches", "another program"])
def test_cancel_and_delete_work_on_a_full_disk_after_a_restart(settings, disk, cause):
    with web(settings) as (client, database):
        # Cancelling rewrites a row for each of these packs, which takes space.
        waiting, _ = upload(database, chunks=1)
        with database.write() as connection:
            packs.add(connection, waiting, 0, False, list(range(1, 2001)))
            connection.execute(tables.batches.update().values(total=2000, phase="open"))
        large = [submit(client, 20).json["id"] for _ in range(2)]
        if cause == "its own batches":
            large += submit_until_refused(client)
            assert shutil.disk_usage(disk).free < 5 * 2**20
    if cause == "another program":
        fill(disk)
    with web(settings) as (client, _):
        large += submit_until_refused(client)
        readiness = client.get("/readyz")
        assert readiness.status_code == 503 and "disk is full" in readiness.json["detail"]
        cancelled = client.post(f"/api/v1/batches/{waiting}/cancel")
        assert (cancelled.status_code, cancelled.json["counts"]) == (200, {"cancelled": 2000})
        for batch in large:
            assert client.delete(f"/api/v1/batches/{batch}").status_code == 204
        assert sum(file.stat().st_size for file in disk.glob("data/facetlp.db*")) < 2**21
        assert "disk" not in client.get("/readyz").text
        assert submit(client, 5).status_code == 202
