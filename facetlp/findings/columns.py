"""Whatever a job has by name, as a column over the whole batch."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, TypeAlias

import numpy as np

from facetlp.errors import InputError
from facetlp.findings.source import Source, by_model, has_plan
from facetlp.formats.numbers import number_text, read_number
from facetlp.schema.records import STATUS_NAMES, names_of
from facetlp.schema.stored import Column
from facetlp.schema.sweep import NumberStyle
from facetlp.solver.arrays import Floats, Ints
from facetlp.wording import near_miss, quoted, some_of

ColumnKind: TypeAlias = Literal["input", "note", "output", "variable", "job"]

# Where two things share a name, the earlier kind is meant, unless the name has the kind before it.
AS_VALUE: tuple[ColumnKind, ...] = ("output", "variable", "job", "input", "note")
AS_AXIS: tuple[ColumnKind, ...] = ("input", "note", "output", "job", "variable")

_OF_EVERY_JOB = ("objective", "status", "solved")
_CELLS_TRIED = 200
_NAMES_OFFERED = 500


@dataclass(frozen=True)
class ColumnName:
    kind: ColumnKind
    name: str


OBJECTIVE = ColumnName("job", "objective")


@dataclass(frozen=True, eq=False)
class JobColumn:
    """A number for each job, or NaN. If any cell is text, each is also `texts[codes[job]]`.

    A job without a cell has the code -1.
    """

    numbers: Floats
    codes: Ints | None = None
    texts: Sequence[str] = ()

    @property
    def is_text(self) -> bool:
        """Tell whether most of the filled cells are no numbers."""
        if self.codes is None:
            return False
        filled = np.array([*map(bool, self.texts), False])[self.codes]
        return bool(2 * np.count_nonzero(~np.isnan(self.numbers)) <= filled.sum())

    def cells(self, jobs: Ints) -> Any:
        if self.codes is None:
            return self.numbers[jobs]
        return np.array([*self.texts, None], object)[self.codes[jobs]]


class ColumnBuilder:
    """Gathers a column from blocks of jobs."""

    def __init__(self, total: int) -> None:
        self._numbers = np.full(total, np.nan)
        self._codes: Ints | None = None
        self._code_of: dict[str, int] = {}

    def add(self, jobs: Ints | slice, cells: Column) -> None:
        self._numbers[jobs] = cells.numbers
        if cells.texts is not None:
            self.add_texts(jobs, cells.texts)

    def add_texts(self, jobs: Ints | slice, cells: Sequence[str | bool | None]) -> None:
        if self._codes is None:
            self._codes = np.full(len(self._numbers), -1)
        codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        self._codes[jobs] = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))

    def column(self) -> JobColumn:
        if self._codes is None or not self._code_of:
            return JobColumn(self._numbers)
        bare = np.flatnonzero(~np.isnan(self._numbers))
        levels, back = np.unique(self._numbers[bare], return_inverse=True)
        codes = [self._code(number_text(level)) for level in levels.tolist()]
        self._codes[bare] = np.array(codes, np.int64)[back]
        return JobColumn(self._numbers, self._codes, list(self._code_of))

    def _code(self, cell: str | bool | None) -> int:
        if cell is None:
            return -1
        text = cell if isinstance(cell, str) else str(cell).upper()
        return self._code_of.setdefault(text, len(self._code_of))


def find_column(source: Source, name: str, kinds: Sequence[ColumnKind]) -> ColumnName:
    """Resolve a name as it was typed, or raise InputError. Letter case counts only in a tie."""
    if name == OBJECTIVE.name:
        return OBJECTIVE
    known: dict[str, ColumnName] = {}
    for kind in kinds:
        names = _names(source, kind)
        prefixed = {f"{kind}:{one}": one for one in names}
        if name in prefixed or (name in names and not name.startswith(_prefixes(kinds))):
            return ColumnName(kind, prefixed.get(name, name))
        known = {one: ColumnName(kind, one) for one in names} | known
    if name in known:
        return known[name]
    alike = [one for one in known if one.strip().casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return known[alike[0]]
    some = [*source.input_names, *source.note_names, *source.output_names, *_OF_EVERY_JOB]
    advice = near_miss(name, known) or f"; it has {some_of(some)}"
    raise InputError(f"this batch has no input, note, output or variable {quoted(name)}{advice}")


def spelling(source: Source, column: ColumnName, kinds: Sequence[ColumnKind]) -> str:
    """Give the shortest name that `find_column` resolves to this column."""
    earlier = kinds[: kinds.index(column.kind)]
    is_hidden = column.name == OBJECTIVE.name or any(
        column.name in _names(source, kind) for kind in earlier
    )
    return f"{column.kind}:{column.name}" if is_hidden and column != OBJECTIVE else column.name


def offered(
    source: Source, kinds: Sequence[ColumnKind], *wanted: ColumnKind
) -> dict[str, list[str]]:
    """List some names of each wanted kind for a menu, spelt so that they resolve among `kinds`."""
    menu, taken = {}, {OBJECTIVE.name}
    for kind in kinds:
        names = _names(source, kind)
        if kind == "job":
            names = [
                name for name in names if name != ("status" if kinds == AS_VALUE else "solved")
            ]
        menu[kind] = [
            f"{kind}:{name}" if name in taken and ColumnName(kind, name) != OBJECTIVE else name
            for name in names[:_NAMES_OFFERED]
        ]
        taken.update(names)
    return {kind: menu[kind] for kind in wanted if menu[kind]}


def load_columns(source: Source, wanted: Iterable[ColumnName]) -> dict[ColumnName, JobColumn]:
    """Load columns, with one reading of the inputs for all that are inputs."""
    wanted = list(wanted)
    inputs = {one: ColumnBuilder(source.total) for one in wanted if one.kind == "input"}
    for jobs, block in source.load_inputs([one.name for one in inputs]) if inputs else ():
        for one, builder in inputs.items():
            builder.add(jobs, block[one.name])
    loaders = {"note": _note, "output": output_column, "variable": _variable, "job": _of_jobs}
    return {
        one: inputs[one].column() if one in inputs else loaders[one.kind](source, one.name)
        for one in wanted
    }


def output_column(source: Source, name: str) -> JobColumn:
    builder = ColumnBuilder(source.total)
    for part, summary in zip(source.parts, source.summaries, strict=True):
        if name in summary.outputs:
            builder.add(slice(part.start, part.stop), summary.outputs[name])
    return builder.column()


def _prefixes(kinds: Sequence[ColumnKind]) -> tuple[str, ...]:
    return tuple(f"{kind}:" for kind in kinds)


def _names(source: Source, kind: ColumnKind) -> Sequence[str]:
    if kind == "variable":
        return names_of(*source.first_plan)[0] if source.first_plan else ()
    return _OF_EVERY_JOB if kind == "job" else getattr(source, f"{kind}_names")


def _of_jobs(source: Source, name: str) -> JobColumn:
    if name == "status":
        codes = source.status.astype(np.int64) - 1
        return JobColumn(np.full(source.total, np.nan), codes, STATUS_NAMES[1:])
    if name == "solved":
        return JobColumn(np.where(source.finished, has_plan(source.status), np.nan))
    return JobColumn(source.objective)


def _variable(source: Source, name: str) -> JobColumn:
    numbers, solved = np.full(source.total, np.nan), np.flatnonzero(has_plan(source.status))
    for run, here in source.runs_of(solved):
        for names, alike, x in by_model(run, solved[here] - run.first):
            if name in names:
                numbers[solved[here[alike]]] = x[:, names.index(name)]
    return JobColumn(numbers)


def _note(source: Source, name: str) -> JobColumn:
    codes, first_at, positions = np.full(source.total, -1), dict[str, int](), count()
    for first, cells in source.load_note(name):
        found = map(first_at.setdefault, cells, positions)
        codes[first : first + len(cells)] = np.fromiter(found, np.int64, len(cells))
    # Each cell has got the position at which its text first stood, and those are renumbered.
    code_at = np.full(source.total + 1, -1)
    code_at[list(first_at.values())] = np.arange(len(first_at))
    texts, codes = list(first_at), code_at[codes]
    return JobColumn(np.append(numbers_in(texts, source.note_style), np.nan)[codes], codes, texts)


def numbers_in(texts: Sequence[str], style: NumberStyle) -> Floats:
    """Read each text as a number, or NaN. If the first few hold none, the rest are not tried."""

    def read(text: str) -> float:
        if text.isascii() and text.isdigit():
            return float(text)
        try:
            return read_number(text, style) if text else math.nan
        except InputError:
            return math.nan

    if len(texts) > _CELLS_TRIED and all(math.isnan(read(text)) for text in texts[:_CELLS_TRIED]):
        return np.full(len(texts), np.nan)
    return np.fromiter(map(read, texts), np.float64, len(texts))
