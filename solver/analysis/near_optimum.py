"""A second objective, over the plans that are optimal for the first, or nearly so.

The plans within a share of the optimum are those that meet one more row. With no share, that row
is often infeasible by a hair, since the optimum is rounded. So the optimal plans are described
without it: they are the ones that lie on every bound that has a multiplier.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.gathering import gather_pack, replace_answers
from facetlp.solver.options import Options
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.tolerances import ACCURACY, NEAR_LEAST_SHARE, NEAR_NOISE
from facetlp.solver.verify import CLEAR, grade

_LOST = (
    "The optimum was found, but no plan near it passed the check. The problem is too close to the"
    " limits of floating-point arithmetic; give `within` a small share, such as 1e-7."
)


class Goals(NamedTuple):
    """These are the second objectives of a pack's jobs. `c` has a row for each."""

    c: Floats
    c0: Floats
    maximize: Flags


def needs_row(optimum: Answers, within: float) -> bool:
    """Tell whether the first objective becomes a row, which it must for an answer without duals."""
    return within > 0.0 or bool(np.isnan(optimum.reduced_costs).any())


def with_objective_row(problem: Problem) -> Problem:
    """Return the problem with its objective as a last row, which has no bounds yet."""
    return _with_objective_row(pack_problems([problem])).problem(0)


def optimise_near(
    pack: Pack,
    optimum: Answers,
    goals: Goals,
    within: float,
    options: Options,
    solve: Callable[[Pack], Answers],
) -> Answers:
    """Solve each job for its goal. All are optimal, and share one pattern of the matrix.

    Each answer is checked against the problem with the goal and the added limits. It comes back
    without duals, as those would belong to that problem and not to the job's.
    """
    m = int(pack.row_at[1])
    noise = 0.0 if options.proof == "rational" else NEAR_NOISE
    region = _Region(pack, optimum, within)
    answers = _solved(region.pack(goals, noise), optimum, options, solve)
    if len(again := region.left_by(answers, noise)):
        strict = gather_pack(region.pack(goals, 0.0), again)
        answers = replace_answers(answers, again, solve(strict))
    for job in np.flatnonzero(answers.status == Status.INFEASIBLE).tolist():
        answers.give_up(job, Status.FAILED, _LOST)
    answers.verified &= optimum.verified
    return replace(
        answers,
        hyperplane=np.zeros_like(answers.hyperplane),
        row_at=pack.row_at,
        slacks=answers.slacks.reshape(pack.size, -1)[:, :m].flatten(),
        duals=np.full(len(pack.row_lower), np.nan),
        reduced_costs=np.full(len(pack.c), np.nan),
        relaxed=optimum.relaxed,
        rational={job: text for job, text in answers.rational.items() if job in optimum.rational},
    )


