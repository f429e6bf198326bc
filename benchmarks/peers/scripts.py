"""The scripts that a user would write instead. Each starts from bytes and writes JSONL.

They run in two processes that have done their imports already, just as the service has. Each has
the best of several settings for its workload, found by a trial that is not timed.
"""

import functools
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

import highspy
import msgspec
import numpy as np
from scipy.optimize import linprog

PIECES = 64  # small enough that both processes finish together

_runs = itertools.count()  # a process keeps a model for one run alone
_encode = msgspec.json.Encoder().encode
_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


class Sparse(msgspec.Struct):
    shape: tuple[int, int]
    row: list[int]
    col: list[int]
    data: list[float]


class Model(msgspec.Struct):
    c: list[float]
    sense: str = "min"
    A_ub: list[list[float]] | Sparse | None = None
    b_ub: list[float] = []
    A_eq: list[list[float]] | Sparse | None = None
    b_eq: list[float] = []
    A: list[list[float]] | Sparse | None = None
    row_lower: list[float] = []
    row_upper: list[float] = []
    bounds: tuple = (0, None)


decode = msgspec.json.Decoder(Model).decode


@dataclass(frozen=True)
class Tuning:
    """These are the settings that a careful user would try."""

    engine: str = "dual"  # or primal, or ipm
    presolve: bool = False
    devex: bool = False  # the dual simplex skips computing exact edge weights
    scaling: bool = True
    from_base: bool = False  # a scenario starts from the base's basis, and not from the last one

    def apply(self, highs: highspy.Highs) -> None:
        highs.setOptionValue("solver", "ipm" if self.engine == "ipm" else "choose")
        highs.setOptionValue("simplex_strategy", 4 if self.engine == "primal" else 1)
        highs.setOptionValue("presolve", "choose" if self.presolve else "off")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1 if self.devex else -1)
        if not self.scaling:
            highs.setOptionValue("simplex_scale_strategy", 0)

    def __str__(self) -> str:
        flags = {
            "presolve": self.presolve,
            "Devex": self.devex,
            "unscaled": not self.scaling,
            "from the base": self.from_base,
        }
        return ", ".join([self.engine, *(word for word, on in flags.items() if on)])


PLAIN, DEFAULT = Tuning(), Tuning(presolve=True)
_SIMPLEX = (PLAIN, Tuning(devex=True), Tuning("primal"))
COLD = (*_SIMPLEX, *(replace(one, scaling=False) for one in _SIMPLEX), DEFAULT)
WARM = (*_SIMPLEX, *(replace(one, from_base=True) for one in _SIMPLEX))
LARGE = (DEFAULT, PLAIN, Tuning("ipm", presolve=True))


@functools.cache
def reused_highs(tuning: Tuning = PLAIN) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    tuning.apply(highs)
    return highs


@functools.cache
def _dense_pattern(rows: int, cols: int) -> tuple[np.ndarray, np.ndarray]:
    return np.full(rows, cols, np.int32), np.tile(np.arange(cols, dtype=np.int32), rows)


def _by_rows(matrix: list[list[float]] | Sparse) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(matrix, list):
        values = np.fromiter(itertools.chain.from_iterable(matrix), float)
        return *_dense_pattern(len(matrix), len(matrix[0])), values
    row = np.array(matrix.row)
    order = row.argsort(kind="stable")
    lengths = np.bincount(row, minlength=matrix.shape[0])
    return lengths, np.array(matrix.col, np.int32)[order], np.array(matrix.data)[order]


def pass_model(highs: highspy.Highs, model: Model) -> None:
    parts = [_by_rows(part) for part in (model.A_ub, model.A_eq, model.A) if part is not None]
    lengths, index, values = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    cols = len(model.c)
    bounds = np.array(model.bounds, float).reshape(-1, 2)  # None becomes NaN
    lower = np.broadcast_to(np.fmax(bounds[:, 0], -np.inf), cols)
    upper = np.broadcast_to(np.fmin(bounds[:, 1], np.inf), cols)
    row_lower = [-np.inf] * len(model.b_ub) + model.b_eq + model.row_lower
    row_upper = model.b_ub + model.b_eq + model.row_upper
    sizes = (cols, len(lengths), len(values), 2, -1 if model.sense == "max" else 1, 0.0)
    vectors = (np.array(model.c), lower, upper, np.array(row_lower), np.array(row_upper))
    starts = (lengths.cumsum() - lengths).astype(np.int32)
    highs.passModel(*sizes, *vectors, starts, index, values, np.zeros(cols, np.int32))


