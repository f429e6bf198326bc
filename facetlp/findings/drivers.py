"""Ranking a batch's inputs by how much of a value's variation each explains.

The strengths count every job. A sample from all over the batch sets the bins, and tells which
effects are real.
"""

from dataclasses import dataclass

import numpy as np

from facetlp.findings import evidence
from facetlp.findings.columns import ColumnBuilder, JobColumn
from facetlp.findings.fits import BINS, BinnedSums, Fits
from facetlp.findings.plans import Grouping
from facetlp.findings.source import Source
from facetlp.findings.spread import is_constant
from facetlp.schema.findings import Driver
from facetlp.schema.records import known
from facetlp.schema.stored import Column
from facetlp.solver.arrays import Flags, Floats, Ints

_SAMPLE_JOBS, _SAMPLE_CELLS = 20_000, 2_000_000
_JOINT_JOBS, _JOINT_INPUTS, _JOINT_PIECES = 4_000, 48, 8
_IN_STEP = 0.995  # a correlation at which two inputs cannot be told apart
_COLUMNS_KEPT = 2
_PLANS_EXPLAINED, _LEAST_DECIDED = 4, 0.03


@dataclass(frozen=True)
class Ranking:
    """The drivers, and the strongest inputs' columns, which are kept to save reading them again."""

    drivers: list[Driver]
    columns: dict[str, JobColumn]
    names: list[str]
    jobs: Ints  # a small sample, with its inputs
    inputs: Floats

    def deciders(self, plans: Grouping) -> list[str]:
        """Name the one or two inputs that best tell whether each common plan is chosen."""
        chosen, least = plans.group_of[self.jobs], evidence.threshold(len(self.names))
        explained = np.zeros(len(self.names))
        for plan in range(min(len(plans), _PLANS_EXPLAINED) if len(chosen) else 0):
            sums = BinnedSums(self.inputs)
            sums.add(self.inputs, _standardised((chosen == plan) * 1.0))
            fits = sums.fits()
            spare = len(chosen) - 1 - fits.terms
            scores = evidence.z_score(fits.share, fits.terms, 1 - fits.share, spare)
            explained += fits.share * (scores > least) * (chosen == plan).mean()
        best = np.argsort(-explained)[:2].tolist()
        return [self.names[at] for at in best if explained[at] > _LEAST_DECIDED]


