"""This finds units for a dense job's rows and variables that bring its matrix near 1.

They are powers of two, so scaling loses no bits.
"""

from typing import Any

import numpy as np

from facetlp.solver.arrays import Codes, Floats
from facetlp.solver.exact.lanes import (
    LANES,
    exponent_of,
    get,
    get_some,
    greatest,
    if_above,
    larger,
    least,
    smaller,
    spread,
    store,
    total,
)
from facetlp.solver.jit import inlined, inner

_MOST_PASSES = 8
_SETTLED = 16.0  # a pass that moves no unit by more than this factor is the last
_LARGEST_EXPONENT = 127  # to fit a byte
_NO_SIZE = 1e15  # a bound this large says nothing of the problem's size
_BIAS, _MANTISSA_BITS = 1023, 52


@inner
def _exponent_of(value: float) -> int:
    """Return ⌊log₂ value⌋ of a positive number."""
    return int(np.float64(value).view(np.int64) >> _MANTISSA_BITS) - _BIAS


@inner
def two_to(exponent: int) -> float:
    return float(np.int64((exponent + _BIAS) << _MANTISSA_BITS).view(np.float64))


@inlined
def typical(first: Floats, second: Floats, start: int, stop: int) -> float:
    """Estimate the geometric mean of the nonzero, finite sizes in both, or return inf for none."""
    sums = counts = spread(0.0)
    for i in range(start, stop, LANES):
        for values in (first, second):
            size = abs(get_some(values, i, stop - i))
            counted = if_above(_NO_SIZE, size, if_above(size, 0.0, 1.0, 0.0), 0.0)
            sums, counts = sums + exponent_of(size) * counted, counts + counted
    count = total(counts)
    return two_to(int(np.floor(total(sums) / count))) if count else np.inf


@inner
def find_exponents(t: Any, exponents: Codes) -> None:
    """Balance the rows and columns of a tableau's cells in turn, by their extreme entries."""
    n, width, unit, lows, highs = t.n, t.width, t.unit, t.ratio, t.alpha
    for j in range(0, width, LANES):
        store(unit, j, 1.0)
    for _ in range(_MOST_PASSES):
        for j in range(0, width, LANES):
            store(lows, j, np.inf)
            store(highs, j, 0.0)
        for i in range(t.m):
            low, high = spread(np.inf), spread(0.0)
            for j in range(0, width, LANES):
                size = abs(get(t.cells, i * width + j)) * get(unit, j)
                low, high = smaller(if_above(size, 0.0, size, np.inf), low), larger(size, high)
            exponent = _middle(least(low), greatest(high))
            exponents[n + i] = exponent
            for j in range(0, width, LANES):
                size = abs(get(t.cells, i * width + j)) * two_to(-exponent)
                store(lows, j, smaller(if_above(size, 0.0, size, np.inf), get(lows, j)))
                store(highs, j, larger(size, get(highs, j)))
        settled = True
        for j in range(n):
            exponent = -_middle(lows[j], highs[j])
            before, exponents[j], unit[j] = unit[j], exponent, two_to(exponent)
            settled &= (before <= _SETTLED * unit[j]) & (unit[j] <= _SETTLED * before)
        if settled:
            break


@inner
def _middle(low: float, high: float) -> int:
    """Return the exponent of the geometric mean."""
    middle = (_exponent_of(low) + _exponent_of(high) + 1) >> 1
    return max(-_LARGEST_EXPONENT, min(middle, _LARGEST_EXPONENT)) if high > 0.0 else 0