def run_highs(highs: highspy.Highs) -> dict:
    highs.run()
    status = _STATUS.get(highs.getModelStatus(), "failed")
    if status != "optimal":
        return {"status": status, "objective": None}
    solution = highs.getSolution()
    return {
        "status": status,
        "objective": highs.getObjectiveValue(),
        "x": solution.col_value,
        "duals": solution.row_dual,
        "reduced_costs": solution.col_dual,
    }


def highspy_line(line: bytes | str, tuning: Tuning = PLAIN) -> dict:
    highs = reused_highs(tuning)
    pass_model(highs, decode(line))
    return run_highs(highs)


def linprog_line(line: bytes, _: Tuning) -> dict:
    model = decode(line)
    sign = -1 if model.sense == "max" else 1
    found = linprog(
        sign * np.array(model.c),
        model.A_ub,
        model.b_ub,
        bounds=model.bounds,
        options={"presolve": False},
    )
    return {
        "status": "optimal" if found.status == 0 else "failed",
        "objective": sign * found.fun,
        "x": found.x.tolist(),
        "duals": (sign * found.ineqlin.marginals).tolist(),
        "reduced_costs": (sign * (found.lower.marginals + found.upper.marginals)).tolist(),
    }


@dataclass(frozen=True)
class Script:
    """A script solves its pieces of work in a pool. `solve` takes a tuning, a run and a piece."""

    solve: Callable[[Tuning, int, Any], bytes]
    pieces: list
    tunings: tuple[Tuning, ...] = (PLAIN,)
    trial: int = 2  # how many of the pieces each tuning is tried on

    def run(self, pool: Pool, tuning: Tuning, count: int | None = None) -> list[bytes]:
        solve = functools.partial(self.solve, tuning, next(_runs))
        return list(pool.imap(solve, self.pieces[:count]))

    def best_tuning(self, pool: Pool) -> Tuning:
        """Try each tuning on the first pieces, and return the one that took the least CPU time.

        The quickest three are tried twice more, since one run can be a third off.
        """

        def cost(tuning: Tuning) -> float:
            timed = functools.partial(cpu_time, self.solve, tuning, next(_runs))
            return sum(pool.imap(timed, self.pieces[: self.trial]))

        if len(self.tunings) == 1:
            return self.tunings[0]
        costs = {tuning: cost(tuning) for tuning in self.tunings}
        quickest = sorted(costs, key=costs.__getitem__)[:3]
        return min(quickest, key=lambda tuning: min(costs[tuning], cost(tuning), cost(tuning)))


@dataclass(frozen=True)
class Changes:
    """A table's columns set the costs of these variables, or else these rows' right-hand sides."""

    model: Path
    numbers: tuple[int, ...]
    of_costs: bool = True


def lines_script(path: Path, solve=highspy_line, tunings=COLD) -> Script:
    return Script(functools.partial(_solve_lines, solve, path), _pieces(path), tunings, trial=1)


def sweep_script(changes: Changes, table: Path) -> Script:
    """Load and solve the model once in each process, and then change it for each scenario."""
    return Script(functools.partial(_solve_scenarios, changes, table), _pieces(table, 1), WARM)


