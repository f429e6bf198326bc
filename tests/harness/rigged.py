"""facetlp's command line, with levers for the fault tests. The levers are files in $RIG.

hold    searches wait while it exists, and each leaves `held-PID` and a line in `starts`
twice   every message is published twice
pace    each search takes this many seconds longer
deaf    a connection to the broker asks for no more messages, ever, and leaves `deaf-PID`
lethal  evaluating a plan kills its process; otherwise it obeys `pace` and `hold`
restart-after    a stalled worker restarts after this many seconds
A study's stretches are short, and `pace` and `hold` take effect just before their commit.
A scenario with a row whose minimum is POISON kills its process.
Each solve of a sweep's base leaves a line in `bases`, and waits for `hold` too.
A job whose objective constant is POISON kills its process; one with BUG raises an error.
"""

import os
import signal
import sys
import time
from pathlib import Path

POISON, BUG = 666.0, 667.0


def rig_messages(folder):
    from facetlp.dispatch.sender import Sender

    publish = Sender._publish

    def maybe_twice(self, messages):
        publish(self, [*messages, *messages] if (folder / "twice").exists() else messages)

    Sender._publish = maybe_twice


def rig_consumer(folder):
    from facetlp.worker import consumer

    check, usual = consumer.WatchedConsumer._check, consumer.RESTART_AFTER

    def rigged_check(self):
        if (folder / "deaf").exists():
            self.task_consumer.channel.qos.can_consume = lambda: False
            (folder / f"deaf-{os.getpid()}").touch()
        try:
            consumer.RESTART_AFTER = float((folder / "restart-after").read_text())
        except FileNotFoundError:
            consumer.RESTART_AFTER = usual
        check(self)

    consumer.WatchedConsumer._check = rigged_check


def rig_sweeps(folder):
    from facetlp.worker import loader

    start_of = loader.start_of

    def noted_start_of(*arguments):
        with (folder / "bases").open("a") as bases:
            bases.write(f"{os.getpid()}\n")
        while (folder / "hold").exists():
            time.sleep(0.02)
        return start_of(*arguments)

    loader.start_of = noted_start_of


def linger(folder, stop, worker):
    from facetlp.solver.options import Stopped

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


def rig_stretches(folder):
    from facetlp.sweeps.study.optima import Optimiser
    from facetlp.sweeps.study.stretches import StretchSolver

    solve, optima = StretchSolver.solve, Optimiser.optima

    def rigged_solve(self, first, end, handed, seconds):
        solved = solve(self, first, min(end, first + 15), handed, seconds)
        linger(folder, self._stop, "stretch")
        return solved

    def rigged_optima(self, scenarios, pack, stop):
        if POISON in pack.row_lower:
            os.kill(os.getpid(), signal.SIGKILL)
        return optima(self, scenarios, pack, stop)

    StretchSolver.solve, Optimiser.optima = rigged_solve, rigged_optima


def rig_decisions(folder):
    from facetlp.sweeps.study.deciding import Decider
    from facetlp.worker import decisions

    evaluate, decisions._QUICK_SECONDS = Decider.evaluate, 0.0

    def rigged_evaluate(self, trial, block, deadline):
        if (folder / "lethal").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        linger(folder, self._stop, "evaluation")
        return evaluate(self, trial, block, deadline)

    Decider.evaluate = rigged_evaluate


def rig_searches(folder):
    from facetlp.solver import steps

    search = steps.search

    def rigged_search(pack, progress, slot, options, stop, worker, *rest):
        if POISON in pack.c0:
            os.kill(os.getpid(), signal.SIGKILL)
        if BUG in pack.c0:
            raise ZeroDivisionError("rigged")
        linger(folder, stop, worker)
        return search(pack, progress, slot, options, stop, worker, *rest)

    steps.search = rigged_search


def main():
    from facetlp import cli

    rig_messages(Path(os.environ["RIG"]))
    if "worker" in sys.argv:
        rig_sweeps(Path(os.environ["RIG"]))
        rig_consumer(Path(os.environ["RIG"]))
        rig_searches(Path(os.environ["RIG"]))
        rig_stretches(Path(os.environ["RIG"]))
        rig_decisions(Path(os.environ["RIG"]))
    cli.main()


if __name__ == "__main__":
    main()
