"""Most scenarios keep their optimal basis from one plan to the next, and need only a check of it.

A basis is accepted only if it is clearly the one optimum, and the solver's own answers go through
the same arithmetic. So the bases that a worker remembers save time, and change no bit.
"""

from pathlib import Path

import numpy as np

from facetlp.solver import jit
from facetlp.solver.answers import Answers
from facetlp.solver.arrays import Codes, Flags, Floats, Ints
from facetlp.solver.decision.program import TwoStage
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import empty_problem
from facetlp.solver.progress import BASIC, LOWER, UPPER
from facetlp.solver.tolerances import ROUND_OFF, SMALL_MISS

# What a variable or a row belongs to. A SETTLED row is the same in every scenario.
_SECOND, _FIRST, _SETTLED = range(3)
_MOST_BASIC = 48  # variables, past which eliminating them costs about as much as a search
# These are shares of a sum's terms.
_CLEAR = 1e-7  # no slack or multiplier may be nearer to zero
_RESIDUAL = 1e-12  # and no equation may miss by more


class Bunching:
    def __init__(self, program: TwoStage) -> None:
        self._program, (m, n) = program, program.base.shape
        self._stages = np.full(n + m, _SECOND, np.int8)
        self._stages[program.first] = _FIRST
        self._stages[n:][program.first_rows] = _SETTLED if program.costs_only else _FIRST
        self._work, self._places = _workspace(n + m)

    def unknown(self, count: int) -> Codes:
        """Return a first guess at the bases of so many scenarios."""
        m, n = self._program.base.shape
        return np.tile(np.repeat(np.array([LOWER, BASIC], np.int8), [n, m]), (count, 1))

    def bases_of(self, pack: Pack, answers: Answers) -> Codes:
        """Read the bases off the answers. Those of a degenerate optimum, or of none, will fail."""
        x, duals = answers.x, self._program.sign * answers.duals
        columns = np.where(x == pack.lower, LOWER, np.where(x == pack.upper, UPPER, BASIC))
        at_lower = (duals > 0.0) | (pack.row_lower == pack.row_upper)
        rows = np.where(at_lower, LOWER, np.where(duals < 0.0, UPPER, BASIC))
        return np.hstack(
            [part.reshape(pack.size, len(part) // pack.size) for part in (columns, rows)]
        )

    def check(
        self, pack: Pack, plan: Floats, jobs: Ints, bases: Codes, losses: Floats, slopes: Floats
    ) -> Flags:
        """Say which of these jobs' bases hold under the plan, and write their losses and slopes."""
        holds, first = np.zeros(len(jobs), np.bool_), self._program.first
        self._work[0][first] = plan
        _check(
            pack, self._stages, first, jobs, bases, self._work, self._places, holds, losses, slopes
        )
        return holds


def warm_up() -> None:
    none, codes, table = np.zeros(0, np.int64), np.zeros((0, 0), np.int8), np.zeros((0, 0))
    pack, outcome = pack_problems([empty_problem()]), (np.zeros(0, np.bool_), np.zeros(0), table)
    _check(pack, np.zeros(0, np.int8), none, none, codes, *_workspace(0), *outcome)


def _workspace(size: int) -> tuple[tuple[Floats, Floats, Floats, Floats], Ints]:
    """Return the values, the multipliers and their terms, the system, and the basics' places."""
    values, multipliers, terms = np.zeros((3, size))
    system = np.zeros((2, _MOST_BASIC, _MOST_BASIC + 1))
    return (values, multipliers, terms, system), np.zeros(size, np.int64)


def _check_bases(
    pack: Pack,
    stages: Codes,
    first: Ints,
    jobs: Ints,
    bases: Codes,
    work: tuple[Floats, Floats, Floats, Floats],
    places: Ints,
    holds: Flags,
    losses: Floats,
    slopes: Floats,
) -> None:
    x, multipliers = work[0], work[1]
    for position in range(len(jobs)):
        job = jobs[position]
        if _solve_basis(pack, job, stages, bases[job], work, places) and _is_optimal(
            pack, job, stages, bases[job], work
        ):
            total, c = pack.c0[job], pack.c[pack.col_at[job] : pack.col_at[job + 1]]
            for j in range(len(c)):
                total += c[j] * x[j]
            holds[position], losses[job] = True, -total if pack.maximize[job] else total
            for k in range(len(first)):
                slopes[job, k] = multipliers[first[k]]


_check = jit.cached(jit.kernel(_check_bases), jit.DIGEST + jit.digest_of([Path(__file__)]))


@jit.inlined
def _solve_basis(
    pack: Pack,
    job: int,
    stages: Codes,
    basis: Codes,
    work: tuple[Floats, Floats, Floats, Floats],
    places: Ints,
) -> bool:
    """Find the basic variables from the tight rows, and those rows' duals from the costs."""
    x, multipliers, primal, dual = work[0], work[1], work[3][0], work[3][1]
    a, r, n = pack.col_at[job], pack.row_at[job], pack.col_at[job + 1] - pack.col_at[job]
    sign, size, tight = -1.0 if pack.maximize[job] else 1.0, 0, 0
    for j in range(n):
        places[j] = -1
        if stages[j] == _SECOND and basis[j] == BASIC:
            places[j], size = size, size + 1
        elif stages[j] == _SECOND:
            x[j] = pack.lower[a + j] if basis[j] == LOWER else pack.upper[a + j]
    if size > _MOST_BASIC:
        return False
    indptr, indices = pack.indptr[pack.indptr_at[job] :], pack.indices[pack.indices_at[job] :]
    values = pack.values[pack.values_at[job] :]
    for i in range(len(stages) - n):
        places[n + i] = -1
        if stages[n + i] != _SECOND or basis[n + i] == BASIC:
            continue
        if tight == size:
            return False
        rest = pack.row_lower[r + i] if basis[n + i] == LOWER else pack.row_upper[r + i]
        for k in range(size):
            primal[tight, k] = dual[k, tight] = 0.0
        for entry in range(indptr[i], indptr[i + 1]):
            k = places[indices[entry]]
            if k >= 0:
                primal[tight, k] = dual[k, tight] = values[entry]
            else:
                rest -= values[entry] * x[indices[entry]]
        primal[tight, size], places[n + i], tight = rest, tight, tight + 1
    if tight < size:
        return False
    for j in range(n):
        if places[j] >= 0:
            dual[places[j], size] = sign * pack.c[a + j]
    _eliminate(primal, jit.as_int(size))
    _eliminate(dual, jit.as_int(size))
    for j in range(n):
        if places[j] >= 0:
            x[j] = primal[places[j], size]
    for v in range(n, len(stages)):
        multipliers[v] = dual[places[v], size] if places[v] >= 0 else 0.0
    return True


@jit.inlined
def _eliminate(system: Floats, size: int) -> None:
    """Solve for the column after the square. A singular system leaves numbers that fail later."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, size + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, size):
            factor = system[i, k] / system[k, k]
            if factor != 0.0:
                for j in range(k + 1, size + 1):
                    system[i, j] -= factor * system[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            system[k, size] -= system[k, j] * system[j, size]
        system[k, size] /= system[k, k]


@jit.inlined
def _is_optimal(
    pack: Pack, job: int, stages: Codes, basis: Codes, work: tuple[Floats, Floats, Floats, Floats]
) -> bool:
    """Check every limit and every sign, and leave the reduced costs among the multipliers."""
    x, multipliers, terms = work[0], work[1], work[2]
    a, r, n = pack.col_at[job], pack.row_at[job], pack.col_at[job + 1] - pack.col_at[job]
    indptr, indices = pack.indptr[pack.indptr_at[job] :], pack.indices[pack.indices_at[job] :]
    values, holds = pack.values[pack.values_at[job] :], True
    largest_value = largest_dual = 0.0
    for j in range(n):
        multipliers[j] = -pack.c[a + j] if pack.maximize[job] else pack.c[a + j]
        terms[j] = abs(multipliers[j])
        largest_value = max(largest_value, abs(x[j]))
    for v in range(n, len(stages)):
        largest_dual = max(largest_dual, abs(multipliers[v]))
    for i in range(len(stages) - n):
        if stages[n + i] == _SETTLED:
            continue
        total, size, dual = 0.0, 0.0, multipliers[n + i]
        for entry in range(indptr[i], indptr[i + 1]):
            j, value = indices[entry], values[entry]
            total, size = total + value * x[j], size + abs(value * x[j])
            multipliers[j], terms[j] = multipliers[j] - dual * value, terms[j] + abs(dual * value)
        above, below = total - pack.row_lower[r + i], pack.row_upper[r + i] - total
        if stages[n + i] == _FIRST:
            holds &= min(above, below) >= -min(ROUND_OFF * size, SMALL_MISS) / 8
        elif basis[n + i] == BASIC:
            holds &= above > _CLEAR * size and below > _CLEAR * size
        else:
            miss, push = (above, dual) if basis[n + i] == LOWER else (below, -dual)
            room = pack.row_upper[r + i] - pack.row_lower[r + i]
            holds &= abs(miss) <= _RESIDUAL * size < np.inf
            holds &= room == 0.0 or (room > 0.0 and push > _CLEAR * largest_dual)
    for j in range(n):
        above, below = x[j] - pack.lower[a + j], pack.upper[a + j] - x[j]
        holds &= above >= 0.0 and below >= 0.0 and abs(x[j]) < np.inf
        if stages[j] == _SECOND and basis[j] == BASIC:
            holds &= min(above, below) > _CLEAR * largest_value
            holds &= abs(multipliers[j]) <= _RESIDUAL * terms[j] < np.inf
        elif stages[j] == _SECOND and above + below > 0.0:
            holds &= (multipliers[j] if basis[j] == LOWER else -multipliers[j]) > _CLEAR * terms[j]
    return holds
