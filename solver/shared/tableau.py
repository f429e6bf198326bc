"""A scenario's tableau is the base's, plus a change of rank one for each of its own pivots.

With basics z_B = T·z_N, a pivot p at (r, q) turns T into T - (column_q + e_r)(row_r - e_q)ᵀ/p.
Only those two sparse vectors are kept, and a row or a column is built when a step asks for it.
Rows and columns are treated alike, so most functions take a `side`, and most arrays have two.
"""

import threading
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.jit import as_int, inlined, inner

Scenario: TypeAlias = Any  # one record of the dtype below

# A column of T has an entry for each basic variable, and a row has one for each nonbasic one.
BASICS, NONBASICS = 0, 1
# The base's vectors come in blocks. The first four are pairs, with a block for each side.
LINES, NONBASIC_PART, FIRST_FACTOR, SECOND_FACTOR, MATRIX = 0, 2, 4, 6, 8

MOST_VARIABLES = 65_000  # rows included
MOST_PIVOTS = 20_000
MOST_ENTRIES = 2_000_000  # of the pivots' vectors
FULL_SHARE = 5  # a vector with an entry in every fifth place is quicker to add with its zeros
_DROP = 1e-13  # a smaller entry is what round-off leaves of a cancellation


class Vectors(NamedTuple):
    """Sparse vectors lie end to end. The first numbers of `at` say where each block starts."""

    at: Ints
    place: np.ndarray
    entry: Floats


def _fields(kind: type, shape: tuple[int, ...], names: str) -> list[tuple[str, type, Any]]:
    return [(name, kind, shape) for name in names.split()]


_EACH, _BOTH = (MOST_VARIABLES,), (2, MOST_VARIABLES)
_SCENARIO = np.dtype(
    [
        *_fields(np.int64, (), "pivots work credit allowance side waiting stored proof due"),
        *_fields(np.int64, (2,), "size length full_count"),
        *_fields(np.float64, (), "primal_tolerance dual_tolerance"),
        # By variable, scaled, with L to be maximised. `move` is the way a nonbasic one can go.
        *_fields(np.float64, _EACH, "lower upper cost value reduced move weight"),
        # By place. `given` and `sum` are all zero between two products.
        *_fields(np.float64, _EACH, "given sum score reciprocal error"),
        *_fields(np.uint32, _BOTH, "variable"),
        *_fields(np.int32, _BOTH, "latest"),  # the last of the pivots' entries at this place, or -1
        # The column and the row that were built last, and the candidates of a ratio test.
        *_fields(np.float64, _BOTH, "line"),
        *_fields(np.uint32, _BOTH, "line_place"),
        *_fields(np.float64, _EACH, "alpha loss"),
        *_fields(np.uint32, _EACH, "candidate queue nonzero"),
        *_fields(np.int8, _EACH, "queued"),
        # Pivot k's vector for a side is at `start[2k + side]`. `earlier` links a place's entries.
        # A full vector has every place in order, and is listed in `full` instead of being linked.
        *_fields(np.float64, (MOST_PIVOTS,), "factor"),
        *_fields(np.uint32, (2, MOST_PIVOTS), "full"),
        *_fields(np.float64, (MOST_PIVOTS + 3,), "due_factor"),
        *_fields(np.uint32, (MOST_PIVOTS + 3,), "due_start"),
        *_fields(np.uint32, (2 * MOST_PIVOTS + 2,), "start"),
        *_fields(np.float64, (MOST_ENTRIES,), "entry"),
        *_fields(np.uint32, (MOST_ENTRIES,), "place pivot"),
        *_fields(np.int32, (MOST_ENTRIES,), "earlier"),
    ],
    align=True,
)

_of_this_thread = threading.local()


def workspace() -> Any:
    """Return this thread's room for a scenario. Untouched pages cost no memory."""
    if not hasattr(_of_this_thread, "space"):
        _of_this_thread.space = np.zeros(1, _SCENARIO)
    return _of_this_thread.space


