"""Time each findings page at a million jobs, and check its figures against the download.

    python -m benchmarks.findings [--jobs 1000000] [--only prices]

Each page is the first that a new web process is asked for, so it knows nothing of the batch. The
peer is pandas, reading the batch's downloaded CSV file and taking each input's correlation.
"""

import argparse
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import psutil

from benchmarks.inputs import workloads
from facetlp.examples.catalog import EXAMPLES
from tests.harness.service import Service

PAGES = {
    "prices": (
        "findings",
        "findings?plans=yes",
        "table?rows=cost:x1&columns=cost:x2&statistic=p95",
        "table?rows=cost:x1&columns=cost:x2&statistic=plan",
        "compare/{id}",
        "?sort=name",
    ),
    "draws": ("findings", "findings?plans=yes", "table?rows=rhs:protein&value=Corn", "?sort=name"),
    "grid": ("findings",),
    "dated": ("findings", "findings?input=day", "table?rows=region&columns=day&statistic=median"),
    "plain": ("findings", "compare/{id}"),
}


def upload(name: str, jobs: int) -> list[tuple[str, str, bytes]]:
    feed = ("files", "model.csv", EXAMPLES["feed-prices"].model.read_bytes())
    if name == "prices":
        model, table = workloads.price_sweep("production", (10, 20), jobs)
        return [("files", "model.json", model), ("scenarios", "table.csv", table)]
    if name == "dated":
        return [feed, ("scenarios", "table.csv", dated_table(jobs))]
    if name == "plain":
        return [("files", "problems.jsonl", workloads.dense(jobs // 50) * 50)]
    draws = {"count": jobs // 4, "draw": {"cost*:*": {"lognormal": [0, 0.15]}}}
    side = {"from": 150, "to": 500, "points": round(jobs**0.5)}
    studies = {
        "draws": {"vary": {"rhs:protein": [18, 20, 22, 24]}, "sample": draws},
        "grid": {"vary": {"cost:Wheat": side, "cost:Soybean meal": side}},
    }
    return [feed, ("study", "study.json", json.dumps(studies[name]).encode())]


def dated_table(jobs: int) -> bytes:
    """Write a table as pandas does, with two notes, all 17 digits, and some blanks."""
    random, rows = np.random.default_rng(5), np.arange(jobs)
    frame = pandas.DataFrame({"note:day": rows // 40, "note:region": rows % 40})
    frame["note:region"] = "region " + frame["note:region"].astype(str)
    for feed in "Corn", "Wheat", "Barley", "Soybean meal":
        frame[f"cost*:{feed}"] = random.lognormal(0, 0.15, jobs)
    frame["rhs:protein"] = np.where(rows % 3, random.uniform(18, 24, jobs), np.nan)
    return frame.to_csv(index_label="scenario").encode()


def cpu_seconds(pid: int) -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process(pid).children())


def peak_mb(pid: int) -> int:
    (child,) = psutil.Process(pid).children()
    status = Path(f"/proc/{child.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1024


def time_pages(service: Service, name: str, batch: str) -> None:
    for page in PAGES[name]:
        web = service.web()
        address = f"{service.url}/batches/{batch}/{page.format(id=batch)}".replace("/?", "?")
        seconds = []
        for _ in range(2):
            started, used = time.perf_counter(), cpu_seconds(web.pid)
            service.http.get(address).raise_for_status()
            seconds.append((time.perf_counter() - started, cpu_seconds(web.pid) - used))
        first, again = (f"{wall:.2f} s ({cpu:.2f} s of CPU)" for wall, cpu in seconds)
        print(f"{name}, {page}: {first}, and again {again}; {peak_mb(web.pid)} MB", flush=True)
        service.stop()


def check(service: Service, name: str, batch: str) -> None:
    found = service.get(f"/batches/{batch}/findings")
    asked = {"format": "csv", "include": "inputs,none"}
    text = service.request("GET", f"/batches/{batch}/results", 200, params=asked).content
    started = time.process_time()
    frame = pandas.read_csv(io.BytesIO(text))
    wanted = frame.filter(like="input:").corrwith(frame.objective)
    print(f"{name}, pandas on the download: {time.process_time() - started:.2f} s of CPU")
    ours = [found["distribution"]["mean"], found["distribution"]["percentiles"]["95"]]
    theirs = [frame.objective.mean(), frame.objective.quantile(0.95)]
    for driver in found["drivers"]:
        ours.append(driver["correlation"])
        theirs.append(wanted[f"input:{driver['input']}"])
    if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-9):
        raise SystemExit("The findings disagree with the download.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--jobs", type=int, default=1_000_000)
    parser.add_argument("--only", choices=PAGES)
    parser.add_argument("--folder", help="keep the batches here, to time them again later")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Service(options.folder or folder) as service:
        service.up()
        batches = {one["name"]: one["id"] for one in service.get("/batches")["batches"]}
        names = [options.only] if options.only else list(PAGES)
        for name in names:
            if name not in batches:
                batches[name] = service.upload(upload(name, options.jobs), name=name)["id"]
            while service.get(f"/batches/{batches[name]}", wait=300)["finished_at"] is None:
                pass
            check(service, name, batches[name])
        service.stop()
        for name in names:
            time_pages(service, name, batches[name])


if __name__ == "__main__":
    main()
