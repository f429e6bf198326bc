"""The scripts that a user would write instead. Each starts from bytes and writes JSONL.

They run in two processes that have done their imports already, just as the service has.
"""

import functools
import itertools
from multiprocessing.pool import Pool
from pathlib import Path

import highspy
import msgspec
import numpy as np
from scipy.optimize import linprog

PIECES = 64  # small enough that both processes finish together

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


@functools.cache
def reused_highs(presolve: str = "off", simplex_strategy: int = 1) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("presolve", presolve)):
        highs.setOptionValue(option, value)
    highs.setOptionValue("simplex_strategy", simplex_strategy)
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


def highspy_line(line: bytes | str) -> dict:
    highs = reused_highs()
    pass_model(highs, decode(line))
    return run_highs(highs)


def linprog_line(line: bytes) -> dict:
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


def lines_script(pool: Pool, path: Path, solve=highspy_line) -> bytes:
    return b"".join(pool.imap(functools.partial(_solve_lines, solve, path), _pieces(path)))


def sweep_script(pool: Pool, model: Path, table: Path) -> bytes:
    """Change the costs and solve again from the last basis."""
    return b"".join(pool.imap(functools.partial(_solve_prices, model, table), _pieces(table, 1)))


def files_script(pool: Pool, paths: list[Path], presolve: str) -> bytes:
    """HiGHS's own readers. Presolve is the quicker choice on large files, and not on small ones."""
    at_once = max(1, len(paths) // PIECES)
    return b"".join(pool.imap(functools.partial(_solve_file, presolve), paths, at_once))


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


def _solve_lines(solve, path: Path, piece: tuple[int, int]) -> bytes:
    return b"".join(_encode(solve(line)) + b"\n" for line in _read(path, piece))


def _solve_prices(model: Path, table: Path, piece: tuple[int, int]) -> bytes:
    # A change of costs leaves the basis feasible, so the primal simplex is the quicker one.
    highs, base = reused_highs(simplex_strategy=4), decode(model.read_bytes())
    pass_model(highs, base)
    lines, cols = _read(table, piece), np.arange(len(base.c), dtype=np.int32)
    prices = np.loadtxt(lines, delimiter=",", usecols=(cols + 1).tolist(), ndmin=2)
    records = []
    for line, costs in zip(lines, prices, strict=True):
        highs.changeColsCost(len(cols), cols, costs)
        records.append(_encode({"name": line.partition(b",")[0].decode(), **run_highs(highs)}))
    return b"\n".join([*records, b""])


def _solve_file(presolve: str, path: Path) -> bytes:
    highs = reused_highs(presolve)
    highs.readModel(str(path))
    return _encode(run_highs(highs)) + b"\n"
