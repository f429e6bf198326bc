"""Serving the application with gunicorn. Threads carry the long polls, which only sleep."""

import contextlib
import gc
import resource
import socket
import time
from typing import Any

import msgspec
from flask import Flask
from gunicorn import util
from gunicorn.app.base import BaseApplication
from gunicorn.http.errors import LimitRequestHeaders, LimitRequestLine
from gunicorn.workers.gthread import ThreadWorker

from facetlp.settings import Settings
from facetlp.web.connections import MEMORY, Capacity, ClientSocket, drop_slowest
from facetlp.web.errors import MEDIA_TYPE, problem

# gunicorn allows no more. A `name` of 500 four-byte characters takes 6,000 when it is escaped.
_REQUEST_LINE_BYTES = 8190
_HEALTH_PATHS = ("/healthz", "/readyz")
# These threads read request headers, wait for a turn, or answer health checks.
_SPARE_THREADS = 768

_TOO_LONG: dict[type, tuple[int, str]] = {
    LimitRequestLine: (414, f"The address is longer than {_REQUEST_LINE_BYTES:,} bytes."),
    LimitRequestHeaders: (431, "The request has too many headers, or one that is too long."),
}


def serve(settings: Settings, fd: int, processes: int) -> None:
    """Serve on a socket that is listening already, until SIGTERM or SIGINT."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError):  # the usual soft limit, 1,024, is below our connections
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    _Server(settings, fd, processes).run()


class _Server(BaseApplication):
    def __init__(self, settings: Settings, fd: int, processes: int) -> None:
        self.settings = settings
        threads = settings.web_threads + _SPARE_THREADS
        self._options = {
            "bind": f"fd://{fd}",
            "workers": processes,
            "worker_class": _GuardedWorker,
            "threads": threads,
            "worker_connections": 2 * threads,
            "keepalive": 30,
            "timeout": 120,
            "graceful_timeout": 3,
            "limit_request_line": _REQUEST_LINE_BYTES,
            "forwarded_allow_ips": "",  # only FACETLP_BEHIND_PROXY makes us trust a proxy
            "sendfile": False,  # it would go round ClientSocket's clock
            "loglevel": "warning",
            "control_socket_disable": True,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        from facetlp.web.app import create_app  # after the fork, with its connections

        app = create_app(self.settings)
        gc.freeze()  # or each full collection would go through all the libraries' objects
        return app


class _GuardedWorker(ThreadWorker):
    """gunicorn's threaded worker, which by itself would wait for a client for ever."""

    def init_process(self) -> None:
        self._clients: set[ClientSocket] = set()  # those that have a thread, or wait for one
        self._turns = Capacity(self.app.settings.web_threads)
        super().init_process()

    def notify(self) -> None:
        """gunicorn's main loop calls this at least once a second."""
        super().notify()
        clients = self._clients.copy()
        for client in clients:
            if client.silence > self.app.settings.client_timeout_seconds:
                client.drop()
        if (excess := len(clients) - self.cfg.threads) > 0:
            drop_slowest(clients, excess)

    def enqueue_req(self, conn: Any) -> None:
        if not isinstance(conn.sock, ClientSocket):
            conn.sock = ClientSocket(conn.sock)
            conn.data_ready = True  # so that even the wait for its first byte is on our clock
        conn.sock.asked_at = time.monotonic()
        self._clients.add(conn.sock)
        super().enqueue_req(conn)

    def handle(self, conn: Any) -> bool:
        try:
            if keep_alive := super().handle(conn):
                return keep_alive
            # gunicorn would wait for the client to close, for 2 s, in the thread that accepts.
            with contextlib.suppress(OSError):
                util.close_graceful(
                    socket.fromfd(conn.sock.fileno(), conn.sock.family, conn.sock.type)
                )
                conn.sock.shutdown(socket.SHUT_RD)
            return False
        finally:
            self._clients.discard(conn.sock)

    def handle_request(self, req: Any, conn: Any) -> bool:
        turns = 0 if req.path in _HEALTH_PATHS else 1
        with self._turns.holding(conn.sock, turns), MEMORY.holding(conn.sock, 0):
            return super().handle_request(req, conn)

    def handle_error(self, req: Any, client: socket.socket, addr: Any, exc: Exception) -> None:
        if type(exc) not in _TOO_LONG:
            return super().handle_error(req, client, addr, exc)
        error = problem(*_TOO_LONG[type(exc)])
        data = msgspec.json.encode(error)
        head = (
            f"HTTP/1.1 {error.status} {error.title}\r\nConnection: close\r\n"
            f"Content-Type: {MEDIA_TYPE}\r\nContent-Length: {len(data)}\r\n\r\n"
        )
        with contextlib.suppress(OSError):
            client.sendall(head.encode() + data)
