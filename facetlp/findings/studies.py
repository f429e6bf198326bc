"""Findings that follow from how a study was laid out: its targets, ranges, grid and chains."""

import math

import numpy as np

from facetlp.findings.source import Source
from facetlp.findings.tables import percentiles
from facetlp.schema.findings import Setting, Swing, Swings, Timeline, TimeSeries
from facetlp.schema.records import all_known, known
from facetlp.schema.study import Study
from facetlp.schema.sweep import Sweep
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.problem import default_names
from facetlp.sweeps.study.inputs import Scenarios, cell_texts

_MOST_SWINGS, _MOST_SETTINGS = 100, 100
_MOST_LINES, _MOST_TIMES = 6, 400
_ROUND_OFF = 1e-9


def target_swings(source: Source, sweep: Sweep, study: Study, values: Floats) -> Swings:
    """Rank the targets of `each` by how far they move the value, on average over the rest."""
    assert study.each is not None
    tried = study.each.values.take(np.arange(study.each.values.count)).numbers
    means = _means(_by_axis(study, values, 1)).reshape(-1, len(tried))
    lacking = _by_axis(study, source.finished & np.isnan(values), 1)
    unsolved = lacking.reshape(len(means), -1).sum(axis=1)
    usual = _usual(means[np.isfinite(means)])
    low, high = np.fmin.reduce(means, axis=1), np.fmax.reduce(means, axis=1)
    reach = np.nan_to_num(np.fmax(high, usual) - np.fmin(low, usual))
    reach[reach <= _ROUND_OFF * np.nanmax(abs(means))] = 0
    swings = []
    for at in np.lexsort((-reach, unsolved == 0))[:_MOST_SWINGS].tolist():
        swing = Swing(sweep.targets.labels[study.each.targets[at]], known(low[at]), known(high[at]))
        if swing.low is not None:
            swing.low_at = known(tried[np.nanargmin(means[at])])
            swing.high_at = known(tried[np.nanargmax(means[at])])
        swing.unsolved = int(unsolved[at])
        swings.append(swing)
    return Swings(usual, swings, len(means), int(((reach > 0) | (unsolved > 0)).sum()))


def variable_ranges(source: Source, sweep: Sweep, study: Study) -> Swings:
    """Rank the variables of `ranges` by their room to move. An end without a limit is null."""
    assert study.ranges is not None
    ends = source.objective.reshape(-1, len(study.ranges.variables), 2).copy()
    endless = (source.status == Status.UNBOUNDED).reshape(ends.shape)
    ends[endless] = np.broadcast_to([-np.inf, np.inf], ends.shape)[endless]
    low, high = np.fmin.reduce(ends[..., 0]), np.fmax.reduce(ends[..., 1])
    room = np.nan_to_num(high - low, posinf=np.inf)
    room[room <= _ROUND_OFF * np.nanmax(abs(source.objective))] = 0
    unsolved = (np.isnan(ends) & source.finished.reshape(ends.shape)).sum(axis=(0, 2))
    names = sweep.base.variable_names or default_names("x", len(sweep.base.c))
    swings = [
        Swing(
            names[study.ranges.variables[at]],
            known(low[at]),
            known(high[at]),
            unsolved=int(unsolved[at]),
        )
        for at in np.argsort(-room, kind="stable")[:_MOST_SWINGS].tolist()
    ]
    return Swings(None, swings, len(room), int((room > 0).sum()))


def settings(
    source: Source, sweep: Sweep, study: Study, values: Floats, maximize: bool | None
) -> list[Setting]:
    """Sum up each point of the grid over everything else, the best or else the highest first.

    A mean that leaves out the hard scenarios flatters, so points with fewer of those come first.
    """
    size, repeats = study.shape[0], source.total // study.shape[0]
    if size == 1 or repeats == 1:
        return []
    ordered = np.sort(values.reshape(size, -1))
    valued = np.isfinite(ordered)
    counts, mean = valued.sum(axis=1), _means(ordered)
    unsolved = source.finished.reshape(size, -1).sum(axis=1) - counts
    p5, p95 = (percentiles(ordered[valued], counts, percent) for percent in (5, 95))
    total = np.where(counts, np.nansum(ordered, axis=1), np.nan)
    order = np.lexsort((mean if maximize is False else -mean, unsolved, counts == 0))
    order = order[:_MOST_SETTINGS]
    return [
        Setting(
            name,
            int(counts[at]),
            int(unsolved[at]),
            *(known(figure[at]) for figure in (mean, p5, p95, total)),
        )
        for at, name in zip(order.tolist(), _grid_names(sweep, study, order * repeats), strict=True)
    ]


def timeline(sweep: Sweep, study: Study, values: dict[str, Floats]) -> Timeline:
    """Follow each of these values along the table."""
    assert study.table is not None
    links = study.shape[3]
    chains, step = math.prod(study.shape[:3]), math.ceil(links / _MOST_TIMES)
    rows = Scenarios(sweep, np.arange(0, links, step)).rows.tolist()
    series = []
    for name, numbers in values.items():
        padded = np.full((chains, len(rows) * step), np.nan)
        padded[:, :links] = numbers.reshape(chains, links)
        means = _means(padded.reshape(chains, len(rows), step))
        if chains <= _MOST_LINES:
            lines = dict(zip(_chain_names(sweep, study, chains, name), means, strict=True))
        else:
            low, high = np.fmin.reduce(means), np.fmax.reduce(means)
            lines = {"Mean": _means(means.T), "Highest": high, "Lowest": low}
        series.append(TimeSeries(name, {label: all_known(y) for label, y in lines.items()}))
    return Timeline([study.table.names[row] for row in rows], step, chains, series)


def _usual(values: Floats) -> float:
    """Find the commonest value, which idle changes give, or the median if none repeats."""
    ordered = np.sort(values)
    parted = np.diff(ordered) > _ROUND_OFF * abs(ordered).max()
    starts = np.flatnonzero(np.append(True, parted))
    sizes = np.diff(starts, append=len(ordered))
    return float(ordered[starts[sizes.argmax()]] if sizes.max() > 1 else np.median(ordered))


def _by_axis(study: Study, values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(values.reshape(study.shape), axis, 0).reshape(study.shape[axis], -1)


def _means(values: Floats) -> Floats:
    """Average along the last axis, over the numbers that are there."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)


def _grid_names(sweep: Sweep, study: Study, jobs: Ints) -> list[str]:
    inputs = Scenarios(sweep, jobs).inputs
    parts = [[f"{name}={text}" for text in cell_texts(inputs[name])] for name in study.vary]
    return list(map(", ".join, zip(*parts, strict=True)))


def _chain_names(sweep: Sweep, study: Study, chains: int, value: str) -> list[str]:
    if chains == 1:
        return [value]
    assert study.table is not None
    firsts = Scenarios(sweep, np.arange(chains) * study.shape[3])
    link = f", {study.table.names[firsts.rows[0]]}"
    names = [name.removesuffix(link) for name in firsts.names()]
    return names if len(set(names)) == chains else [f"{n} ({at})" for at, n in enumerate(names, 1)]