class _Region:
    """The plans that each job may choose from. Arrays have a row for each job."""

    def __init__(self, pack: Pack, optimum: Answers, within: float) -> None:
        size = pack.size
        self._pack, self._has_row = pack, needs_row(optimum, within)
        self._c, self._x = pack.c.reshape(size, -1), optimum.x.reshape(size, -1)
        self._sense = np.where(pack.maximize, 1.0, -1.0)
        self._terms = row_totals(np.abs(self._c * self._x))
        self._give = within * np.abs(optimum.objective)
        # A positive multiplier holds the upper bound.
        both = [optimum.reduced_costs.reshape(size, -1), optimum.duals.reshape(size, -1)]
        multipliers = np.hstack(both) * self._sense[:, None]
        has_duals = ~np.isnan(multipliers).any(axis=1)
        self._holds = has_duals & (self._give <= NEAR_LEAST_SHARE * self._terms)
        self._multipliers = np.where(self._holds[:, None], multipliers, 0.0)
        self._largest = np.abs(np.hstack([self._c, self._multipliers])).max(axis=1)

    def pack(self, goals: Goals, noise: float) -> Pack:
        """Return the jobs with their goals. A multiplier under the share `noise` is none."""
        pack, (size, n) = self._pack, self._c.shape
        lower = np.hstack([pack.lower.reshape(size, n), pack.row_lower.reshape(size, -1)])
        upper = np.hstack([pack.upper.reshape(size, n), pack.row_upper.reshape(size, -1)])
        held = np.where(self._is_noise(noise), 0.0, self._multipliers)
        lower, upper = np.where(held > 0.0, upper, lower), np.where(held < 0.0, lower, upper)
        if self._has_row:
            pack = _with_objective_row(pack)
            limit = row_totals(self._c * self._x) - self._sense * self._give
            floor = np.where(pack.maximize & ~self._holds, limit, -np.inf)
            ceiling = np.where(~pack.maximize & ~self._holds, limit, np.inf)
            lower, upper = np.column_stack([lower, floor]), np.column_stack([upper, ceiling])
        return pack._replace(
            c=goals.c.flatten(),
            c0=goals.c0,
            maximize=goals.maximize,
            lower=lower[:, :n].flatten(),
            upper=upper[:, :n].flatten(),
            row_lower=lower[:, n:].flatten(),
            row_upper=upper[:, n:].flatten(),
        )

    def left_by(self, answers: Answers, noise: float) -> Ints:
        """Find the jobs whose plan or ray gives up some of the optimum, so that it was no noise."""
        x = answers.x.reshape(self._c.shape)
        loss = np.abs(row_totals(self._c * (x - self._x)))
        left = loss > ACCURACY * np.where(self._terms > 0.0, self._terms, 1.0)
        for job, ray in answers.rays.items():
            if answers.status[job] == Status.UNBOUNDED:
                slopes = self._c[job] * ray
                left[job] |= abs(slopes.sum()) > ACCURACY * np.abs(slopes).sum()
        ignored = self._is_noise(noise) & (self._multipliers != 0.0)
        return np.flatnonzero(left & ignored.any(axis=1))

    def _is_noise(self, noise: float) -> Flags:
        return np.abs(self._multipliers) <= noise * self._largest[:, None]


def _solved(
    pack: Pack, optimum: Answers, options: Options, solve: Callable[[Pack], Answers]
) -> Answers:
    """The first plan often has the goal's variables at their best bounds, and needs no search."""
    if options.proof == "rational" or optimum.bounds:
        return solve(pack)
    trial = Answers.blank(pack.col_at, pack.row_at, Status.OPTIMAL)
    trial.x[:], trial.duals[:], trial.engine[:] = optimum.x, 0.0, optimum.engine
    rises = (pack.c > 0.0) == pack.maximize.repeat(pack.col_at[1])
    can_gain = (pack.c != 0.0) & (optimum.x != np.where(rises, pack.upper, pack.lower))
    is_open = can_gain.reshape(pack.size, -1).any(axis=1)
    tried = np.flatnonzero(~is_open).astype(np.int32)
    is_open[tried] = grade(pack, trial, tried) != CLEAR
    searched = np.flatnonzero(is_open)
    if not len(searched):
        return trial
    return replace_answers(trial, searched, solve(gather_pack(pack, searched)))


def _with_objective_row(pack: Pack) -> Pack:
    """Jobs that had the same matrix and costs as the one before go on sharing its values."""
    size, first = pack.size, pack.problem(0)
    (m, n), c = first.shape, pack.c.reshape(size, -1)
    is_new = np.append(True, (c[1:] != c[:-1]).any(axis=1) | (np.diff(pack.values_at) != 0))
    old = pack.values[pack.values_at[is_new, None] + np.arange(len(first.values))]
    values = np.hstack([old, c[is_new] + 0.0])

    def longer(bounds: Floats, last: float) -> Floats:
        return np.column_stack([bounds.reshape(size, m), np.full(size, last)]).ravel()

    return pack._replace(
        row_at=np.arange(size + 1) * (m + 1),
        row_lower=longer(pack.row_lower, -np.inf),
        row_upper=longer(pack.row_upper, np.inf),
        indptr_at=np.zeros(size, np.int64),
        indices_at=np.zeros(size, np.int64),
        values_at=(np.cumsum(is_new) - 1) * values.shape[1],
        indptr=np.append(first.indptr, values.shape[1]).astype(np.int32),
        indices=np.append(first.indices, np.arange(n)).astype(np.int32),
        values=values.ravel(),
    )


def row_totals(terms: Floats) -> Floats:
    """Sum each row in order, as the check does, so that no bit depends on the pack's size."""
    return terms.cumsum(axis=1)[:, -1]
