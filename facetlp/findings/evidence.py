"""Whether an input's effect is its own, or chance, or borrowed from an input that it follows."""

from statistics import NormalDist

import numpy as np

from facetlp.solver.arrays import Flags, Floats, Ints

# The chance that any of a batch's idle inputs passes for a driver.
_FALSE_ALARM = 0.002
_OVERLAP = 1.1
_ROUND_OFF = 1e-12
_DIFFERENT = 1e-7  # standard deviations


def threshold(inputs: int) -> float:
    return NormalDist().inv_cdf(1 - _FALSE_ALARM / inputs)


def z_score(gain: Floats, terms: Ints, noise: Floats, spare: Ints | int) -> Floats:
    """Turn an F test into a normal score, by Paulson's approximation.

    `terms` parameters explain `gain`, and `noise` is left on `spare` degrees of freedom.
    """
    terms, freedom = np.maximum(terms, 1), np.maximum(spare, 1)
    root = np.cbrt((gain / terms) / (np.maximum(noise, _ROUND_OFF) / freedom))
    a, b = 2 / (9 * terms), 2 / (9 * freedom)
    return ((1 - b) * root - (1 - a)) / np.sqrt(a + b * root**2) * (np.asarray(spare) > 0)


def controlled(inputs: Floats, y: Floats, others: Ints) -> tuple[Flags, Flags]:
    """Look for pairs of jobs that differ in one input alone, which settle its effect for certain.

    `others` stands for all else that the value depends on. Tell for each input whether a pair shows
    an effect, and whether most jobs are in pairs, as on a grid.
    """
    tokens = np.random.default_rng(0).integers(2**63, size=(len(inputs), 1), dtype=np.uint64)
    hashes = _mixed(_mixed(np.ascontiguousarray(inputs + 0.0).view(np.uint64)) + tokens)
    combined = hashes.sum(axis=0) + _mixed(others.astype(np.uint64))
    shown, paired = np.zeros((2, len(inputs)), np.bool_)
    for at, own in enumerate(hashes):
        order = np.argsort(combined - own)
        pairs = (np.diff((combined - own)[order]) == 0) & (np.diff(own[order]) != 0)
        shown[at] = (abs(np.diff(y[order]))[pairs] > _DIFFERENT).any()
        paired[at] = 3 * pairs.sum() >= len(y)
    return shown, paired


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> np.uint64(29))


def broken_line(x: Floats, finite: Flags, knots: Floats) -> Floats:
    """Give orthonormal terms, as rows, that span the centred broken lines with these knots."""
    x = np.where(finite, x, 0.0)
    terms = np.vstack([x, np.maximum(x - knots[:, None], 0.0), finite])
    terms -= terms.mean(axis=1, keepdims=True)
    sizes, directions = np.linalg.eigh(terms @ terms.T)
    kept = sizes > max(1e-10 * sizes[-1], 1e-300)
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ terms


def needed(lines: list[Floats], y: Floats, least: float) -> tuple[Flags, Floats]:
    """Fit the value by all the inputs' lines, and drop the least needed until each one counts.

    Tell which are kept, and what part of all that each explains alone is its own.
    """
    owner = owners = np.repeat(np.arange(len(lines)), [len(terms) for terms in lines])
    terms, y = np.vstack(lines), y - y.mean()
    y = y / max(np.linalg.norm(y), 1e-300)
    # The small ridge lets inputs that repeat each other be dropped one at a time.
    inverse = np.linalg.inv(terms @ terms.T + 1e-9 * np.eye(len(owner)))
    slopes = inverse @ (terms @ y)
    squares = (y - slopes @ terms) ** 2
    # An outlier at the end of an input's range could pass for its effect, so the noise is taken
    # where that input's line is easiest to bend, as each job's miss by a fit made without it.
    pull = ((inverse @ terms) * terms).sum(axis=0) + 1 / len(y)
    misses = squares / np.maximum(1 - pull, 1e-3) ** 2
    leverage = [(one**2).sum(axis=0) / max(len(one), 1) for one in lines]
    usual = squares.mean() / (1 - pull.mean()) ** 2
    wildness = np.maximum(np.array(leverage) @ misses / max(usual, 1e-300), 1.0)
    noise, kept = squares.sum(), np.ones(len(lines), np.bool_)
    while kept.any():
        groups = [np.flatnonzero(owner == at) for at in np.flatnonzero(kept)]
        gains = np.array(
            [slopes[g] @ np.linalg.solve(inverse[np.ix_(g, g)], slopes[g]) for g in groups]
        )
        sizes = np.array(list(map(len, groups)))
        scores = z_score(gains, sizes, noise * wildness[kept], len(y) - 1 - len(owner))
        weakest = int(scores.argmin())
        if scores[weakest] > least:
            break
        gone, rest = groups[weakest], np.delete(np.arange(len(owner)), groups[weakest])
        shift = np.linalg.solve(inverse[np.ix_(gone, gone)], inverse[np.ix_(gone, rest)]).T
        slopes = slopes[rest] - shift @ slopes[gone]
        inverse = inverse[np.ix_(rest, rest)] - shift @ inverse[np.ix_(gone, rest)]
        kept[np.flatnonzero(kept)[weakest]] = False
        owner, noise = owner[rest], noise + gains[weakest]
    return kept, _own_parts(owner, slopes, terms[kept[owners]] @ y, len(lines))


def _own_parts(owner: Ints, slopes: Floats, products: Floats, inputs: int) -> Floats:
    """Find what part of each input's effect is its own, and not that of inputs moving with it.

    Pratt's measure, the covariance of an input's fitted term with the value, tells that.
    """
    alone, own = (np.bincount(owner, products * one, inputs) for one in (products, slopes))
    if alone.sum() <= _OVERLAP * own.sum():
        return np.ones(inputs)
    return np.where(alone > 0, own / np.maximum(alone, 1e-300), 1.0).clip(0, 1)
