"""One-way and two-way tables of a statistic, and maps of which plan wins where."""

import math
import re
from dataclasses import dataclass

import numpy as np

from facetlp.errors import InputError
from facetlp.findings.axes import Levels, count_levels, levels_of
from facetlp.findings.columns import AS_AXIS, AS_VALUE, ColumnName, JobColumn, find_column, spelling
from facetlp.findings.memory import Memory
from facetlp.findings.source import Source
from facetlp.schema.findings import PivotTable, TableOptions
from facetlp.schema.records import all_known
from facetlp.solver.arrays import Floats, Ints
from facetlp.wording import near_miss, quoted

MOST_CELLS = 250_000

_STATISTICS = ("mean", "sum", "min", "max", "count", "median", "plan")
_PLANS_DESCRIBED = 12


@dataclass(frozen=True)
class Banding:
    """Unless the question says otherwise, numbers go into `bands` if there are over `most`."""

    most: int
    bands: int


AS_DATA, AS_PICTURE = Banding(10_000, 50), Banding(60, 20)


def tabulate(
    source: Source, memory: Memory, options: TableOptions, banding: Banding = AS_DATA
) -> PivotTable:
    """Make the table that is asked for, or raise InputError."""
    statistic = _statistic(options.statistic)
    first = next(iter([*source.input_names, *source.note_names]), "status")
    asked = [options.rows or first, *filter(None, [options.columns])]
    axes = [find_column(source, name, AS_AXIS) for name in asked]
    value = find_column(source, options.value, AS_VALUE)
    with memory.lock:
        memory.catch_up(source)
        return make_table(source, memory, axes, value, statistic, options.bands, banding)


def make_table(
    source: Source,
    memory: Memory,
    axes: list[ColumnName],
    value: ColumnName,
    statistic: str,
    bands: int = 0,
    banding: Banding = AS_PICTURE,
) -> PivotTable:
    values, *columns = memory.columns(source, value, *axes)
    levels = _levels(source, axes, columns, bands, banding)
    rows, across = levels[0], levels[1] if len(levels) > 1 else None
    shape = len(rows.labels), len(across.labels) if across else 1
    cell_of = rows.positions
    if across:
        placed = (rows.positions >= 0) & (across.positions >= 0)
        cell_of = np.where(placed, rows.positions * shape[1] + across.positions, -1)
    table = PivotTable(
        rows=rows.labels,
        columns=across.labels if across else ["plan" if statistic == "plan" else value.name],
        cells=[],
        counts=[],
        row_title=spelling(source, axes[0], AS_AXIS),
        column_title=spelling(source, axes[1], AS_AXIS) if across else None,
        value=spelling(source, value, AS_VALUE),
        statistic=statistic,
        banded=any(one.banded for one in levels),
    )
    if statistic == "plan":
        cells, counts = _commonest_plans(source, memory, table, cell_of, math.prod(shape))
    else:
        valued = _valued(values, value, statistic) & (cell_of >= 0)
        counts = np.bincount(cell_of[valued], minlength=math.prod(shape))
        cells = _statistics(statistic, cell_of[valued], values.numbers[valued], counts)
    table.cells = list(map(all_known, cells.reshape(shape)))
    table.counts = counts.reshape(shape).tolist()
    return table


def _statistics(statistic: str, groups: Ints, values: Floats, counts: Ints) -> Floats:
    """Work out a statistic for each group. An empty one has only a count."""
    if statistic == "count":
        return counts.astype(np.float64)
    if statistic in ("sum", "mean"):
        divisors = np.where(counts > 0, counts if statistic == "mean" else 1, np.nan)
        return np.bincount(groups, values, len(counts)) / divisors
    by_value = np.argsort(values)
    narrow = groups.astype(np.min_scalar_type(len(counts)))  # which NumPy sorts by radix
    ordered = values[by_value[np.argsort(narrow[by_value], kind="stable")]]
    percent = {"min": 0, "median": 50, "max": 100}.get(statistic)
    return percentiles(ordered, counts, float(statistic[1:]) if percent is None else percent)


