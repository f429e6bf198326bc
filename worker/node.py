"""A worker is a main process that takes messages, and a pool of processes that solve."""

import gc
import logging
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial
from typing import Any

import billiard.pool
from billiard.process import active_children, current_process
from celery import signals
from celery.exceptions import SecurityWarning
from numba.core import event

from facetlp.chunks import loading
from facetlp.dispatch.broker import check_redis, make_app
from facetlp.dispatch.sender import Sender, task_name
from facetlp.settings import Settings
from facetlp.solver import steps as solver
from facetlp.solver.decision import bunching
from facetlp.solver.shared import search as shared
from facetlp.store.messages import STEP_KINDS
from facetlp.worker.consumer import PoolState, WatchedConsumer
from facetlp.worker.monitor import Monitor
from facetlp.worker.process import GRACE_SECONDS, WorkerProcess
from facetlp.worker.steps import Steps
from facetlp.worker.tasks import run_task

_COLD_SECONDS = 2.0

log = logging.getLogger(__name__)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    script = "; ".join(
        f"import {m.__name__} as m; m.warm_up()" for m in (shared, loading, bunching)
    )
    command = [sys.executable, "-P", "-c", script]
    with event.install_recorder("numba:compile") as compiled:
        # If the solver is being compiled, the cache is cold: another core fills in the later parts.
        helper = threading.Timer(_COLD_SECONDS, lambda: compiled.buffer and subprocess.run(command))
        helper.daemon = True
        helper.start()
        solver.warm_up()
    helper.cancel()
    helper.join()
    loading.warm_up()
    bunching.warm_up()


class Node:
    _pool: PoolState
    _steps: Steps  # each process of the pool makes its own after the fork

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._id = secrets.token_hex(6)
        self._app = make_app(settings)
        self._told_to_end = False
        self._monitor: Monitor | None = None

        def task(step_id: int, rank: int, sent_at: float) -> None:
            run_task(self._steps, step_id, rank, sent_at)

        for kind in STEP_KINDS:
            self._app.task(name=task_name(kind), shared=False, lazy=False)(task)

    def run(self, processes: int) -> int:
        """Work until SIGTERM or SIGINT, and return the exit code."""
        check_redis(self._settings)
        self._pool = PoolState(processes)
        # Compiled once here, the kernels are inherited by every process that the pool forks.
        warm_up()
        gc.freeze()
        # Celery's warning about root is about pickled messages, which we never accept.
        warnings.simplefilter("ignore", SecurityWarning)
        # A process that ends waits up to 30 s for the main one to read its last result, which one
        # that is shutting down may never do. Our tasks return nothing, so a second is plenty.
        billiard.pool.GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT = 10
        signals.setup_logging.connect(self._leave_logging_alone)
        signals.worker_process_init.connect(self._process_started)
        signals.worker_process_shutdown.connect(self._process_ending)
        signals.worker_shutting_down.connect(self._told_to_stop)
        signal.signal(signal.SIGALRM, self._restart)
        worker = self._app.Worker(
            consumer_cls=partial(WatchedConsumer, state=self._pool),
            hostname=f"facetlp@{self._id}",
            pool_cls="prefork",
            concurrency=processes,
            quiet=True,
            redirect_stdouts=False,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
        return worker.exitcode or 0

    def _leave_logging_alone(self, **_: Any) -> None:
        """Celery sets up no logging of its own while this signal has a listener."""

    def _process_started(self, **_: Any) -> None:
        index = current_process().index
        process = WorkerProcess(self._id, index, self._settings, Sender(self._app), self._pool)
        self._steps = Steps(process)
        self._monitor = Monitor(process)
        self._monitor.start()
        log.info("ready", extra={"worker": process.name})

    def _process_ending(self, **_: Any) -> None:
        if self._monitor is not None:
            self._monitor.close()

    def _told_to_stop(self, **_: Any) -> None:
        self._told_to_end = True
        self._pool.stop()

    def _restart(self, *_: object) -> None:
        """Run this command afresh. Celery's own shutdown would wait on whatever is stuck."""
        if self._told_to_end:
            return
        log.error("this worker cannot receive work, and reconnecting did not help; restarting it")
        self._pool.stop()
        time.sleep(GRACE_SECONDS + 1)  # the processes that still work hand their steps back
        for process in active_children():
            os.kill(process.pid, signal.SIGKILL)
            process.join()
        if self._told_to_end:
            os._exit(0)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