class _Sample:
    """Some jobs' inputs as inputs × jobs, in which each text has a number of its own."""

    def __init__(self, source: Source, values: Floats) -> None:
        names = source.input_names
        most = max(min(_SAMPLE_JOBS, _SAMPLE_CELLS // len(names)), 100)
        blocks = list(source.load_inputs(names, most))
        jobs = np.concatenate([jobs for jobs, _ in blocks])
        self.inputs = np.empty((len(names), len(jobs)))
        self.is_text = np.zeros(len(names), np.bool_)
        for at, name in enumerate(names):
            builder, start = ColumnBuilder(len(jobs)), 0
            for some, block in blocks:
                builder.add(slice(start, start := start + len(some)), block[name])
            column = builder.column()
            self.is_text[at] = column.codes is not None
            self.inputs[at] = column.numbers if column.codes is None else column.codes
        self.edges_from = self.inputs
        valued = np.isfinite(values[jobs])
        self.jobs, self.inputs, self.y = jobs[valued], self.inputs[:, valued], values[jobs[valued]]


def rank_drivers(source: Source, values: Floats) -> Ranking:
    """Rank the inputs that vary among the finished jobs. `values` is NaN where a job has none."""
    names = source.input_names
    if not names:
        return Ranking([], {}, [], np.zeros(0, np.int64), np.zeros(0))
    y = _standardised(values)
    sample = _Sample(source, y)
    in_sample, in_all = BinnedSums(sample.edges_from), BinnedSums(sample.edges_from)
    in_sample.add(sample.inputs, sample.y)
    glimpse = in_sample.fits()
    likely = np.lexsort((-glimpse.share, ~glimpse.varies))[:_COLUMNS_KEPT].tolist()
    grid = list(source.study.vary) if source.study else []
    likely += map(names.index, grid if len(grid) <= _COLUMNS_KEPT else ())  # for its heat map
    kept = {at: ColumnBuilder(source.total) for at in [*likely, *np.flatnonzero(sample.is_text)]}
    first, differs = None, np.zeros(len(names), np.bool_)
    for jobs, block in source.load_inputs(names):
        for at, builder in kept.items():
            builder.add(jobs, block[names[at]])
        inputs, valued = _matrix(block, names), np.isfinite(y[jobs])
        in_all.add(inputs if valued.all() else inputs[:, valued], y[jobs[valued]])
        first = np.fmax.reduce(inputs, axis=1) if first is None else first
        differs |= np.fmin.reduce(inputs, axis=1) < first
        differs |= np.fmax.reduce(inputs, axis=1) > first
    columns, fits = {at: builder.column() for at, builder in kept.items()}, in_all.fits()

    shown, on_grid = evidence.controlled(sample.inputs, sample.y, _hidden(source, sample.jobs))
    strength = np.where(shown & fits.is_discrete, fits.between, fits.share)
    varies = differs | fits.varies
    for at in np.flatnonzero(sample.is_text).tolist():
        strength[at], varies[at] = _between_texts(columns[at], y), len(columns[at].texts) > 1
    count = int(np.isfinite(y).sum())
    alone = strength.copy()
    clear, own, twins = _judged(sample, in_sample, glimpse, fits, count)
    clear = (shown | (clear & ~on_grid)) & varies
    if clear.any():
        strength *= clear * own
    else:  # what chance alone would explain is taken off
        strength = 1 - (1 - strength) * (count - 1) / np.maximum(count - 1 - fits.terms, 1)
        strength = strength.clip(0, 1) * (count > fits.terms + 1) * np.nanmax(abs(y)).astype(bool)
    drivers = [
        Driver(
            input=names[at],
            strength=round(float(strength[at]), 12),
            alone=float(alone[at]),
            clear=bool(clear[at]),
            trend=fits.trend(at) if clear[at] and not sample.is_text[at] else None,
            correlation=known(fits.correlation[at]),
            twin=names[twins[at]] if clear[at] and at in twins else None,
        )
        for at in np.lexsort((-fits.share, ~clear, -strength.round(12))).tolist()
        if varies[at]
    ]
    passed = {names[at]: column for at, column in columns.items()}
    some = np.arange(0, len(sample.jobs), len(sample.jobs) // _JOINT_JOBS + 1)
    return Ranking(drivers, passed, names, sample.jobs[some], sample.inputs[:, some])


def inputs_settle(source: Source) -> bool:
    """Tell whether equal inputs mean equal jobs, as they do not in a window, a chain or a range."""
    study = source.study
    return not (study and (study.window or study.carry or study.ranges))


def _hidden(source: Source, jobs: Ints) -> Ints:
    if source.study is None or inputs_settle(source):
        return np.zeros(len(jobs), np.int64)
    return jobs % (source.study.shape[3] * source.study.shape[4])


def _standardised(values: Floats) -> Floats:
    found = values[np.isfinite(values)]
    if is_constant(found):
        return values * 0.0
    size = abs(found).max()
    return (values / size - (found / size).mean()) / (found / size).std()


def _matrix(block: dict[str, Column], names: list[str]) -> Floats:
    return np.array([block[name].numbers for name in names])


def _between_texts(column: JobColumn, y: Floats) -> float:
    assert column.codes is not None
    valued = np.isfinite(y)
    groups = column.codes[valued] + 1
    explained = np.bincount(groups, y[valued]) ** 2 / np.maximum(np.bincount(groups), 1)
    return min(float(explained.sum() / len(groups)), 1.0)


def _judged(
    sample: _Sample, sums: BinnedSums, glimpse: Fits, fits: Fits, count: int
) -> tuple[Flags, Floats, dict[int, int]]:
    """Tell which effects are clear, what part of each is its input's own, and each input's twin.

    The strongest inputs are fitted together. The others, and any whose effect lies mostly outside
    the sample, are tested alone on all the jobs.
    """
    least = evidence.threshold(len(fits.share))
    alone = evidence.z_score(fits.share, fits.terms, 1 - fits.share, count - 1 - fits.terms)
    clear, own_part = alone > least, np.ones(len(alone))
    chosen = np.random.default_rng(0).permutation(len(sample.y))[:_JOINT_JOBS]
    candidates = np.argsort(-alone.round(9), kind="stable")
    candidates = candidates[glimpse.varies[candidates]][:_JOINT_INPUTS]
    room = max(len(chosen) // (8 * max(len(candidates), 1)), 1)
    lines: dict[int, Floats] = {}
    straight: dict[int, Floats] = {}
    twins, terms = {}, 0
    for at in candidates.tolist():
        x = sums.scaled(sample.inputs[at, chosen][None], np.array([at]))[0]
        finite = np.isfinite(sample.inputs[at, chosen])
        own = evidence.broken_line(x, finite, np.zeros(0))
        if not len(own):
            continue
        twin = next((k for k, other in straight.items() if abs(other @ own[-1]) > _IN_STEP), None)
        if twin is not None:
            twins[at] = twin
            continue
        pieces = min(max(fits.pieces[at], min(room, 4)), _JOINT_PIECES)
        edges = sums.edges[at, np.arange(1, pieces) * BINS // pieces]
        line = evidence.broken_line(x, finite, sums.scaled(edges[None], np.array([at]))[0])
        if (terms := terms + len(line)) > 0.6 * len(chosen):
            break
        lines[at], straight[at] = line, own[-1]
    if lines:
        fitted = np.array(list(lines))
        some = BinnedSums(sample.edges_from[fitted])
        some.add(sample.inputs[np.ix_(fitted, chosen)], sample.y[chosen])
        unseen = (some.fits().share < fits.share[fitted] / 2) & (fits.share[fitted] > 0.01)
        is_needed, parts = evidence.needed(list(lines.values()), sample.y[chosen], least)
        clear[fitted] = is_needed | (clear[fitted] & unseen)
        own_part[fitted] = np.where(unseen, 1.0, parts)
    for twin, stronger in twins.items():
        clear[twin], own_part[twin] = clear[stronger], own_part[stronger]
    return clear, own_part, twins
