"""A SIMULATION of many workers on few cores: how busy can the database and the broker keep them?

    python -m benchmarks.ceiling [--workers 32] [--seconds 0.25 0.5 1] [--steady 20] [--only PART]

Each search is replaced by a sleep. All else is real: PostgreSQL, Redis, Celery, the leases and the
commits. A pack is one tiny job whose search sleeps for the given seconds. A last run, with real
packs, measures what one costs each part, and from that estimates where scaling ends.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks import wire
from benchmarks.inputs import workloads
from facetlp.chunks.cutting import file_chunk
from facetlp.solver.options import Options
from facetlp.store import batches, packs
from facetlp.store.database import Database
from tests.harness.service import Service
from tests.harness.stacks import deployment

TINY = b'{"sense": "max", "c": [3, 2], "A_ub": [[1, 1]], "b_ub": [4]}'


def sleeping_worker() -> None:
    """facetlp's own command line, with each search preceded by a sleep that it logs."""
    from facetlp.cli import main
    from facetlp.solver import steps

    search = steps.search

    def sleep_then_search(*arguments):
        started = time.time()
        time.sleep(float(os.environ["SLEEP"]))
        with Path(os.environ["SLEEPS"]).open("a") as sleeps:
            sleeps.write(f"{started} {time.time()}\n")
        return search(*arguments)

    steps.search = sleep_then_search
    main()


def simulate(service: Service, workers: int, seconds: float, steady: float) -> None:
    sleeps = service.folder / f"sleeps-{seconds}"
    service.environ.update(SLEEP=str(seconds), SLEEPS=str(sleeps), PYTHONPATH=str(Path.cwd()))
    count = int(workers * (steady + 12) / seconds)
    batch_id, order = batches.new_id(), batches.BatchRequest("simulation", 0, Options())
    with closing(Database(service.settings)) as database:
        batches.begin_upload(database, batch_id, order, None)
        for first in range(count):
            batches.add_chunk(database, batch_id, order, first, file_chunk("tiny.json", TINY))
        batches.accept(database, batch_id, order, count)
    command = [sys.executable, "-m", "benchmarks.ceiling"]
    nodes = [service.spawn("worker", "--workers", workers // 4, command=command) for _ in range(4)]
    service.wait_ready(workers)
    time.sleep(3)
    start, shares = time.time(), []
    psutil.cpu_percent()
    while time.time() < start + steady + 2 * seconds:
        time.sleep(1)
        shares += [worker["busy_share"] for worker in service.get("/overview")["workers"]]
    machine = psutil.cpu_percent()
    if service.request("POST", f"/batches/{batch_id}/cancel", 200).json()["state"] != "cancelled":
        raise SystemExit("The work ran out before the measurement ended.")
    for node in nodes:
        node.terminate()
    for node in nodes:
        node.wait()
    spans = [map(float, line.split()) for line in sleeps.read_text().splitlines()]
    asleep = sum(max(0, min(end, start + steady) - max(began, start)) for began, end in spans)
    rate = asleep / steady / seconds
    print(f"simulation: {workers} workers, packs of {seconds} s, {rate:.0f} packs a second")
    searching, holding = asleep / (workers * steady), statistics.mean(shares)
    print(f"  holding a step {holding:.1%}, in the search {searching:.1%}; CPU {machine:.0f}% used")


def cpu_seconds(root: int) -> float:
    family = [psutil.Process(root), *psutil.Process(root).children(recursive=True)]
    return sum(sum(member.cpu_times()[:4]) for member in family)


def estimate(service: Service, name: str, body: bytes, roots: dict[str, int]) -> None:
    before = {part: cpu_seconds(pid) for part, pid in roots.items()}
    batch_id, _ = wire.trip(service.port, body)
    with closing(Database(service.settings)) as database:
        count = len(packs.of_batch(database, batch_id))
    cost = {part: (cpu_seconds(pid) - before[part]) / count for part, pid in roots.items()}
    print(
        f"{name}, CPU ms a pack: "
        + ", ".join(f"{part} {1e3 * one:.1f}" for part, one in cost.items())
    )
    served = [
        f"{part} {cost['worker'] / cost[part]:.0f}"
        for part in cost
        if part != "worker" and cost[part]
    ]
    print("  estimate of the workers that one core can serve: " + ", ".join(served))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--workers", type=int, default=32, help="a multiple of 4")
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.25, 0.5, 1.0])
    parser.add_argument("--steady", type=float, default=20, help="seconds to measure each for")
    parser.add_argument("--only", choices=["simulation", "estimate"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, deployment("postgresql", folder) as service:
        web = service.web()
        for seconds in options.seconds if options.only != "estimate" else []:
            simulate(service, options.workers, seconds, options.steady)
        if options.only == "simulation":
            return
        worker = service.spawn("worker", "--workers", 2)
        service.wait_ready(2)
        servers = {"PostgreSQL": service.postgresql.process.pid, "Redis": service.redis.process.pid}
        roots = {"worker": worker.pid, "web": web.pid, **servers}
        estimate(service, "10 × 20 problems", workloads.dense(20_000) * 10, roots)
        estimate(service, "hard sparse problems", workloads.hard(120), roots)


if __name__ == "__main__":
    sleeping_worker() if "worker" in sys.argv else main()
