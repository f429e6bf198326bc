"""Time a job and peak memory, at 100,000 and at 1,000,000 jobs.

    python -m benchmarks.growth [--stack sqlite-redis] [--jobs 1000000]

Memory is the highest resident size that any of facetlp's processes reached (Linux's VmHWM), through
upload, solving, the JSONL and CSV exports, and the pages of the large batch.
"""

import argparse
import re
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import wire
from benchmarks.inputs import workloads
from tests.harness.stacks import STACKS, deployment

PAGES = ("", "?sort=-objective", "?sort=name", "?q=line+77777", "?status=optimal", "/findings")


def peaks(root: int) -> dict[str, int]:
    """The peak megabytes of each kind of process."""
    found: dict[str, int] = {}
    for process in psutil.Process(root).children(recursive=True):
        kind = next(
            (word for word in process.cmdline() if word in ("web", "worker")), process.name()
        )
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        found[kind] = max(found.get(kind, 0), int(peak[1]) // 1024)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--stack", choices=STACKS, default="sqlite-redis")
    parser.add_argument("--jobs", type=int, default=1_000_000, help="a multiple of 20")
    asked = parser.parse_args()
    stack, many, few, in_block = asked.stack, asked.jobs, asked.jobs // 10, asked.jobs // 20
    block = workloads.dense(in_block)
    with tempfile.TemporaryDirectory() as folder, deployment(stack, folder) as service:
        up = service.up(workers=2)

        def timed(jobs: int) -> tuple[str, float]:
            started = time.perf_counter()
            batch_id = wire.submit(service.port, (block for _ in range(jobs // in_block)))
            lines = sum(piece.count(b"}") for piece in wire.download(service.port, batch_id))
            seconds = time.perf_counter() - started
            if service.get(f"/batches/{batch_id}")["counts"] != {"optimal": jobs} or lines != jobs:
                raise SystemExit("Some jobs went missing.")
            return batch_id, 1e6 * seconds / jobs

        small = statistics.median(timed(few)[1] for _ in range(3))
        batch_id, large = timed(many)
        print(f"{STACKS[stack]}: {small:.1f} µs a job at {few:,}, {large:.1f} at {many:,}")
        print(f"change {large / small - 1:+.0%}")
        started = time.perf_counter()
        size = sum(
            map(len, wire.download(service.port, batch_id, "format=csv&include=values,duals"))
        )
        print(f"CSV of {size / 1e6:.0f} MB in {time.perf_counter() - started:.1f} s")
        for page in PAGES:
            answer = service.http.get(f"{service.url}/batches/{batch_id}{page}")
            answer.raise_for_status()
            print(f"page /batches/ID{page} in {answer.elapsed.total_seconds():.2f} s")
        print(f"peak MB: {peaks(up.pid)}")


if __name__ == "__main__":
    main()
