"""What findings are made from: a batch in the database, or results in memory."""

import bisect
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from facetlp.schema.findings import NamedJob
from facetlp.schema.records import known, names_of
from facetlp.schema.stored import Column, Results, Summary
from facetlp.schema.study import Study
from facetlp.schema.sweep import NumberStyle, Sweep
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Codes, Flags, Floats, Ints

InputBlock: TypeAlias = tuple[Ints, dict[str, Column]]  # some jobs, and their inputs by name

_THREADS = 2

_T = TypeVar("_T")
_R = TypeVar("_R")


def read_ahead(read: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """Map in order, a few items ahead in other threads. Parsing and unpacking release the GIL."""
    with ThreadPoolExecutor(_THREADS) as pool:
        waiting: deque[Future[_R]] = deque()
        for item in items:
            waiting.append(pool.submit(read, item))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def has_plan(status: Codes) -> Flags:
    """Mark the optimal jobs, and those for which the search met a feasible point."""
    return (status == Status.OPTIMAL) | (status == Status.FEASIBLE)


class Source(ABC):
    """A batch as it stood at one moment. `parts` are the runs of jobs that have results."""

    total: int
    parts: list[range]
    has_slacks = True

    @abstractmethod
    def load_summaries(self) -> Iterator[Summary]:
        """Yield the summary of each part."""

    @abstractmethod
    def load_names(self, parts: Sequence[int]) -> Iterator[list[str]]:
        """Yield the jobs' names for each of these parts."""

    @abstractmethod
    def load(self, part: int) -> Results:
        """Give one part's answers."""

    @property
    @abstractmethod
    def input_names(self) -> list[str]: ...

    @property
    @abstractmethod
    def note_names(self) -> list[str]: ...

    @abstractmethod
    def load_inputs(self, names: Sequence[str], most: int | None = None) -> Iterator[InputBlock]:
        """Yield these inputs for all the jobs, or for about `most` from all over the batch."""

    @abstractmethod
    def load_note(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """Yield a note's cells in runs, each after the index of its first job."""

    @property
    def sweep(self) -> Sweep | None:
        return None

    @property
    def study(self) -> Study | None:
        return self.sweep.study if self.sweep else None

    @property
    def note_style(self) -> NumberStyle:
        return self.sweep.style if self.sweep and self.sweep.sheet is None else NumberStyle()

    def is_maximised(self, index: int) -> bool | None:
        """Tell a finished job's sense, which results do not hold, or None if it is not known."""
        return None

    def unsolved(self) -> Iterator[tuple[int, Status, list[str]]]:
        """Yield the first index, the status and the names of each run outside the parts."""
        return iter(())

    def job_id(self, index: int) -> str | None:
        return None

    @cached_property
    def summaries(self) -> list[Summary]:
        return list(self.load_summaries())

    @cached_property
    def status(self) -> Codes:
        """Each job's status, which outside the parts is PENDING."""
        status = np.zeros(self.total, np.int8)
        for part, summary in zip(self.parts, self.summaries, strict=True):
            status[part.start : part.stop] = summary.status
        return status

    @cached_property
    def objective(self) -> Floats:
        """Each job's objective, or NaN if it has no plan."""
        objective = np.full(self.total, np.nan)
        for part, summary in zip(self.parts, self.summaries, strict=True):
            objective[part.start : part.stop] = summary.objective
        return np.where(has_plan(self.status), objective, np.nan)

    @property
    def finished(self) -> Flags:
        return self.status != Status.PENDING

    @cached_property
    def output_names(self) -> list[str]:
        if self.study:
            return self.study.titles
        return list(dict.fromkeys(name for one in self.summaries for name in one.outputs))

    @cached_property
    def first_plan(self) -> tuple[Results, int] | None:
        """The run and the position of the first job with a plan, unless plans are not kept."""
        solved = has_plan(self.status)
        if not solved.any():
            return None
        part, job = self.locate(int(solved.argmax()))
        run = self.load(part)
        return (run, job) if len(run.answers.x) else None

    def named(self, indexes: Sequence[int], values: Floats) -> list[NamedJob]:
        return [
            NamedJob(self.job_id(index), name, index, known(values[index]))
            for index, name in zip(indexes, self.names_of(indexes), strict=True)
        ]

    def locate(self, index: int) -> tuple[int, int]:
        """Find a finished job's part, and its position there."""
        part = bisect.bisect_right(self.parts, index, key=lambda jobs: jobs.start) - 1
        return part, index - self.parts[part].start

    def names_of(self, indexes: Sequence[int]) -> list[str]:
        located = [self.locate(index) for index in indexes]
        parts = sorted({part for part, _ in located})
        names = dict(zip(parts, self.load_names(parts), strict=True))
        return [names[part][position] for part, position in located]

    def runs_of(self, indexes: Ints) -> Iterator[tuple[Results, Ints]]:
        """Yield each part that holds some of these jobs, with their positions in `indexes`."""
        order = np.argsort(indexes, kind="stable")
        starts = [part.start for part in self.parts]
        held = np.split(order, np.searchsorted(indexes[order], starts))[1:]
        parts = [part for part, some in enumerate(held) if len(some)]
        return zip(read_ahead(self.load, parts), (held[part] for part in parts), strict=True)


def by_model(run: Results, jobs: Ints) -> Iterator[tuple[tuple[str, ...], Ints, Floats]]:
    """Group some of a run's jobs by their variables: the names, positions in `jobs`, and plans."""
    starts = run.answers.col_at[jobs]
    widths = run.answers.col_at[jobs + 1] - starts
    keys = run.labels.layout_of[jobs] * (widths.max() + 1) + widths
    order = np.argsort(keys, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        x = rows_at(run.answers.x, starts[alike], int(widths[alike[0]]))
        yield names_of(run, int(jobs[alike[0]]))[0], alike, x


def rows_at(flat: Floats, starts: Ints, width: int) -> Floats:
    """Take a row of this width from each start. It may be a view, so it must not be changed."""
    if len(starts) and (np.diff(starts) == width).all():
        return flat[starts[0] : starts[-1] + width].reshape(len(starts), width)
    return sliding_window_view(flat, width)[starts]
