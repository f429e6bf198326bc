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
from tests.harness.receiver import Receiver, webhook_settings
from tests.harness.servers import until
from tests.harness.service import Service
from tests.service.problems import INFEASIBLE, MPS, PAPER, UNBOUNDED, WORKSHOP
from tests.sweeps.study.test_chains import DRAWS, TANK, needs
from tests.sweeps.study.test_decide import DEMAND, NEWS, ORDER, WEIGHTED
from tests.sweeps.study.test_optima import TIED

RELEASED = Path(__file__).with_name("released")
KEY = "the-key-of-a-stored-test-database"
SAMPLED = """
[vary]
scale = [1, 0]
[sample]
count = 5
correlation = 0.5
draw = { "cost*:*" = { lognormal = [0, 0.2] } }
[set]
"rhs:need" = "8 / scale"
[outputs]
oats = 'VARIABLE("oats")'
verdict = 'IF(OBJECTIVE() > 12, "dear", OBJECTIVE())'
"""
WHOLE_NUMBERS = "max\n 5 a + 4 b\nst\n 6 a + 4 b <= 24\n a + 2 b <= 6\ngeneral\n a b\nend\n"


def submit_every_kind(service, earlier=None):
    """The ids of batches, one of each kind of input. The last reruns part of `earlier`."""

    def study(model, text, table=""):
        parts = [("files", "model", model), ("study", "study.toml", text)]
        return service.upload(parts + [("scenarios", "days.csv", table)] * bool(table))

    def sweep(table, mapping=None):
        parts = [("files", "mix.mps", MPS), ("scenarios", "prices.csv", table)]
        return service.upload(parts + [("mapping", "map.csv", mapping)] * bool(mapping))

    workbook = EXAMPLES["feed-prices"].model.with_name("workbook.xlsx")
    solver_workbook = EXAMPLES["shipping"].model
    lines = [{**WORKSHOP, "name": "стол"}, INFEASIBLE, UNBOUNDED, {"c": "no"}]
    batches = [
        service.submit(lines),
        service.upload([("files", "mix.mps", MPS), ("files", "bad.lp", "Maximize\n x +")]),
        sweep("scenario;cost:oats;note:who\n007;3,5;me\nbad;x;you\n"),
        sweep("scenario,kind,name,variable,value\na,coef,need,oats,4\nb,rhs+,need,,2\n"),
        sweep("week,price\n1,2\n2,9\n", "column,kind,name,variable,factor\nprice,cost,oats,,2\n"),
        service.upload([("files", workbook.name, workbook.read_bytes())]),
        service.upload([("files", solver_workbook.name, solver_workbook.read_bytes())]),
        service.upload([("files", "whole.lp", WHOLE_NUMBERS)], integers="solve"),
        service.submit(lines, proof="rational"),
        service.submit([{"c": [1] * 5000}]),  # its results are zeros, and so compressed
        study(MPS, SAMPLED),
        study(TANK, DRAWS, needs(1, 2, 3, 1)),
        study(TANK, f'keep = "outputs"{DRAWS}', needs(1, 2)),
        study(TIED, "[vary]\nsign = [1, -1]\n[then]\nmax = 'sign * VARIABLE(\"a\")'"),
        study(TIED, '[ranges]\nof = ["b", "spare"]\nwithin = 0.05'),
        study(NEWS, WEIGHTED, DEMAND),
        study(NEWS, f'[sample]\ncount = 260\ndraw."ub:sold".uniform = [0, 90]\n{ORDER}'),
    ]
    stack = {"c": np.array([[1.0, 2], [3, 1]]), "A_eq": [[1, 1]], "b_eq": [1]}
    client, ids = facetlp.Client(service.url, KEY), [batch["id"] for batch in batches]
    ids.append(client.submit(stack).id)
    mixed = client.batch(earlier or ids[0])
    mixed.wait()
    return [*ids, mixed.rerun("infeasible", tolerance=0.01).id]


def main(name):
    with (
        tempfile.TemporaryDirectory() as folder,
        Receiver() as receiver,
        Service(folder, admin_key=KEY, **webhook_settings(receiver.port)) as service,
    ):
        service.http.headers["Authorization"] = f"Bearer {KEY}"
        cluster = Cluster(service, pace=0)
        cluster.restore(workers=1)
        finished = submit_every_kind(service)
        jobs = [
            service.solve(PAPER, method="published"),
            service.solve(WORKSHOP, hyperplanes="all"),
        ]
        told = f"/batches/{service.submit([WORKSHOP], callback_url=receiver.url)['id']}"
        until(lambda: (service.get(told)["delivery"] or {}).get("state") == "delivered")
        paths = [f"/jobs/{job['id']}{part}" for job in jobs for part in ("", "/searches")]
        paths += [f"/jobs/{finished[0]}-0/sensitivity", f"/jobs/{finished[0]}-1/conflict"]
        paths += [f"/batches/{batch}" for batch in finished] + [told]
        deciding = (batch for batch in finished if service.get(f"/batches/{batch}")["decides"])
        paths += [f"/batches/{batch}/decision" for batch in deciding]
        answers = {path: service.get(path, wait=60) for path in paths}
        cluster.set("hold")
        unfinished = dict(zip(submit_every_kind(service, finished[0]), finished, strict=True))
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
