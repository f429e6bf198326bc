"""The condensed tableau is the paper's form (4), x_k = b_k·y, with a variable for each row.

The y are the nonbasic variables, one a column; the x_k are the basic ones, one a row. A y whose
cost pushes it toward a bound that it lacks sits at a + b·M, for an M larger than any number. The
multiple of M is carried beside every value as its "far" part, so no artificial number ever exists.
"""

import threading
from typing import Any, TypeAlias

import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.arrays import Codes
from facetlp.solver.exact.exponents import two_to, typical
from facetlp.solver.exact.lanes import (
    LANES,
    get,
    get_some,
    if_above,
    larger,
    multiply_add,
    spread,
    store,
    total,
)
from facetlp.solver.exact.vectors import add_multiple, dot, padded
from facetlp.solver.jit import as_int, inlined, inner
from facetlp.solver.pack import Pack
from facetlp.solver.progress import BASIC, FREE, UPPER

Tableau: TypeAlias = Any  # one record of the dtype below

MOST_CELLS = 400_000
MOST_VARIABLES = 8_200  # rows included; whole vectors, but no power of two, which caches dislike
FAR_FIRST = 1e50  # weighs a multiple of M so that it outranks every finite violation
_ROOM = MOST_CELLS + LANES * MOST_VARIABLES  # with the rows' padding
_CACHE_LINE = 64


def _arrays(kind: type, *names: str) -> list[tuple[str, type, tuple[int]]]:
    return [(name, kind, (MOST_VARIABLES + LANES,)) for name in names]


# One record, so that a function takes the whole workspace as a single pointer.
_TABLEAU = np.dtype(
    [
        ("cells", np.float64, (_ROOM,)),
        ("cached_cells", np.float64, (_ROOM,)),
        # By variable, scaled, with L to be maximised.
        *_arrays(np.float64, "unit", "lower", "upper", "cost", "true_cost"),
        # By column. `move` is the way that y can leave its bound: 1, -1, or 0 if it is fixed.
        *_arrays(np.float64, "reduced", "value", "far", "move"),
        # By row. `norm` is ‖b_k‖².
        *_arrays(np.float64, "level", "far_level", "low", "high", "norm", "cached_norm"),
        # For one step: the ratio test, the columns that it flips, and the pivot's column.
        *_arrays(np.float64, "ratio", "reach", "alpha", "score", "flip_ratio", "entry"),
        *_arrays(np.uint32, "listed", "entry_row"),
        *_arrays(np.uint32, "basic", "nonbasic", "cached_basic", "cached_nonbasic"),
        *_arrays(np.int8, "basis", "cached_basis"),
        *[(name, np.float64) for name in ("primal_tolerance", "dual_tolerance", "typical_cost")],
        *[
            (name, np.int64)
            for name in ("m", "n", "width", "height", "cached_job", "pivots", "work")
        ],
        *[
            (name, np.int64)
            for name in (
                "far_count",
                "is_full",  # every row of the matrix has all its entries, in order
                "cached_is_full",
                "has_free",
                "unstable",
                "perturbed",
                "degenerate_steps",
                "proof_row",
            )
        ],
    ]
)


_of_this_thread = threading.local()


def workspace() -> Any:
    """Return this thread's room for the largest tableau. Untouched pages cost no memory."""
    if not hasattr(_of_this_thread, "space"):
        memory = np.empty(_TABLEAU.itemsize + _CACHE_LINE, np.uint8)
        _of_this_thread.space = np.ndarray(1, _TABLEAU, memory, -memory.ctypes.data % _CACHE_LINE)
    _of_this_thread.space["cached_job"] = -1
    return _of_this_thread.space


@inner
def same_matrix(pack: Pack, job: int, other: int) -> bool:
    return (
        0 <= other < len(pack.c0)
        and pack.values_at[job] == pack.values_at[other]
        and pack.indices_at[job] == pack.indices_at[other]
        and pack.indptr_at[job] == pack.indptr_at[other]
        and pack.col_at[job + 1] - pack.col_at[job] == pack.col_at[other + 1] - pack.col_at[other]
        and pack.row_at[job + 1] - pack.row_at[job] == pack.row_at[other + 1] - pack.row_at[other]
    )


@inner
def _set_shape(t: Tableau, pack: Pack, job: int) -> None:
    t.m, t.n = pack.row_at[job + 1] - pack.row_at[job], pack.col_at[job + 1] - pack.col_at[job]
    t.height, t.width = padded(t.m), padded(t.n)


