"""Clients that stall are dropped, and leave room for the others."""

import contextlib
import socket
import time

import psutil
import pytest

from tests.harness.rows import rows_in
from tests.harness.servers import until
from tests.harness.service import Service

HEAD = b"POST /api/v1/batches HTTP/1.1\r\nHost: localhost\r\n"
LINES = HEAD + b"Content-Type: application/x-ndjson\r\n"
STALLS = {
    "silent": b"",
    "in the headers": HEAD,
    "in a body": LINES + b'Content-Length: 999\r\n\r\n{"c": [1]}\n',
    "in a chunked body": LINES + b'Transfer-Encoding: chunked\r\n\r\nb\r\n{"c": [1]}\n\r\n',
    "in a form": HEAD
    + b"Content-Type: multipart/form-data; boundary=x\r\nContent-Length: 999\r\n\r\n--x\r\n",
    "instead of closing": b"GET /healthz HTTP/1.0\r\n\r\n",
}


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("impatient")
    with Service(folder, broker_url="embedded", client_timeout_seconds=1.5) as service:
        service.start()
        yield service


@contextlib.contextmanager
def clients(service, requests):
    """Open a connection for each request, and send it."""
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(socket.socket()) for _ in requests]
        for connection, data in zip(opened, requests, strict=True):
            connection.settimeout(30)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
            connection.connect(("127.0.0.1", service.port))
            connection.sendall(data)
        yield opened


def rest_of(connection):
    return connection.makefile("rb").read()


def download(batch, query):
    path = f"/api/v1/batches/{batch['id']}/results?{query}"
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


def test_a_stalled_request_is_dropped_and_nothing_of_it_kept(impatient):
    before = rows_in(impatient)
    with clients(impatient, list(STALLS.values())) as opened:
        assert [rest_of(one)[9:12] for one in opened] == [b""] * 5 + [b"200"]
    assert rows_in(impatient) == before
    assert "Traceback" not in impatient.log


def test_a_slow_upload_is_not_dropped_but_a_stalled_download_is(impatient):
    batch = impatient.submit([{"c": [1], "name": "n" * 500}] * 4000)
    dropped = impatient.log.count("dropped a client")
    upload = LINES + b"Connection: close\r\nContent-Length: 44\r\n\r\n"
    with clients(impatient, [upload, download(batch, "format=csv")]) as (slow, stalled):
        for _ in range(4):
            time.sleep(0.7)
            slow.sendall(b'{"c": [1]}\n')
        assert rest_of(slow).startswith(b"HTTP/1.1 202")
        until(lambda: impatient.log.count("dropped a client") > dropped)
        assert 0 < rest_of(stalled).count(b"pending") < 4000


def test_hundreds_of_stalled_uploads_leave_room_for_others(service):
    """There are more of them than threads, and their timeout of a minute is far off."""
    requests = [STALLS["in a body"]] * 300 + list(STALLS.values()) * 20
    with clients(service, requests):
        assert service.http.get(f"{service.url}/healthz", timeout=10).ok
        job = service.http.post(f"{service.url}/api/v1/jobs?wait=20", json={"c": [1]}, timeout=25)
        assert job.json()["result"]["objective"] == 0


def test_long_polls_do_not_silence_the_health_checks(tmp_path):
    with Service(tmp_path, broker_url="embedded", web_threads=2) as service:
        service.start()
        with clients(service, [download(service.submit([{"c": [1]}]), "wait=60")] * 4):
            for _ in range(5):
                assert service.http.get(f"{service.url}/healthz", timeout=10).ok


def test_stalled_downloads_share_a_bounded_memory(service):
    batch = service.submit([{"c": [1] * 20_000, "name": "n" * 1000}], wait=120)
    (master,) = (
        child
        for child in psutil.Process(service.processes[0].pid).children()
        if "web" in child.cmdline()
    )
    (web,), used = master.children(), []
    before, dropped = web.memory_info().rss, service.log.count("dropped a client")

    def some_were_dropped():
        used.append(web.memory_info().rss - before)
        return service.log.count("dropped a client") > dropped

    with clients(service, [download(batch, "format=csv&layout=long")] * 60):
        until(some_were_dropped, 30)
    assert max(used) < 250 * 2**20
    table = service.request("GET", f"/batches/{batch['id']}/results?format=csv&layout=long", 200)
    assert table.content.count(b"n" * 1000) == 20_000
