"""The rows, or the columns, of a table: which there are, their order, and each job's position."""

import calendar
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from facetlp.findings.columns import JobColumn
from facetlp.findings.ordering import natural_order
from facetlp.findings.spread import bins_of, distinct, round_edges
from facetlp.formats.numbers import number_text
from facetlp.schema.findings import Level
from facetlp.solver.arrays import Flags, Floats, Ints

_CALENDARS = [
    {name.casefold(): at for names in spellings for at, name in enumerate(names) if name}
    for spellings in (
        (calendar.day_name, calendar.day_abbr),
        (calendar.month_name, calendar.month_abbr),
    )
]


@dataclass(frozen=True)
class Levels:
    """The rows or the columns of a table, and each job's position among them, or -1."""

    labels: list[Level]
    positions: Ints
    banded: bool = False


def count_levels(column: JobColumn, jobs: Flags) -> int:
    if column.codes is not None:
        return len(_codes_among(column.codes, jobs))
    return len(distinct(column.numbers[jobs & ~np.isnan(column.numbers)]))


def levels_of(column: JobColumn, jobs: Flags, bands: int = 0) -> Levels:
    """List the levels that these jobs have: each distinct value, or bands of a column's numbers."""
    numbers = np.where(jobs, column.numbers, np.nan)
    if bands and len(edges := _edges(numbers, bands)):
        return _bands(numbers, edges)
    if column.codes is not None:
        return _texts(column, column.codes, jobs)
    levels = distinct(numbers[~np.isnan(numbers)])
    positions = np.where(np.isnan(numbers), -1, np.searchsorted(levels, numbers))
    return Levels([one if np.isfinite(one) else str(one) for one in levels.tolist()], positions)


def _edges(numbers: Floats, bands: int) -> Floats:
    finite = numbers[np.isfinite(numbers)]
    edges = round_edges(finite, bands) if len(finite) else finite
    return edges if len(edges) and edges[0] < edges[-1] else edges[:0]


def _bands(numbers: Floats, edges: Floats) -> Levels:
    labels: list[Level] = [f"{number_text(a)} to {number_text(b)}" for a, b in pairwise(edges)]
    positions = np.where(np.isfinite(numbers), bins_of(numbers, edges), -1)
    if (numbers == -np.inf).any():
        labels, positions = ["-inf", *labels], positions + (positions >= 0) + (numbers == -np.inf)
    if (numbers == np.inf).any():
        positions[numbers == np.inf] = len(labels)
        labels.append("inf")
    return Levels(labels, positions, banded=True)


def _codes_among(codes: Ints, jobs: Flags) -> Ints:
    return np.flatnonzero(np.bincount(codes[jobs] + 1)[1:])


def _texts(column: JobColumn, codes: Ints, jobs: Flags) -> Levels:
    """List a column's texts: numbers by size, then days, months or names in turn, then a blank."""
    present = _codes_among(codes, jobs)
    texts = [column.texts[code] for code in present.tolist()]
    ranks = np.argsort(natural_order(texts))
    folded = [text.casefold() for text in texts[:40]]
    for turns in _CALENDARS:
        if len(texts) < 40 and all(text in turns for text in folded if text):
            ranks = np.array([turns.get(text, 0) for text in folded])
    number_of = np.full(len(column.texts) + 1, np.nan)
    number_of[codes] = column.numbers
    order = np.lexsort((ranks, number_of[present], np.array([not text for text in texts])))
    position_of = np.full(len(column.texts) + 1, -1)
    position_of[present[order]] = np.arange(len(order))
    return Levels([texts[at] for at in order.tolist()], np.where(jobs, position_of[codes], -1))