def percentiles(ordered: Floats, counts: Ints, percent: float) -> Floats:
    """Find a percentile of each group. The groups lie end to end, and each is sorted."""
    found, filled = np.full(len(counts), np.nan), counts > 0
    rank, starts = (counts[filled] - 1) * percent / 100, (np.cumsum(counts) - counts)[filled]
    below, above = (ordered[starts + f(rank).astype(np.int64)] for f in (np.floor, np.ceil))
    found[filled] = below + (above - below) * (rank % 1)
    return found


def _statistic(asked: str) -> str:
    name = asked.strip().lower()
    if name in _STATISTICS or re.fullmatch(r"p(100|[0-9]{1,2}(\.[0-9]{1,9})?)", name):
        return name
    raise InputError(
        f"statistic takes {', '.join(_STATISTICS)} or a percentile from p0 to p100, "
        f"not {quoted(asked)}{near_miss(asked, _STATISTICS)}"
    )


def _valued(values: JobColumn, value: ColumnName, statistic: str) -> np.ndarray:
    if statistic == "count" and values.codes is not None:
        return np.array([*map(bool, values.texts), False])[values.codes]
    require_numbers(values, value, "it can only be counted, or be the rows or the columns")
    return np.isfinite(values.numbers)


def require_numbers(values: JobColumn, value: ColumnName, advice: str) -> None:
    if values.is_text:
        raise InputError(f"{quoted(value.name)} holds text, so {advice}")


def _levels(
    source: Source, axes: list[ColumnName], columns: list[JobColumn], bands: int, banding: Banding
) -> list[Levels]:
    finished = source.finished
    counts = [count_levels(column, finished) for column in columns]
    most = bands or banding.most
    if math.prod(counts) > MOST_CELLS:
        most = min(most, math.isqrt(MOST_CELLS))
    wanted = [
        (bands or banding.bands) if count > most and not column.is_text else 0
        for column, count in zip(columns, counts, strict=True)
    ]
    unbanded = [count for count, band in zip(counts, wanted, strict=True) if not band]
    if math.prod(unbanded) <= MOST_CELLS:
        levels = [levels_of(c, finished, band) for c, band in zip(columns, wanted, strict=True)]
        counts = [len(one.labels) for one in levels]
        if math.prod(counts) <= MOST_CELLS:
            return levels
    sizes = " and ".join(f"{quoted(a.name)} has {n:,}" for a, n in zip(axes, counts, strict=True))
    raise InputError(f"a table takes up to {MOST_CELLS:,} cells, but {sizes} different values")


def _commonest_plans(
    source: Source, memory: Memory, table: PivotTable, cell_of: Ints, size: int
) -> tuple[Floats, Ints]:
    """Find each cell's commonest plan and its votes, and describe the plans in the table."""
    choices = memory.choices(source)
    if choices is None:
        why = "its jobs have different names" if memory.unlike else "it holds no plans"
        raise InputError(f"this batch has no map of plans, because {why}")
    grouping, placed = choices.regimes(source), cell_of >= 0
    span = len(grouping) + 1
    pairs, votes = np.unique(
        cell_of[placed] * span + grouping.group_of[placed] + 1, return_counts=True
    )
    cells, plans = np.divmod(pairs, span)
    # A tie goes to the plan that is commoner in the whole batch, and last to having none.
    scores = np.zeros(size, np.int64)
    np.maximum.at(scores, cells, votes * span + (span - plans) % span)
    counts, winners = scores // span, (span - scores % span) % span
    drawn = np.unique(winners[winners > 0])[:_PLANS_DESCRIBED]
    table.plans = choices.numbered(source, grouping, drawn - 1)
    table.fixed = grouping is choices.plans
    return np.where(counts > 0, winners, np.nan), counts
