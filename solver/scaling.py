"""Units for the rows and variables that bring the matrix near 1. Powers of two lose no bits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from facetlp.solver.arrays import Codes, Floats, Indices
from facetlp.solver.jit import inner, kernel
from facetlp.solver.problem import Problem

_MOST_PASSES = 8
_SETTLED = 16.0  # a pass that moves no unit by more than this factor is the last
_LARGEST_EXPONENT = 127  # to fit a byte
_HUGE = 1e15  # a bound this large stands for "none", and says nothing of the problem's size
_BIAS, _MANTISSA_BITS = 1023, 52


@inner
def exponent_of(value: float) -> int:
    """⌊log₂ value⌋ of a positive number."""
    return int(np.float64(value).view(np.int64) >> _MANTISSA_BITS) - _BIAS


@inner
def two_to(exponent: int) -> float:
    return float(np.int64((exponent + _BIAS) << _MANTISSA_BITS).view(np.float64))


@inner
def typical(first: Floats, second: Floats) -> float:
    """About the geometric mean of the nonzero, finite sizes in both arrays; inf if there is none."""
    total = count = 0
    for i in range(len(first)):
        a, b = abs(first[i]), abs(second[i])
        counts_a, counts_b = (a > 0.0) & (a < _HUGE), (b > 0.0) & (b < _HUGE)
        total += exponent_of(a) * counts_a + exponent_of(b) * counts_b
        count += counts_a + counts_b
    return two_to(total // count) if count else np.inf


@inner
def find_exponents(
    indptr: Indices, indices: Indices, values: Floats, exponents: Codes, scratch: Floats
) -> None:
    """Balance rows and columns in turn by the geometric mean of their extreme entries.

    `exponents` has the variables, then the rows. `scratch` has room for three floats a variable.
    """
    m = len(indptr) - 1
    n = len(exponents) - m
    unit, least, most = scratch[:n], scratch[n : 2 * n], scratch[2 * n : 3 * n]
    for j in range(n):
        unit[j], least[j], most[j] = 1.0, np.inf, 0.0
    for _ in range(_MOST_PASSES):
        for i in range(m):
            first, last = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
            low, high = np.inf, 0.0
            for p in range(first, last):
                size = abs(values[p]) * unit[np.uint32(indices[p])]
                low, high = min(low, size if size > 0.0 else np.inf), max(high, size)
            exponents[n + i] = _middle(low, high)
            shrink = two_to(-exponents[n + i])
            for p in range(first, last):
                column, size = np.uint32(indices[p]), abs(values[p]) * shrink
                least[column] = min(least[column], size if size > 0.0 else np.inf)
                most[column] = max(most[column], size)
        settled = True
        for j in range(n):
            exponents[j] = -_middle(least[j], most[j])
            moved = two_to(exponents[j]) / unit[j]
            settled &= 1.0 / _SETTLED <= moved <= _SETTLED
            unit[j], least[j], most[j] = two_to(exponents[j]), np.inf, 0.0
        if settled:
            break


@inner
def _middle(low: float, high: float) -> int:
    if high == 0.0:
        return 0
    middle = (exponent_of(low) + exponent_of(high) + 1) >> 1
    return max(-_LARGEST_EXPONENT, min(middle, _LARGEST_EXPONENT))


@kernel
def _find_exponents(
    indptr: Indices, indices: Indices, values: Floats, exponents: Codes, scratch: Floats
) -> None:
    find_exponents(indptr, indices, values, exponents, scratch)


class Scaled(NamedTuple):
    """A problem in other units: the original's x is `columns` times this one's, and so on."""

    problem: Problem
    columns: Floats
    rows: Floats
    objective: float


def unscaled(problem: Problem) -> Scaled:
    m, n = problem.shape
    return Scaled(problem, np.ones(n), np.ones(m), 1.0)


def scaled(problem: Problem) -> Scaled:
    """The problem with its matrix, its typical bound and its typical cost all near 1."""
    m, n = problem.shape
    exponents = np.zeros(n + m, np.int8)
    _find_exponents(problem.indptr, problem.indices, problem.values, exponents, np.empty(3 * n))
    units = np.ldexp(1.0, exponents)
    lower = np.concatenate([problem.lower, problem.row_lower])
    upper = np.concatenate([problem.upper, problem.row_upper])
    units *= _median_size(np.concatenate([lower / units, upper / units]))
    columns, rows = units[:n], units[n:]
    objective = _median_size(problem.c * columns)
    in_units = replace(
        problem,
        c=problem.c * columns / objective,
        c0=problem.c0 / objective,
        lower=problem.lower / columns,
        upper=problem.upper / columns,
        row_lower=problem.row_lower / rows,
        row_upper=problem.row_upper / rows,
        values=problem.values * columns[problem.indices] / np.repeat(rows, np.diff(problem.indptr)),
    )
    return Scaled(in_units, columns, rows, objective)


def _median_size(values: Floats) -> float:
    """A power of two from the lower middle of the sizes, as stand-ins for infinity may be many."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0.0)])
    if not len(sizes):
        return 1.0
    position = len(sizes) // 4
    return float(np.ldexp(0.5, np.frexp(np.partition(sizes, position)[position])[1]))
