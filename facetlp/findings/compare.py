"""What changed between two batches, job by job."""

from array import array
from collections.abc import Iterator, Sequence
from typing import Any, get_args

import numpy as np

from facetlp.findings.columns import output_column
from facetlp.findings.source import Source, by_model, has_plan, rows_at
from facetlp.findings.tally import without_noise
from facetlp.schema.findings import (
    ChangeKind,
    ComparedJob,
    CompareOptions,
    Comparison,
    JobChange,
    Move,
)
from facetlp.schema.records import STATUS_NAMES, known
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.problem import default_names

_KINDS: tuple[Any, ...] = (*get_args(ChangeKind), "same")
_STATUS, _OBJECTIVE, _PLAN, _ADDED, _REMOVED, _SAME = range(len(_KINDS))
_NUMBERS_HELD = 2**22  # of one batch's plans, while the other's are read against them
_MOVES = 3
# Around zero a share means nothing, so `within` also applies to this much of the largest number.
_NEAR_ZERO = 1e-6


class _Jobs:
    """The status of every job in a batch, finished or not, and a hash of its name."""

    def __init__(self, source: Source) -> None:
        self.source, self.status = source, source.status.copy()
        self.keys = np.empty(source.total, np.int64)
        for first, status, names in self._runs():
            jobs = slice(first, first + len(names))
            self.keys[jobs] = np.fromiter(map(hash, names), np.int64, len(names))
            self.status[jobs] = self.status[jobs] if status is None else status

    def names(self, jobs: Ints) -> dict[int, str]:
        """Read some names again, since a million would take too much memory to keep."""
        return {
            job: names[job - first]
            for first, _, names in (self._runs() if len(jobs) else ())
            for job in jobs[(first <= jobs) & (jobs < first + len(names))].tolist()
        }

    def _runs(self) -> Iterator[tuple[int, Status | None, list[str]]]:
        parts = self.source.parts
        for part, names in zip(parts, self.source.load_names(range(len(parts))), strict=True):
            yield part.start, None, names
        yield from self.source.unsolved()

    def job(self, index: int) -> ComparedJob | None:
        if index < 0:
            return None
        status, objective = STATUS_NAMES[self.status[index]], known(self.source.objective[index])
        return ComparedJob(self.source.job_id(index), index, status or "pending", objective)


def compare(first: Source, second: Source, options: CompareOptions) -> Comparison:
    """Match jobs by name. Changes of status come first, then those of the objective by size."""
    before, after = _Jobs(first), _Jobs(second)
    old, new = _matched(before.keys, after.keys)
    was, now = _taken(first.objective, old), _taken(second.objective, new)
    difference = now - was
    kinds = np.select(
        [
            old < 0,
            new < 0,
            _taken(before.status, old) != _taken(after.status, new),
            _differ(was, now, options.within, np.nanmax(abs(was), initial=1.0)),
        ],
        [_ADDED, _REMOVED, _STATUS, _OBJECTIVE],
        _SAME,
    ).astype(np.int8)
    del was, now
    size = np.where(kinds == _OBJECTIVE, abs(difference), 0.0)
    tied = np.flatnonzero((kinds == _SAME) & has_plan(_taken(before.status, old)))
    plans_compared = _keeps_plans(first) and _keeps_plans(second)
    if plans_compared:
        for pairs, _, x, y in _plans(first, second, old[tied], new[tied]):
            size[tied[pairs]] = _moved(x, y, options.within).max(axis=1, initial=0.0)
    else:
        size[tied] = _outputs_differ(first, second, old[tied], new[tied], options.within)
    kinds[tied[size[tied] > 0]] = _PLAN

    listed = np.flatnonzero(kinds == _KINDS.index(options.kind) if options.kind else kinds != _SAME)
    page = listed[np.lexsort((-size[listed], kinds[listed]))][options.offset :][: options.limit]
    old_names, new_names = before.names(old[page]), after.names(new[page][old[page] < 0])
    changes = [
        JobChange(
            name=old_names[old[at]] if old[at] >= 0 else new_names[new[at]],
            kind=_KINDS[kinds[at]],
            before=before.job(int(old[at])),
            after=after.job(int(new[at])),
            difference=known(difference[at]),
            moves=[],
        )
        for at in page.tolist()
    ]
    if plans_compared:
        solved = np.flatnonzero(np.isfinite(difference[page]))
        for pairs, names, x, y in _plans(first, second, old[page[solved]], new[page[solved]]):
            for at, one, other in zip(solved[pairs].tolist(), x, y, strict=True):
                changes[at].moves = largest_moves(names, one, other, options.within)
    counts = dict(zip(_KINDS, np.bincount(kinds, minlength=len(_KINDS)).tolist(), strict=True))
    paired = difference[np.isfinite(difference)]
    return Comparison(
        counts={k: counts[k] for k in ("same", "plan", "objective", "status", "added", "removed")},
        higher=int((difference[kinds == _OBJECTIVE] > 0).sum()),
        lower=int((difference[kinds == _OBJECTIVE] < 0).sum()),
        mean_difference=float(paired.mean()) if len(paired) else None,
        plans_compared=plans_compared,
        changes=changes,
        total=len(listed),
    )


