"""The extensive form: one LP that holds the plan once, and a second stage for each scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.decision.program import TwoStage
from facetlp.solver.pack import Pack
from facetlp.solver.problem import Problem


def by_scenario(pack: Pack) -> list[Floats]:
    """Return c, the four kinds of bounds and the matrix's values, with a row for each scenario."""
    parts = (pack.c, pack.lower, pack.upper, pack.row_lower, pack.row_upper)
    entries = np.arange(len(pack.indices))
    if pack.values_at.any():
        values = pack.values[pack.values_at[:, None] + entries]
    else:
        values = np.broadcast_to(pack.values[entries], (pack.size, len(entries)))
    return [*(part.reshape(pack.size, len(part) // pack.size) for part in parts), values]


def constraints_of(program: TwoStage, pack: Pack, in_full: bool = True) -> Problem:
    """Return what these scenarios demand, with no costs. The plan's variables come first.

    Unless they are to be `in_full`, only their demands on the plan alone are kept.
    """
    base, first, count = program.base, program.first, pack.size
    (m, n), d = base.shape, len(first)
    _, lower, upper, row_lower, row_upper, values = by_scenario(pack)
    second = np.setdiff1d(np.arange(n), first)
    place = np.argsort(np.append(first, second))[base.indices]
    scenario, rows = np.arange(count)[:, None], base.entry_rows()
    columns = np.where(place < d, place, place + scenario * (n - d))
    cells = (scenario * m + rows).ravel(), columns.ravel()
    matrix = sparse.csr_array((values.ravel(), cells), shape=(count * m, d + count * (n - d)))
    # A row of the first stage is needed again only where a scenario changes it.
    differs = (row_lower != row_lower[0]) | (row_upper != row_upper[0])
    changed, entries = np.nonzero(values != values[0])
    differs[0] = differs[changed, rows[entries]] = True
    kept = np.flatnonzero(np.where(program.first_rows, differs, in_full))
    second = second if in_full else second[:0]
    width = d + count * len(second)
    matrix = matrix[kept][:, :width]
    marks = base.integrality
    return Problem(
        c=np.zeros(width),
        lower=np.append(lower[:, first].max(axis=0), lower[:, second]),
        upper=np.append(upper[:, first].min(axis=0), upper[:, second]),
        row_lower=row_lower.ravel()[kept],
        row_upper=row_upper.ravel()[kept],
        indptr=matrix.indptr.astype(np.int32),
        indices=matrix.indices.astype(np.int32),
        values=matrix.data,
        integrality=None if marks is None else np.pad(marks[first], (0, width - d)),
    )


def extensive_form(program: TwoStage, pack: Pack, weights: Floats) -> Problem:
    """Minimise the measure over these scenarios. For CVaR, the tail's edge is the last variable."""
    problem, count = constraints_of(program, pack), pack.size
    costs, constants = program.sign * by_scenario(pack)[0], program.sign * pack.c0
    plan, own = costs[:, program.first], np.delete(costs, program.first, axis=1)
    shares = weights / weights.sum()
    if not program.is_cvar:
        c = np.append((shares[:, None] * plan).sum(axis=0), shares[:, None] * own)
        return replace(problem, c=c, c0=float((shares * constants).sum()))
    starts = np.arange(count + 1) * own.shape[1]
    adapting = sparse.csr_array((own.ravel(), np.arange(own.size), starts), (count, own.size))
    losses = sparse.hstack([sparse.csr_array(plan), adapting])
    masses, owners = np.ones(count), np.arange(count)
    return with_excesses(problem, losses, constants, masses, owners, shares / program.tail, True)


def with_excesses(
    problem: Problem,
    slopes: sparse.sparray,
    constants: Floats,
    masses: Floats,
    owners: Ints,
    costs: Floats,
    has_edge: bool,
) -> Problem:
    """Add the rows `slopes·x + constant - mass·edge ≤ excess[owner]`, and those new variables.

    The objective becomes `edge + costs·excess`, which at its least over the edge is CVaR, as
    Rockafellar and Uryasev showed. Without an edge the excesses are free, and it is the mean.
    """
    count, added = len(owners), len(costs) + 1
    own = sparse.csr_array((-np.ones(count), owners, np.arange(count + 1)), (count, len(costs)))
    rows = sparse.hstack([slopes, own, sparse.csr_array(-masses[:, None] * has_edge)], "csr")
    rows.eliminate_zeros()
    reach, floor = (np.inf, 0.0) if has_edge else (0.0, -np.inf)
    marks = problem.integrality
    return Problem(
        c=np.concatenate([problem.c, costs, [float(has_edge)]]),
        lower=np.concatenate([problem.lower, np.full(len(costs), floor), [0.0 - reach]]),
        upper=np.concatenate([problem.upper, np.full(len(costs), np.inf), [reach]]),
        row_lower=np.append(problem.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(problem.row_upper, 0.0 - constants),
        indptr=np.append(problem.indptr, problem.indptr[-1] + rows.indptr[1:]).astype(np.int32),
        indices=np.append(problem.indices, rows.indices).astype(np.int32),
        values=np.append(problem.values, rows.data),
        integrality=None if marks is None else np.pad(marks, (0, added)),
    )


def least_conflict(scenarios: list[int], conflicts: Callable[[list[int]], bool]) -> list[int]:
    """Narrow conflicting scenarios down to some of which none can be spared, by halves."""

    def needed(kept: list[int], others: list[int], has_grown: bool) -> list[int]:
        if has_grown and conflicts(kept):
            return []
        if len(others) == 1:
            return others
        early, late = others[: len(others) // 2], others[len(others) // 2 :]
        of_late = needed(kept + early, late, True)
        return needed(kept + of_late, early, bool(of_late)) + of_late

    return needed([], scenarios, False)
