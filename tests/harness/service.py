"""facetlp's own commands as real processes, and plain HTTP to talk to them."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import requests

from facetlp.settings import Settings
from facetlp.store.database import Database
from facetlp.store.migrate import migrate
from tests.harness.forking import Forked, run_forked
from tests.harness.servers import free_port, until

FACETLP = [sys.executable, "-P", "-m", "facetlp"]
MAIN = "from facetlp.cli import main; main(prog_name='facetlp')"
NDJSON = {"Content-Type": "application/x-ndjson"}


def jsonl(problems):
    return "".join(json.dumps(problem) + "\n" for problem in problems).encode()


class Service:
    """One deployment: its settings, its port, and whichever processes have been started for it.

    `settings` are named as in `Settings`, such as `broker_url` or `lease_seconds`.
    """

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.environ = {k: v for k, v in os.environ.items() if not k.startswith("FACETLP_")}
        for name, value in {"data_dir": self.data_dir, **settings}.items():
            self.environ[f"FACETLP_{name.upper()}"] = str(value)
        self.processes = []
        self.redis = self.postgresql = None
        self.http = requests.Session()
        self.http.trust_env = False

    @property
    def settings(self):
        return Settings.from_env(self.environ)

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def spawn(self, *arguments, command=FACETLP, **options):
        """Start a command in a new interpreter, and in a process group of its own."""
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen(
                [*command, *map(str, arguments)],
                **{"env": self.environ, "cwd": self.folder, **options},
                stdout=log,
                stderr=log,
                process_group=0,
            )
        self.processes.append(process)
        return process

    def fork(self, *arguments, code=MAIN, env=None, cwd=None):
        """Start a command like `spawn`, but with its imports done, which saves seconds."""
        log = self.folder / "log"
        log.touch()
        process = Forked(code, arguments, env or self.environ, cwd or self.folder, log, log)
        self.processes.append(process)
        return process

    def run(self, *arguments):
        """Run a forked command to its end."""
        return run_forked(MAIN, arguments, self.environ, self.folder)

    def start(self, workers=0):
        """Fork a web server, and that many workers."""
        self.fork("web", "--port", self.port)
        self.wait_for_web()
        if workers:
            self.fork("worker", "--workers", workers)
            self.wait_ready(workers)

    def migrate(self):
        """Make the database, without the cost of starting a command."""
        with contextlib.closing(Database(self.settings)) as database:
            migrate(database)

    def up(self, workers=2):
        process = self.spawn("up", "--port", self.port, "--workers", workers)
        self.wait_ready(workers)
        return process

    def web(self, **options):
        """The web server alone."""
        process = self.spawn("web", "--port", self.port, **options)
        self.wait_for_web()
        return process

    def wait_for_web(self):
        def alive():
            with contextlib.suppress(requests.RequestException):
                return self.http.get(f"{self.url}/healthz", timeout=5).ok

        until(alive, 120, "the web server")

    def wait_ready(self, workers=1):
        def ready():
            with contextlib.suppress(requests.RequestException):
                return (
                    self.http.get(f"{self.url}/readyz", timeout=5).json().get("workers", 0)
                    >= workers
                )

        try:
            until(ready, 240, "the service")
        except TimeoutError as error:
            raise TimeoutError(f"{error}\n{self.log[-4000:]}") from None

    def signal(self, process, number):
        """Signal a process that we started, and its children."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, number)
        if number == signal.SIGKILL:
            process.wait()

    def stop(self):
        self.http.close()
        self.processes = [process for process in self.processes if process.returncode is None]
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(20)
            self.signal(process, signal.SIGKILL)
        self.processes.clear()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def request(self, method, path, expect=None, **options):
        """A call under /api/v1. With `expect`, any other status fails the test."""
        response = self.http.request(method, f"{self.url}/api/v1{path}", timeout=330, **options)
        assert expect in (None, response.status_code), (response.status_code, response.text[:2000])
        return response

    def get(self, path, **params):
        return self.request("GET", path, 200, params=params).json()

    def solve(self, problem, **params):
        """One job, finished."""
        return self.request(
            "POST", "/jobs", 202, json=problem, params={"wait": 120, **params}
        ).json()

    def submit(self, problems, **params):
        """A batch, accepted. `problems` are dicts, or JSONL already."""
        data = problems if isinstance(problems, bytes) else jsonl(problems)
        return self.request(
            "POST", "/batches", 202, data=data, headers=NDJSON, params=params
        ).json()

    def upload(self, files, **params):
        """A batch from (field, file name, bytes) triples, accepted."""
        parts = [(field, (name, data)) for field, name, data in files]
        return self.request("POST", "/batches", 202, files=parts, params=params).json()

    def results(self, batch, **params):
        """A batch's records, once it has finished."""
        return [json.loads(line) for line in self._lines(batch, params)]

    def exact_results(self, batch):
        """The records' very bytes, less the batch's id."""
        return [
            line.replace(batch["id"].encode(), b"") for line in self._lines(batch, {"wait": 120})
        ]

    def waiting_messages(self):
        if self.redis is None:
            return len(list(self.data_dir.glob("broker/messages/*")))
        with self.redis.client() as client:
            return sum(client.llen(queue) for queue in client.keys("facetlp*"))

    def drop_messages(self):
        """Flush the broker, and say how many messages that lost."""
        lost = self.waiting_messages()
        if self.redis is None:
            for message in self.data_dir.glob("broker/messages/*"):
                message.unlink()
        else:
            with self.redis.client() as client:
                client.flushall()
        return lost

    def _lines(self, batch, params):
        path, params = f"/batches/{batch['id']}/results", {"wait": 240, **params}
        lines = self.request("GET", path, 200, params=params).content.splitlines()
        return [line for line in lines if line]
