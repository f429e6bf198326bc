"""The value along the one input that varies, and where the plan changes on the way."""

from itertools import pairwise

import numpy as np

from facetlp.findings.choices import Choices, some_names
from facetlp.findings.compare import largest_moves
from facetlp.findings.source import Source, has_plan
from facetlp.findings.spread import MOST_POINTS
from facetlp.schema.findings import Curve, Stretch
from facetlp.schema.records import STATUS_NAMES, all_known, known
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Floats, Ints

_MOST_CHANGES, _MOST_STRETCHES = 200, 30
_SAME_QUANTITY = 1e-9


def curve(
    source: Source, choices: Choices | None, name: str, inputs: Floats, values: Floats
) -> Curve | None:
    """Follow the jobs in the order of their input. Of those with one input, the first counts."""
    decided = has_plan(source.status) | np.isin(
        source.status, [Status.INFEASIBLE, Status.UNBOUNDED]
    )
    jobs = np.flatnonzero(decided & np.isfinite(inputs))
    x, firsts = np.unique(inputs[jobs], return_index=True)
    if len(x) < 2:
        return None
    jobs = jobs[firsts]
    runs = _runs(source, choices, jobs)
    changes = [(float(x[one[1]]), float(x[other[0]])) for one, other in pairwise(runs)]
    marked = np.ravel(runs[: _MOST_CHANGES + 1, :2])
    shown = np.union1d(np.linspace(0, len(x) - 1, MOST_POINTS).round().astype(np.int64), marked)
    return Curve(
        input=name,
        points=list(
            zip(
                x[shown].tolist(), all_known(values[jobs[shown]]), jobs[shown].tolist(), strict=True
            )
        ),
        changes=changes[:_MOST_CHANGES],
        total=len(changes),
        fixed=choices is not None and choices.regimes(source) is choices.plans,
        stretches=_stretches(source, choices, jobs[runs[:_MOST_STRETCHES]], inputs, values),
    )


def _runs(source: Source, choices: Choices | None, jobs: Ints) -> Ints:
    """Cut the jobs where the plan changes. A row has a run's first, last and typical position."""
    solved = has_plan(source.status[jobs])
    parted = np.diff(np.where(solved, 0, source.status[jobs])) != 0
    regimes = choices.regimes(source) if choices else None
    if choices and regimes:
        differ = [np.diff(one.group_of[jobs]) != 0 for one in (regimes, choices.plans)]
        parted |= differ[0] & differ[1]
    starts = np.flatnonzero(np.append(True, parted))
    ends = np.append(starts[1:], len(jobs)) - 1
    runs = np.column_stack([starts, ends, (starts + ends) // 2])
    if choices is None or regimes is choices.plans:
        return runs
    return _without_kinks(source, choices, jobs, runs)


def _without_kinks(source: Source, choices: Choices, jobs: Ints, runs: Ints) -> Ints:
    """Join a lone job on a kink to the runs on both sides, since it meets the limits of both."""
    head = runs[:_MOST_CHANGES]
    solved, kinks = has_plan(source.status[jobs[head[:, 2]]]), []
    alone = solved & (head[:, 0] == head[:, 1])
    needed = solved & (np.convolve(alone, [1, 1, 1])[1:-1] > 0)
    x, binds, _ = choices.examples(source, jobs[head[needed, 2]])
    met = dict(zip(np.flatnonzero(needed).tolist(), np.hstack([x == 0, binds]), strict=True))
    for at in np.flatnonzero(alone).tolist():
        sides = [side for side in (at - 1, at + 1) if side in met and side not in kinks]
        if sides and all((met[at] >= met[side]).all() for side in sides):
            kinks.append(at)
            for side in sides:
                runs[side, int(side < at)] = runs[at, 0]
    return np.delete(runs, kinks, axis=0)


def _stretches(
    source: Source, choices: Choices | None, runs: Ints, inputs: Floats, values: Floats
) -> list[Stretch]:
    """Describe runs, whose rows here hold the indexes of jobs."""
    stretches = [
        Stretch(
            start=float(inputs[first]),
            end=float(inputs[last]),
            status=STATUS_NAMES[source.status[typical]],
            example=example,
            start_value=known(values[first]),
            end_value=known(values[last]),
        )
        for (first, last, typical), example in zip(
            runs.tolist(), source.named(runs[:, 2].tolist(), values), strict=True
        )
    ]
    if choices is None:
        return stretches
    solved = np.flatnonzero(has_plan(source.status[runs[:, 2]]))
    x, binds, _ = choices.examples(source, runs[solved, 2])
    variables, rows = choices.tally.variables, choices.tally.rows
    for row, at in enumerate(solved.tolist()):
        follows = row > 0 and solved[row - 1] == at - 1
        was, bound = x[row - 1] * follows, binds[row - 1] & follows
        stretch = stretches[at]
        stretch.enters = some_names(variables, (was == 0) & (x[row] != 0))
        stretch.leaves = some_names(variables, (was != 0) & (x[row] == 0))
        stretch.binds = some_names(rows, binds[row] & ~bound)
        stretch.frees = some_names(rows, bound & ~binds[row])
        stretch.moves = largest_moves(variables, was, x[row], _SAME_QUANTITY) if follows else []
    return stretches
