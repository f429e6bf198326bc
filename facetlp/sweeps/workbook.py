"""Sweeps over a Solver workbook: what its input cells do to the base, and its cells as outputs."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.models.workbook.addresses import key_of, read_area
from facetlp.formats.models.workbook.calculation import Calculation
from facetlp.formats.models.workbook.inputs import SweptModel, find_cells
from facetlp.formats.models.workbook.model import SolverModel
from facetlp.formats.models.workbook.reader import solver_model
from facetlp.formats.tables.xlsx import Workbook
from facetlp.formats.upload import Upload
from facetlp.formulas import Formula, FormulaError, Scope, Values, spelling_of
from facetlp.formulas.evaluation import Evaluation
from facetlp.formulas.values import NULL, ORIGIN, REF, error
from facetlp.schema.sweep import Sweep
from facetlp.schema.workbook import StoredWorkbook
from facetlp.settings import Limits
from facetlp.solver.arrays import Floats, Ints
from facetlp.sweeps.targets import ModelArray, array_starts, slot_in_words, slot_keys


class Followed(NamedTuple):
    """The numbers that differ from the base's, and each scenario's constant in the objective."""

    jobs: Ints
    slots: Ints
    values: Floats
    c0: Floats
    reaches_matrix: bool
    faults: dict[int, InputError]


def stored_book(stored: StoredWorkbook) -> Workbook:
    """Open the workbook under the limits that it has already passed."""
    limits = Limits(max_nonzeros=stored.max_nonzeros, max_problem_bytes=stored.xml_size)
    return Workbook(Upload.of_bytes(stored.file, stored.data, stored.sheet), limits)


@functools.lru_cache(maxsize=2)
def swept_model(stored: StoredWorkbook) -> SweptModel:
    model = solver_model(stored_book(stored))
    assert model is not None
    return SweptModel(model, [key for cell in stored.cells for key in find_cells(model, cell)])


def follow_cells(sweep: Sweep, cells: Floats, written: Iterable[tuple[Ints, Ints]]) -> Followed:
    """Work out what scenarios × input cells do. `written` lists other targets' jobs and slots."""
    assert sweep.workbook is not None
    base, swept = sweep.base, swept_model(sweep.workbook)
    numbers, faults = swept.numbers(cells)
    changed = numbers[:, :-1] != swept.as_saved[:-1]
    changed[list(faults)] = False
    jobs, columns = changed.nonzero()
    first_entry = int(array_starts(base)[ModelArray.VALUES])
    places = np.arange(first_entry)
    if len(swept.entries):
        stored = base.entry_rows().astype(np.int64) * base.shape[1] + base.indices
        places = np.append(places, first_entry + stored.searchsorted(swept.entries))
    slots = places[columns]
    for other_jobs, other_slots in written:
        twice = np.isin(slot_keys(jobs, slots), slot_keys(other_jobs, other_slots))
        for job, slot in zip(jobs[twice].tolist(), slots[twice].tolist(), strict=True):
            cause = f"{slot_in_words(base, slot)} is changed both by a cell and by another target"
            faults.setdefault(job, InputError(cause, file=sweep.file))
    return Followed(
        jobs, slots, numbers[changed.nonzero()], numbers[:, -1], len(swept.entries) > 0, faults
    )


def cell_names(model: SolverModel, formula: Formula, others: Mapping[str, object]) -> set[str]:
    """Return the formula's names that mean cells. Refuse a cell that cannot be calculated."""
    found = set()
    for name in formula.names():
        if spelling_of(name.text, others) is None and _means_cells(model, name.text):
            try:
                _read(Calculation(model.book, model.sheet, {}), name.text)
            except InputError as failure:
                raise FormulaError(str(failure), name.position) from None
            found.add(name.text)
    return found


def _means_cells(model: SolverModel, name: str) -> bool:
    """A bare word such as x1 is more likely a misspelt parameter than an empty cell."""
    book = model.book
    if "!" in name or ":" in name or "[" in name:
        return True
    if area := read_area(name):
        key = key_of(model.sheet, *area.edges[:2])
        return key in book.formulas or key in book.constants or key in model.position
    return any((owner, name.casefold()) in book.names for owner in (model.sheet, None))


def _read(calculation: Calculation, name: str) -> Values:
    formula = Formula(name, intersections=True)
    return calculation.run(lambda: formula.evaluate(calculation, Evaluation.load))


class WorkbookScope(Scope):
    """A study's scope, in which any other name is a cell of the workbook.

    `inputs` gives scenarios × the input cells, and `plans` scenarios × the changing cells. Without
    `plans` those hold the variables themselves.
    """

    def __init__(
        self,
        inner: Scope,
        stored: StoredWorkbook,
        inputs: Callable[[], Floats],
        plans: Callable[[], Floats] | None = None,
    ) -> None:
        super().__init__(inner.size, inner.names, inner.functions)
        self._stored, self._inputs, self._plans = stored, inputs, plans

    @functools.cached_property
    def _calculations(self) -> list[tuple[Calculation, int]]:
        swept = swept_model(self._stored)
        if self._plans is None:
            return [(swept.unanswered(self._inputs()), self.size)]
        return swept.answered(self._inputs(), self._plans())

    def lookup(self, name: str) -> Values:
        if (spelling := spelling_of(name, self.names)) is not None:
            return self.names[spelling]
        parts = [self._cells(calculation, size, name) for calculation, size in self._calculations]
        if len(parts) == 1:
            return parts[0]
        cells = np.concatenate([part.cells() for part in parts])
        return Values.from_cells(cells.ravel().tolist(), cells.shape)

    def _cells(self, calculation: Calculation, size: int, name: str) -> Values:
        try:
            values = _read(calculation, name)
        except InputError as failure:
            if self._plans is None:
                raise FormulaError(str(failure)) from None
            values = self.traced(error(REF), 0, str(failure))
        else:
            # The calculation's marks of where an error arose mean nothing in this scope.
            kinds = values.all_kinds()
            for kind in np.unique(kinds[kinds >= NULL]).tolist():
                own = self.traced(error(kind % ORIGIN), 0, calculation.explain(kind))
                values = values.failing(kinds == kind, own.all_kinds().item())
        if self._plans is None:
            return values
        return values.rearranged(lambda a: np.broadcast_to(a[:size], (size, *a.shape[1:])))
