"""A request that was not accepted leaves nothing behind."""

import signal
import socket

import pytest

from tests.harness.rows import rows_in
from tests.harness.servers import until


@pytest.fixture(autouse=True)
def at_rest(cluster):
    """These tests count rows, so the work that earlier tests left must have ended."""
    until(lambda: not any(map(rows_in(cluster.service).get, ("steps", "scratch"))), 120)


def begin_upload(service, work, chunked=False):
    """Send most of a large upload, and wait until workers have solved some of it."""
    before, part = rows_in(service), work * 3
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    length = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(part) + len(work)}"
    head = f"POST /api/v1/batches HTTP/1.1\r\nHost: localhost\r\n{length}\r\n"
    connection.sendall(f"{head}Content-Type: application/x-ndjson\r\n\r\n".encode())
    connection.sendall(b"%x\r\n%b\r\n" % (len(part), part) if chunked else part)
    until(lambda: rows_in(service)["results"] > before["results"])
    return connection


@pytest.mark.parametrize("chunked", [False, True], ids=["declared length", "chunked"])
def test_an_upload_cut_off_at_the_end_of_a_line(cluster, work, chunked):
    service = cluster.service
    before, listed = rows_in(service), service.get("/batches")["total"]
    with begin_upload(service, work, chunked) as connection:
        assert service.get("/batches")["total"] == listed
        connection.shutdown(socket.SHUT_WR)
        answer = connection.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 400") and b"not accepted" in answer
    assert rows_in(service) == before


def test_the_web_process_killed_in_mid_upload(cluster, work):
    before = rows_in(cluster.service)
    with begin_upload(cluster.service, work):
        cluster.service.signal(cluster.web, signal.SIGKILL)
    until(lambda: rows_in(cluster.service) == before)


def test_a_slow_upload_is_not_taken_for_a_dead_one(cluster, work):
    service = cluster.service
    cluster.set("pace", 0)
    with begin_upload(service, work) as connection:
        connection.settimeout(2 * service.settings.lease_seconds)
        with pytest.raises(TimeoutError):
            connection.recv(1)
        connection.settimeout(60)
        connection.sendall(work)
        assert connection.recv(100).startswith(b"HTTP/1.1 202")
    newest = service.get("/batches")["batches"][0]
    assert service.get(f"/batches/{newest['id']}", wait=120)["finished"] == 4 * work.count(b"\n")
