"""Keep a small database as this release writes it: python -m tests.store.make_release NAME

It holds every kind of input and ending, reports, a key, a batch that is waiting and one that is
between two steps. Beside it goes what the API answered for all that had finished.
"""

import gzip
import json
import signal
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import facetlp
from facetlp.examples.catalog import EXAMPLES
from tests.harness.cluster import Cluster
from tests.harness.service import Service
from tests.service.problems import INFEASIBLE, MPS, PAPER, UNBOUNDED, WORKSHOP

RELEASED = Path(__file__).with_name("released")
KEY = "the-key-of-a-stored-test-database"


def submit_every_kind(service):
    """The ids of batches, one of each kind of input."""

    def sweep(table, mapping=None):
        parts = [("files", "mix.mps", MPS), ("scenarios", "prices.csv", table)]
        return service.upload(parts + [("mapping", "map.csv", mapping)] * bool(mapping))

    workbook = EXAMPLES["feed-prices"].model.with_name("workbook.xlsx")
    lines = [{**WORKSHOP, "name": "стол"}, INFEASIBLE, UNBOUNDED, {"c": "no"}]
    batches = [
        service.submit(lines),
        service.upload([("files", "mix.mps", MPS), ("files", "bad.lp", "Maximize\n x +")]),
        sweep("scenario;cost:oats;note:who\n007;3,5;me\nbad;x;you\n"),
        sweep("scenario,kind,name,variable,value\na,coef,need,oats,4\nb,rhs+,need,,2\n"),
        sweep("week,price\n1,2\n2,9\n", "column,kind,name,variable,factor\nprice,cost,oats,,2\n"),
        service.upload([("files", workbook.name, workbook.read_bytes())]),
    ]
    stack = {"c": np.array([[1.0, 2], [3, 1]]), "A_eq": [[1, 1]], "b_eq": [1]}
    return [*(batch["id"] for batch in batches), facetlp.Client(service.url, KEY).submit(stack).id]


def main(name):
    with tempfile.TemporaryDirectory() as folder, Service(folder, admin_key=KEY) as service:
        service.http.headers["Authorization"] = f"Bearer {KEY}"
        cluster = Cluster(service, pace=0)
        cluster.restore(workers=1)
        finished = submit_every_kind(service)
        jobs = [
            service.solve(PAPER, method="published"),
            service.solve(WORKSHOP, hyperplanes="all"),
        ]
        paths = [f"/jobs/{job['id']}{part}" for job in jobs for part in ("", "/searches")]
        paths += [f"/jobs/{finished[0]}-0/sensitivity", f"/jobs/{finished[0]}-1/conflict"]
        paths += [f"/batches/{batch}" for batch in finished]
        answers = {path: service.get(path, wait=60) for path in paths}
        cluster.set("hold")
        unfinished = dict(zip(submit_every_kind(service), finished, strict=True))
        cancelled = service.submit([WORKSHOP] * 2)["id"]
        service.request("POST", f"/batches/{cancelled}/cancel", 200)
        cluster.hold(1)
        records = {
            batch: service.results({"id": batch}, include="slacks,names")
            for batch in [*finished, cancelled]
        }
        service.signal(cluster.workers[0], signal.SIGKILL)
        with closing(sqlite3.connect(service.data_dir / "facetlp.db")) as database:
            database.execute("VACUUM INTO ?", [f"{folder}/copy.db"])
        expected = {"answers": answers, "records": records, "unfinished": unfinished}
        RELEASED.mkdir(exist_ok=True)
        for suffix, data in (
            ("db", Path(folder, "copy.db").read_bytes()),
            ("json", json.dumps(expected).encode()),
        ):
            with (RELEASED / f"{name}.{suffix}.gz").open("xb") as file:
                file.write(gzip.compress(data))


if __name__ == "__main__":
    main(sys.argv[1])
