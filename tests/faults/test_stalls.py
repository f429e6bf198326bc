"""A worker that lives on but gets no messages is not counted, and puts itself right."""

import signal
import socket
from pathlib import Path

import psutil
import pytest

from facetlp.dispatch.broker import check_redis
from facetlp.settings import Settings, SettingsError
from tests.harness.servers import Redis, free_port, until
from tests.harness.service import Service
from tests.service.problems import WORKSHOP

STALLED = "messages wait, but none arrives"

on_redis = pytest.mark.parametrize("stack", ["postgresql"], indirect=True)
on_embedded = pytest.mark.parametrize("stack", ["embedded"], indirect=True)
needs_redis = pytest.mark.skipif(not Redis.program, reason="Redis is not installed")


def readiness(service):
    return service.http.get(f"{service.url}/readyz")


@on_redis
def test_steps_that_end_while_redis_is_dead_leave_their_workers_able_to_take_more(
    cluster, under_way
):
    service = cluster.service
    stalls = service.log.count(STALLED)
    service.redis.kill()
    try:
        cluster.release()
        until(lambda: not cluster.held())
        cluster.wait_for_workers(0)
    finally:
        service.redis.start()
    under_way()
    cluster.all_take_work()
    assert service.log.count(STALLED) == stalls


@on_redis
def test_workers_outlive_a_failover(cluster, under_way):
    service = cluster.service
    with socket.create_server(("127.0.0.1", 0)) as primary, service.redis.client() as client:
        client.replicaof(*primary.getsockname())
        try:
            cluster.release()
            cluster.wait_for_workers(0)
            assert "broker" in readiness(service).json()["detail"]
        finally:
            client.replicaof("no", "one")
    under_way()
    assert [worker.poll() for worker in cluster.workers] == [None, None]
    cluster.all_take_work()


@on_embedded
def test_the_embedded_broker_delivers_after_a_reconnect(cluster, under_way):
    service = cluster.service
    stalls, reconnects = service.log.count(STALLED), service.log.count("broker lost")
    (service.data_dir / "broker" / "messages").rename(service.folder / "moved")
    until(lambda: service.log.count("broker lost") > reconnects, what="a reconnect")
    cluster.release()
    under_way()
    cluster.all_take_work()
    assert service.log.count(STALLED) == stalls


def test_workers_that_get_no_messages_are_not_ready_and_reconnect(cluster):
    service = cluster.service
    stalls = service.log.count(STALLED)
    cluster.set("deaf")
    until(lambda: len(list(cluster.rig.glob("deaf-*"))) == 2)
    job = [service.solve(WORKSHOP, wait=0) for _ in range(3)][-1]  # Redis may hand over two
    until(lambda: readiness(service).status_code == 503, 20, "/readyz to fail")
    (cluster.rig / "deaf").unlink()
    assert service.get(f"/jobs/{job['id']}", wait=30)["state"] == "done"
    cluster.all_take_work()
    assert service.log.count(STALLED) >= stalls + 2


@on_embedded
def test_a_worker_whose_main_process_hangs_is_not_counted(cluster):
    cluster.workers[0].send_signal(signal.SIGSTOP)
    try:
        cluster.wait_for_workers(1)
    finally:
        cluster.workers[0].send_signal(signal.SIGCONT)
    cluster.all_take_work()


@on_embedded
def test_a_worker_that_reconnecting_does_not_help_restarts(cluster):
    service = cluster.service
    cluster.restore(workers=1)
    (worker,) = cluster.workers
    cluster.freeze(psutil.Process(worker.pid).children()[0], alone=True)
    cluster.set("restart-after", 1)
    jobs = [service.solve(WORKSHOP, wait=0) for _ in range(2)]
    until(lambda: "restarting it" in service.log, what="the restart")
    (cluster.rig / "restart-after").unlink()
    assert {service.get(f"/jobs/{job['id']}", wait=60)["state"] for job in jobs} == {"done"}
    assert worker.poll() is None


@needs_redis
def test_an_added_worker_follows_up_through_a_restart(tmp_path):
    def own_worker():
        return [one for one in psutil.Process(up.pid).children() if "worker" in one.cmdline()]

    with Service(tmp_path) as service:
        added = None
        for _ in range(2):
            up = service.fork("up", "--port", service.port, "--workers", 1)
            (own,) = until(own_worker)
            own.suspend()  # while it starts, so only the added worker can answer
            added = added or service.fork("worker", "--workers", 1, "--data-dir", service.data_dir)
            service.wait_ready()
            assert service.solve(WORKSHOP, wait=30)["state"] == "done"
            service.http.close()
            up.terminate()
            own.kill()
            up.wait(30)
        assert service.log.count("Broker: Redis") == 2 and service.log.count(": ready") == 1


@pytest.fixture
def old_redis(tmp_path):
    """A copy of the installed program that gives its version as 5.x."""
    with Redis() as redis, redis.client() as client:
        version = client.info("server")["redis_version"].encode()
    program = tmp_path / "redis-server"
    program.write_bytes(Path(Redis.program).read_bytes().replace(version, b"5" + version[1:]))
    program.chmod(0o755)
    return program


@needs_redis
@pytest.mark.parametrize("command", [["up", "--port", 0], ["worker"]], ids=["up", "worker"])
def test_a_redis_that_is_too_old_is_refused_at_start(tmp_path, old_redis, command):
    redis = Redis()
    redis.program = old_redis
    with redis, Service(tmp_path, broker_url=redis.url) as service:
        service.migrate()
        assert service.fork(*command).wait(30) == 1
    assert "The broker is Redis 5." in service.log and "needs Redis 6.2 or later" in service.log
    assert "Traceback" not in service.log


@needs_redis
def test_up_does_without_an_installed_redis_that_is_too_old(tmp_path, old_redis):
    with Service(tmp_path) as service:
        service.environ["PATH"] = str(old_redis.parent)
        service.fork("up", "--port", 0, "--workers", 1)
        until(lambda: "Broker: " in service.log)
        assert "Broker: embedded" in service.log and "needs Redis 6.2 or later" in service.log


@needs_redis
def test_a_redis_cluster_is_refused_at_start(tmp_path):
    redis = Redis(("--save", "", "--cluster-enabled", "yes", "--cluster-port", str(free_port())))
    with redis, pytest.raises(SettingsError, match=r"Redis \d+\.\d+\.\d+ in cluster mode"):
        check_redis(Settings(broker_url=redis.url))