@inner
def load(t: Tableau, pack: Pack, job: int, exponents: Codes, basis: Codes) -> None:
    """Take a job's scaled costs and bounds, and the basis that `build` is to form."""
    cols, rows = pack.col_at[job], pack.row_at[job]
    n, m = pack.col_at[job + 1] - cols, pack.row_at[job + 1] - rows
    _set_shape(t, pack, job)
    t.pivots = t.perturbed = t.degenerate_steps = 0
    t.work = 40 * (m + n)
    sense = 1.0 if pack.maximize[job] else -1.0
    for v in range(n + m):
        t.unit[v] = two_to(exponents[v])
    for v in range(n + m):
        t.basis[v] = basis[v]
    store(t.unit, n + m, 1.0)
    for j in range(0, n, LANES):
        unit = get(t.unit, j)
        store(t.cost, j, sense * get_some(pack.c, cols + j, n - j) * unit)
        store(t.lower, j, get_some(pack.lower, cols + j, n - j) / unit)
        store(t.upper, j, get_some(pack.upper, cols + j, n - j) / unit)
    for i in range(0, m, LANES):
        unit = get(t.unit, n + i)
        store(t.cost, n + i, 0.0)
        store(t.lower, n + i, get_some(pack.row_lower, rows + i, m - i) / unit)
        store(t.upper, n + i, get_some(pack.row_upper, rows + i, m - i) / unit)
    first = as_int(0)
    bound = min(typical(t.lower, t.upper, first, n), typical(t.lower, t.upper, n, n + m))
    cost = typical(t.cost, t.cost, first, n)
    t.typical_cost = cost if cost < np.inf else 1.0
    t.primal_tolerance = tolerances.PRIMAL * (bound if bound < np.inf else 1.0)
    t.dual_tolerance = tolerances.DUAL * t.typical_cost
    # A stand-in for infinity would swamp every other digit. Should it bind, the check will tell.
    least = t.primal_tolerance / tolerances.PRIMAL
    for v in range(0, n + m, LANES):
        huge = tolerances.LARGE_BOUND * larger(least, 1.0 / get(t.unit, v))
        low, high = get(t.lower, v), get(t.upper, v)
        store(t.lower, v, if_above(low, 0.0 - huge, low, if_above(high, low, -np.inf, low)))
        store(t.upper, v, if_above(huge, high, high, if_above(high, low, np.inf, high)))


@inner
def build(t: Tableau, pack: Pack, job: int, filled: bool) -> None:
    """Form the tableau of the basis in `basis`. `filled` says that `fill` has just run.

    Its bits depend on the matrix and the basis alone, so jobs that share both can share it.
    """
    if same_matrix(pack, job, t.cached_job) and _has_cached_basis(t):
        _copy_from_cache(t)
    else:
        if not filled:
            fill(t, pack, job)
        _scale(t)
        _pivot_to_basis(t)
        if same_matrix(pack, job, job + 1):
            _save_to_cache(t, job)
    for i in range(t.m):
        v = t.basic[i]
        t.basis[v], t.low[i], t.high[i] = BASIC, t.lower[v], t.upper[v]
    for i in range(t.m, t.height):
        t.level[i] = t.far_level[i] = t.low[i] = t.high[i] = t.norm[i] = t.entry[i] = 0.0
    t.unstable = 0
    t.work += 4 * t.m * t.width


@inner
def fill(t: Tableau, pack: Pack, job: int) -> None:
    """Put the job's own matrix in the cells."""
    _set_shape(t, pack, job)
    n, width = t.n, t.width
    indptr = pack.indptr[pack.indptr_at[job] :]
    indices, values = pack.indices[pack.indices_at[job] :], pack.values[pack.values_at[job] :]
    t.is_full = _is_full(pack, job, t.m, n)
    for i in range(t.m):
        first, last, at = indptr[i], indptr[i + 1], i * width
        for j in range(0, width, LANES):
            store(t.cells, at + j, get_some(values, first + j, n - j) if t.is_full else spread(0.0))
        for q in range(np.uint64(last if t.is_full else first), np.uint64(last)):
            t.cells[np.uint64(at) + np.uint32(indices[q])] = values[q]


@inlined
def _is_full(pack: Pack, job: int, m: int, n: int) -> bool:
    if pack.indptr[pack.indptr_at[job] + m] != m * n:
        return False
    indices, strays = pack.indices[pack.indices_at[job] :], np.int32(0)
    for j in range(n if m else 0):
        strays |= indices[j] ^ np.int32(j)
    later = indices[n:]
    for q in range((m - 1) * n):
        strays |= later[q] ^ indices[q]
    return not strays


@inner
def _scale(t: Tableau) -> None:
    """Turn the matrix into the tableau in which every row is basic."""
    n, width = t.n, t.width
    for i in range(t.m):
        shrink, squares = 1.0 / t.unit[n + i], spread(0.0)
        for j in range(0, width, LANES):
            cells = get(t.cells, i * width + j) * get(t.unit, j) * shrink
            store(t.cells, i * width + j, cells)
            squares = multiply_add(cells, cells, squares)
        t.basic[i], t.norm[i] = n + i, total(squares)
    for j in range(n):
        t.nonbasic[j] = j


