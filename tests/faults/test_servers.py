"""The broker and the database, failing in mid-batch."""

import signal

import pytest

from tests.harness.rows import rows_in
from tests.harness.servers import until
from tests.service.problems import WORKSHOP


def test_redis_restarted(with_servers, under_way):
    redis = with_servers.service.redis
    redis.kill()
    redis.start()
    with_servers.release()
    under_way()


def test_the_broker_loses_every_message(cluster, under_way):
    assert cluster.service.drop_messages() > 0
    cluster.release()
    under_way()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["cleanly", "by a crash"])
def test_postgresql_restarted(with_servers, under_way, how):
    service = with_servers.service
    service.postgresql.stop(how)
    with_servers.release()
    refusal = service.request("POST", "/jobs", 503, json=WORKSHOP)
    assert "not accepted" in refusal.json()["detail"] and "Retry-After" in refusal.headers
    assert service.http.get(f"{service.url}/readyz").status_code == 503
    service.postgresql.start()
    under_way()


def test_every_message_delivered_twice(cluster, work, calm):
    cluster.set("twice")
    assert cluster.service.exact_results(cluster.service.submit(work)) == calm


def test_the_broker_down_at_submit(with_servers, work, calm):
    service = with_servers.service
    service.redis.kill()
    try:
        batch = service.submit(work)
        assert "broker" in service.http.get(f"{service.url}/readyz").json()["detail"]
    finally:
        service.redis.start()
    assert service.exact_results(batch) == calm


def test_messages_that_only_wait_are_not_sent_again(cluster, under_way):
    service = cluster.service
    job = service.solve(WORKSHOP, wait=0)
    waiting = service.waiting_messages()
    assert service.get(f"/jobs/{job['id']}", wait=6)["state"] == "queued"
    assert service.waiting_messages() == waiting > 0
    cluster.release()
    under_way()
    until(lambda: rows_in(service)["steps"] == rows_in(service)["scratch"] == 0)
