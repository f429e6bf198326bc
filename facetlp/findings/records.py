"""Results that the caller holds, as a source of findings."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from facetlp.findings.source import InputBlock, Source
from facetlp.schema.stored import Column, Labels, Layout, Results, Summary
from facetlp.schema.wire import Result
from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Floats, offsets

_JOBS_A_PART = 5_000


class RecordSource(Source):
    """A job's index is its position among the records."""

    def __init__(self, records: Sequence[Result]) -> None:
        self._records, self.total = records, len(records)
        starts = range(0, self.total, _JOBS_A_PART)
        self.parts = [range(start, min(start + _JOBS_A_PART, self.total)) for start in starts]
        self.has_slacks = all(one.slacks is not None for one in records if one.x is not None)

    @cached_property
    def input_names(self) -> list[str]:
        return _keys(record.inputs for record in self._records)

    @cached_property
    def note_names(self) -> list[str]:
        return _keys(record.notes for record in self._records)

    def job_id(self, index: int) -> str | None:
        return self._records[index].id

    def load_summaries(self) -> Iterator[Summary]:
        for part in range(len(self.parts)):
            records = self._part(part)
            outputs = {
                name: Column.of([record.outputs.get(name) for record in records])
                for name in _keys(record.outputs for record in records)
            }
            status = np.array([Status[record.status.upper()] for record in records], np.int8)
            objective = np.array([record.objective for record in records], np.float64)
            yield Summary(status, objective, {}, outputs)

    def load_names(self, parts: Sequence[int]) -> Iterator[list[str]]:
        return ([record.name or "" for record in self._part(part)] for part in parts)

    def load(self, part: int) -> Results:
        records, layouts = self._part(part), dict[Layout, int]()
        labels = Labels.of(next(self.load_names([part])))
        for job, record in enumerate(records):
            layout = Layout(tuple(record.variable_names or ()), tuple(record.row_names or ()))
            labels.layout_of[job] = layouts.setdefault(layout, len(layouts))
        labels.layouts = list(layouts)
        widths = [len(record.x or ()) for record in records]
        heights = [len(record.slacks or record.duals or ()) for record in records]
        answers = Answers.blank(offsets(widths), offsets(heights))
        answers.status = self.summaries[part].status
        answers.x, answers.reduced_costs = (
            _flat(records, f, widths) for f in ("x", "reduced_costs")
        )
        answers.slacks, answers.duals = (_flat(records, f, heights) for f in ("slacks", "duals"))
        if not self.has_slacks:
            answers.slacks[abs(answers.duals) > 0] = 0.0  # a row that has a price binds
        return Results(self.parts[part].start, labels, answers)

    def load_inputs(self, names: Sequence[str], most: int | None = None) -> Iterator[InputBlock]:
        jobs = np.arange(self.total)
        if most is not None and most < self.total:
            jobs = np.sort(np.random.default_rng(0).choice(jobs, most, replace=False))
        for block in np.array_split(jobs, len(self.parts)):
            inputs = [self._records[job].inputs for job in block.tolist()]
            yield block, {name: Column.of([one.get(name) for one in inputs]) for name in names}

    def load_note(self, name: str) -> Iterator[tuple[int, list[str]]]:
        yield 0, [record.notes.get(name, "") for record in self._records]

    def _part(self, part: int) -> Sequence[Result]:
        return self._records[self.parts[part].start : self.parts[part].stop]


def _keys(mappings: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(mappings)))


def _flat(records: Sequence[Result], field: str, sizes: list[int]) -> Floats:
    vectors = (getattr(one, field) or [None] * n for one, n in zip(records, sizes, strict=True))
    return np.array(list(chain.from_iterable(vectors)), np.float64)
