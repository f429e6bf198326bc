"""The whole trip against the scripts that a user would write instead.

    python -m benchmarks.trip [--netlib FOLDER]... [--only GROUP]... [--stack NAME]... [--json FILE]

Ours is timed from the first byte uploaded to the last result downloaded, through `facetlp up` with
two workers. Every contender runs once a round, in turn. Answers are compared, and the medians are
printed as rows of the table in docs/speed.md. The first folder is the Netlib batch. The survey
of all their mid-sized models takes a quarter of an hour, so it runs only when it is asked for.
"""

import argparse
import json
import multiprocessing
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from multiprocessing.pool import Pool
from pathlib import Path

import psutil

from benchmarks import wire
from benchmarks.inputs import workloads
from benchmarks.peers import celery_tasks, scripts
from benchmarks.races import GROUPS, Race, races
from tests.harness.service import Service
from tests.harness.stacks import STACKS, deployment

LATENCY_CALLS = 100
SLOW_PIECES = scripts.PIECES // 8  # a peer that takes minutes does this many, once
CELERY_TASKS = 2_000


def cpu_clock() -> float:
    """Return the CPU seconds of this process, the pool, the service and its servers."""
    total = time.process_time()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total


def run_race(
    race: Race, pool: Pool, services: dict[str, Service], rounds: int, clock: Callable[[], float]
) -> dict[str, float]:
    """Print the race's rows, and return the median seconds of each stack and of the script."""

    def run_peer(script: scripts.Script, tuning: scripts.Tuning, pieces: int | None):
        started = clock()
        output, taken = script.run(pool, tuning, pieces), clock() - started
        return b"".join(output), taken * len(script.pieces) / len(script.pieces[:pieces])

    seconds, tuning = defaultdict(list), race.script.best_tuning(pool)
    for _ in range(min(rounds, race.rounds)):
        theirs, taken = run_peer(race.script, tuning, race.peer_pieces)
        seconds["highspy"].append(taken)
        for stack, service in services.items():
            started = clock()
            batch_id, ours = race.ours(service)
            seconds[stack].append(clock() - started)
            race.compare(service, batch_id, b"".join(ours), theirs)
            service.request("DELETE", f"/batches/{batch_id}", 204)
    medians = {who: statistics.median(times) for who, times in seconds.items()}
    print_row(race.title, f"highspy: {tuning}", medians["highspy"], medians)
    for name, script in race.others.items():
        print_row("the same", name, run_peer(script, scripts.PLAIN, SLOW_PIECES)[1], medians)
    return medians


def print_row(work: str, peer: str, taken: float, ours: dict[str, float]) -> None:
    ratios = [taken / seconds for stack, seconds in ours.items() if stack in STACKS]
    cells = [f"{ratio:.{0 if ratio >= 20 else 1 if ratio >= 2 else 2}f}×" for ratio in ratios]
    print("|", " | ".join([work, peer, f"{taken:.3g} s", *cells]), "|", flush=True)


def run_latency(
    services: dict[str, Service], peer_port: int, rounds: int
) -> dict[str, list[float]]:
    targets = {stack: (service.port, "/api/v1/jobs?wait=30") for stack, service in services.items()}
    jobs, seconds = workloads.dense(LATENCY_CALLS).splitlines(), defaultdict(list)
    for _ in range(rounds):
        for name, (port, path) in {**targets, "celery": (peer_port, "/")}.items():
            with closing(wire.connect(port)) as connection:
                for job in jobs:
                    time.sleep(0.02)  # the service is to be idle
                    started = time.perf_counter()
                    answer = wire.post(connection, path, job, "application/json")
                    seconds[name].append(time.perf_counter() - started)
                    if name in services and not answer["result"]["verified"]:
                        raise SystemExit(f"A job went wrong: {answer}")
    return seconds


def against_celery(services: dict[str, Service], port: int, folder: Path, rounds: int) -> None:
    """Compare with a Celery task for each dense problem, and a lone job with a bare round trip."""
    (folder / "tasks.jsonl").write_bytes(workloads.dense(CELERY_TASKS))
    started = time.perf_counter()
    celery_tasks.task_script(folder / "tasks.jsonl")
    print(f"A Celery task for each problem: {(time.perf_counter() - started) / CELERY_TASKS:.2g} s")
    for who, times in run_latency(services, port, rounds).items():
        print(f"One small job, {who}: {1000 * statistics.median(times):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--netlib", type=Path, action="append", help="a folder of MPS files")
    parser.add_argument("--only", action="append", choices=(*GROUPS, "survey", "celery"))
    parser.add_argument("--stack", action="append", choices=STACKS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1.0, help="run this share of the jobs")
    parser.add_argument("--cpu", action="store_true", help="count all processes' CPU time instead")
    parser.add_argument("--json", type=Path, help="write the medians here")
    options = parser.parse_args()
    groups, clock = options.only or GROUPS, cpu_clock if options.cpu else time.perf_counter
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        pool = cleanup.enter_context(multiprocessing.get_context("fork").Pool(2))
        port = cleanup.enter_context(celery_tasks.running()) if "celery" in groups else None
        services = {}
        for stack in options.stack or ("embedded", "postgresql"):
            services[stack] = cleanup.enter_context(deployment(stack, folder / stack))
            services[stack].up(workers=2)
        print("|", " | ".join(["Work", "Peer", "Its time", *map(STACKS.get, services)]), "|")
        print("|---|---|--:|" + "--:|" * len(services))
        psutil.cpu_times_percent()  # the next call covers the time since this one
        medians = {
            race.title: run_race(race, pool, services, options.rounds, clock)
            for group in groups
            for race in races(group, folder, options.netlib or [], options.scale)
        }
        if port:
            against_celery(services, port, folder, options.rounds)
    # A virtual machine's host can take the cores away, and then the figures say little.
    print(f"{psutil.cpu_times_percent().steal:.0f}% of CPU time was stolen")
    if options.json:
        options.json.write_text(json.dumps(medians, indent=2))


if __name__ == "__main__":
    main()
