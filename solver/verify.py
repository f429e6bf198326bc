"""The check of every verdict against the original problem. It shares no code with the search.

Bounds on x and the signs of duals and rays must hold exactly. A sum may miss by no more than the
round-off of its own terms, or the certificate FAILS. Among large numbers even that much can hide a
real miss, so a certificate that passes may still be too CLOSE to call in floating point.
"""

from typing import NamedTuple

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Codes, Flags, Floats, Indices, Ints, offsets
from facetlp.solver.jit import inlined, inner, kernel
from facetlp.solver.pack import Pack
from facetlp.solver.tolerances import ACCURACY, LARGE_BOUND, LARGE_MISS, ROUND_OFF, SMALL_MISS

# The grades of a certificate.
FAILS = 0
CLOSE = 1  # it passes, but round-off could hide another status or objective
NOISY = 2  # it passes, once sums of nothing but noise may miss by the round-off of other sums
CLEAR = 3

_OPTIMAL, _INFEASIBLE, _UNBOUNDED = map(int, (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED))
_PASSES = 12
_MOST_TRANSPOSED = 2**15  # entries
_EPSILON = 2.0**-53  # the relative error of one rounding


class _Model(NamedTuple):
    c: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    indptr: Indices
    indices: Indices
    values: Floats
    columns: Floats  # the same, a column after another, or nothing unless the matrix is full
    c0: float
    sense: float


class _Sums(NamedTuple):
    """A sum for each row or each column, held in twice the precision as `total + rest`."""

    total: Floats
    rest: Floats
    terms: Floats  # the absolute sum of its terms
    noise: Floats  # the round-off that it may have taken from other sums


def verify(pack: Pack, answers: Answers, jobs: Indices) -> Flags:
    """Grade these jobs' certificates, and return which of them passed."""
    return grade(pack, answers, jobs) != FAILS


def grade(pack: Pack, answers: Answers, jobs: Indices) -> Codes:
    """Check these jobs' certificates, and fill in `verified` and what follows from x and the duals.

    Returns each one's grade. A job whose status carries no certificate fails.
    """
    lengths = np.zeros(len(jobs), np.int64)
    rays = [np.zeros(0)]
    if answers.rays:
        for position in np.flatnonzero(answers.status[jobs] != _OPTIMAL).tolist():
            rays.append(answers.rays.get(int(jobs[position]), rays[0]))
            lengths[position] = len(rays[-1])
    sizes, grades = pack.col_at + pack.row_at, np.zeros(len(jobs), np.int8)
    _check_jobs(
        pack,
        jobs,
        answers.status,
        (answers.x, answers.duals, np.concatenate(rays), offsets(lengths)),
        (answers.objective, answers.reduced_costs, answers.slacks),
        grades,
        np.empty((5, (sizes[1:] - sizes[:-1]).max(initial=0))),
        np.empty(min(len(pack.values), _MOST_TRANSPOSED)),
    )
    answers.verified[jobs] = grades != FAILS
    return grades


