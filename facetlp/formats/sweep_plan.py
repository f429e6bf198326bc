"""From a model and a scenario table to a sweep and its chunks. This runs in the web process."""

import dataclasses
from collections.abc import Iterator

from facetlp.formats.delimited import split_record
from facetlp.formats.sweep import Columns, Sweep, Targets
from facetlp.formats.sweep_cutting import Spool, StyleSurvey, cut_rows, narrowed, records_of
from facetlp.formats.sweep_header import (
    Understood,
    long_score,
    scenario_score,
    understand_long,
    understand_wide,
)
from facetlp.formats.sweep_long import LongCutter
from facetlp.formats.sweep_preview import Preview, describe_sweep
from facetlp.formats.sweep_sources import find_sources, is_whole_sweep
from facetlp.formats.table import Row, Table, keyword
from facetlp.formats.targets import Resolver, bind
from facetlp.formats.upload import Upload
from facetlp.formats.wording import over_limit
from facetlp.schema.stored import Chunk
from facetlp.settings import Limits
from facetlp.solver.problem import Problem

__all__ = ["Preview", "holds_scenarios", "plan_sweep", "preview_sweep"]

_TOTALS = "The last row of {} looks like a row of totals, and was run as a scenario."


def plan_sweep(
    model: Upload, scenarios: Upload | None, mapping: Upload | None, limits: Limits
) -> tuple[Sweep, Iterator[Chunk]]:
    """With `scenarios` None, the model's workbook holds them.

    Whatever refuses the upload is raised here, before the first chunk.
    """
    resolver, table, links = find_sources(model, scenarios, mapping, limits)
    _, header = table.header(links.score if links else scenario_score)
    if links:
        return _plan_rows(table, header, resolver.base, links.understand(table, header), limits)
    if long_score(header.cells):
        return _plan_long(table, header, resolver, limits)
    understood = understand_wide(table, header, resolver)
    return _plan_rows(table, header, resolver.base, understood, limits)


def holds_scenarios(upload: Upload) -> bool:
    """Whether this is a workbook with scenarios beside its model, and so a sweep by itself."""
    return is_whole_sweep(upload)


def preview_sweep(
    model: Upload, scenarios: Upload | None, mapping: Upload | None, limits: Limits
) -> Preview:
    """How the table would be understood. It refuses what plan_sweep refuses."""
    return describe_sweep(*plan_sweep(model, scenarios, mapping, limits))


def _plan_rows(
    table: Table, header: Row, base: Problem, understood: Understood, limits: Limits
) -> tuple[Sweep, Iterator[Chunk]]:
    columns = understood.columns
    base, targets = bind(base, understood.targets, understood.source, understood.factor)
    survey, spool, counts, total = StyleSurvey(table, columns), Spool(), [], 0
    for block in cut_rows(table.blocks(header, columns.numbers, None), base, len(columns.headers)):
        total += len(block.records)
        if total > limits.max_jobs:
            raise over_limit(limits, "max_jobs", table.file)
        records = records_of(block)
        survey.see(block.records, records.text)
        spool.add(len(spool), records)
        counts.append(len(block.records))
        last = block.records[-1]
    if counts and _is_totals_row(last, table.delimiter):
        base = dataclasses.replace(base, warnings=(*base.warnings, _TOTALS.format(table.file)))
    sweep = _sweep(table, header, base, columns, targets, survey, total, limits)
    return sweep, spool.chunks(counts, table.file)


def _plan_long(
    table: Table, header: Row, resolver: Resolver, limits: Limits
) -> tuple[Sweep, Iterator[Chunk]]:
    columns, where = understand_long(table, header)
    survey, cutter = (
        StyleSurvey(table, columns),
        LongCutter(table, columns, where, resolver, limits),
    )
    for block in narrowed(
        table.blocks(header, columns.numbers, columns.name), len(columns.headers)
    ):
        survey.see(block.records, cutter.add(block).text)
    count = len(cutter.targets)
    base, targets = bind(resolver.base, cutter.targets, [0] * count, [1.0] * count)
    spool, counts = cutter.finish(base)
    sweep = _sweep(table, header, base, columns, targets, survey, sum(counts), limits)
    return sweep, spool.chunks(counts, table.file)


def _is_totals_row(record: str, delimiter: str) -> bool:
    first = next(filter(None, map(keyword, split_record(record, delimiter))), "")
    return first.rstrip(":") in ("total", "totals", "grand total", "sum")


def _sweep(
    table: Table,
    header: Row,
    base: Problem,
    columns: Columns,
    targets: Targets,
    survey: StyleSurvey,
    count: int,
    limits: Limits,
) -> Sweep:
    if count == 0:
        raise table.error("the table has a header but no scenarios", header.line)
    if len(base.values) > limits.max_nonzeros:
        raise over_limit(limits, "max_nonzeros", table.file)
    return Sweep(
        base, columns, targets, survey.style, table.delimiter, table.file, table.sheet, count
    )
