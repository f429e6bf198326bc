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
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from subprocess import Popen

import psutil

from benchmarks import wire
from benchmarks.inputs import workloads
from facetlp.schema.stored import Chunk
from facetlp.solver.options import Options
from facetlp.store import batches, packs
from facetlp.store.database import Database
from tests.harness.service import Service
from tests.harness.stacks import deployment

TINY = b'{"sense": "max", "c": [3, 2], "A_ub": [[1, 1]], "b_ub": [4]}\n'
PACKS_A_CHUNK = 64

Parts = dict[str, list[Popen]]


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


def queue_tiny_packs(service: Service, chunks: int) -> str:
    chunk = Chunk("lines", PACKS_A_CHUNK, TINY * PACKS_A_CHUNK, cuts=[*range(1, PACKS_A_CHUNK)])
    batch_id, order = batches.new_id(), batches.BatchRequest("simulation", 0, Options())
    with closing(Database(service.settings)) as database:
        batches.begin_upload(database, batch_id, order, None)
        for number in range(chunks):
            batches.add_chunk(database, batch_id, order, number * PACKS_A_CHUNK, chunk)
        batches.accept(database, batch_id, order, chunks * PACKS_A_CHUNK)
    return batch_id


def simulate(service: Service, workers: int, seconds: float, steady: float, parts: Parts) -> None:
    sleeps = service.folder / f"sleeps-{seconds}"
    service.environ.update(SLEEP=str(seconds), SLEEPS=str(sleeps), PYTHONPATH=str(Path.cwd()))
    batch_id = queue_tiny_packs(service, int(workers * (steady + 60) / seconds / PACKS_A_CHUNK))
    command = [sys.executable, "-m", "benchmarks.ceiling"]
    nodes = [service.spawn("worker", "--workers", workers // 4, command=command) for _ in range(4)]
    service.wait_ready(workers)
    time.sleep(5)  # PostgreSQL plans each statement anew for its first runs on a connection
    cpu_used = cpu_meter({"worker": nodes, **parts})
    start, shares = time.time(), []
    psutil.cpu_percent()
    while time.time() < start + steady + 2 * seconds:
        time.sleep(1)
        shares += [worker["busy_share"] for worker in service.get("/overview")["workers"]]
    machine, elapsed, used = psutil.cpu_percent(), time.time() - start, cpu_used()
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
    print(f"  holding a step {holding:.1%}, in the search {searching:.1%}")
    ours = sum(used.values()) / elapsed / psutil.cpu_count()
    print(f"  the cores are {machine:.0f}% busy, and the service uses {ours:.0%} of them")
    print_costs(used, rate * elapsed)


def cpu_meter(parts: Parts) -> Callable[[], dict[str, float]]:
    """Return a function that gives each part's CPU seconds from now on, with its children's."""

    def seconds(roots: list[Popen]) -> float:
        parents = [psutil.Process(root.pid) for root in roots]
        family = [one for parent in parents for one in (parent, *parent.children(recursive=True))]
        return sum(sum(member.cpu_times()[:4]) for member in family)

    before = {part: seconds(roots) for part, roots in parts.items()}
    return lambda: {part: seconds(roots) - before[part] for part, roots in parts.items()}


def print_costs(used: dict[str, float], count: float) -> None:
    costs = (f"{part} {1e3 * seconds / count:.1f}" for part, seconds in used.items())
    print("  CPU ms a pack: " + ", ".join(costs))


def estimate(service: Service, name: str, body: bytes, parts: Parts) -> None:
    cpu_used = cpu_meter(parts)
    batch_id, _ = wire.trip(service.port, body)
    used = cpu_used()
    print(name)
    with closing(Database(service.settings)) as database:
        print_costs(used, len(packs.of_batch(database, batch_id)))
    worked = used.pop("worker")
    served = [f"{part} {worked / seconds:.1f}" for part, seconds in used.items() if seconds]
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
        parts = {
            "PostgreSQL": [service.postgresql.process],
            "web": [service.web()],
            "Redis": [service.redis.process],
        }
        for seconds in options.seconds if options.only != "estimate" else []:
            simulate(service, options.workers, seconds, options.steady, parts)
        if options.only == "simulation":
            return
        parts = {"worker": [service.spawn("worker", "--workers", 2)], **parts}
        service.wait_ready(2)
        estimate(service, "10 × 20 problems", workloads.dense(20_000) * 10, parts)
        estimate(service, "hard sparse problems", workloads.hard(120), parts)


if __name__ == "__main__":
    sleeping_worker() if "worker" in sys.argv else main()