@kernel
def _check_jobs(
    pack: Pack,
    jobs: Indices,
    status: Codes,
    given: tuple[Floats, Floats, Floats, Ints],
    derived: tuple[Floats, Floats, Floats],
    grades: Codes,
    scratch: Floats,
    columns: Floats,
) -> None:
    (all_x, all_duals, rays, ray_at), (objective, reduced_costs, slacks) = given, derived
    total, rest, terms, noise = scratch[0], scratch[1], scratch[2], scratch[3]
    # These are the matrices that are now in `columns`, and whose units are in the scratch.
    matrix = balanced = (-1, -1, -1, -1, -1)
    cells = 0
    for position in range(len(jobs)):
        job = jobs[position]
        a, b, r, s = pack.col_at[job], pack.col_at[job + 1], pack.row_at[job], pack.row_at[job + 1]
        n, m = b - a, s - r
        own = (pack.indptr_at[job], pack.indices_at[job], pack.values_at[job], m, n)
        indptr, indices, values = (
            pack.indptr[own[0] :],
            pack.indices[own[1] :],
            pack.values[own[2] :],
        )
        if own != matrix:
            is_full = m * n == indptr[m] <= len(columns)
            matrix, cells = own, _transpose(indices, values, m, n, columns) if is_full else 0
        model = _Model(
            pack.c[a:b],
            pack.lower[a:b],
            pack.upper[a:b],
            pack.row_lower[r:s],
            pack.row_upper[r:s],
            indptr,
            indices,
            values,
            columns[:cells],
            pack.c0[job],
            1.0 if pack.maximize[job] else -1.0,
        )
        cols = _Sums(total[:n], rest[:n], terms[:n], noise[:n])
        rows = _Sums(total[n : n + m], rest[n : n + m], terms[n : n + m], noise[n : n + m])
        x, duals, ray = all_x[a:b], all_duals[r:s], rays[ray_at[position] : ray_at[position + 1]]
        for v in range(n + m):
            noise[v] = 0.0
        found = FAILS
        if status[job] == _INFEASIBLE:
            if _bounds_cross(model):
                found = CLEAR
            elif len(ray) == m:
                found = _grade_farkas(model, ray, cols)
        elif status[job] == _OPTIMAL or (status[job] == _UNBOUNDED and len(ray) == n):
            # Most answers pass with no allowance for noise, and working that out costs the most.
            for best in (CLEAR, NOISY):
                if best == NOISY:
                    if matrix != balanced:
                        _balance(model, cols, scratch[4])
                    balanced = matrix
                    _allow_for_noise(model, x, duals, rows, cols, scratch[4])
                if status[job] == _OPTIMAL:
                    found = min(best, _grade_optimum(model, x, duals, rows, cols))
                else:
                    found = min(best, _grade_ray(model, ray, rows), _grade_point(model, x, rows))
                if found != FAILS:
                    _write_slacks(model, rows, slacks[r:s])
                    break
        if found != FAILS and status[job] == _OPTIMAL:
            value = 0.0
            for j in range(n):
                value += model.c[j] * x[j]
                reduced_costs[a + j] = cols.total[j]
            objective[job] = value + model.c0
        grades[position] = found


@inner
def _transpose(indices: Indices, values: Floats, m: int, n: int, columns: Floats) -> int:
    """Copy a full matrix by columns, and return its size, or 0 if a row is out of order."""
    strays = 0
    for i in range(m):
        for j in range(n):
            strays |= indices[np.uint64(i * n + j)] ^ j
            columns[np.uint64(j * m + i)] = values[np.uint64(i * n + j)]
    return 0 if strays else m * n


@inlined
def _add(total: float, rest: float, term: float) -> tuple[float, float]:
    """Add a term, and keep in `rest` what rounding takes from the total (Knuth's TwoSum)."""
    grown = total + term
    taken = grown - total
    return grown, rest + ((total - (grown - taken)) + (term - taken))


@inner
def _sum_lines(lines: Floats, factors: Floats, total: Floats, rest: Floats, terms: Floats) -> None:
    """Sum a full matrix's lines, each times its factor. It is quick, and gives the same bits."""
    for k in range(len(total)):
        total[k] = rest[k] = terms[k] = 0.0
    for at in range(len(factors)):
        line, factor = lines[at * len(total) :], factors[at]
        for k in range(len(total) if factor != 0.0 else 0):
            term = line[k] * factor
            total[k], rest[k] = _add(total[k], rest[k], term)
            terms[k] += abs(term)


@inner
def _sum_rows(model: _Model, x: Floats, rows: _Sums) -> None:
    """Compute A·x."""
    if len(model.columns):
        _sum_lines(model.columns, x, rows.total, rows.rest, rows.terms)
        return
    for i in range(len(rows.total)):
        total = rest = terms = 0.0
        for p in range(np.uint64(model.indptr[i]), np.uint64(model.indptr[i + 1])):
            term = model.values[p] * x[np.uint32(model.indices[p])]
            total, rest = _add(total, rest, term)
            terms += abs(term)
        rows.total[i], rows.rest[i], rows.terms[i] = total, rest, terms


