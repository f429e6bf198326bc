"""Sharing one service: a second worker, a lone job behind a batch, cancel, and 200 long polls.

python -m benchmarks.sharing [--stack postgresql] [--rounds 9]
"""

import argparse
import json
import multiprocessing
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from benchmarks import wire
from benchmarks.inputs import workloads
from benchmarks.peers import scripts
from tests.harness.servers import until
from tests.harness.service import Service
from tests.harness.stacks import STACKS, deployment
from tests.service.problems import WORKSHOP, slow

CLIENTS = 200


def timed(action) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def second_worker(service: Service, heavy: bytes, count: int) -> None:
    """The highspy script's gain from a second process shows what the machine has to give."""
    path, forking = service.folder / "heavy.jsonl", multiprocessing.get_context("fork")
    path.write_bytes(heavy)
    ours, theirs = [], []
    with forking.Pool(1) as single, forking.Pool(2) as pair:
        for _ in range(count):
            alone = timed(lambda: wire.trip(service.port, heavy))
            second = service.spawn("worker", "--workers", 1)
            service.wait_ready(workers=2)
            ours.append((alone, timed(lambda: wire.trip(service.port, heavy))))
            second.terminate()
            second.wait()
            theirs.append(
                [
                    timed(partial(scripts.lines_script(path).run, by, scripts.PLAIN))
                    for by in (single, pair)
                ]
            )
    for name, rounds in (("facetlp", ours), ("highspy", theirs)):
        one, two = map(statistics.median, zip(*rounds, strict=True))
        gains = sorted(alone / together for alone, together in rounds)
        spread = f"{gains[0]:.2f} to {gains[-1]:.2f}"
        print(f"{name}: one process {one:.2f} s, two {two:.2f} s: {one / two:.2f}× ({spread})")


def lone_jobs(service: Service, heavy: bytes) -> None:
    batch_id = wire.submit(service.port, heavy * 4)
    seconds = [timed(lambda: service.solve(WORKSHOP)) for _ in range(20)]
    if service.request("POST", f"/batches/{batch_id}/cancel", 200).json()["state"] != "cancelled":
        raise SystemExit("The batch ended too soon to be in the way.")
    print(f"behind a batch: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")


def stopping(service: Service) -> None:
    """With one worker, a small job returns only once HiGHS has really stopped."""
    problem = slow()
    job = service.solve(problem, wait=3)
    if job["state"] != "running":
        raise SystemExit("The slow job is not running.")
    seconds = timed(
        lambda: (service.request("POST", f"/jobs/{job['id']}/cancel"), service.solve(WORKSHOP))
    )
    job = service.solve(problem, time_limit=3, wait=0)
    late = timed(lambda: service.get(f"/jobs/{job['id']}", wait=60)) - 3
    print(f"HiGHS stops {seconds:.2f} s after a cancel, and {late:.2f} s after a time limit")


def long_polls(service: Service, heavy: bytes) -> None:
    batch_id = wire.submit(service.port, heavy * 2)
    deadline = time.monotonic() + 600

    def poll(client: int) -> Counter[str]:
        outcomes: Counter[str] = Counter()
        with closing(wire.connect(service.port)) as connection:
            while time.monotonic() < deadline:
                try:
                    connection.request("GET", f"/api/v1/batches/{batch_id}?wait={2 + client % 5}")
                    response = connection.getresponse()
                    state = json.loads(response.read()).get("state")
                except OSError as error:
                    return outcomes + Counter([type(error).__name__])
                outcomes[str(response.status)] += 1
                if state not in ("queued", "running"):
                    break
        return outcomes

    with ThreadPoolExecutor(CLIENTS) as pool:
        outcomes = sum(pool.map(poll, range(CLIENTS)), Counter())
    print(f"{CLIENTS} clients long-polling, answers by status: {dict(outcomes)}")
    if set(outcomes) != {"200"}:
        raise SystemExit("Some polls failed.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--stack", choices=STACKS, default="postgresql")
    parser.add_argument("--rounds", type=int, default=9, help="of one worker against two")
    asked = parser.parse_args()
    stack, heavy = asked.stack, workloads.hard(120)
    print(STACKS[stack])
    with tempfile.TemporaryDirectory() as folder, deployment(stack, folder) as service:
        service.up(workers=1)
        second_worker(service, heavy, asked.rounds)
        until(lambda: len(service.get("/overview")["workers"]) == 1)
        stopping(service)
        service.spawn("worker", "--workers", 1)
        service.wait_ready(workers=2)
        lone_jobs(service, heavy)
        long_polls(service, heavy)


if __name__ == "__main__":
    main()
