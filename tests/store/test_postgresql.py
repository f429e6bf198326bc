"""PostgreSQL as it is met in practice: pooled, read-only, far away, or in another encoding."""

import contextlib
import random
import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing

import psycopg
import pytest
from alembic import command
from sqlalchemy import make_url, text

from facetlp.errors import InputError
from facetlp.schema.stored import Chunk
from facetlp.settings import Settings
from facetlp.store import blobs, keys, overflow, results
from facetlp.store.database import Database, StoreUnavailable
from facetlp.store.migrate import NoDatabase, SchemaError, alembic_config, migrate
from facetlp.web.app import create_app
from tests.harness.servers import Server, accepts
from tests.harness.service import Service
from tests.service.problems import WORKSHOP
from tests.store.work import submit


def opened(url, **settings):
    return closing(Database(Settings(database_url=url, **settings)))


def on_port(url, port):
    return make_url(url).set(port=port).render_as_string(hide_password=False)


class PgBouncer(Server):
    """A pooler in transaction mode, with fewer sessions than it will have clients."""

    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")

    def __init__(self, postgresql):
        super().__init__(())
        self.postgresql = postgresql

    def start(self):
        (self.folder / "users").write_text(f'"facetlp" "{self.postgresql.password}"')
        (self.folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.postgresql.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        self.folder.chmod(0o755)
        self.launch([self.program, "ini"], **self.postgresql.as_user)

    def answers(self):
        return accepts(self.port)


@pytest.mark.skipif(not PgBouncer.program, reason="PgBouncer is not installed")
def test_the_service_runs_through_pgbouncer_on_sql_ascii(postgresql, new_postgresql, tmp_path):
    direct = new_postgresql("ENCODING SQL_ASCII TEMPLATE template0")
    with PgBouncer(postgresql) as pooler:
        url = on_port(direct, pooler.port)
        with Service(tmp_path, database_url=url, broker_url="embedded") as service:
            service.start(workers=1)
            jobs = [service.solve(WORKSHOP) for _ in range(12)]  # psycopg prepares after five
            assert [job["result"]["objective"] for job in jobs] == [pytest.approx(10)] * 12
            batch = service.submit([WORKSHOP] * 3, name="стол 表", wait=60)
            assert (batch["name"], batch["counts"]) == ("стол 表", {"optimal": 3})
            service.request("DELETE", f"/batches/{batch['id']}", 204)
            assert "Traceback" not in service.log and "unavailable" not in service.log
        with psycopg.connect(url, autocommit=True, client_encoding="utf8") as other_client:
            for _ in range(2):
                assert other_client.execute("SHOW synchronous_commit").fetchone() == ("on",)


def test_a_new_latin1_database_is_refused_and_a_released_one_opens(new_postgresql):
    with opened(new_postgresql("ENCODING LATIN1 TEMPLATE template0")) as database:
        with pytest.raises(SchemaError, match=r"encoding is LATIN1.*UTF8"):
            migrate(database)
        with database.write() as connection:
            command.upgrade(alembic_config(connection), "1")
        migrate(database)
        keys.create(database, "Zoë", admin=False)
        with pytest.raises(InputError, match="not in UTF8"):
            keys.create(database, "Зоя", admin=False)
        assert [key.name for key in keys.listed(database)] == ["Zoë"]


def test_an_empty_database_is_left_empty_unless_it_may_be_created(new_postgresql):
    with opened(new_postgresql()) as database:
        with pytest.raises(NoDatabase, match=r"facetlp:\*\*\*@127"):
            migrate(database, create=False)
        with database.read() as connection:
            assert not connection.scalar(text("SELECT count(*) FROM pg_stat_user_tables"))


def test_a_read_only_server_gives_503_until_it_is_writable(postgresql, new_postgresql, tmp_path):
    url = new_postgresql()
    with opened(url) as database:
        migrate(database)
    switch = f"ALTER DATABASE {database.url.database} SET default_transaction_read_only = "
    postgresql.execute(switch + "on")
    settings = Settings(data_dir=str(tmp_path), database_url=url, broker_url="embedded")
    client = create_app(settings).test_client()
    readiness = client.get("/readyz")
    assert (readiness.status_code, readiness.json["detail"]) == (503, "The database is read-only.")
    assert client.get("/api/v1/batches").status_code == 200
    postgresql.execute(switch + "off")  # the open connection stays read-only, as on a standby
    answers = [client.post("/api/v1/batches", json=[WORKSHOP]) for _ in range(2)]
    assert [answer.status_code for answer in answers] == [503, 202]


@contextlib.contextmanager
def slow_link(port, bytes_a_second):
    """The port of a relay for one connection."""

    def copy(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(2**14):
                time.sleep(len(data) / bytes_a_second)
                target.sendall(data)

    def relay():
        with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
            threading.Thread(target=copy, args=(near, far), daemon=True).start()
            copy(far, near)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield listener.getsockname()[1]


def test_a_slow_write_outlives_the_lease_and_a_frozen_one_does_not(
    postgresql, new_postgresql, monkeypatch
):
    monkeypatch.setattr(overflow, "PART_BYTES", 2**16)
    url, data = new_postgresql(), random.Random(0).randbytes(1_500_000)
    with opened(url) as database:
        migrate(database)
        with (
            slow_link(postgresql.port, 10**6) as port,
            opened(on_port(url, port), lease_seconds=1) as far,
        ):
            for _ in range(6):  # once the insert is prepared, its value is the first thing sent
                submit(far)
            batch_id, _ = submit(far, data=data)
            with pytest.raises(StoreUnavailable), far.write():
                time.sleep(1.3)
        assert results.load_chunk(database, batch_id, 0).data == data


def test_an_upgrade_splits_large_values_and_a_dump_restores_them(postgresql, new_postgresql):
    data = random.Random(0).randbytes(2**20 + 1) * 65
    source, target = new_postgresql(), new_postgresql()
    with opened(source) as database:
        with database.write() as connection:
            command.upgrade(alembic_config(connection), "1")
            row = "'b', '', 0, NULL, true, false, 'exact', 'needed', NULL, 1, true, 'open', false"
            connection.execute(text(f"INSERT INTO batches VALUES ({row}{', 0' * 14})"))
            blob = {"data": blobs.dump(Chunk("lines", 1, data))}
            connection.execute(text("INSERT INTO inputs VALUES ('b', 0, :data)"), blob)
        migrate(database)
    dump = [postgresql.programs / "pg_dump", "--format=custom", "--compress=0", source]
    saved = subprocess.run(dump, check=True, capture_output=True).stdout
    subprocess.run([postgresql.programs / "pg_restore", "-d", target], input=saved, check=True)
    with opened(target) as database, database.read() as connection:
        assert connection.scalar(text("SELECT length(data) FROM inputs")) < 17 * 2**20
        assert results.load_chunk(database, "b", 0).data == data
