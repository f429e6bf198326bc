"""The pictures of a batch's findings: what charts.js draws, and the geometry of the others."""

import math
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from facetlp.schema.decision import Gap
from facetlp.schema.findings import (
    Curve,
    Histogram,
    PivotTable,
    Relation,
    Swing,
    Swings,
    Timeline,
    TimeSeries,
)
from facetlp.web.pages.filters import number, plural

Chart: TypeAlias = dict[str, Any]  # what charts.js draws, with every number in words too

_FEW_VARIABLES = 12
_SHADES = 9
_MARKS_NUMBERED = 30


class SwingBar(NamedTuple):
    """Positions are percentages of the picture's width."""

    swing: Swing
    start: float
    middle: float
    end: float


def histogram(spread: Histogram, title: str, noun: str) -> Chart:
    bars = zip(pairwise(spread.edges), spread.bars, strict=True)
    return {
        "kind": "histogram",
        "x": title,
        "y": f"{noun.capitalize()}s",
        "range": [spread.edges[0], spread.edges[-1]],
        "points": [
            {
                "x": (start + end) / 2,
                "y": count,
                "text": f"{number(start, 12)} to {number(end, 12)}: {plural(count, noun)}",
            }
            for (start, end), count in bars
        ],
    }


def scatter(relation: Relation, title: str, job_address: str) -> Chart:
    """Plot the value against an input. A point links to `job_address` plus its index."""
    return {
        "kind": "scatter",
        "x": relation.input,
        "y": title,
        "address": job_address,
        "points": _points(relation.points),
    }


def curve(found: Curve, title: str, job_address: str) -> Chart:
    """Draw the curve with a mark at each change of plan, and its stretches' numbers above it."""
    marks = [(before + after) / 2 for before, after in found.changes]
    edges = [found.points[0][0], *marks, found.points[-1][0]]
    spans = zip(pairwise(edges), found.stretches[:_MARKS_NUMBERED], strict=False)
    return {
        "kind": "lines",
        "x": found.input,
        "y": title,
        "address": job_address,
        "lines": [{"points": _points(found.points)}],
        "marks": marks,
        "spans": [
            {"start": start, "end": end, "label": str(at), "empty": one.start_value is None}
            for at, ((start, end), one) in enumerate(spans, 1)
            if marks
        ],
    }


def over_time(timeline: Timeline, series: TimeSeries, title: str) -> Chart:
    lines = [
        {
            "label": name,
            "points": [
                {"x": at, "y": y, "text": f"{name}, {label}: {number(y)}"}
                for at, (label, y) in enumerate(zip(timeline.labels, values, strict=True))
            ],
        }
        for name, values in series.lines.items()
    ]
    return {"kind": "lines", "y": title, "labels": timeline.labels, "lines": lines}


def shades(table: PivotTable) -> list[list[int | None]]:
    """Give each cell a shade from 0, for the table's lowest, to 8."""
    cells = [cell for row in table.cells for cell in row if cell is not None]
    low, high = min(cells, default=0.0), max(cells, default=0.0)
    span = high - low if high - low > 1e-9 * max(abs(low), abs(high)) else float("inf")
    return [
        [None if cell is None else round((cell - low) / span * (_SHADES - 1)) for cell in row]
        for row in table.cells
    ]


def swing_bars(swings: Swings, most: int) -> list[SwingBar]:
    """Lay the largest swings on one axis. An end without a limit runs to the picture's edge."""
    shown = swings.largest[:most]
    ends = [end for one in shown for end in (one.low, one.high, swings.usual) if end is not None]
    low, high = min(ends, default=0.0), max(ends, default=0.0)

    def place(value: float | None, otherwise: float) -> float:
        return otherwise if value is None else 1 + 98 * (value - low) / (high - low or 1)

    bars = []
    for one in shown:
        middle = place(swings.usual, place(one.low, 0))
        start, end = (0, 100) if swings.usual is None else (middle, middle)
        start, end = min(place(one.low, start), middle), max(place(one.high, end), middle)
        bars.append(SwingBar(one, round(start, 2), round(middle, 2), round(end, 2)))
    return bars


def _points(points: list) -> list[Chart]:
    return [
        {"x": x, "y": y, "job": job, "text": f"{number(x)} gives {number(y)}"}
        for x, y, job in points
    ]


def gap_bars(rounds: list[Gap]) -> list[tuple[int, float]]:
    """Give each round that has a gap its number, and a height from 0 at 1e-9 to 1 at 100%."""
    shares = ((number, one.share) for number, one in enumerate(rounds, 1))
    return [(n, min(1 + math.log10(max(s, 1.2e-9)) / 9, 1.0)) for n, s in shares if s is not None]


def worth_listing(plan: dict[str, float], other: dict[str, float]) -> list[str]:
    """Name a plan's variables. Of many, leave out those that are 0 in both plans."""
    return [name for name, x in plan.items() if len(plan) <= _FEW_VARIABLES or x or other.get(name)]
