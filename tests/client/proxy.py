"""A proxy on loopback that stands before a real service and spoils chosen requests."""

import http.client
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

HOP_HEADERS = {"host", "connection", "transfer-encoding", "content-length"}


@dataclass
class Fault:
    """Spoils the next request whose method and path contain `match`."""

    match: str
    refuse: int | None = None  # answer with this status, and do not forward
    headers: dict = field(default_factory=dict)
    cut_upload: bool = False
    lose_answer: bool = False
    cut_after: int | None = None  # bytes of the answer
    clean_end: bool = False  # the cut answer looks complete


@dataclass
class Seen:
    request: str
    headers: dict
    time: float


class FaultyProxy(ThreadingHTTPServer):
    def __init__(self, service_url):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.service = urlsplit(service_url).netloc
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.faults = []
        self.seen = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def requests(self, match):
        return [seen for seen in self.seen if match in seen.request]

    def fault_for(self, request):
        fault = next((fault for fault in self.faults if fault.match in request), None)
        if fault:
            self.faults.remove(fault)
        return fault or Fault("")


class Forwarder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def forward(self):
        request = f"{self.command} {self.path}"
        self.server.seen.append(Seen(request, dict(self.headers), time.time()))
        fault = self.server.fault_for(request)
        self.close_connection = True
        size = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(size // 2 if fault.cut_upload else size)
        if fault.refuse:
            return self.answer(fault.refuse, fault.headers, b"<h1>Not now</h1>", fault)
        headers = {k: v for k, v in self.headers.items() if k.lower() not in HOP_HEADERS}
        upstream = http.client.HTTPConnection(self.server.service, timeout=120)
        try:
            upstream.request(self.command, self.path, body, headers | {"Content-Length": str(size)})
            if not fault.cut_upload:
                response = upstream.getresponse()
                data = response.read()
                if not fault.lose_answer:
                    self.answer(response.status, response.headers, data, fault)
        finally:
            upstream.close()

    do_GET = do_POST = do_DELETE = forward

    def answer(self, status, headers, data, fault):
        sent = data[: fault.cut_after]
        self.send_response(status)
        for name, value in headers.items():
            if name.lower() not in HOP_HEADERS:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(sent if fault.clean_end else data)))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(sent)

    def log_message(self, *_):
        pass