@inlined
def span(base: Vectors, block: int, number: int) -> tuple[Any, Any]:
    at = np.uint64(base.at[block] + number)
    return np.uint64(base.at[at]), np.uint64(base.at[at + np.uint64(1)])


@inlined
def _pivot_span(t: Scenario, pivot: int, side: int) -> tuple[Any, Any]:
    at = np.uint64(2 * pivot + side)
    return np.uint64(t.start[at]), np.uint64(t.start[at + np.uint64(1)])


@inner
def _spread(t: Scenario, base: Vectors, block: int, count: int) -> None:
    """Add each vector of a block to `sum`, times its number in `given`."""
    for i in range(count):
        factor = t.given[i]
        if factor != 0.0:
            t.given[i] = 0.0
            first, last = span(base, block, i)
            for p in range(first, last):
                t.sum[base.place[p]] += factor * base.entry[p]


@inner
def _substitute(base: Vectors, block: int, x: Floats, backward: bool) -> None:
    """Solve with a triangular factor whose diagonal is all ones."""
    for step in range(len(x)):
        i = len(x) - 1 - step if backward else step
        factor = x[np.uint64(i)]
        if factor != 0.0:
            first, last = span(base, block, i)
            for p in range(first, last):
                x[base.place[p]] -= factor * base.entry[p]


@inner
def multiply_by_base(t: Scenario, base: Vectors, side: int) -> None:
    """Move `given` to `sum` through the base's T = -B⁻¹·N, or its transpose, by B's factors."""
    m = t.size[BASICS]
    if side == BASICS:
        _spread(t, base, NONBASIC_PART + side, t.size[NONBASICS])
    x = t.sum[:m] if side == BASICS else t.given[:m]
    _substitute(base, FIRST_FACTOR + side, x, side < 0)
    for i in range(m):
        x[i] *= t.reciprocal[i]
    _substitute(base, SECOND_FACTOR + side, x, side >= 0)
    if side == NONBASICS:
        _spread(t, base, NONBASIC_PART + side, m)
    t.work += 4 * m + t.size[NONBASICS]


@inlined
def _add_pivot(t: Scenario, pivot: int, side: int, factor: float) -> int:
    """Add a multiple of a pivot's vector to `sum`, and return the work. A full one is put off."""
    first, last = _pivot_span(t, pivot, side)
    size = as_int(last - first)
    if size == t.size[side]:
        t.due_start[t.due], t.due_factor[t.due] = first, factor
        t.due += 1
        return size // 4
    for p in range(first, last):
        t.sum[t.place[p]] += factor * t.entry[p]
    return size + 4


@inner
def _add_due(t: Scenario, side: int) -> None:
    """Add the full vectors that were put off, four at a time, to spare passes over `sum`."""
    for spare in range(t.due, t.due + 3):
        t.due_start[spare], t.due_factor[spare] = t.due_start[0], 0.0
    total = t.sum[: t.size[side]]
    for k in range(0, t.due, 4):
        at, factor = t.due_start[k:], t.due_factor[k:]
        a, b, c, d = t.entry[at[0] :], t.entry[at[1] :], t.entry[at[2] :], t.entry[at[3] :]
        f, g, h, j = factor[0], factor[1], factor[2], factor[3]
        for i in range(len(total)):
            total[i] += (f * a[i] + g * b[i]) + (h * c[i] + j * d[i])
    t.due = 0


@inner
def multiply(t: Scenario, base: Vectors, side: int) -> None:
    """Move `given` to `sum` through the scenario's own T, or its transpose."""
    count = 0  # of the places that are given, which are listed in `nonzero`
    for place in range(t.size[1 - side] if t.pivots else 0):
        t.nonzero[count] = place
        count += t.given[place] != 0.0
    for k in range(t.pivots):
        first, last = _pivot_span(t, k, 1 - side)
        factor = 0.0
        if as_int(last - first) == t.size[1 - side]:
            for e in range(count):
                factor += t.entry[first + t.nonzero[e]] * t.given[t.nonzero[e]]
        else:
            for p in range(first, last):
                factor += t.entry[p] * t.given[t.place[p]]
        t.factor[k] = factor
    multiply_by_base(t, base, side)
    for k in range(t.pivots):
        if t.factor[k] != 0.0:
            _add_pivot(t, k, side, t.factor[k])
    _add_due(t, side)