@inner
def _sum_columns(model: _Model, y: Floats, cols: _Sums) -> None:
    """Compute Aᵀ·y."""
    if len(model.columns):
        _sum_lines(model.values, y, cols.total, cols.rest, cols.terms)
        return
    for j in range(len(cols.total)):
        cols.total[j] = cols.rest[j] = cols.terms[j] = 0.0
    for i in range(len(y)):
        if y[i] != 0.0:
            for p in range(np.uint64(model.indptr[i]), np.uint64(model.indptr[i + 1])):
                k, term = np.uint32(model.indices[p]), model.values[p] * y[i]
                cols.total[k], cols.rest[k] = _add(cols.total[k], cols.rest[k], term)
                cols.terms[k] += abs(term)


@inlined
def _short_of(sums: _Sums, i: int, target: float) -> float:
    """Return the target less the sum."""
    return (target - sums.total[i]) - sums.rest[i]


@inlined
def _allowed(sums: _Sums, i: int) -> float:
    return ROUND_OFF * sums.terms[i] + sums.noise[i]


@inlined
def _slack(model: _Model, rows: _Sums, i: int) -> float:
    """Return a row's distance to its nearer bound, which is negative if it misses that bound."""
    return min(-_short_of(rows, i, model.row_lower[i]), _short_of(rows, i, model.row_upper[i]))


@inner
def _grade_point(model: _Model, x: Floats, rows: _Sums) -> int:
    """Grade the claim that x is feasible, and leave A·x in `rows`."""
    holds, between = True, 0
    for j in range(len(x)):
        holds &= (model.lower[j] <= x[j]) & (x[j] <= model.upper[j]) & (abs(x[j]) < np.inf)
        between += _room(model, x, j) > 0.0
    _sum_rows(model, x, rows)
    tight, worst = 0, 0.0
    for i in range(len(rows.total)):
        slack = _slack(model, rows, i)
        holds &= (model.row_lower[i] <= model.row_upper[i]) & (-slack <= _allowed(rows, i) < np.inf)
        if slack <= _allowed(rows, i):
            tight += 1
            worst = max(worst, abs(slack))
    if not holds:
        return FAILS
    if worst <= SMALL_MISS:
        return CLEAR
    # With a variable to spare for each tight row, a slight move of those variables mends any miss.
    harmless = worst <= LARGE_MISS or tight <= between
    return CLEAR if harmless and _misses_are_slight(model, x, rows) else CLOSE


@inlined
def _room(model: _Model, x: Floats, j: int) -> float:
    """Return how far a variable is from its bounds, and from zero, where a free one may rest."""
    return min(x[j] - model.lower[j], model.upper[j] - x[j], abs(x[j]))


@inner
def _misses_are_slight(model: _Model, x: Floats, rows: _Sums) -> bool:
    """Whether each tight row's miss is slight beside even the smallest numbers in that row."""
    slight = True
    for i in range(len(rows.total)):
        miss = abs(_slack(model, rows, i))
        if SMALL_MISS < miss <= _allowed(rows, i):
            least = miss / SMALL_MISS
            slight &= not (
                0.0 < abs(model.row_lower[i]) < least or 0.0 < abs(model.row_upper[i]) < least
            )
            for p in range(model.indptr[i], model.indptr[i + 1]):
                j = model.indices[p]
                slight &= not 0.0 < abs(model.values[p] * (_room(model, x, j) or x[j])) < least
    return slight


