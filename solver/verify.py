"""The check of every verdict against the original problem. It shares no code with the search.

Bounds on x and the signs of duals and rays must hold exactly. Every sum is judged against its own
terms, so a change of units changes nothing. tolerances.py has the allowances.
"""

from typing import NamedTuple

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Codes, Flags, Floats, Indices, Ints, offsets
from facetlp.solver.jit import inner, kernel
from facetlp.solver.pack import Pack
from facetlp.solver.tolerances import CANCELLATION, HUGE, NOISE, NOISE_CAP, RELATIVE, ROUND_OFF

_OPTIMAL, _INFEASIBLE, _UNBOUNDED = map(int, (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED))
_PASSES = 12


class _Model(NamedTuple):
    c: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    indptr: Indices
    indices: Indices
    values: Floats
    sense: float


class _Sums(NamedTuple):
    """For each row or each column: a sum, the absolute sum of its terms, and its noise."""

    total: Floats
    terms: Floats
    noise: Floats


def verify(pack: Pack, answers: Answers, jobs: Indices) -> Flags:
    """Check these jobs' certificates, and fill in `verified` and what follows from x and the duals.

    Returns which of them passed. A job whose status carries no certificate does not.
    """
    lengths = np.zeros(len(jobs), np.int64)
    rays = [np.zeros(0)]
    if answers.rays:
        for position in np.flatnonzero(answers.status[jobs] != _OPTIMAL).tolist():
            rays.append(answers.rays.get(int(jobs[position]), rays[0]))
            lengths[position] = len(rays[-1])
    sizes = pack.col_at + pack.row_at
    _check_jobs(
        pack,
        jobs,
        answers.status,
        (answers.x, answers.duals, np.concatenate(rays), offsets(lengths)),
        (answers.objective, answers.reduced_costs, answers.slacks),
        answers.verified,
        np.empty((4, (sizes[1:] - sizes[:-1]).max(initial=0))),
    )
    return answers.verified[jobs]


@kernel
def _check_jobs(
    pack: Pack,
    jobs: Indices,
    status: Codes,
    given: tuple[Floats, Floats, Floats, Ints],
    derived: tuple[Floats, Floats, Floats],
    verified: Flags,
    scratch: Floats,
) -> None:
    (all_x, all_duals, rays, ray_at), (objective, reduced_costs, slacks) = given, derived
    for position in range(len(jobs)):
        job = jobs[position]
        a, b, r, s = pack.col_at[job], pack.col_at[job + 1], pack.row_at[job], pack.row_at[job + 1]
        n, m = b - a, s - r
        model = _Model(
            pack.c[a:b],
            pack.lower[a:b],
            pack.upper[a:b],
            pack.row_lower[r:s],
            pack.row_upper[r:s],
            pack.indptr[pack.indptr_at[job] :],
            pack.indices[pack.indices_at[job] :],
            pack.values[pack.values_at[job] :],
            1.0 if pack.maximize[job] else -1.0,
        )
        cols = _Sums(scratch[0][:n], scratch[1][:n], scratch[2][:n])
        rows = _Sums(scratch[0][n : n + m], scratch[1][n : n + m], scratch[2][n : n + m])
        x, duals, ray = all_x[a:b], all_duals[r:s], rays[ray_at[position] : ray_at[position + 1]]
        for v in range(n + m):
            scratch[2, v] = 0.0
        passed = False
        # Most answers pass with no allowance for noise, and working that out costs the most.
        for attempt in range(2 if status[job] in (_OPTIMAL, _UNBOUNDED) else 1):
            if status[job] == _INFEASIBLE:
                passed = _bounds_cross(model) or (len(ray) == m and _is_farkas(model, ray, cols))
                break
            if attempt:
                _allow_for_noise(model, x, duals, rows, cols, scratch[3])
            if status[job] == _OPTIMAL:
                passed = _is_feasible(model, x, rows) and _is_optimal(model, x, duals, rows, cols)
            elif status[job] == _UNBOUNDED and len(ray) == n:
                passed = _is_ray(model, ray, rows) and _is_feasible(model, x, rows)
            if passed:
                _write_slacks(model, rows, slacks[r:s])
                break
        if passed and status[job] == _OPTIMAL:
            total = 0.0
            for j in range(n):
                total += model.c[j] * x[j]
                reduced_costs[a + j] = cols.total[j]
            objective[job] = total + pack.c0[job]
        verified[job] = passed