def study_script(changes: Changes, count: int, spread: float) -> Script:
    """Draw each cost's lognormal factor, solve, and keep only the objectives, as raw doubles."""
    pieces = [(seed, count // PIECES) for seed in range(PIECES)]
    return Script(functools.partial(_solve_draws, changes, spread), pieces, WARM, trial=1)


def files_script(paths: list[Path], tunings: tuple[Tuning, ...]) -> Script:
    """Use HiGHS's own readers. Large files are unlike each other, so each tuning gets them all."""
    step = max(1, len(paths) // PIECES)
    pieces = [paths[first : first + step] for first in range(0, len(paths), step)]
    return Script(_solve_files, pieces, tunings, trial=2 if step > 1 else len(pieces))


def cpu_time(solve, tuning: Tuning, run: int, piece) -> float:
    if isinstance(solve, functools.partial) and isinstance(solve.args[0], Changes):
        _solved_base(solve.args[0].model, tuning, run)  # this costs every tuning the same
    began = time.process_time()
    solve(tuning, run, piece)
    return time.process_time() - began


def _pieces(path: Path, headers: int = 0) -> list[tuple[int, int]]:
    """Stretches of whole lines, which each process reads for itself."""
    size = path.stat().st_size
    with path.open("rb") as file:
        edges = {sum(len(file.readline()) for _ in range(headers)), size}
        for piece in range(1, PIECES):
            file.seek(size * piece // PIECES)
            file.readline()
            edges.add(file.tell())
    return list(itertools.pairwise(sorted(edges)))


def _read(path: Path, piece: tuple[int, int]) -> list[bytes]:
    with path.open("rb") as file:
        file.seek(piece[0])
        return file.read(piece[1] - piece[0]).splitlines()


def _solve_lines(solve, path: Path, tuning: Tuning, _: int, piece: tuple[int, int]) -> bytes:
    return b"".join(_encode(solve(line, tuning)) + b"\n" for line in _read(path, piece))


@functools.lru_cache(1)
def _solved_base(model: Path, tuning: Tuning, _run: int) -> tuple[highspy.Highs, Any, Any]:
    highs = reused_highs.__wrapped__(Tuning(presolve=True))
    if model.suffix == ".json":
        pass_model(highs, decode(model.read_bytes()))
    else:
        highs.readModel(str(model))
    highs.run()
    tuning.apply(highs)
    return highs, highs.getBasis(), highs.getLp()


def _solve_scenarios(
    changes: Changes, table: Path, tuning: Tuning, run: int, piece: tuple[int, int]
) -> bytes:
    highs, basis, base = _solved_base(changes.model, tuning, run)
    lines, numbers = _read(table, piece), np.array(changes.numbers, np.int32)
    cells = np.loadtxt(lines, delimiter=",", usecols=range(1, len(numbers) + 1), ndmin=2)
    sides = [
        np.array(side)[numbers]
        for side in (base.row_lower_, base.row_upper_)
        if not changes.of_costs
    ]
    records = []
    for line, row in zip(lines, cells, strict=True):
        if changes.of_costs:
            highs.changeColsCost(len(numbers), numbers, row)
        else:
            lower, upper = (np.where(np.isinf(side), side, row) for side in sides)
            highs.changeRowsBounds(len(numbers), numbers, lower, upper)
        if tuning.from_base:
            highs.setBasis(basis)
        records.append(_encode({"name": line.partition(b",")[0].decode(), **run_highs(highs)}))
    return b"\n".join([*records, b""])


def _solve_draws(
    changes: Changes, spread: float, tuning: Tuning, run: int, piece: tuple[int, int]
) -> bytes:
    (highs, basis, base), (seed, count) = _solved_base(changes.model, tuning, run), piece
    numbers, objectives = np.array(changes.numbers, np.int32), np.empty(count)
    factors = np.random.default_rng(seed).lognormal(0, spread, (count, len(numbers)))
    for scenario, costs in enumerate(factors * np.array(base.col_cost_)[numbers]):
        highs.changeColsCost(len(numbers), numbers, costs)
        if tuning.from_base:
            highs.setBasis(basis)
        highs.run()
        objectives[scenario] = highs.getObjectiveValue()
    return objectives.tobytes()


def _solve_files(tuning: Tuning, _: int, paths: list[Path]) -> bytes:
    highs, records = reused_highs(tuning), []
    for path in paths:
        highs.readModel(str(path))
        records.append(_encode(run_highs(highs)) + b"\n")
    return b"".join(records)
