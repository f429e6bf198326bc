"""The whole trip against the scripts that a user would write instead.

    python -m benchmarks.trip [--netlib FOLDER] [--only NAME]... [--stack NAME]... [--json FILE]

Ours is timed from the first byte uploaded to the last result downloaded, through `facetlp up` with
two workers. Every contender runs once a round, in turn. Medians are reported, and answers compared.
"""

import argparse
import json
import math
import multiprocessing
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import Pool
from pathlib import Path

import msgspec
import psutil

from benchmarks import celery_peer, peers, wire, workloads
from tests.harness.service import Service
from tests.harness.stacks import STACKS, deployment

RACES = ("dense", "digits", "mixed", "sweep", "sparse", "large", "mps", "lp", "netlib", "latency")
SLOW_PEERS = ("linprog", "celery")  # these take minutes, so they run in the first three rounds only
LATENCY_CALLS = 100


@dataclass
class Race:
    body: bytes
    media_type: str
    peers: dict[str, Callable[[], bytes]]


class Record(msgspec.Struct):
    status: str
    objective: float | None
    verified: bool = False


def races(options: argparse.Namespace, pool: Pool, folder: Path) -> Iterator[tuple[str, Race]]:
    def saved(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    def of_files(paths: list[Path], presolve: str) -> Race:
        form = wire.form(("files", path) for path in paths)
        return Race(*form, {"highspy": partial(peers.files_script, pool, paths, presolve)})

    for name, make, count in (
        ("dense", workloads.dense, 40_000),
        ("digits", workloads.dense_with_all_digits, 40_000),
        ("mixed", workloads.mixed, 10_000),
    ):
        if name in options.only:
            path = saved(name, data := make(count))
            rivals = {"highspy": partial(peers.lines_script, pool, path)}
            if name == "dense" and not options.quick:
                rivals["linprog"] = partial(peers.lines_script, pool, path, peers.linprog_line)
                rivals["celery"] = partial(celery_peer.task_script, path)
            yield name, Race(data, wire.NDJSON, rivals)
    for name, *sweep in (
        ("sweep", "blend", (25, 30), 100_000),
        ("sparse", "battery", (192,), 2_000),
        ("large", "battery", (720,), 400),
    ):
        if name in options.only:
            model, table = map(saved, ("model.json", "prices.csv"), workloads.price_sweep(*sweep))
            form = wire.form([("files", model), ("scenarios", table)])
            yield name, Race(*form, {"highspy": partial(peers.sweep_script, pool, model, table)})
    for name in ("mps", "lp"):
        if name in options.only:
            yield name, of_files(workloads.model_files(folder, name, 5_000), "off")
    if "netlib" in options.only and options.netlib:
        yield "netlib", of_files(sorted(options.netlib.glob("*.mps*")), "choose")


def run_race(race: Race, services: dict[str, Service], rounds: int) -> dict[str, list[float]]:
    seconds = defaultdict(list)
    for number in range(rounds):
        outputs = {}
        for stack, service in services.items():
            started = time.perf_counter()
            batch_id, outputs[stack] = wire.trip(service.port, race.body, race.media_type)
            seconds[stack].append(time.perf_counter() - started)
            service.request("DELETE", f"/batches/{batch_id}", 204)
        for peer, script in race.peers.items():
            if number < 3 or peer not in SLOW_PEERS:
                started = time.perf_counter()
                theirs = script()
                seconds[peer].append(time.perf_counter() - started)
                for ours in outputs.values():
                    compare(ours, theirs)
    return seconds


def compare(ours: bytes, theirs: bytes) -> None:
    read = msgspec.json.Decoder(Record).decode_lines
    for index, (our, their) in enumerate(zip(read(ours), read(theirs), strict=True)):
        close = math.isclose(our.objective or 0, their.objective or 0, rel_tol=1e-6, abs_tol=1e-9)
        if not our.verified or (
            their.status != "failed" and not (close and our.status == their.status)
        ):
            raise SystemExit(f"Job {index} differs: ours is {our}, the peer's is {their}.")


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


def report(name: str, seconds: dict[str, list[float]]) -> dict[str, float]:
    medians = {who: statistics.median(times) for who, times in seconds.items()}
    rivals = [who for who in medians if who not in STACKS]
    for who, times in seconds.items():
        ratios = [
            f"{medians[rival] / medians[who]:.2f}× {rival}" for rival in rivals if who in STACKS
        ]
        spread = f"({min(times):.4f} to {max(times):.4f})"
        print(f"{name:8}{who:14}{medians[who]:9.4f} s {spread:22}{', '.join(ratios)}")
    # A virtual machine's host can take the cores away, and then the figures say little.
    print(f"{name:8}{psutil.cpu_times_percent().steal:.0f}% of CPU time was stolen", flush=True)
    return medians


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--netlib", type=Path, help="a folder of MPS files")
    parser.add_argument("--only", action="append", choices=RACES)
    parser.add_argument("--stack", action="append", choices=STACKS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--quick", action="store_true", help="leave out the two slow peers")
    parser.add_argument("--json", type=Path, help="write the medians here")
    options = parser.parse_args()
    options.only = options.only or RACES
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        pool = cleanup.enter_context(multiprocessing.get_context("fork").Pool(2))
        peer_port = cleanup.enter_context(celery_peer.running())
        services = {}
        for stack in options.stack or STACKS:
            services[stack] = cleanup.enter_context(deployment(stack, folder / stack))
            services[stack].up(workers=2)
        psutil.cpu_times_percent()  # each later call covers the time since the last
        medians = {
            name: report(name, run_race(race, services, options.rounds))
            for name, race in races(options, pool, folder)
        }
        if "latency" in options.only:
            medians["latency"] = report("latency", run_latency(services, peer_port, options.rounds))
    if options.json:
        options.json.write_text(json.dumps(medians, indent=2))


if __name__ == "__main__":
    main()
