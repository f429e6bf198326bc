"""Private Redis and PostgreSQL servers on loopback, for tests and benchmarks."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import psycopg
import redis


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition, seconds=60, what="a condition"):
    """Poll until the condition gives something true, and return that."""
    start = time.monotonic()
    while not (value := condition()):
        if (waited := time.monotonic() - start) > seconds:
            raise TimeoutError(f"gave up waiting for {what} after {seconds} s")
        time.sleep(min(0.02 + waited / 20, 0.2))  # asking costs the CPU that others need
    return value


def alive(processes):
    """Those of these psutil processes that still run."""
    running = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                running.append(process)
    return running


class Server:
    """A process with a folder and a port that outlive its restarts."""

    stop_signal = signal.SIGTERM

    def __init__(self, options):
        self.options = options
        self.folder = Path(tempfile.mkdtemp(prefix="facetlp-test-"))
        self.port = free_port()
        self.process = None

    def launch(self, command, **options):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=self.folder, **options
            )
        until(self.answers, what=command[0])

    def stop(self, how=None):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how or self.stop_signal)
            self.process.wait(30)

    def kill(self):
        """kill -9 the server and every process of it."""
        family = [psutil.Process(self.process.pid)]
        family += family[0].children()
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()
        until(lambda: not alive(family), what="the server to die")

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Redis(Server):
    program = shutil.which("redis-server") or shutil.which("valkey-server")

    def __init__(self, options=("--save", "")):
        super().__init__(options)

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        self.launch([self.program, "--bind", "127.0.0.1", "--port", str(self.port), *self.options])

    def client(self):
        return redis.Redis.from_url(self.url)

    def answers(self):
        try:
            with self.client() as client:
                return client.ping()
        except redis.RedisError:
            return False


def _postgresql_folder():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class PostgreSQL(Server):
    programs = _postgresql_folder()
    stop_signal = signal.SIGINT  # a fast shutdown; SIGQUIT is a crash

    def __init__(self, options=("-c", "max_connections=300"), password="test"):
        super().__init__(options)
        self.password = password
        self.as_user = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(self.folder, "nobody")
            self.as_user = {"user": "nobody"}

    def url(self, database="postgres"):
        return f"postgresql://facetlp:{self.password}@127.0.0.1:{self.port}/{database}"

    def start(self):
        data = self.folder / "data"
        if not data.exists():
            (self.folder / "password").write_text(self.password)
            access = ["--username=facetlp", "--pwfile=password", "--auth=scram-sha-256"]
            subprocess.run(
                [
                    self.programs / "initdb",
                    *access,
                    "--encoding=UTF8",
                    "--locale=C",
                    "--no-sync",
                    data,
                ],
                check=True,
                capture_output=True,
                cwd=self.folder,
                **self.as_user,
            )
        place = ["-D", data, "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self.launch([self.programs / "postgres", *place, *self.options], **self.as_user)

    def answers(self):
        try:
            psycopg.connect(self.url(), connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True

    def execute(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(statement)
