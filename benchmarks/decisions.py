"""One plan for all scenarios, against the extensive form: python -m benchmarks.decisions FOLDER

FOLDER holds stigler_foods.csv and stigler_allowances.csv. Ours is timed through `facetlp up`, from
the upload until every scenario is checked under the plan and stored. HiGHS gets the LP on our
draws, ready in memory, and its time is the best of its engines.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.growth import peaks
from benchmarks.real_data import stigler_sheet
from benchmarks.studies import loaded
from facetlp.formats.models.reader import read_model
from facetlp.solver.arrays import Floats
from facetlp.solver.problem import Problem
from tests.harness.stacks import STACKS, deployment

PLANT = b"""
Maximize
 profit: - 3.9 press - 2.8 oven - 2.1 lathe - 4.4 paint
   + 21 make_1 + 17 make_2 + 25 make_3 + 12 make_4 + 19 make_5 + 28 make_6
Subject To
 pressing: 1.4 make_1 + 0.6 make_2 + 1.8 make_3 + 0.9 make_5 + 1.1 make_6 - press <= 0
 baking: 0.7 make_1 + 1.6 make_2 + 0.4 make_3 + 1.2 make_4 + 1.9 make_6 - oven <= 0
 turning: 1.1 make_1 + 1.3 make_3 + 0.8 make_4 + 1.7 make_5 + 0.5 make_6 - lathe <= 0
 painting: 0.5 make_1 + 0.9 make_2 + 0.7 make_3 + 0.3 make_4 + 1.2 make_5 + 1.3 make_6 - paint <= 0
 floor: press + oven + lathe + paint <= 2500
Bounds
 make_1 <= 100
 make_2 <= 120
 make_3 <= 80
 make_4 <= 150
 make_5 <= 90
 make_6 <= 70
"""
MARKET = """
[sample]
count = {count}
draw = {{ "cost*:make_*".lognormal = [0, 0.2], "ub*:make_*".lognormal = [0, 0.4] }}
[decide]
first = ["press", "oven", "lathe", "paint"]
"""
PRICES = """
[sample]
count = {count}
correlation = 0.3
draw."cost*:*".lognormal = [0, 0.2]
[decide]
first = ["*"]
measure = "cvar"
"""
TAIL = 0.05
ENGINES = {
    "interior point": {"solver": "ipm"},
    "interior point, presolved": {"solver": "ipm", "presolve": "on"},
    "dual simplex": {"solver": "simplex"},
    "dual simplex, presolved": {"solver": "simplex", "presolve": "on"},
    "primal simplex": {"solver": "simplex", "simplex_strategy": 4},
}


def minimum(rows: sparse.sparray, *arrays: Floats) -> Problem:
    """Take c, the variables' lower and upper bounds, and the rows'."""
    matrix = sparse.csr_array(rows)
    return Problem(*arrays, matrix.indptr, matrix.indices, matrix.data)


def plant_lp(model: Problem, factors: Floats) -> Problem:
    count, A = len(factors), model.matrix()
    shared, own = (
        sparse.kron(np.ones((count, 1)), A[:4, :4]),
        sparse.kron(sparse.eye(count), A[:4, 4:]),
    )
    c = -np.append(model.c[:4], factors[:, :6] * model.c[4:] / count)
    return minimum(
        sparse.bmat([[shared, own], [A[4:, :4], None]]),
        *(c, np.zeros(len(c)), np.append(model.upper[:4], factors[:, 6:] * model.upper[4:])),
        *(np.full(4 * count + 1, -np.inf), np.append(np.zeros(4 * count), model.row_upper[4])),
    )


def diet_lp(model: Problem, factors: Floats) -> Problem:
    """Write the LP of Rockafellar and Uryasev."""
    count, none = len(factors), np.full(len(factors) + 1, np.inf)
    losses = [sparse.csr_array(factors * model.c), -sparse.eye(count), -np.ones((count, 1))]
    return minimum(
        sparse.bmat([[model.matrix(), None, None], losses]),
        np.concatenate([0 * model.c, np.full(count, 1 / count / TAIL), [1]]),
        np.concatenate([model.lower, np.zeros(count), [-np.inf]]),
        np.append(model.upper, none),
        *(np.append(model.row_lower, -none[1:]), np.append(model.row_upper, np.zeros(count))),
    )


def best_of_highs(problem: Problem, likely: str) -> tuple[float, str, float]:
    """Return the seconds, the engine and the optimum. One slower than those before is cut short."""
    best = (np.inf, "", np.nan)
    for name, settings in ({likely: {}} | ENGINES).items():
        highs, started = loaded(problem, time_limit=best[0], **settings), time.perf_counter()
        highs.run()
        if highs.getModelStatus().name == "kOptimal":
            best = min(best, (time.perf_counter() - started, name, highs.getObjectiveValue()))
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--large", type=int, default=1_000_000)
    parser.add_argument("--stack", choices=STACKS, default="embedded")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--alone", action="store_true", help="leave HiGHS out")
    parser.add_argument("--defaults", action="store_true", help="also time HiGHS as it comes")
    options = parser.parse_args()
    works = {
        "plant": ("plant.lp", PLANT, MARKET, plant_lp, "interior point"),
        "Stigler": ("stigler.csv", stigler_sheet(options.folder), PRICES, diet_lp, "dual simplex"),
    }
    with tempfile.TemporaryDirectory() as folder, deployment(options.stack, folder) as service:
        up = service.up(options.workers)

        def decided(name: str, model: bytes, study: str, count: int) -> tuple[float, dict, dict]:
            started, recipe = time.perf_counter(), study.format(count=count)
            batch = service.upload([("files", name, model), ("study", "study.toml", recipe)])
            decision = service.get(f"/batches/{batch['id']}/decision", wait=300)
            seconds, counts = (
                time.perf_counter() - started,
                service.get(f"/batches/{batch['id']}")["counts"],
            )
            if decision["status"] != "optimal" or counts != {"optimal": count}:
                raise SystemExit(f"{name}: {decision['message']} {counts}")
            return seconds, batch, decision

        for title, (name, model, study, extensive, likely) in works.items():
            runs = [decided(name, model, study, options.count) for _ in range(5)]
            ours, (_, batch, decision) = statistics.median(run[0] for run in runs), runs[0]
            print(f"{title}: {len(decision['rounds'])} rounds, {ours:.2f} s", flush=True)
            if options.alone:
                continue
            factors = [
                list(one["inputs"].values()) for one in service.results(batch, include="none")
            ]
            problem = read_model(model, name)
            form = extensive(problem, np.array(factors))
            theirs, engine, optimum = best_of_highs(form, likely)
            sign = -1 if problem.maximize else 1
            np.testing.assert_allclose(decision["objective"], sign * optimum, rtol=1e-8)
            print(f"  HiGHS agrees, by {engine}, in {theirs:.2f} s: {theirs / ours:.1f}×")
            if options.defaults:
                highs, started = loaded(form, presolve="choose"), time.perf_counter()
                highs.run()
                theirs = time.perf_counter() - started
                print(f"  at its defaults, {theirs:.1f} s: {theirs / ours:.1f}×", flush=True)
        if options.large:
            seconds, _, decision = decided("plant.lp", PLANT, MARKET, options.large)
            rounds = len(decision["rounds"])
            print(f"{options.large:,}: {rounds} rounds, {seconds:.1f} s, peak MB {peaks(up.pid)}")


if __name__ == "__main__":
    main()
