"""A web process and separate workers that a test can hold still, and then break."""

import contextlib
import os
import signal

from facetlp.store import tables
from facetlp.store.database import Database
from tests.harness import rigged
from tests.harness.servers import until
from tests.service.problems import WORKSHOP

RIGGED = f"import runpy; runpy.run_path({rigged.__file__!r}, run_name='__main__')"


class Cluster:
    def __init__(self, service, pace=0.1):
        self.service = service
        self.rig = service.folder / "rig"
        self.rig.mkdir()
        self.pace = pace
        service.environ["RIG"] = str(self.rig)
        service.migrate()
        self.web = None
        self.workers = []

    def restore(self, workers=2):
        """Start whatever is not running, and wait until exactly that many workers are at work."""
        for lever in self.rig.iterdir():
            lever.unlink()
        self.set("pace", self.pace)
        if any(worker.poll() is not None for worker in self.workers):
            # The dead would be listed for some seconds yet. The living sign in again at once.
            with (
                contextlib.closing(Database(self.service.settings)) as db,
                db.write() as connection,
            ):
                connection.execute(tables.workers.delete())
        self.start(workers)
        self.wait_for_workers(workers, 240)
        self.service.wait_ready()

    def wait_for_workers(self, count, seconds=60):
        """Wait until the service counts exactly this many."""
        until(lambda: len(self.service.get("/overview")["workers"]) == count, seconds, "workers")

    def all_take_work(self):
        """Fail unless every worker starts a job. A batch would finish with all but one deaf."""
        self.set("hold")
        jobs = [self.service.solve(WORKSHOP, wait=0) for _ in self.workers]
        self.hold(len(self.workers))
        self.release()
        for job in jobs:
            assert self.service.get(f"/jobs/{job['id']}", wait=60)["state"] == "done"

    def start(self, workers=2):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < workers:
            self.add_worker()
        while len(self.workers) > workers:
            spare = self.workers.pop()
            spare.terminate()
            spare.wait(30)
        if self.web is None or self.web.poll() is not None:
            self.web = self.service.fork("web", "--port", self.service.port, code=RIGGED)
            self.service.wait_for_web()

    def add_worker(self, **settings):
        folder = self.service.folder / f"machine-{len(self.service.processes)}"
        folder.mkdir()
        environ = self.service.environ | {f"FACETLP_{k.upper()}": v for k, v in settings.items()}
        if self.service.postgresql:  # nothing but the two URLs is shared
            environ["FACETLP_DATA_DIR"] = str(folder / "unused")
        worker = self.service.fork("worker", "--workers", 1, code=RIGGED, env=environ, cwd=folder)
        self.workers.append(worker)
        return worker

    def set(self, lever, value=""):
        draft = self.rig / "draft"
        draft.write_text(str(value))
        draft.rename(self.rig / lever)

    def hold(self, count=2):
        """Stop the searches in their tracks, and return the pool processes that are in one."""
        self.set("hold")
        until(lambda: len(self.held()) >= count, what="searches to hold")
        return self.held()

    def held(self):
        return [int(marker.name.removeprefix("held-")) for marker in self.rig.glob("held-*")]

    def release(self):
        (self.rig / "hold").unlink()

    def freeze(self, process, alone=False):
        """SIGSTOP a process and its group, or `alone`, but not while it holds SQLite's write lock.

        That would stop every other process too, until it woke.
        """
        with contextlib.closing(Database(self.service.settings)) as database, database.write():
            (os.kill if alone else os.killpg)(process.pid, signal.SIGSTOP)