@inner
def _sum_rows(model: _Model, x: Floats, rows: _Sums) -> None:
    """A·x."""
    for i in range(len(rows.total)):
        total = terms = 0.0
        for p in range(np.uint64(model.indptr[i]), np.uint64(model.indptr[i + 1])):
            term = model.values[p] * x[np.uint32(model.indices[p])]
            total += term
            terms += abs(term)
        rows.total[i], rows.terms[i] = total, terms


@inner
def _sum_columns(model: _Model, y: Floats, cols: _Sums) -> None:
    """Aᵀ·y."""
    for j in range(len(cols.total)):
        cols.total[j] = cols.terms[j] = 0.0
    for i in range(len(y)):
        if y[i] != 0.0:
            for p in range(np.uint64(model.indptr[i]), np.uint64(model.indptr[i + 1])):
                column, term = np.uint32(model.indices[p]), model.values[p] * y[i]
                cols.total[column] += term
                cols.terms[column] += abs(term)


@inner
def _allowed(sums: _Sums, i: int, target: float) -> float:
    return RELATIVE * abs(target) + CANCELLATION * sums.terms[i] + sums.noise[i]


@inner
def _is_feasible(model: _Model, x: Floats, rows: _Sums) -> bool:
    holds = True
    for j in range(len(x)):
        holds &= (model.lower[j] <= x[j]) & (x[j] <= model.upper[j]) & (abs(x[j]) < np.inf)
    _sum_rows(model, x, rows)
    for i in range(len(rows.total)):
        low, high = model.row_lower[i], model.row_upper[i]
        holds &= (low <= high) & (rows.terms[i] < np.inf)
        holds &= low - rows.total[i] <= _allowed(rows, i, low)
        holds &= rows.total[i] - high <= _allowed(rows, i, high)
    return holds


@inner
def _is_optimal(model: _Model, x: Floats, duals: Floats, rows: _Sums, cols: _Sums) -> bool:
    """The duals bound the objective, and x attains that bound. Leaves the reduced costs in `cols`.

    A multiplier that points at a missing bound makes the gap infinite, so this tests signs too.
    """
    _sum_columns(model, duals, cols)
    primal = primal_terms = dual = dual_terms = noise = 0.0
    unattained = 0.0  # each multiplier times its distance from its bound; these cannot cancel
    for j in range(len(x)):
        primal += model.c[j] * x[j]
        primal_terms += abs(model.c[j] * x[j])
        reduced = model.c[j] - cols.total[j]
        bound = model.upper[j] if model.sense * reduced > 0.0 else model.lower[j]
        if abs(reduced) <= _allowed(cols, j, model.c[j] if x[j] != bound else 0.0) < np.inf:
            reduced = bound = 0.0
        cols.total[j] = reduced
        dual += reduced * bound
        dual_terms += abs(reduced * bound)
        unattained += abs(reduced * (bound - x[j]))
    for i in range(len(duals)):
        if duals[i] != 0.0:
            bound = model.row_upper[i] if model.sense * duals[i] > 0.0 else model.row_lower[i]
            dual += duals[i] * bound
            dual_terms += abs(duals[i] * bound)
            noise += abs(duals[i]) * _allowed(rows, i, 0.0)
            unattained += abs(duals[i]) * max(
                abs(bound - rows.total[i]) - _allowed(rows, i, 0.0), 0.0
            )
    # Were the cap not there, a huge x could hide a wrong objective in its own round-off.
    noise = min(noise + CANCELLATION * primal_terms, NOISE_CAP)
    allowed = RELATIVE * abs(primal) + noise
    return (
        abs(primal - dual) <= allowed + CANCELLATION * dual_terms < np.inf
        and unattained <= allowed + CANCELLATION * primal_terms
    )


