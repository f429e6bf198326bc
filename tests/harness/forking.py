"""Starting a process in milliseconds, as a fork of one that has facetlp loaded."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from tests.harness import network
from tests.harness.servers import until

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.harness.preload"])


class Forked:
    """It stands in for a Popen of `python -P -c CODE ARGUMENTS` in a process group of its own."""

    def __init__(self, code, arguments, environ, folder, stdout, stderr):
        thread = f"/proc/{os.getpid()}/task/{threading.get_native_id()}"
        self.args = ["-c", code, *map(str, arguments)]
        self._process = _context.Process(
            target=_run, args=(self.args, environ, folder, (stdout, stderr), thread)
        )
        self._process.start()
        self.pid = self._process.pid
        until(self._is_apart, what="a fork")

    def _is_apart(self):
        try:
            return os.getpgid(self.pid) == self.pid
        except ProcessLookupError:  # it has ended already
            return True

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def run_forked(code, arguments, environ, folder):
    """Run the code to its end, and return what `subprocess.run` would."""
    with tempfile.TemporaryDirectory() as captured:
        outputs = [Path(captured, name) for name in ("stdout", "stderr")]
        process = Forked(code, arguments, environ, folder, *outputs)
        try:
            process.wait(120)
        finally:
            process.send_signal(signal.SIGKILL)
        printed = [path.read_text() for path in outputs]
    return subprocess.CompletedProcess(process.args, process.returncode, *printed)


def _run(args, environ, folder, outputs, thread):
    network.join(f"{thread}/ns/net")
    os.setpgid(0, 0)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environ)
    for descriptor, path in enumerate(outputs, 1):
        with path.open("ab") as file:
            os.dup2(file.fileno(), descriptor)
    flag, code, *arguments = args
    sys.argv = [flag, *arguments]
    sys.orig_argv = [sys.executable, "-P", *args]  # what a worker runs to restart itself
    exec(code, {"__name__": "__main__"})