@inner
def _grade_optimum(model: _Model, x: Floats, duals: Floats, rows: _Sums, cols: _Sums) -> int:
    """Grade the claim that x is feasible and lies on every bound that has a multiplier.

    No point is at a missing bound, so this tests the signs too. Leaves the reduced costs in `cols`.
    """
    found = _grade_point(model, x, rows)
    if found == FAILS:
        return FAILS
    _sum_columns(model, duals, cols)
    holds = exact = slight = True
    value = size = dual_size = worst = 0.0
    gap = doubt = 0.0  # the duality gap, and what round-off may hide of it
    priced = ties = 0
    for i in range(len(duals)):
        exact &= _slack(model, rows, i) >= 0.0
        if duals[i] != 0.0:
            bound = model.row_upper[i] if model.sense * duals[i] > 0.0 else model.row_lower[i]
            miss = abs(_short_of(rows, i, bound))
            holds &= miss <= _allowed(rows, i) and abs(duals[i]) < np.inf
            gap += abs(duals[i]) * miss
            doubt += abs(duals[i]) * _EPSILON * rows.terms[i]
            dual_size += abs(duals[i] * bound)
            priced += 1
    for j in range(len(x)):
        value += model.c[j] * x[j]
        size += abs(model.c[j] * x[j])
        reduced = _short_of(cols, j, model.c[j])
        bound = model.upper[j] if model.sense * reduced > 0.0 else model.lower[j]
        is_zero = abs(reduced) <= _allowed(cols, j)
        holds &= (is_zero | (x[j] == bound)) & (cols.terms[j] < np.inf)
        cols.total[j] = 0.0 if is_zero else reduced
        dual_size += abs(cols.total[j] * x[j])
        if is_zero and model.lower[j] < model.upper[j]:
            ties += 1
            worst = max(worst, abs(reduced))
            slight &= abs(reduced) <= SMALL_MISS * max(1.0, abs(model.c[j]) or cols.terms[j])
            if _room(model, x, j) == 0.0 and abs(bound) < LARGE_BOUND:
                doubt += abs(reduced * (bound - x[j]))
    # Were this share not capped, a huge x could hide a wrong objective in its own round-off.
    if not (holds and gap <= SMALL_MISS * (1.0 + abs(value)) + ROUND_OFF * dual_size < np.inf):
        return FAILS
    scale = max(abs(value + model.c0), min(size, 1.0) if size > 0.0 else 1.0)
    # With a price to spare for each tie, a slight change of those prices mends any miss.
    harmless = slight and (worst <= LARGE_MISS or ties <= priced)
    if harmless and gap + doubt + _EPSILON * size <= ACCURACY * scale:
        return found
    exact &= gap == 0.0 and worst == 0.0 and size + abs(model.c0) < 1.0 / _EPSILON
    exact = (
        exact and _adds_exactly(x, rows) and _adds_exactly(duals, cols) and _has_integer_data(model)
    )
    return CLEAR if exact else CLOSE


@inner
def _are_integers(values: Floats) -> bool:
    integers = True
    for value in values:
        integers &= value == np.floor(value)
    return integers


@inner
def _has_integer_data(model: _Model) -> bool:
    values = model.values[: model.indptr[len(model.row_lower)]]
    return _are_integers(model.c) and _are_integers(values)


@inner
def _adds_exactly(factors: Floats, sums: _Sums) -> bool:
    """Whether these sums have no round-off at all, given a matrix of integers."""
    small = True
    for terms in sums.terms:
        small &= terms < 1.0 / _EPSILON
    return small and _are_integers(factors)


@inner
def _bounds_cross(model: _Model) -> bool:
    cross = False
    for j in range(len(model.c)):
        cross |= model.lower[j] > model.upper[j]
    for i in range(len(model.row_lower)):
        cross |= model.row_lower[i] > model.row_upper[i]
    return cross


@inner
def _grade_farkas(model: _Model, y: Floats, cols: _Sums) -> int:
    """Grade the claim that the rows, summed with weights y, demand more than the box can give."""
    _sum_columns(model, y, cols)
    margin = rest = terms = 0.0
    cancels = True
    for i in range(len(y)):
        if y[i] != 0.0:
            demand = y[i] * (model.row_lower[i] if y[i] > 0.0 else model.row_upper[i])
            margin, rest = _add(margin, rest, demand)
            terms += abs(demand)
    for j in range(len(model.c)):
        weight = cols.total[j] + cols.rest[j]
        bound = model.upper[j] if weight > 0.0 else model.lower[j]
        if abs(weight) <= ROUND_OFF * cols.terms[j] < np.inf:
            cancels &= weight == 0.0
            if abs(bound) >= LARGE_BOUND:
                continue
        margin, rest = _add(margin, rest, -weight * bound)
        terms += cols.terms[j] * abs(bound)
    return _grade_margin(margin + rest, terms, cancels)