@inner
def _bounds_cross(model: _Model) -> bool:
    cross = False
    for j in range(len(model.c)):
        cross |= model.lower[j] > model.upper[j]
    for i in range(len(model.row_lower)):
        cross |= model.row_lower[i] > model.row_upper[i]
    return cross


@inner
def _is_farkas(model: _Model, y: Floats, cols: _Sums) -> bool:
    """The rows, summed with the weights y, demand more than any point of the box can give."""
    _sum_columns(model, y, cols)
    margin = terms = 0.0
    for i in range(len(y)):
        if y[i] != 0.0:
            demand = y[i] * (model.row_lower[i] if y[i] > 0.0 else model.row_upper[i])
            margin += demand
            terms += abs(demand)
    for j in range(len(model.c)):
        weight = cols.total[j]
        bound = model.upper[j] if weight > 0.0 else model.lower[j]
        if abs(bound) >= HUGE and abs(weight) <= CANCELLATION * cols.terms[j]:
            continue
        margin -= weight * bound
        terms += cols.terms[j] * abs(bound)
    return margin > ROUND_OFF * terms


@inner
def _is_ray(model: _Model, ray: Floats, rows: _Sums) -> bool:
    """The objective improves along it, and it meets no bound."""
    holds, gain, terms = True, 0.0, 0.0
    for j in range(len(ray)):
        holds &= ray[j] == 0.0 or abs(model.upper[j] if ray[j] > 0.0 else model.lower[j]) == np.inf
        gain += model.sense * model.c[j] * ray[j]
        terms += abs(model.c[j] * ray[j])
    _sum_rows(model, ray, rows)
    for i in range(len(rows.total)):
        bound = model.row_upper[i] if rows.total[i] > 0.0 else model.row_lower[i]
        holds &= abs(bound) == np.inf or abs(rows.total[i]) <= CANCELLATION * rows.terms[i] < np.inf
    return holds and gain > CANCELLATION * terms


@inner
def _write_slacks(model: _Model, rows: _Sums, slacks: Floats) -> None:
    for i in range(len(slacks)):
        slack = min(rows.total[i] - model.row_lower[i], model.row_upper[i] - rows.total[i])
        slacks[i] = slack if slack > _allowed(rows, i, 0.0) else 0.0


@inner
def _allow_for_noise(
    model: _Model, x: Floats, duals: Floats, rows: _Sums, cols: _Sums, units: Floats
) -> None:
    """Give each row a share of the largest x that is linked to it, and each column of the duals."""
    n, m = len(x), len(duals)
    _balance(model, cols, units)
    for j in range(n):
        cols.total[j] = abs(x[j]) * np.exp2(-units[j])
    for i in range(m):
        rows.total[i] = abs(duals[i]) * np.exp2(units[n + i])
    for _ in range(_PASSES):
        for i in range(m):
            for p in range(model.indptr[i], model.indptr[i + 1]):
                if model.values[p] != 0.0:
                    j = model.indices[p]
                    rows.noise[i] = cols.total[j] = max(rows.noise[i], cols.total[j])
                    cols.noise[j] = rows.total[i] = max(cols.noise[j], rows.total[i])
    for i in range(m):
        rows.noise[i] = min(NOISE * rows.noise[i] * np.exp2(units[n + i]), NOISE_CAP)
    for j in range(n):
        cols.noise[j] = min(NOISE * cols.noise[j] * np.exp2(-units[j]), NOISE_CAP)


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
    """log₂|value| to within a tenth, read off its bits."""
    return float(np.float64(abs(value)).view(np.int64)) * 2.0**-52 - 1023.0
