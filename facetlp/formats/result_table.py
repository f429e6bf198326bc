"""Results laid out as a table, wide or long, for the CSV and XLSX writers."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from facetlp.errors import LimitError
from facetlp.formats.exports import check_choices, note_headings, value_heading
from facetlp.formats.survey import (
    MOST_MIXED_NAMES,
    Axis,
    Survey,
    item_counts,
    model_groups,
    remarks,
    solved_among,
    survey_runs,
)
from facetlp.schema.records import MESSAGES, STATUS_NAMES, names_of
from facetlp.schema.stored import Results
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Flags, Floats, Ints, offsets

_CELLS_A_BLOCK = 250_000
_STATUS_TEXTS = [status.name.lower() for status in Status]
_USUAL_MESSAGES = [MESSAGES[name] if name not in (None, "optimal") else "" for name in STATUS_NAMES]


class Quantity(NamedTuple):
    include: str
    heading: str
    field: str  # of Answers
    by_row: bool


_QUANTITIES = (
    Quantity("values", "value", "x", False),
    Quantity("duals", "dual", "duals", True),
    Quantity("slacks", "slack", "slacks", True),
    Quantity("reduced_costs", "reduced_cost", "reduced_costs", False),
)


class Texts(NamedTuple):
    """A column whose line i shows `words[picks[i]]`, so a repeated word is prepared once."""

    words: list[str]
    picks: Ints


# Columns from left to right. A two-dimensional array is several; NaN and infinity are blanks.
Block: TypeAlias = list[Texts | np.ndarray[Any, Any]]


@dataclass(frozen=True)
class ResultTable:
    survey: Survey
    quantities: tuple[Quantity, ...]
    wide: bool

    @property
    def height(self) -> int:
        """The number of lines below the header."""
        return self.survey.jobs if self.wide else self.survey.long_rows

    def header(self) -> list[str]:
        verdict = [*note_headings(self.survey.notes), "status", "objective", "message"]
        if not self.wide:
            headings = [quantity.heading for quantity in self.quantities]
            return ["name", "index", *verdict, "kind", "item", *headings]
        named = [
            value_heading(q.heading, name) for q in self.quantities for name in self._axis(q).places
        ]
        return ["name", *verdict, *named]

    def blocks(self, runs: Iterable[Results]) -> Iterator[Block]:
        for run in runs:
            status = self.survey.statuses(run)
            yield from (self._wide_blocks if self.wide else self._long_blocks)(run, status)

    def _axis(self, quantity: Quantity) -> Axis:
        return self.survey.rows if quantity.by_row else self.survey.variables

    def _wide_blocks(self, run: Results, status: Ints) -> Iterator[Block]:
        verdicts, solved = self._verdicts(run, status), solved_among(status)
        width = sum(len(self._axis(quantity).places) for quantity in self.quantities)
        for lines in _portions(len(status), width):
            jobs = np.arange(lines.start, lines.stop)
            block = _lines_of(verdicts, jobs)
            if width:
                block.append(self._wide_numbers(run, solved, lines, width))
            yield block

    def _wide_numbers(self, run: Results, solved: Flags, lines: slice, width: int) -> Floats:
        numbers = np.full((lines.stop - lines.start, width), np.nan)
        chosen = np.zeros_like(solved)
        chosen[lines] = solved[lines]
        for jobs in model_groups(run, chosen):
            names, left = names_of(run, jobs[0]), 0
            for quantity in self.quantities:
                places = self._axis(quantity).places
                columns = np.array([left + places[name] for name in names[quantity.by_row]], int)
                cells = _starts(run, quantity)[jobs, None] + np.arange(len(columns))
                values = getattr(run.answers, quantity.field)
                numbers[jobs[:, None] - lines.start, columns] = values[cells]
                left += len(places)
        return numbers

    def _long_blocks(self, run: Results, status: Ints) -> Iterator[Block]:
        """A line for each variable and row of a solved job, and one line for any other job."""
        verdicts, solved = self._verdicts(run, status), solved_among(status)
        verdicts.insert(1, run.first + np.arange(len(status))[:, None])
        by_variable, by_row = _axes_shown(self.quantities)
        items = item_counts(run, solved, by_variable, by_row)
        variables = item_counts(run, solved, by_variable, False)
        words, word_at = _item_names(run, solved, by_variable, by_row)
        line_at = offsets(np.maximum(items, 1))
        for portion in _portions(int(line_at[-1]), len(verdicts) + 6):
            lines = np.arange(portion.start, portion.stop)
            jobs = np.searchsorted(line_at, lines, side="right") - 1
            place = lines - line_at[jobs]
            is_item, is_variable = items[jobs] > 0, place < variables[jobs]
            is_row = is_item & ~is_variable
            numbers = np.full((len(lines), len(self.quantities)), np.nan)
            for column, quantity in enumerate(self.quantities):
                mine = is_row if quantity.by_row else is_variable
                cells = _starts(run, quantity)[jobs] + place - quantity.by_row * variables[jobs]
                numbers[mine, column] = getattr(run.answers, quantity.field)[cells[mine]]
            block = _lines_of(verdicts, jobs)
            block.append(Texts(["", "variable", "row"], is_variable + 2 * is_row))
            block.append(_picked(Texts(words, np.where(is_item, word_at[jobs] + place, 0))))
            yield [*block, numbers] if self.quantities else block

    def _verdicts(self, run: Results, status: Ints) -> Block:
        """The columns that every layout starts with, a line a job."""
        each = np.arange(len(status))
        messages = Texts(list(_USUAL_MESSAGES), status.copy())
        for job, remark in remarks(run).items():
            if remark and status[job] != Status.PENDING:
                messages.picks[job] = len(messages.words)
                messages.words.append(remark)
        no_notes = [""] * len(status)
        return [
            Texts(run.labels.names, each),
            *(Texts(run.labels.notes.get(note, no_notes), each) for note in self.survey.notes),
            Texts(_STATUS_TEXTS, status),
            np.where(solved_among(status), run.answers.objective, np.nan)[:, None],
            messages,
        ]


def plan_table(runs: Iterable[Results], include: Collection[str], layout: str) -> ResultTable:
    """Read the results once, to choose the layout and the columns."""
    check_choices(include, layout)
    quantities = tuple(quantity for quantity in _QUANTITIES if quantity.include in include)
    survey = survey_runs(runs, *_axes_shown(quantities))
    if layout == "wide" and not (survey.variables.complete and survey.rows.complete):
        raise LimitError(
            f"these models have over {MOST_MIXED_NAMES:,} different names among them, too many "
            "for a column each. Ask for layout=long."
        )
    alike = survey.variables.shared and survey.rows.shared
    return ResultTable(survey, quantities, wide=alike if layout == "auto" else layout == "wide")


def _axes_shown(quantities: Collection[Quantity]) -> tuple[bool, bool]:
    return any(not q.by_row for q in quantities), any(q.by_row for q in quantities)


def _starts(run: Results, quantity: Quantity) -> Ints:
    return run.answers.row_at if quantity.by_row else run.answers.col_at


def _item_names(
    run: Results, solved: Flags, by_variable: bool, by_row: bool
) -> tuple[list[str], Ints]:
    """The names of all the run's items, after a blank, and where each job's begin."""
    words, word_at = [""], np.zeros(len(solved), np.int64)
    for jobs in model_groups(run, solved):
        variables, rows = names_of(run, jobs[0])
        word_at[jobs] = len(words)
        words += variables * by_variable + rows * by_row
    return words, word_at


def _portions(lines: int, width: int) -> Iterator[slice]:
    step = max(_CELLS_A_BLOCK // max(width, 1), 1)
    return (slice(start, min(start + step, lines)) for start in range(0, lines, step))


def _lines_of(block: Block, jobs: Ints) -> Block:
    return [
        _picked(Texts(column.words, column.picks[jobs]))
        if isinstance(column, Texts)
        else column[jobs]
        for column in block
    ]


def _picked(column: Texts) -> Texts:
    """The same column, without the words before and after those that it uses."""
    low, high = column.picks.min(), column.picks.max()
    return Texts(column.words[low : high + 1], column.picks - low)
