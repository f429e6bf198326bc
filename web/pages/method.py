"""The method at work on one job, as its page shows it."""

from collections import Counter
from dataclasses import dataclass
from math import isclose
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from facetlp.chunks.outline import Outline
from facetlp.schema.wire import Corner, Result, Search, Searches, TraceStep
from facetlp.solver.analysis.drawing import drawing
from facetlp.web.pages.filters import number
from facetlp.web.pages.findings_charts import Chart
from facetlp.web.pages.listing import Listing, listing
from facetlp.web.pages.method_figure import Figure

_TIE = 1e-9  # values this close, as a share of their size, are one
_NOISE = 1e-13  # and so are those within this share of the objective's terms
_MOST_HYPERPLANES = 24  # on the chart
_REACH = 20

_T = TypeVar("_T", Corner, Search, TraceStep)


@dataclass(frozen=True)
class Workings:
    log: Searches
    eliminated: bool  # some variables of M* follow from equalities, not from their bounds
    searched: int
    winner: Search | None
    workers: dict[str, int]  # how many searches each ran
    searches: Listing[Search]
    iterates: Listing[tuple[int, TraceStep]]  # each with its k
    chart: Chart | None
    figure: Figure | None


def workings(
    outline: Outline, result: Result, log: Searches, every: Searches | None = None
) -> Workings | None:
    """Gather what the page shows of the method, or None if the job ended before it began.

    `every` is a later search of all the hyperplanes of the same corner, which is shown instead.
    """
    if every is not None:
        log, result = every, replace(result, hyperplane=_winner_among(every, result))
    if log.corner is None and not log.searches:
        return None
    terms = float(abs(outline.problem.c) @ np.abs(result.x)) if result.x else 0.0
    log = without_round_off(log, result, terms)
    searched = [search for search in log.searches if search.status != "skipped"]
    iterates = [(search.k, step) for search in searched for step in search.trace or ()]
    problem, corner = outline.problem, log.corner.x if log.corner else None
    picture = None if outline.trimmed else drawing(problem, corner, log.searches, result.x)
    return Workings(
        log=log,
        eliminated=result.engine in ("dense", "published")
        and bool((problem.row_lower == problem.row_upper).any()),
        searched=len(searched),
        winner=next((search for search in searched if search.k == result.hyperplane), None),
        workers=Counter(search.worker for search in searched if search.worker),
        searches=listing("searches", log.searches),
        iterates=listing("iterates", iterates),
        chart=_chart(log, result, problem.maximize),
        figure=Figure(picture) if picture else None,
    )


def without_round_off(log: Searches, result: Result, terms: float) -> Searches:
    """Give values that tie one and the same number, or a chart would magnify their last digits."""
    anchors = [] if result.objective is None else [result.objective]

    def tied(value: float) -> float:
        for anchor in (*anchors[:1], *anchors[-1:]):
            if isclose(value, anchor, rel_tol=_TIE, abs_tol=_NOISE * terms):
                return anchor
        anchors.append(value)
        return value

    values = {search.objective for search in log.searches} | {
        log.corner.objective if log.corner else None
    }
    values |= {step.objective for search in log.searches for step in search.trace or ()}
    same = {value: tied(value) for value in sorted(v for v in values if v is not None)}

    def settled(item: _T) -> _T:
        return item if item.objective is None else replace(item, objective=same[item.objective])

    searches = [
        replace(settled(search), trace=search.trace and [*map(settled, search.trace)])
        for search in log.searches
    ]
    return replace(log, corner=log.corner and settled(log.corner), searches=searches)


def _winner_among(log: Searches, result: Result) -> int | None:
    """Keep the job's own winner, or else name the search that came nearest to its objective."""
    if result.hyperplane or result.objective is None:
        return result.hyperplane
    gaps = {
        s.k: abs(s.objective - result.objective) for s in log.searches if s.objective is not None
    }
    return min(gaps, key=gaps.__getitem__, default=None)


def _chart(log: Searches, result: Result, maximize: bool) -> Chart | None:
    """Chart each searched hyperplane's value below that of M*. Of many, show only the best."""
    sign = -1 if maximize else 1
    searched = [search for search in log.searches if search.status != "skipped"]
    if not any(search.objective is not None or search.trace for search in searched):
        return None
    searched.sort(
        key=lambda s: (s.k != result.hyperplane, s.objective is None, sign * (s.objective or 0))
    )
    shown = sorted(searched[:_MOST_HYPERPLANES], key=lambda search: search.k)
    labels, points = [], []
    if log.corner and log.corner.objective is not None and _fits(log.corner.objective, shown):
        labels.append("The corner M*")
        points.append(_dot(0, log.corner.objective, "corner", "M*"))
    for search in shown:
        won = search.k == result.hyperplane
        points += _dots_of(search, len(labels), won)
        labels.append(f"{'★ ' * won}k = {search.k}: {search.constraint}")
    return {
        "kind": "dots",
        "x": "Objective",
        "labels": labels,
        "points": points,
        "omitted": len(searched) - len(shown),
    }


def _fits(corner: float, shown: list[Search]) -> bool:
    """Tell whether the axis can reach M* and still show how the hyperplanes differ."""
    values = [dot["x"] for search in shown for dot in _dots_of(search, 0, False)]
    low, high = min(values, default=corner), max(values, default=corner)
    return isclose(low, high) or abs(corner - (low + high) / 2) <= _REACH * (high - low)


def _dots_of(search: Search, line: int, won: bool) -> list[Chart]:
    dots = []
    if search.objective is not None:
        dots.append(_dot(line, search.objective, "winner" if won else "face", search.constraint))
    if search.trace and search.trace[-1].objective != search.objective:
        dots.append(_dot(line, search.trace[-1].objective, "claim", "The paper's value"))
    return dots


def _dot(line: int, value: float, role: str, name: str) -> Chart:
    return {"x": value, "y": line, "role": role, "text": f"{name}: {number(value, 7)}"}