@inner
def _grade_ray(model: _Model, ray: Floats, rows: _Sums) -> int:
    """Grade the claim that the objective improves along the ray, which meets no bound."""
    holds = cancels = True
    gain = rest = terms = 0.0
    for j in range(len(ray)):
        holds &= ray[j] == 0.0 or abs(model.upper[j] if ray[j] > 0.0 else model.lower[j]) == np.inf
        gain, rest = _add(gain, rest, model.sense * model.c[j] * ray[j])
        terms += abs(model.c[j] * ray[j])
    _sum_rows(model, ray, rows)
    for i in range(len(rows.total)):
        slope = rows.total[i] + rows.rest[i]
        if abs(model.row_upper[i] if slope > 0.0 else model.row_lower[i]) < np.inf:
            holds &= abs(slope) <= ROUND_OFF * rows.terms[i] < np.inf
            cancels &= slope == 0.0
    return _grade_margin(gain + rest, terms, cancels) if holds else FAILS


@inner
def _grade_margin(margin: float, terms: float, cancels: bool) -> int:
    """Grade a ray by its margin. Unless its sums cancel exactly, what they leave could undo it."""
    if not margin > ROUND_OFF * terms:
        return FAILS
    return CLEAR if cancels or margin > ACCURACY * terms else CLOSE


@inner
def _write_slacks(model: _Model, rows: _Sums, slacks: Floats) -> None:
    for i in range(len(slacks)):
        slack = _slack(model, rows, i)
        slacks[i] = slack if slack > _allowed(rows, i) else 0.0


@inner
def _allow_for_noise(
    model: _Model, x: Floats, duals: Floats, rows: _Sums, cols: _Sums, units: Floats
) -> None:
    """Give each row a share of the largest x that is linked to it, and each column of the duals."""
    n, m = len(x), len(duals)
    for j in range(n):
        cols.total[j] = abs(x[j]) * np.exp2(-units[j])
    for i in range(m):
        rows.total[i] = abs(duals[i]) * np.exp2(units[n + i])
    for _ in range(_PASSES):
        spreads = False
        for i in range(m):
            primal, dual = rows.noise[i], rows.total[i]
            for p in range(np.uint64(model.indptr[i]), np.uint64(model.indptr[i + 1])):
                if model.values[p] != 0.0:
                    k = np.uint32(model.indices[p])
                    spreads |= (primal != cols.total[k]) | (dual != cols.noise[k])
                    primal = cols.total[k] = max(primal, cols.total[k])
                    dual = cols.noise[k] = max(cols.noise[k], dual)
            rows.noise[i], rows.total[i] = primal, dual
        if not spreads:
            break
    for i in range(m):
        rows.noise[i] = min(ROUND_OFF * rows.noise[i] * np.exp2(units[n + i]), SMALL_MISS)
    for j in range(n):
        cols.noise[j] = min(ROUND_OFF * cols.noise[j] * np.exp2(-units[j]), SMALL_MISS)


@inner
def _balance(model: _Model, cols: _Sums, units: Floats) -> None:
    """Find units with log₂|a_ij| ≈ units[n + i] - units[j], as nearly as least squares can."""
    n = len(model.c)
    for j in range(n):
        units[j] = 0.0
    for _ in range(_PASSES):
        for j in range(n):
            cols.total[j] = cols.terms[j] = 0.0
        for i in range(len(model.row_lower)):
            total, count = 0.0, 0
            for p in range(model.indptr[i], model.indptr[i + 1]):
                if model.values[p] != 0.0:
                    total += _logarithm(model.values[p]) + units[model.indices[p]]
                    count += 1
            units[n + i] = total / max(count, 1)
            for p in range(model.indptr[i], model.indptr[i + 1]):
                if model.values[p] != 0.0:
                    cols.total[model.indices[p]] += units[n + i] - _logarithm(model.values[p])
                    cols.terms[model.indices[p]] += 1.0
        for j in range(n):
            units[j] = cols.total[j] / max(cols.terms[j], 1.0)


@inner
def _logarithm(value: float) -> float:
    """Return log₂|value| to within a tenth, read off its bits."""
    return float(np.float64(abs(value)).view(np.int64)) * 2.0**-52 - 1023.0
