"""What a batch found: the parts of its findings, and which of them apply."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from facetlp.findings import spread, studies
from facetlp.findings.columns import (
    AS_AXIS,
    AS_VALUE,
    OBJECTIVE,
    ColumnName,
    find_column,
    output_column,
    spelling,
)
from facetlp.findings.curves import curve
from facetlp.findings.drivers import Ranking, inputs_settle, rank_drivers
from facetlp.findings.memory import Memory
from facetlp.findings.source import Source, has_plan
from facetlp.findings.tables import make_table, require_numbers
from facetlp.schema.findings import Findings, FindingsOptions, Relation
from facetlp.solver.arrays import Floats

_EXTREMES = 5
_MOST_SERIES = 7


def summarise(
    source: Source, memory: Memory, options: FindingsOptions, with_plans: bool = True
) -> Findings:
    """Work out the findings so far. A name that the batch lacks raises InputError."""
    value = find_column(source, options.value, AS_VALUE)
    against = find_column(source, options.input, AS_AXIS) if options.input else None
    found = Findings(
        value=spelling(source, value, AS_VALUE),
        finished=int(source.finished.sum()),
        solved=int(has_plan(source.status).sum()),
        inputs=source.input_names,
        notes=source.note_names,
        outputs=source.output_names,
    )
    with memory.lock:
        memory.catch_up(source)
        (column,) = memory.columns(source, value)
        require_numbers(column, value, "it has no findings; make a table by it")
        values = np.where(np.isfinite(column.numbers), column.numbers, np.nan)
        if np.isnan(values).all():
            return found
        is_ranked = not (source.study and source.study.ranges and value == OBJECTIVE)
        rank = partial(_rank, source, memory, values)
        with ThreadPoolExecutor(1) as pool:  # the plans and the inputs are read side by side
            plans = pool.submit(_add_plans, found, source, memory, options) if with_plans else None
            ranking = memory.recall(("drivers", value), rank) if is_ranked else None
        if plans:
            plans.result()
        _add_spread(found, source, memory, value, values)
        if ranking:
            found.drivers = ranking.drivers
            if found.plans and ranking.drivers and (choices := memory.choices(source)):
                found.deciders = ranking.deciders(choices.regimes(source))
            _add_pictures(found, source, memory, value, values)
        found.relation = _relation(found, source, memory, against, values)
        _add_study(found, source, value, values)
    return found


def _add_plans(found: Findings, source: Source, memory: Memory, options: FindingsOptions) -> None:
    if choices := memory.choices(source):
        found.plans = choices.groups(source, choices.plans, options.limit)
        found.mixes = choices.groups(source, choices.mixes, options.limit)
        found.variables = choices.variables(options.variables, options.limit)
        if source.has_slacks:
            found.constraints = choices.constraints(options.constraints, options.limit)


def _add_spread(
    found: Findings, source: Source, memory: Memory, value: ColumnName, values: Floats
) -> None:
    found.distribution = spread.distribution(values[np.isfinite(values)])
    lowest, highest = spread.extremes(values, _EXTREMES)
    found.lowest, found.highest = source.named(lowest, values), source.named(highest, values)
    if value == OBJECTIVE and not memory.unlike and not (source.study and source.study.ranges):
        ends = {lowest[0], highest[0]}
        senses = memory.recall("senses", lambda: set(map(source.is_maximised, ends)))
        found.maximize = next(iter(senses)) if len(senses) == 1 else None


def _rank(source: Source, memory: Memory, values: Floats) -> Ranking:
    ranking = rank_drivers(source, values)
    for name, column in ranking.columns.items():
        memory.keep(ColumnName("input", name), column)
    return replace(ranking, columns={})


def _add_pictures(
    found: Findings, source: Source, memory: Memory, value: ColumnName, values: Floats
) -> None:
    """Add the curve for one varying input, or the map and the table for two."""
    varying, study = {driver.input for driver in found.drivers}, source.study
    axes = [ColumnName("input", name) for name in source.input_names if name in varying]
    if study and study.each:
        return
    if len(axes) == 1 and inputs_settle(source):
        (column,) = memory.columns(source, *axes)
        if column.codes is None:
            choices = memory.choices(source)
            found.curve = curve(source, choices, axes[0].name, column.numbers, values)
            return
    if len(axes) in (1, 2) and inputs_settle(source):
        if found.plans:
            found.plan_map = make_table(source, memory, axes, OBJECTIVE, "plan")
    else:
        axes = [axis for axis in axes if study and axis.name in study.vary]
    if len(axes) in (1, 2):
        found.grid = make_table(source, memory, axes, value, "mean")


def _relation(
    found: Findings, source: Source, memory: Memory, against: ColumnName | None, values: Floats
) -> Relation | None:
    plottable = (one for one in found.drivers if one.trend or one.correlation is not None)
    if against is None:
        if (strongest := next(plottable, None)) is None:
            return None
        against = ColumnName("input", strongest.input)
    (column,) = memory.columns(source, against)
    name = spelling(source, against, AS_AXIS)
    return spread.relation(name, column.numbers, values, source.finished)


def _add_study(found: Findings, source: Source, value: ColumnName, values: Floats) -> None:
    sweep, study = source.sweep, source.study
    if sweep is None or study is None:
        return
    if study.ranges:
        found.ranges = studies.variable_ranges(source, sweep, study)
        return
    if study.each:
        found.swings = studies.target_swings(source, sweep, study, values)
    found.settings = studies.settings(source, sweep, study, values, found.maximize)
    if (study.carry or study.window) and study.shape[3] > 1:
        series = {found.value: values}
        for name in source.output_names:
            is_other = ColumnName("output", name) != value and len(series) < _MOST_SERIES
            if is_other and not (column := output_column(source, name)).is_text:
                series[spelling(source, ColumnName("output", name), AS_VALUE)] = column.numbers
        found.timeline = studies.timeline(sweep, study, series)
