"""Sums, averages, ranks and distributions."""

import functools
import math
from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from facetlp.formulas import linear
from facetlp.formulas.functions.registry import FUNCTIONS, cell_function, function
from facetlp.formulas.operators import divide, finished, multiply, require_constant
from facetlp.formulas.scope import Operand
from facetlp.formulas.values import (
    BLANK,
    DIV0,
    NA,
    NUM,
    NUMBER,
    TEXT,
    VALUE,
    ZERO,
    CellError,
    Values,
    as_numbers,
    error,
    gather,
    stacked,
)
from facetlp.solver.arrays import Flags, Floats

if TYPE_CHECKING:
    from facetlp.formulas.evaluation import Evaluation


def sums(numbers: Any) -> Floats:
    """Add each scenario's cells in order. NumPy's `sum` would pick its order by the layout."""
    if not numbers.size:
        return np.zeros((len(numbers), 1, 1))
    return np.add.accumulate(numbers.reshape(len(numbers), -1), 1, float)[:, -1:, None]


class Sample:
    """The numbers among some cells. `used` marks them, and the others count as 0 in `numbers`."""

    def __init__(self, cells: Values, chosen: Flags | None = None) -> None:
        self.cells = cells = cells.column()
        self.chosen = chosen
        uses_all = cells.kinds is None and chosen is None
        self.numbers = cells.numbers if uses_all else np.where(self.used, cells.numbers, 0.0)

    @functools.cached_property
    def used(self) -> Flags:
        used = self.cells.all_kinds() == NUMBER
        return used if self.chosen is None else used & self.chosen

    def count(self) -> Any:
        return self.used.sum(axis=1, keepdims=True)

    def result(self, numbers: Floats, least: int = 0, lack: int = DIV0) -> Values:
        """Wrap a statistic that needs `least` numbers, unless a cell holds an error."""
        result = Values(numbers)
        if not np.isfinite(numbers).all():
            infinite = np.isinf(self.numbers).any(axis=1, keepdims=True)
            result = finished(numbers, Values(np.where(infinite, np.inf, 0.0)))
        if least:
            result = result.failing(self.count() < least, lack)
        if self.cells.kinds is None:
            return result
        kinds = self.cells.kinds if self.chosen is None else self.cells.kinds * self.chosen
        return result.after(Values(self.numbers, kinds).first_error())

    def total(self) -> Values:
        result = self.result(sums(self.numbers))
        if self.cells.forms is not None:
            result.forms = linear.forms_of([linear.total(self.cells.forms, self.chosen)], (1, 1))
        return result

    def average(self) -> Values:
        return divide(self.total(), Values(self.count().astype(float)))

    def extreme(self, sign: float) -> Values:
        signed = np.where(self.used, sign * self.numbers, -np.inf)
        best = sign * signed.max(axis=1, keepdims=True, initial=-np.inf)
        return self.result(np.where(self.count() > 0, best, 0.0))

    def product(self) -> Values:
        if self.cells.forms is not None:
            factors = [self.cells.part(at, 0, 1, 1) for at in range(self.cells.count)]
            result = Values.of(1.0)
            for at, factor in enumerate(factors):
                unused = ~self.used[:, at : at + 1]
                number = Values(np.where(unused, 1.0, factor.numbers), forms=factor.forms)
                result = multiply(result, number.after(factor))
            return result
        product = np.multiply.accumulate(np.where(self.used, self.numbers, 1.0), 1)[:, -1:]
        return self.result(np.where(self.count() > 0, product, 0.0))

    def deviations(self) -> Floats:
        return np.where(self.used, self.numbers - sums(self.numbers) / self.count(), 0.0)

    def variance(self, lost: int, root: bool = False) -> Values:
        variance = sums(np.square(self.deviations())) / (self.count() - lost)
        return self.result(np.sqrt(variance) if root else variance, lost + 1)

    def ranked(self, rank: Floats) -> Values:
        """Return the number at a rank from 0, between its neighbours if the rank is a fraction."""
        ordered = Values(np.sort(np.where(self.used, self.numbers, np.inf), axis=1))
        outside = ~((rank >= 0) & (rank <= self.count() - 1))
        rank = np.where(outside, 0.0, rank)
        below = gather(ordered, np.floor(rank).astype(int)).numbers
        above = gather(ordered, np.ceil(rank).astype(int)).numbers
        between = np.where(below == above, below, below + (rank % 1) * (above - below))
        return self.result(np.where(outside, np.nan, between))

    def percentile(self, share: Values, exclusive: bool = False) -> Values:
        count, p = self.count(), share.numbers
        rank = p * (count + 1) - 1 if exclusive else p * (count - 1)
        return self.ranked(np.where((p < 0) | (p > 1), -1.0, rank)).after(share)


