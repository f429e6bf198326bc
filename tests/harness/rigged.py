"""facetlp's command line, with levers for the fault tests. The levers are files in $RIG.

hold    searches wait while it exists, and each leaves `held-PID` and a line in `starts`
twice   every message is published twice
pace    each search takes this many seconds longer
A job whose objective constant is POISON kills its process; one with BUG raises an error.
"""

import os
import signal
import time
from pathlib import Path

POISON, BUG = 666.0, 667.0


def rig_messages(folder):
    from facetlp.dispatch.sender import Sender

    publish = Sender._publish

    def maybe_twice(self, messages):
        publish(self, [*messages, *messages] if (folder / "twice").exists() else messages)

    Sender._publish = maybe_twice


def rig_searches(folder):
    from facetlp.solver import steps
    from facetlp.solver.options import Stopped

    search = steps.search

    def rigged_search(pack, progress, slot, options, stop, worker):
        if POISON in pack.c0:
            os.kill(os.getpid(), signal.SIGKILL)
        if BUG in pack.c0:
            raise ZeroDivisionError("rigged")
        time.sleep(float((folder / "pace").read_text()))
        if (folder / "hold").exists():
            with (folder / "starts").open("a") as starts:
                starts.write(f"{worker}\n")
            marker = folder / f"held-{os.getpid()}"
            marker.touch()
            while (folder / "hold").exists() and not stop():
                time.sleep(0.02)
            marker.unlink(missing_ok=True)
            if stop():
                raise Stopped
        return search(pack, progress, slot, options, stop, worker)

    steps.search = rigged_search


if __name__ == "__main__":
    import sys

    from facetlp.cli import main

    rig_messages(Path(os.environ["RIG"]))
    if "worker" in sys.argv:
        rig_searches(Path(os.environ["RIG"]))
    main()