@inlined
def _collect(t: Scenario, side: int, place: Any, length: Any) -> Any:
    """Move one number from `sum` to the end of the line, unless it is zero."""
    total, t.sum[place] = t.sum[place], 0.0
    t.line[side, length], t.line_place[side, length] = total, place
    return length + np.uint64(abs(total) > _DROP)


@inner
def build_line(t: Scenario, base: Vectors, side: int, place: int) -> None:
    """Put the column (for BASICS) or the row (for NONBASICS) at this place into `line`."""
    own_first = own_last = np.uint64(0)
    if t.stored:
        own_first, own_last = span(base, LINES + side, place)
        for p in range(own_first, own_last):
            t.sum[base.place[p]] = base.entry[p]
        added = as_int(own_last - own_first)
    else:
        t.given[place], added = 1.0, t.size[side]
        multiply_by_base(t, base, side)
    link, is_spread = t.latest[1 - side, place], False
    while link >= 0:
        added += _add_pivot(t, as_int(t.pivot[link]), side, t.entry[link])
        link = t.earlier[link]
    for k in t.full[1 - side, : t.full_count[1 - side]]:
        factor = t.entry[_pivot_span(t, as_int(k), 1 - side)[0] + np.uint64(place)]
        if factor != 0.0:
            added, is_spread = added + _add_pivot(t, as_int(k), side, factor), True
    _add_due(t, side)
    length = np.uint64(0)
    if is_spread or added >= t.size[side] // 4:
        for p in range(np.uint64(t.size[side])):
            length = _collect(t, side, p, length)
    else:  # it is quicker to go over the same vectors again than over every place
        for p in range(own_first, own_last):
            length = _collect(t, side, base.place[p], length)
        link = t.latest[1 - side, place]
        while link >= 0:
            first, last = _pivot_span(t, t.pivot[link], side)
            for p in range(first, last):
                length = _collect(t, side, t.place[p], length)
            link = t.earlier[link]
    t.length[side] = length
    t.work += added + min(added, t.size[side]) + 8 * as_int(length)


@inner
def exchange(t: Scenario, row: int, column: int, pivot: float) -> None:
    """Swap a basic and a nonbasic variable, whose row and column are the two lines."""
    at = np.uint64(t.start[2 * t.pivots])
    for side in range(2):
        own, other = (row, column) if side == BASICS else (column, row)
        scale, corner = (-1.0 / pivot, pivot + 1.0) if side == BASICS else (1.0, pivot - 1.0)
        # The line of the variable that leaves this side gives its steepest-edge weight exactly.
        weight = 1.0
        for e in range(t.length[1 - side]):
            weight += t.line[1 - side, e] ** 2
        weight /= pivot * pivot
        t.weight[t.variable[1 - side, other]] = max(weight, 1.0)
        size = np.uint64(t.size[side])
        is_full = FULL_SHARE * t.length[side] > t.size[side]
        if is_full:
            for p in range(size):
                t.entry[at + p] = 0.0
            t.full[side, t.full_count[side]] = t.pivots
            t.full_count[side] += 1
        for e in range(t.length[side]):
            place, entry = t.line_place[side, e], t.line[side, e]
            if place == own:
                entry = corner
            else:
                v = t.variable[side, place]
                t.weight[v] = max(t.weight[v], entry * entry * weight)
            if is_full:
                t.entry[at + place] = entry * scale
            elif entry != 0.0:
                t.entry[at], t.place[at], t.pivot[at] = entry * scale, place, t.pivots
                t.earlier[at], t.latest[side, place] = t.latest[side, place], at
                at += np.uint64(1)
        at += size * np.uint64(is_full)
        t.start[2 * t.pivots + side + 1] = at
    leaving = t.variable[BASICS, row]
    t.variable[BASICS, row], t.variable[NONBASICS, column] = t.variable[NONBASICS, column], leaving
    t.pivots += 1
