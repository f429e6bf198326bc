"""How a value is spread over a batch, alone and against one input."""

import math

import numpy as np

from facetlp.schema.findings import Band, Histogram, Relation
from facetlp.solver.arrays import Flags, Floats, Ints

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)
MOST_POINTS = 2_000

_SAME = 1e-9  # values this close, relatively, differ only by round-off
_BARS, _BANDS = 24, 10


def distribution(values: Floats) -> Histogram:
    """Describe the spread of at least one value. All must be finite."""
    values = np.sort(values)  # which makes all that follows several times quicker
    edges = round_edges(values, min(_BARS, 2 * math.isqrt(len(values)) + 2))
    return Histogram(
        count=len(values),
        mean=float(values.mean()),
        percentiles=dict(
            zip(PERCENTILES, np.percentile(values, PERCENTILES).tolist(), strict=True)
        ),
        edges=edges.tolist(),
        bars=np.bincount(bins_of(values, edges), minlength=len(edges) - 1).tolist(),
    )


def extremes(values: Floats, count: int) -> tuple[list[int], list[int]]:
    """Find the jobs with the lowest and with the highest values. Ties go to the earlier job."""
    count, ends = min(count, int(np.isfinite(values).sum())), []
    for signed in (values, -values):
        near = np.flatnonzero(signed <= np.partition(signed, count - 1)[count - 1])
        ends.append(near[np.argsort(signed[near], kind="stable")[:count]].tolist())
    return ends[0], ends[1]


def relation(name: str, inputs: Floats, values: Floats, finished: Flags) -> Relation:
    """Describe the value against one input. A job without a value has NaN there."""
    solved, placed = np.isfinite(values), np.isfinite(inputs) & finished
    jobs = shown = np.flatnonzero(solved & placed)
    if len(jobs) > MOST_POINTS:
        shown = np.sort(np.random.default_rng(0).choice(jobs, MOST_POINTS, replace=False))
    return Relation(
        input=name,
        pairs=len(jobs),
        left_out=int(solved.sum()) - len(jobs),
        points=[(float(inputs[job]), float(values[job]), job) for job in shown.tolist()],
        bands=_bands(inputs[placed], values[placed]) if placed.any() else [],
        correlation=correlation(inputs, values),
    )


def correlation(inputs: Floats, values: Floats) -> float | None:
    """Compute Excel's CORREL over the jobs that have both, or None if either is constant."""
    both = np.isfinite(inputs) & np.isfinite(values)
    x, y = inputs[both], values[both]
    if len(x) < 3 or is_constant(x) or is_constant(y):
        return None
    x, y = (scaled - scaled.mean() for scaled in (x / abs(x).max(), y / abs(y).max()))
    return float(np.clip((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum()), -1, 1))


def round_edges(values: Floats, most: int) -> Floats:
    """Choose round, evenly spaced edges that enclose the values in about `most` bins or fewer."""
    low, high = float(values.min()), float(values.max())
    if is_constant(values):
        return np.array([low, low])
    least = high / most - low / most
    power = math.floor(math.log10(least))
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**power >= least * (1 - _SAME))
    step = digit * 10.0**power
    first, last = math.floor(low / step + _SAME), math.ceil(high / step - _SAME)
    return np.array([float(f"{digit * at}e{power}") for at in range(first, last + 1)])


def bins_of(values: Floats, edges: Floats) -> Ints:
    # A value that round-off has left just under an edge belongs above it.
    return np.searchsorted(edges[1:-1] - _SAME * (edges[1] - edges[0]), values, side="right")


def _bands(inputs: Floats, values: Floats) -> list[Band]:
    levels = distinct(inputs)
    if len(levels) <= _BANDS + 2:
        starts, ends, bins = levels, levels, np.searchsorted(levels, inputs)
    else:
        edges = round_edges(inputs, _BANDS)
        starts, ends, bins = edges[:-1], edges[1:], bins_of(inputs, edges)
    filled = np.flatnonzero(np.bincount(bins))
    return [_band(float(starts[at]), float(ends[at]), values[bins == at]) for at in filled]


def _band(start: float, end: float, values: Floats) -> Band:
    found = values[np.isfinite(values)]
    low, mean, high = (float(f(found)) if len(found) else None for f in (np.min, np.mean, np.max))
    return Band(start, end, len(values), len(values) - len(found), low, mean, high)


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= max(_SAME * abs(values).max(), 1e-300))


def distinct(values: np.ndarray) -> np.ndarray:
    """Give the distinct values in order. Sorting is quicker than NumPy's hash table."""
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