@inner
def _pivot_to_basis(t: Tableau) -> None:
    """Run Gauss-Jordan with partial pivoting. Where the basis is singular, a row stays basic."""
    waiting = 0
    for j in range(t.n):
        t.listed[waiting] = j
        waiting += t.basis[j] == BASIC
    for i in range(t.m):
        if t.basis[t.n + i] == BASIC:
            continue
        chosen, largest, at = -1, tolerances.SINGULAR, np.uint64(i * t.width)
        for c in range(waiting):
            size = abs(t.cells[at + t.listed[c]])
            if size > largest:
                chosen, largest = c, size
        if chosen >= 0:
            exchange(t, i, as_int(t.listed[chosen]))
            waiting -= 1
            t.listed[chosen] = t.listed[waiting]


@inner
def _has_cached_basis(t: Tableau) -> bool:
    same = True
    for v in range(t.n + t.m):
        same &= (t.basis[v] == BASIC) == (t.cached_basis[v] == BASIC)
    return same


@inner
def _save_to_cache(t: Tableau, job: int) -> None:
    t.cached_job, t.cached_is_full = job, t.is_full
    for p in range(t.m * t.width):
        t.cached_cells[p] = t.cells[p]
    for i in range(t.m):
        t.cached_basic[i], t.cached_norm[i] = t.basic[i], t.norm[i]
    for j in range(t.n):
        t.cached_nonbasic[j] = t.nonbasic[j]
    for v in range(t.n + t.m):
        t.cached_basis[v] = t.basis[v]


@inner
def _copy_from_cache(t: Tableau) -> None:
    t.is_full = t.cached_is_full
    for p in range(t.m * t.width):
        t.cells[p] = t.cached_cells[p]
    for i in range(t.m):
        t.basic[i], t.norm[i] = t.cached_basic[i], t.cached_norm[i]
    for j in range(t.n):
        t.nonbasic[j] = t.cached_nonbasic[j]


@inner
def exchange(t: Tableau, row: int, column: int) -> None:
    """Swap a basic and a nonbasic variable. Leaves the column's other old entries in `entry`."""
    width = t.width
    at = row * width
    inverse = 1.0 / t.cells[at + column]
    t.cells[at + column] = -1.0
    count = 0
    for i in range(t.m):
        p = np.uint64(i * width + column)
        cell = t.cells[p]
        t.entry[i], t.entry_row[np.uint64(count)] = cell, i
        count += (abs(cell) > tolerances.DROP) & (i != row)
        t.cells[p] = cell if i == row else 0.0
    squares = spread(0.0)
    for j in range(at, at + width, LANES):
        cells = get(t.cells, j) * -inverse
        store(t.cells, j, cells)
        squares = multiply_add(cells, cells, squares)
    t.norm[row] = total(squares)
    for e in range(count):
        other = t.entry_row[e]
        t.norm[other] = add_multiple(t.cells, other * width, t.cells, at, t.entry[other], width)
    t.basic[row], t.nonbasic[column] = t.nonbasic[column], t.basic[row]
    t.work += (count + 4) * width


@inner
def set_nonbasic(t: Tableau, column: int, side: int) -> None:
    """Put a nonbasic variable at a bound. One that it lacks is M away from the other, or from 0."""
    v = t.nonbasic[column]
    low, high = t.lower[v], t.upper[v]
    near, other, outward = (high, low, 1.0) if side == UPPER else (low, high, -1.0)
    t.basis[v] = side
    t.move[column] = 0.0 if low == high or side == FREE else -outward
    if abs(near) < np.inf:
        t.value[column], t.far[column] = near, 0.0
    else:
        t.value[column] = other if abs(other) < np.inf else 0.0
        t.far[column] = 0.0 if side == FREE else outward


@inner
def compute_levels(t: Tableau) -> None:
    width = t.width
    for i in range(t.m):
        t.level[i] = dot(t.cells, i * width, t.value, 0, width)
        t.far_level[i] = dot(t.cells, i * width, t.far, 0, width) if t.far_count else 0.0
    t.work += 2 * t.m * width


@inner
def violation(t: Tableau, row: int) -> tuple[float, float]:
    """Return the a and b of a + b·M by which x_k is too high, or too low if negative."""
    i = np.uint64(row)
    level, far = t.level[i], t.far_level[i]
    if abs(far) > tolerances.PIVOT:
        bound = t.high[i] if far > 0.0 else t.low[i]
        return (level - bound, far) if abs(bound) < np.inf else (0.0, 0.0)
    excess = level - min(max(level, t.low[i]), t.high[i])
    return (excess if abs(excess) > slack_allowed(t, level) else 0.0), 0.0


@inner
def slack_allowed(t: Tableau, level: float) -> float:
    return t.primal_tolerance + tolerances.PRIMAL * abs(level)
