"""Results laid out as a table, wide or long, for the CSV, XLSX and Parquet writers."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from facetlp.errors import LimitError
from facetlp.formats.exports.headings import (
    check_choices,
    note_headings,
    study_headings,
    value_heading,
)
from facetlp.formats.exports.survey import (
    MOST_MIXED_NAMES,
    Axis,
    Survey,
    item_counts,
    longest,
    model_groups,
    remarks,
    solved_among,
    survey_runs,
)
from facetlp.schema.gathering import indexes_of
from facetlp.schema.records import MESSAGES, STATUS_NAMES, names_of
from facetlp.schema.stored import Column, Results
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Flags, Floats, Ints, offsets

_CELLS_A_BLOCK = 250_000
# A long table repeats a job's texts in every line, so its blocks are measured in characters.
_CHARACTERS_A_BLOCK = 2**20
_CHARACTERS_A_NUMBER = 20
_PROOF_HEADINGS = ("proof", "objective_exact")
_LOGICAL = {True: "TRUE", False: "FALSE", None: ""}
_STATUS_TEXTS = [status.name.lower() for status in Status]
_USUAL_MESSAGES = [MESSAGES[name] if name not in (None, "optimal") else "" for name in STATUS_NAMES]


class Quantity(NamedTuple):
    include: str
    heading: str
    field: str  # of Answers, or of Results
    by_row: bool


_QUANTITIES = (
    Quantity("values", "value", "x", False),
    Quantity("duals", "dual", "duals", True),
    Quantity("slacks", "slack", "slacks", True),
    Quantity("reduced_costs", "reduced_cost", "reduced_costs", False),
    Quantity("activities", "activity", "activities", True),
)


class TextColumn(NamedTuple):
    """A column whose line i shows `words[picks[i]]`, so a repeated word is prepared once."""

    words: list[str]
    picks: Ints


class Mixed(NamedTuple):
    """A column with text in some lines and numbers in others."""

    texts: TextColumn
    numbers: Floats


# Columns from left to right. A two-dimensional array is several; NaN and infinity are blanks.
Block: TypeAlias = list[TextColumn | Mixed | np.ndarray[Any, Any]]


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
        inputs, outputs = study_headings(self.survey.inputs, self.survey.outputs)
        notes = note_headings(self.survey.notes)
        verdict = [*notes, *inputs, "status", "objective", *outputs, "message"]
        proofs: tuple[str, ...] = _PROOF_HEADINGS if self.survey.rational else ()
        if self.survey.integers:
            proofs = (*(proofs or ["proof"]), "bound")
        verdict += proofs
        if not self.wide:
            headings = [quantity.heading for quantity in self.quantities]
            return ["name", "index", *verdict, "kind", "item", *headings]
        rows = self.survey.rows.positions if _QUANTITIES[-1] in self.quantities else ()
        taken = {*proofs, *inputs, *outputs, *(f"activity:{name}" for name in rows)}
        named = [
            value_heading(q.heading, name, taken)
            for q in self.quantities
            for name in self._axis(q).positions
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
        width = sum(len(self._axis(quantity).positions) for quantity in self.quantities)
        given = len(self.survey.inputs) + len(self.survey.outputs)
        for lines in _portions(len(status), _CELLS_A_BLOCK // max(width + given, 1)):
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
                positions = self._axis(quantity).positions
                columns = np.array([left + positions[name] for name in names[quantity.by_row]], int)
                cells = _starts(run, quantity)[jobs, None] + np.arange(len(columns))
                values = _values(run, quantity)
                numbers[jobs[:, None] - lines.start, columns] = values[cells]
                left += len(positions)
        return numbers

    def _long_blocks(self, run: Results, status: Ints) -> Iterator[Block]:
        """Yield a line for each variable and row of a solved job, and one for any other job."""
        verdicts, solved = self._verdicts(run, status), solved_among(status)
        verdicts.insert(1, indexes_of(run)[:, None])
        by_variable, by_row = _axes_shown(self.quantities)
        items = item_counts(run, solved, by_variable, by_row)
        variables = item_counts(run, solved, by_variable, False)
        words, word_at = _item_names(run, solved, by_variable, by_row)
        line_at = offsets(np.maximum(items, 1))
        texts = [words, *(column.words for column in verdicts if isinstance(column, TextColumn))]
        width = sum(map(longest, texts)) + _CHARACTERS_A_NUMBER * (2 + len(self.quantities))
        width += _CHARACTERS_A_NUMBER * (len(self.survey.inputs) + len(self.survey.outputs))
        for portion in _portions(int(line_at[-1]), _CHARACTERS_A_BLOCK // width):
            lines = np.arange(portion.start, portion.stop)
            jobs = np.searchsorted(line_at, lines, side="right") - 1
            position = lines - line_at[jobs]
            is_item, is_variable = items[jobs] > 0, position < variables[jobs]
            is_row = is_item & ~is_variable
            numbers = np.full((len(lines), len(self.quantities)), np.nan)
            for column, quantity in enumerate(self.quantities):
                mine = is_row if quantity.by_row else is_variable
                cells = _starts(run, quantity)[jobs] + position - quantity.by_row * variables[jobs]
                numbers[mine, column] = _values(run, quantity)[cells[mine]]
            block = _lines_of(verdicts, jobs)
            block.append(TextColumn(["", "variable", "row"], is_variable + 2 * is_row))
            block.append(_picked(TextColumn(words, np.where(is_item, word_at[jobs] + position, 0))))
            yield [*block, numbers] if self.quantities else block

    def _verdicts(self, run: Results, status: Ints) -> Block:
        """Give the columns that every layout starts with, with one line for each job."""
        each = np.arange(len(status))
        messages = TextColumn(list(_USUAL_MESSAGES), status.copy())
        for job, remark in remarks(run).items():
            if remark and status[job] != Status.PENDING:
                messages.picks[job] = len(messages.words)
                messages.words.append(remark)
        no_notes = [""] * len(status)
        verdicts: Block = [
            TextColumn(run.labels.names, each),
            *(TextColumn(run.labels.notes.get(note, no_notes), each) for note in self.survey.notes),
            *_study_columns(run.inputs, self.survey.inputs, each),
            TextColumn(_STATUS_TEXTS, status),
            np.where(solved_among(status), run.answers.objective, np.nan)[:, None],
            *_study_columns(run.outputs, self.survey.outputs, each),
            messages,
        ]
        jobs, answers = range(len(status)), run.answers
        if self.survey.rational or self.survey.integers:
            for text_of in (answers.proof, answers.rational.get)[: 1 + self.survey.rational]:
                verdicts.append(
                    TextColumn([(status[job] and text_of(job)) or "" for job in jobs], each)
                )
        if self.survey.integers:
            verdicts.append(np.array([[answers.bounds.get(job)] for job in jobs], np.float64))
        return verdicts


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


def _values(run: Results, quantity: Quantity) -> Floats:
    return getattr(run if quantity.field == "activities" else run.answers, quantity.field)


def _study_columns(columns: dict[str, Column] | None, names: Iterable[str], each: Ints) -> Block:
    """Lay out inputs or outputs. Neighbours that hold only numbers are written as one array."""
    blank = Column(np.full(len(each), np.nan))
    found = ((columns or {}).get(name, blank) for name in names)
    block: Block = []
    for is_numeric, group in itertools.groupby(found, lambda column: column.texts is None):
        if is_numeric:
            block.append(np.column_stack([column.numbers for column in group]))
            continue
        for column in group:
            words = [t if isinstance(t, str) else _LOGICAL[t] for t in column.texts or ()]
            block.append(Mixed(TextColumn(words, each), column.numbers))
    return block


def _starts(run: Results, quantity: Quantity) -> Ints:
    return run.answers.row_at if quantity.by_row else run.answers.col_at


def _item_names(
    run: Results, solved: Flags, by_variable: bool, by_row: bool
) -> tuple[list[str], Ints]:
    """List the names of the run's variables and rows after a blank, and where each job's begin."""
    words, word_at = [""], np.zeros(len(solved), np.int64)
    for jobs in model_groups(run, solved):
        variables, rows = names_of(run, jobs[0])
        word_at[jobs] = len(words)
        words += variables * by_variable + rows * by_row
    return words, word_at


def _portions(lines: int, most: int) -> Iterator[slice]:
    step = max(most, 1)
    return (slice(start, min(start + step, lines)) for start in range(0, lines, step))


def _lines_of(block: Block, jobs: Ints) -> Block:
    def lines(column: Any) -> Any:
        if isinstance(column, Mixed):
            return Mixed(lines(column.texts), column.numbers[jobs])
        if isinstance(column, TextColumn):
            return _picked(TextColumn(column.words, column.picks[jobs]))
        return column[jobs]

    return list(map(lines, block))


def _picked(column: TextColumn) -> TextColumn:
    """Drop the words before and after those that the column uses."""
    low, high = column.picks.min(), column.picks.max()
    return TextColumn(column.words[low : high + 1], column.picks - low)
