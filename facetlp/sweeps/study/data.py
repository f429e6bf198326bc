"""A study's table: which of its columns are inputs, their cells, and the windows over them."""

import dataclasses
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from facetlp.errors import InputError, LimitError
from facetlp.formats.tables.table import R_BLANK, Row, Score, Table, keyword
from facetlp.formulas import spelling_of
from facetlp.schema.stored import Chunk
from facetlp.schema.study import DataTable, Window
from facetlp.schema.sweep import MISSING, Columns, Sweep
from facetlp.settings import Limits
from facetlp.solver.arrays import Flags
from facetlp.sweeps.cells import Cells
from facetlp.sweeps.header import (
    WideHeader,
    headers_of,
    holds_numbers,
    long_score,
    name_column,
    note_columns,
    note_name,
    scenario_score,
)
from facetlp.sweeps.plan import Sources, cut_table
from facetlp.sweeps.scenarios import changes_of
from facetlp.sweeps.study.patterns import Matched, Matcher, is_target
from facetlp.sweeps.study.sections import Section
from facetlp.sweeps.targets import KINDS, Target
from facetlp.wording import counted, near_miss, quoted

MOST_WINDOW_ROWS = 1_000_000

_DATE = re.compile(r"\d{1,4}\.\d\d?\.\d{1,4}\.?")  # as 24.12.2024, which has only digits and marks


class Driven(NamedTuple):
    """The targets that one of the table's inputs changes."""

    input: str
    matched: Matched
    factors: list[float] | None = None


class ReadTable(NamedTuple):
    table: DataTable
    driven: list[Driven]
    layout: Sweep  # how the file was read, with its warnings


def header_score(names: Collection[str]) -> Score:
    """Score a header by its targets, and by the names that the study's formulas read."""
    wanted = set(map(keyword, names))
    return lambda cells: scenario_score(cells) + len(wanted.intersection(map(keyword, cells)))


def read_table(
    sources: Sources, matcher: Matcher, used: Collection[str] | None, score: Score, limits: Limits
) -> ReadTable:
    """Parse the whole table. `used` names what formulas read, or is None if it may be anything."""
    table, links = sources.table, sources.mapping
    assert table is not None
    score = links.score if links else score
    _, header = table.header(score)
    if not links and long_score(header.cells):
        layout, chunks, found = cut_table(sources, header, None, score, limits)
        inputs = list(layout.targets.labels)
        driven = [Driven(target.label, Matched([target], {})) for target in found]
    else:
        columns, driven = _mapped(sources, header) if links else _wide(table, header, matcher)
        columns = _with_parameters(table, header, columns, used)
        inputs = [columns.headers[at] for at in columns.numbers]
        layout, chunks, _ = cut_table(
            sources, header, WideHeader(columns, [], [], []), score, limits
        )
    if layout.count * (len(inputs) + len(layout.columns.notes)) > limits.max_nonzeros:
        cause = f"a study's table may have {limits.max_nonzeros:,} cells (FACETLP_MAX_NONZEROS)"
        raise LimitError(cause, setting="max_nonzeros", file=table.file)
    warnings = list(layout.warnings)
    if layout.missing:
        warnings.append(f"{table.title} has NaN in {layout.missing:,} cells, which count as blank.")
    if not inputs and not any(spelling_of(name, layout.columns.notes) for name in used or ()):
        warnings.append(
            f"No column of {table.title} changes the model or is read by a formula. Head one as "
            "kind:name, use it in [set], or add a mapping."
        )
    layout = dataclasses.replace(layout, warnings=tuple(warnings), missing=0)
    return ReadTable(_parsed(layout, chunks, inputs), driven, layout)


def read_window(section: Section, table: DataTable) -> tuple[Window, DataTable, tuple[str, ...]]:
    """Return the windows, the table with its rows named for them, and any warning."""
    rows, length = section.integer("rows", 1), len(table.names)
    if rows > MOST_WINDOW_ROWS:
        raise section.error(f"a window may have {MOST_WINDOW_ROWS:,} rows", "rows")
    if isinstance(name := section.items.get("step"), str):
        known = [*table.inputs, *table.notes]
        if (column := spelling_of(name, known)) is None:
            cause = f"the table has no column {quoted(name)}{near_miss(name, known)}"
            raise section.error(cause, "step")
        starts = np.flatnonzero(_changes(table, column))
        steps = np.diff(starts, append=length)
        if column in table.notes:
            table = dataclasses.replace(table, names=table.notes[column])
    else:
        step = min(section.integer("step", 1, default=rows), 2**53)
        starts = np.arange(0, length, step)
        steps = np.full(len(starts), step)
    full = int(np.count_nonzero(starts + rows <= length))
    if section.choice("tail", "drop", "repeat") == "repeat" or full == len(starts):
        return Window(rows, starts, steps), table, ()
    advice = 'tail = "repeat" pads a short window with the last row'
    if not full:
        raise section.error(f"the table has only {counted(length, 'row')}; {advice}", "rows")
    left, unseen = length - int(starts[full]), length - int(starts[full - 1]) - rows
    among = f" (no window sees the last {unseen:,})" if 0 < unseen < left else ""
    warning = (
        f"The table ends with {counted(left, 'row')} left over, too few for a window of "
        f"{rows:,}{among}. In [window], {advice}."
    )
    return Window(rows, starts[:full], steps[:full]), table, (warning,)