def sample_of(evaluation: "Evaluation", operands: Sequence[Operand]) -> Sample:
    """Gather arguments. Text and logicals count if given directly, but not from a range."""
    return Sample(
        stacked(
            [
                _given(operand)
                if isinstance(operand, Values)
                else evaluation.load(operand).column()
                for operand in operands
            ]
        )
    )


def _given(values: Values) -> Values:
    return as_numbers(values) if values.count == 1 else values.column()


_AGGREGATES: dict[str, Callable[[Sample], Values]] = {
    "SUM": Sample.total,
    "AVERAGE": Sample.average,
    "PRODUCT": Sample.product,
    "COUNT": lambda s: Values(s.count().astype(float)),
    "MAX": lambda s: s.extreme(1.0),
    "MIN": lambda s: s.extreme(-1.0),
    "SUMSQ": lambda s: s.result(sums(np.square(s.numbers))),
    "MEDIAN": lambda s: s.percentile(Values.of(0.5)),
    "VAR VAR.S": lambda s: s.variance(1),
    "VARP VAR.P": lambda s: s.variance(0),
    "STDEV STDEV.S": lambda s: s.variance(1, root=True),
    "STDEVP STDEV.P": lambda s: s.variance(0, root=True),
    "AVEDEV": lambda s: s.result(sums(np.abs(s.deviations())) / s.count(), 1, NUM),
    "DEVSQ": lambda s: s.result(sums(np.square(s.deviations())), 1, NUM),
}


def _aggregate(names: str, evaluation: "Evaluation", *operands: Operand) -> Values:
    sample = sample_of(evaluation, operands)
    if names not in ("SUM", "AVERAGE", "PRODUCT", "COUNT"):
        require_constant(sample.cells, names.split()[0])
    return _AGGREGATES[names](sample)


for _names in _AGGREGATES:
    function(_names, "x*x", steers=True)(partial(_aggregate, _names))


@function("COUNTA", "R*R")
def _count_filled(*ranges: Values) -> Values:
    return Values(sums(stacked([cells.column() for cells in ranges]).all_kinds() != BLANK))


@function("COUNTBLANK", "R")
def _count_blank(cells: Values) -> Values:
    kinds = cells.all_kinds()
    return Values(sums((kinds == BLANK) | ((kinds == TEXT) & (cells.all_texts() == ""))))


@function("SUBTOTAL", "nx*x", steers=True)
def _subtotal(evaluation: "Evaluation", which: Values, *operands: Operand) -> Values:
    names = "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP".split()  # noqa: SIM905
    code = int(evaluation.agreed(which))
    if not (1 <= code <= 11 or 101 <= code <= 111):
        return error(VALUE)
    ranges = [evaluation.scope.subtotalled(evaluation.load(o), o, code > 100) for o in operands]
    chosen = FUNCTIONS[names[code % 100 - 1]]
    # A second, blank cell keeps a lone cell from being taken for a value that was given directly.
    cells = stacked([*(cells.column() for cells in ranges), Values.of(None)])
    return chosen.run(evaluation, cells) if chosen.steers else chosen.run(cells)


@function("SUMPRODUCT", "A*A")
def _sumproduct(*ranges: Values) -> Values:
    if len({cells.shape for cells in ranges}) > 1:
        return error(VALUE).after(*[cells.first_error() for cells in ranges])
    # Forms come last, where they can be summed with their weights in one step.
    *others, last = sorted(map(_numbers_only, ranges), key=lambda cells: cells.forms is not None)
    if not others:
        return Sample(last).total()
    weights = others[0]
    for cells in others[1:]:
        weights = multiply(weights, cells)
    if weights.forms is not None:
        return Sample(multiply(weights, last)).total()
    result = Sample(multiply(weights, Values(last.numbers, last.kinds))).total()
    result.forms = linear.forms_of([linear.total(last.forms, weights.numbers)], (1, 1))
    return result


