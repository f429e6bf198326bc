"""Running totals over the plans of a batch's solved jobs, added one pack at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from facetlp.findings.plans import Fingerprints
from facetlp.findings.source import has_plan, rows_at
from facetlp.schema.records import names_of
from facetlp.schema.stored import Results
from facetlp.solver.arrays import Flags, Floats, Ints

# A value under this share of its plan's largest is shown as zero, within these limits.
_NOISE = 1e-10
_LEAST_QUANTITY, _MOST_NOISE = 1e-13, 1e-7
_LEAST_PRICE = 1e-9
_CELLS_AT_ONCE = 2**18


def without_noise(x: Floats, axis: int = -1) -> Floats:
    """Set round-off around zero to zero. Each plan lies along this axis."""
    sizes = abs(x)
    largest = sizes.max(axis=axis, keepdims=True, initial=0.0)
    return x * (sizes > np.clip(_NOISE * largest, _LEAST_QUANTITY, _MOST_NOISE)) + 0.0


def at_bound(x: Floats, reduced_costs: Floats) -> Flags:
    """Mark the variables in use that a bound holds back."""
    return (x != 0) & (abs(reduced_costs) > _LEAST_PRICE)


class Totals:
    """Gathers each name's spread from blocks of names × jobs. NaN counts as no value."""

    def __init__(self, width: int) -> None:
        self._count, self._sum = np.zeros(width, np.int64), np.zeros(width)
        self._low, self._high = np.full(width, np.nan), np.full(width, np.nan)

    def add(self, block: Floats) -> None:
        self._low = np.fmin(self._low, np.fmin.reduce(block, axis=1))
        self._high = np.fmax(self._high, np.fmax.reduce(block, axis=1))
        self._count += block.shape[1]
        if (missing := np.isnan(block)).any():
            self._count -= np.count_nonzero(missing, axis=1)
            block = np.fmax(block, 0.0) + np.fmin(block, 0.0)  # several times quicker than `where`
        self._sum += block.sum(axis=1)

    def spread(self) -> Floats:
        """Give each name a row of its least, mean and greatest value, or NaN if it has none."""
        mean = np.clip(self._sum / np.maximum(self._count, 1), self._low, self._high)
        return np.column_stack([self._low, mean, self._high])


class UnlikeModels(Exception):
    """The jobs do not share their names, so their plans cannot be set side by side."""


class Tally:
    """Totals for the variables and rows of these names. A job may list them in any order."""

    def __init__(self, total: int, variables: tuple[str, ...], rows: tuple[str, ...]) -> None:
        self.variables, self.rows = variables, rows
        self.values, self.prices = Totals(len(variables)), Totals(len(rows))
        self.used = np.zeros(len(variables), np.int64)
        self.binding = np.zeros(len(rows), np.int64)
        self.has_prices = False
        self.fingerprints = Fingerprints(total, len(variables), len(rows))

    def add(self, run: Results) -> None:
        """Add a pack's plans, or raise UnlikeModels."""
        for jobs in self._blocks(run):
            x, reduced_costs, slacks, duals = self.vectors(run, jobs)
            used, binds = x != 0, slacks == 0
            self.values.add(x)
            with np.errstate(invalid="ignore"):
                self.prices.add(duals * binds / binds)  # NaN unless the row binds
            self.used += np.count_nonzero(used, axis=1)
            self.binding += np.count_nonzero(binds, axis=1)
            self.has_prices = self.has_prices or not np.isnan(reduced_costs).all()
            at_limit = np.vstack([at_bound(x, reduced_costs), binds])
            self.fingerprints.add(run.first + jobs, x, at_limit)

    def vectors(self, run: Results, jobs: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the values, reduced costs, slacks and duals of jobs that share a layout.

        Each has a column for each job, and a row for each of `variables` or of `rows`. NumPy is
        much quicker along long rows.
        """
        answers, (variables, rows) = run.answers, names_of(run, int(jobs[0]))
        columns = _gatherer(answers.col_at, jobs, variables, self.variables)
        lines = _gatherer(answers.row_at, jobs, rows, self.rows)
        x = without_noise(columns(answers.x), axis=0)
        return x, columns(answers.reduced_costs), lines(answers.slacks), lines(answers.duals)

    def _blocks(self, run: Results) -> Iterator[Ints]:
        """Yield the jobs that have a plan, in small blocks that each share one layout."""
        solved = np.flatnonzero(has_plan(run.answers.status))
        layouts = run.labels.layout_of[solved]
        step = max(1, _CELLS_AT_ONCE // (len(self.variables) + len(self.rows) + 1))
        for layout in np.flatnonzero(np.bincount(layouts)):
            jobs = solved[layouts == layout]
            yield from (jobs[start : start + step] for start in range(0, len(jobs), step))


def _gatherer(
    at: Ints, jobs: Ints, names: Sequence[str], wanted: Sequence[str]
) -> Callable[[Floats], Floats]:
    if (at[jobs + 1] - at[jobs] != len(wanted)).any():
        raise UnlikeModels
    if names == wanted:
        return lambda flat: rows_at(flat, at[jobs], len(wanted)).T.copy()
    position = {name: index for index, name in enumerate(names)}
    if position.keys() != set(wanted):
        raise UnlikeModels
    order = [position[name] for name in wanted]
    return lambda flat: rows_at(flat, at[jobs], len(wanted)).T[order]