def _changes(table: DataTable, column: str) -> Flags:
    """Mark the rows where a column takes a new value. A blank goes on with the one above."""
    if column in table.notes:
        cells = np.array(table.notes[column], object)
        filled = np.flatnonzero(cells != "")
    else:
        cells = table.numbers[table.inputs.index(column)]
        filled = np.flatnonzero(~np.isnan(cells))
    changes = np.arange(len(cells)) == 0
    changes[filled[1:]] = cells[filled[1:]] != cells[filled[:-1]]
    return changes


def _wide(table: Table, header: Row, matcher: Matcher) -> tuple[Columns, list[Driven]]:
    changes = (at for at, text in enumerate(header.cells) if is_target(text))
    header = table.aligned(header, next(changes, None))
    headers, rows = headers_of(table, header), table.sample(header)
    numbers, others, notes, driven = [], [], {}, []
    for at, text in enumerate(headers):
        if (note := note_name(text)) is not None and note not in notes:
            notes[note] = at
        elif is_target(text) or (_is_misspelt_target(text) and holds_numbers(rows, at)):
            try:
                driven.append(Driven(text, matcher.targets(text)))
            except InputError as error:
                cause = f"in the header {quoted(text)}, {error.cause}"
                raise table.error(cause, header.line, at) from None
            numbers.append(at)
        elif text:
            others.append(at)
    name, kept = name_column(table, header, headers, [], others)
    return Columns("wide", headers, name, note_columns(headers, kept, notes), numbers), driven


def _is_misspelt_target(header: str) -> bool:
    kind, colon, _ = header.partition(":")
    return bool(colon and near_miss(kind.rstrip(" *+"), KINDS))


def _mapped(sources: Sources, header: Row) -> tuple[Columns, list[Driven]]:
    assert sources.mapping is not None and sources.table is not None
    wide = sources.mapping.read_header(sources.table, header)
    links: list[list[tuple[Target, float]]] = [[] for _ in wide.columns.numbers]
    for target, source, factor in zip(wide.targets, wide.source, wide.factor, strict=True):
        links[source].append((target, factor))
    return wide.columns, [
        Driven(wide.columns.headers[at], Matched([t for t, _ in own], {}), [f for _, f in own])
        for at, own in zip(wide.columns.numbers, links, strict=True)
    ]


def _with_parameters(
    table: Table, header: Row, columns: Columns, used: Collection[str] | None
) -> Columns:
    """Make inputs of the notes that hold numbers and that formulas read."""
    headers, rows = columns.headers, table.sample(header)
    notes = dict(columns.notes)
    if columns.name is not None and keyword(headers[columns.name]) in map(keyword, used or ()):
        notes.setdefault(headers[columns.name], columns.name)
    read = set(notes) if used is None else {spelling_of(name, notes) for name in used}
    numbers = list(columns.numbers)
    for name, at in list(notes.items()):
        if name in read and name == headers[at] and _is_numeric(rows, at):
            numbers.append(notes.pop(name))
    for at in numbers:
        if headers.count(headers[at]) > 1:
            raise table.error(f"the header {quoted(headers[at])} is repeated", header.line, at)
    is_parameter = columns.name in numbers and keyword(headers[columns.name]) != "scenario"
    name_at = None if is_parameter else columns.name
    return Columns(columns.layout, headers, name_at, notes, sorted(numbers))


def _is_numeric(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows if row.cell(column) not in ("", R_BLANK, MISSING)]
    return not cells or (holds_numbers(rows, column) and not all(map(_DATE.fullmatch, cells)))


def _parsed(layout: Sweep, chunks: Iterable[Chunk], inputs: list[str]) -> DataTable:
    numbers = np.full((len(inputs), layout.count), np.nan)
    table = DataTable([], inputs, numbers, {name: [] for name in layout.columns.notes}, {})
    for chunk in chunks:
        first, cells = len(table.names), Cells(chunk, layout, 0, chunk.count)
        if layout.columns.layout == "long":
            changes_of(cells)  # finds the rows that clash
            rows = np.flatnonzero(cells.targets >= 0)
            numbers[cells.targets[rows], first + cells.jobs[rows]] = cells.numbers()[rows, 0]
        else:
            numbers[:, first : first + chunk.count] = cells.numbers().T
        table.names.extend(cells.names())
        for name, texts in cells.notes().items():
            table.notes[name] += texts
        for job, error in cells.errors.items():
            table.errors[first + job] = error.place, error.cause
    return table
