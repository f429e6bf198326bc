"""`facetlp up` and its processes."""

import json
import signal
import socket
from contextlib import closing

import psutil
import pytest

from facetlp.cli.listening import listen
from facetlp.store.database import Database
from facetlp.store.tables import batches
from tests.harness.rows import rows_in
from tests.harness.servers import alive, until
from tests.harness.service import Service
from tests.service.problems import WORKSHOP, family


def test_a_connection_made_before_the_server_starts_does_not_delay_small_answers():
    with (
        listen("127.0.0.1", 0, has_keys=False) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as connection,
    ):
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_port_in_use_gets_a_clear_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = Service(tmp_path).run("up", "--port", port)
    assert outcome.returncode != 0
    assert f"Port {port} is already in use" in outcome.stderr and "Traceback" not in outcome.stderr


@pytest.mark.parametrize(
    "setting",
    [{"lease_seconds": "soon"}, {"database_url": "mysql://x"}, {"broker_url": "amqp://x"}],
)
def test_a_bad_setting_is_named(tmp_path, setting):
    outcome = Service(tmp_path, **setting).run("up", "--port", 0)
    assert outcome.returncode != 0
    assert f"FACETLP_{next(iter(setting)).upper()}" in outcome.stderr
    assert "Traceback" not in outcome.stderr


def test_every_signal_stops_every_part_and_results_outlive_them(tmp_path):
    with Service(tmp_path) as service:
        jobs = []
        for how, code in ((signal.SIGTERM, 0), (signal.SIGKILL, -9), (signal.SIGINT, 0)):
            up = service.up(workers=1)
            jobs.append(service.solve(WORKSHOP))
            assert [service.get(f"/jobs/{job['id']}") for job in jobs] == jobs
            parts = psutil.Process(up.pid).children(recursive=True)
            service.http.close()
            up.send_signal(how)
            assert up.wait(30) == code
            until(lambda parts=parts: not alive(parts), 20, "the parts to end")


def test_with_nothing_but_python_it_runs_and_replaces_parts_that_die(tmp_path):
    with Service(tmp_path, log_format="json") as service:
        service.environ["PATH"] = str(tmp_path)
        up = service.up(workers=1)
        assert "Broker: embedded" in service.log
        for part in psutil.Process(up.pid).children():
            part.kill()
        until(lambda: service.log.count("starting it again") == 2)
        service.http.close()
        until(lambda: service.log.count('"message": "ready"') == 2)
        job = service.solve(WORKSHOP)
        assert job["result"]["objective"] == pytest.approx(10)
        until(lambda: "pack finished" in service.log)
        lines = [json.loads(line) for line in service.log.splitlines() if line.startswith("{")]
        assert [line["job"] for line in lines if line["message"] == "pack finished"] == [job["id"]]


def test_deleting_and_retention_give_the_space_back(tmp_path):
    def on_disk():
        return sum(path.stat().st_size for path in service.data_dir.glob("facetlp.db*"))

    problems = family("production", 4000, 10, 20)
    with Service(tmp_path, retention_days=1, lease_seconds=4) as service:
        service.start(workers=1)
        batch = service.submit(problems, wait=120)
        assert on_disk() > 6_000_000
        service.request("DELETE", f"/batches/{batch['id']}", 204)
        assert on_disk() < 1_500_000
        kept = service.submit(problems, wait=120)
        assert service.get(f"/batches/{kept['id']}")["state"] == "done"
        with closing(Database(service.settings)) as database, database.write() as connection:
            connection.execute(batches.update().values(finished_at=batches.c.finished_at - 86400))
        until(lambda: not any(rows_in(service).values()) and on_disk() < 1_500_000)
        service.request("GET", f"/batches/{kept['id']}", 404)