def _matched(before: Ints, after: Ints) -> tuple[Ints, Ints]:
    """Pair the indexes of equal keys, with -1 for a job that one batch lacks."""
    old, new = np.arange(len(before)), np.full(len(before), -1)
    if np.array_equal(before, after):
        return old, old
    _, here, there = np.intersect1d(_numbered(before), _numbered(after), True, True)
    new[here] = there
    added = np.delete(np.arange(len(after)), there)
    return np.append(old, np.full(len(added), -1)), np.append(new, added)


def _numbered(keys: Ints) -> Ints:
    """Tell repeats of a name apart, so that the second in one batch meets the second in another."""
    order, numbered = np.argsort(keys, kind="stable"), keys.copy()
    numbered[order] += np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return numbered


def _taken(values: Any, indexes: Ints) -> Any:
    return np.append(values, np.nan)[indexes]


def _differ(one: Floats, other: Floats, within: float, largest: Floats | float) -> Flags:
    scale = np.maximum(np.maximum(abs(one), abs(other)), _NEAR_ZERO * largest)
    return abs(other - one) > within * scale


def _moved(x: Floats, y: Floats, within: float) -> Floats:
    """Give how far each variable has moved, or zero where that is within the tolerance."""
    if np.array_equal(x, y):
        return np.zeros((*x.shape[:-1], 1))
    x, y = without_noise(x), without_noise(y)
    largest = abs(x).max(axis=-1, keepdims=True, initial=0.0)
    return abs(y - x) * _differ(x, y, within, largest)


def largest_moves(names: Sequence[str], x: Floats, y: Floats, within: float) -> list[Move]:
    """List the variables that move most from one plan to another."""
    moved, x, y = _moved(x, y, within), without_noise(x), without_noise(y)
    largest = np.argsort(-moved, kind="stable")[:_MOVES].tolist()
    return [Move(names[at], float(x[at]), float(y[at])) for at in largest if moved[at]]


def _keeps_plans(source: Source) -> bool:
    return source.first_plan is not None or not has_plan(source.status).any()


def _outputs_differ(first: Source, second: Source, old: Ints, new: Ints, within: float) -> Flags:
    """Mark the pairs with another output, the only sign of another plan if none are kept."""
    differ = np.zeros(len(old), np.bool_)
    for name in set(first.output_names) & set(second.output_names):
        was, now = output_column(first, name), output_column(second, name)
        if was.is_text or now.is_text:
            differ |= was.cells(old) != now.cells(new)
        else:
            largest = np.nanmax(abs(was.numbers), initial=1.0)
            differ |= _differ(was.numbers[old], now.numbers[new], within, largest)
    return differ


def _plans(
    first: Source, second: Source, old: Ints, new: Ints
) -> Iterator[tuple[Ints, Sequence[str], Floats, Floats]]:
    """Yield some positions in `old` and `new`, and their plans before and after by these names.

    A variable that one of the two models lacks counts there as unused.
    """
    for pairs, models, model_of, starts, held in _held_plans(first, old):
        for run, here in second.runs_of(new[pairs]):
            for names, alike, y in by_model(run, new[pairs[here]] - run.first):
                found = here[alike]
                for model in np.flatnonzero(np.bincount(model_of[found])).tolist():
                    own, rows = models[model], model_of[found] == model
                    x = rows_at(held, starts[found[rows]], len(own))
                    yield pairs[found[rows]], *_side_by_side(own, x, names, y[rows])


def _held_plans(
    source: Source, jobs: Ints
) -> Iterator[tuple[Ints, list[tuple[str, ...]], Ints, Ints, Floats]]:
    """Yield as many of these jobs at a time as memory allows, as their positions in `jobs`.

    With them come the models' names, each job's model, where its plan starts, and the plans.
    """
    runs = source.runs_of(jobs)
    while True:
        models: dict[tuple[str, ...], int] = {}
        blocks, plans = [], array("d")
        for run, here in runs:
            for names, alike, x in by_model(run, jobs[here] - run.first):
                model = np.full(len(x), models.setdefault(names, len(models)))
                blocks.append([here[alike], model, len(plans) + len(names) * np.arange(len(x))])
                plans.frombytes(x.tobytes())
            if len(plans) >= _NUMBERS_HELD:
                break
        if not blocks:
            return
        positions, model_of, starts = np.hstack(blocks)
        yield positions, list(models), model_of, starts, np.frombuffer(plans)


def _side_by_side(
    names: Sequence[str], x: Floats, others: Sequence[str], y: Floats
) -> tuple[Sequence[str], Floats, Floats]:
    # A results file may lack the names, and then a variable is known by its position.
    if names == others or (len(names) == len(others) and others == default_names("x", len(names))):
        return names, x, y
    if names == default_names("x", len(others)):
        return others, x, y
    position = {name: at for at, name in enumerate(dict.fromkeys([*names, *others]))}
    wide = np.zeros((2, len(x), len(position)))
    wide[0][:, [position[name] for name in names]] = x
    wide[1][:, [position[name] for name in others]] = y
    return list(position), wide[0], wide[1]