def _numbers_only(cells: Values) -> Values:
    if cells.kinds is None:
        return cells
    numbers = np.where(cells.kinds == NUMBER, cells.numbers, 0.0)
    return Values(numbers, forms=cells.forms).after(cells)


@function("SMALL", "an")
def _small(cells: Values, rank: Values) -> Values:
    return Sample(cells).ranked(np.ceil(rank.numbers) - 1).after(rank)


@function("LARGE", "an")
def _large(cells: Values, rank: Values) -> Values:
    sample = Sample(cells)
    return sample.ranked(sample.count() - np.ceil(rank.numbers)).after(rank)


function("PERCENTILE PERCENTILE.INC", "an")(lambda cells, p: Sample(cells).percentile(p))
function("PERCENTILE.EXC", "an")(lambda cells, p: Sample(cells).percentile(p, exclusive=True))


@function("QUARTILE QUARTILE.INC", "an")
def _quartile(cells: Values, which: Values) -> Values:
    return Sample(cells).percentile(Values(np.trunc(which.numbers) / 4).after(which))


@function("RANK RANK.EQ", "nr|l")
def _rank(x: Values, cells: Values, ascending: Values | None = None) -> Values:
    sample, ascending = Sample(cells), ascending or ZERO
    sign = np.where(ascending.numbers[:, :1, :1] != 0, -1.0, 1.0)
    gaps = sign * (sample.numbers - x.numbers.reshape(len(x.numbers), 1, -1))
    ahead = (sample.used & (gaps > 0)).sum(axis=1).reshape(-1, *x.shape)
    found = (sample.used & (gaps == 0)).any(axis=1).reshape(-1, *x.shape)
    return Values(ahead + 1.0).failing(~found, NA).after(x, cells.first_error(), ascending)


def _paired(rule: Callable[..., Floats], first: Values, second: Values) -> Values:
    """Compute a statistic of the pairs in which both cells are numbers."""
    if first.count != second.count:
        return error(NA)
    both = Sample(first).used & Sample(second).used
    y, x = Sample(first, both), Sample(second, both)
    numbers = rule(y, x)
    result = Values(numbers).failing(~np.isfinite(numbers), DIV0)
    return result.after(first.first_error(), second.first_error())


def _moment(y: Sample, x: Sample) -> Floats:
    return sums(y.deviations() * x.deviations())


def _slope(y: Sample, x: Sample) -> Floats:
    return _moment(y, x) / _moment(x, x)


_PAIRED: dict[str, Callable[[Sample, Sample], Floats]] = {
    "CORREL PEARSON": lambda y, x: _moment(y, x) / np.sqrt(_moment(x, x) * _moment(y, y)),
    "RSQ": lambda y, x: _slope(y, x) * _slope(x, y),
    "COVAR COVARIANCE.P": lambda y, x: _moment(y, x) / x.count(),
    "COVARIANCE.S": lambda y, x: _moment(y, x) / (x.count() - 1),
    "SLOPE": _slope,
    "INTERCEPT": lambda y, x: (sums(y.numbers) - _slope(y, x) * sums(x.numbers)) / x.count(),
    "SUMXMY2": lambda y, x: sums(np.square(y.numbers - x.numbers)),
}
for _names, _rule in _PAIRED.items():
    function(_names, "aa")(partial(_paired, _rule))


@cell_function("NORM.DIST NORMDIST", "nnnl")
def _normal(x: float, mean: float, deviation: float, cumulative: bool) -> float:
    if deviation <= 0:
        raise CellError(NUM)
    if cumulative:
        return math.erfc((mean - x) / deviation / math.sqrt(2)) / 2
    return NormalDist(mean, deviation).pdf(x)


@cell_function("NORM.INV NORMINV", "nnn")
def _normal_quantile(share: float, mean: float = 0.0, deviation: float = 1.0) -> float:
    if deviation <= 0:
        raise CellError(NUM)
    return NormalDist(mean, deviation).inv_cdf(share)


cell_function("NORM.S.INV NORMSINV", "n")(_normal_quantile)
cell_function("NORM.S.DIST NORMSDIST", "n|l")(lambda x, cdf=True: _normal(x, 0, 1, cdf))
