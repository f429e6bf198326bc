"""From a study's scenarios to a pack of problems."""

from collections.abc import Iterator

import numpy as np

from facetlp.formats.infinity import opened_lower, opened_upper
from facetlp.schema.stored import Labels
from facetlp.schema.sweep import Sweep
from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.decision.program import with_plan
from facetlp.solver.pack import Pack
from facetlp.sweeps.scenarios import ORDINARY, applied, pack_of, why_not, with_twins
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.sweeps.targets import (
    CELLS,
    FIRST_CELL,
    ModelArray,
    array_starts,
    arrays_of,
    slot_in_words,
    slot_keys,
)
from facetlp.sweeps.workbook import follow_cells

_LOWER_SIDES = (ModelArray.LOWER, ModelArray.ROW_LOWER)
_UPPER_SIDES = (ModelArray.UPPER, ModelArray.ROW_UPPER)


def load_scenarios(
    sweep: Sweep, numbers: Ints, carried: Floats | None = None
) -> tuple[Pack, Labels]:
    """Build these scenarios. One that fails is empty, with its error in the labels."""
    scenarios = Scenarios(sweep, numbers)
    pack, plan = linked_pack(scenarios, carried), sweep.plan
    return with_plan(pack, *plan) if plan else pack, scenarios.labels()


def linked_pack(scenarios: Scenarios, carried: Floats | None) -> Pack:
    """Build the scenarios with the numbers that `[carry]` gives them, which has a row for each."""
    scenarios.carried = carried
    return _linked_draft(scenarios).pack()


def input_cells_of(scenarios: Scenarios) -> Floats:
    """Return scenarios × the workbook's input cells that the study sets."""
    # The copy takes the errors, which these scenarios have met when they were built.
    return _linked_draft(scenarios.chosen(np.arange(scenarios.size))).cells


def _linked_draft(scenarios: Scenarios) -> "ScenarioDraft":
    draft, at = draft_of(scenarios), 0
    if (carried := scenarios.carried) is not None:
        for assignment in scenarios.study.carry:
            draft.write(assignment.span, carried[:, at : at + assignment.count])
            at += assignment.count
    return draft


def draft_of(scenarios: Scenarios) -> "ScenarioDraft":
    """Apply the inputs that name targets, then `[set]`, and `[each]` on top of both."""
    draft, study, source = ScenarioDraft(scenarios), scenarios.study, scenarios.sweep.targets.source
    direct: list[int] = []
    for assignment in study.assignments:
        if assignment.formula:
            continue
        # A window's column goes to a pattern cell by cell, if they are equally long.
        fits = study.window is not None and study.window.rows == assignment.count
        window = scenarios.window_of(study.inputs[source[assignment.first]]) if fits else None
        if window is None:
            direct += range(assignment.first, assignment.first + assignment.count)
        else:
            draft.write(assignment.span, window)
    if direct:
        columns = [scenarios.given[study.inputs[at]].numbers for at in source[direct].tolist()]
        draft.write(np.array(direct), np.array(columns).T)
    scope = scenarios.scope()
    for assignment in study.assignments:
        if assignment.formula:
            draft.write(assignment.span, scenarios.evaluate(assignment, scope))
    if study.each:
        jobs = np.arange(scenarios.size)
        draft.write_cells(jobs, scenarios.each_targets, scenarios.given["value"].numbers)
    return draft


class ScenarioDraft:
    """The numbers of some scenarios while they are being changed."""

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self._base, self._targets = scenarios.sweep.base, scenarios.sweep.targets
        self._starts = array_starts(self._base)
        self._parts: dict[int, Floats] = {}
        workbook = scenarios.sweep.workbook
        self._saved_cells = workbook.saved if workbook else np.zeros(0)
        self._written: list[tuple[Ints, Ints]] = []  # jobs and slots, kept only beside cells

    @property
    def cells(self) -> Floats:
        """The workbook's input cells that the study sets, with a row for each scenario."""
        return self.part(CELLS)

    def part(self, part: int) -> Floats:
        """Return one of the model's arrays, with a row for each scenario, to read or change."""
        if part not in self._parts:
            base = self._saved_cells if part == CELLS else arrays_of(self._base)[part]
            self._parts[part] = np.tile(base, (self.scenarios.size, 1))
        return self._parts[part]

    def write(self, targets: slice | Ints, values: Floats) -> None:
        """Apply scenarios × targets values, each by its target's operation. NaN changes nothing."""
        if isinstance(targets, slice):
            targets = np.arange(targets.start, targets.stop)
        positions, slots = with_twins(self.scenarios.sweep, targets)
        beside_cells = len(self._saved_cells) and (slots >= 0).any()
        if len(np.unique(slots)) == len(slots) and not beside_cells:
            changes = []
            for part, here, columns in self._by_part(slots):
                chosen = positions[here]
                given = values if np.array_equal(chosen, range(len(targets))) else values[:, chosen]
                old = self.part(part)[:, _as_slice(columns)]
                changes.append((part, columns, applied(self._targets, targets[chosen], old, given)))
            # The usual case, with no blank and no infinity, needs no look at single cells.
            if all(np.abs(new).max(initial=0.0) < ORDINARY for _, _, new in changes):
                for part, columns, new in changes:
                    self.part(part)[:, _as_slice(columns)] = new
                return
        jobs, columns = np.nonzero(~np.isnan(values))
        self.write_cells(jobs, targets[columns], values[jobs, columns])

    def write_cells(self, jobs: Ints, targets: Ints, values: Floats) -> None:
        """Apply one value to one target of one scenario, for each entry of these arrays."""
        positions, slots = with_twins(self.scenarios.sweep, targets)
        jobs, targets, values = jobs[positions], targets[positions], values[positions]
        if len(self._saved_cells):
            self._written.append((jobs, slots))
        keys = slot_keys(jobs, slots)
        order = np.argsort(keys, kind="stable")
        for at in np.flatnonzero(np.diff(keys[order]) == 0).tolist():
            earlier, later = order[at : at + 2]
            what = slot_in_words(self._base, int(slots[later]))
            cause = f"{what} is already changed by {self._targets.labels[targets[earlier]]}"
            self._fail(int(jobs[later]), int(targets[later]), f"{cause} in this scenario")
        for part, here, columns in self._by_part(slots):
            cells, own = (jobs[here], columns), targets[here]
            new = applied(self._targets, own, self.part(part)[cells], values[here])
            allowed = np.isfinite(new)
            if part in _LOWER_SIDES:
                new = opened_lower(new)
                allowed = new < np.inf
            elif part in _UPPER_SIDES:
                new = opened_upper(new)
                allowed = new > -np.inf
            for at in np.flatnonzero(~allowed).tolist():
                cause = why_not(self.scenarios.sweep, int(own[at]), float(new[at]), part)
                self._fail(int(cells[0][at]), int(own[at]), cause)
            self.part(part)[cells] = new

    def pack(self) -> Pack:
        """Lay the scenarios end to end. Those with an error are empty."""
        c0 = self._follow_cells() if len(self._saved_cells) else None
        valid = np.ones(self.scenarios.size, np.bool_)
        valid[list(self.scenarios.errors)] = False
        own = valid & (ModelArray.VALUES in self._parts)
        kept = slice(None) if valid.all() else valid
        arrays = [
            self.part(part)[kept].reshape(-1)
            if part != ModelArray.VALUES or own.any()
            else np.zeros(0)
            for part in ModelArray
        ]
        return pack_of(self._base, arrays, valid, own, c0)

    def _follow_cells(self) -> Floats:
        """Write the numbers that follow from the input cells, and return each scenario's c0."""
        scenarios = self.scenarios
        followed = follow_cells(scenarios.sweep, self.cells, self._written)
        for job, fault in followed.faults.items():
            scenarios.errors.setdefault(job, (fault.place, fault.cause))
        for part, here, columns in self._by_part(followed.slots):
            self.part(part)[followed.jobs[here], columns] = followed.values[here]
        if followed.reaches_matrix:
            self.part(ModelArray.VALUES)  # whether a job has its own must not depend on its pack
        return followed.c0

    def _by_part(self, slots: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield each array that has some of these slots: which of them, and where in the array."""
        parts = np.searchsorted(self._starts, slots, side="right") - 1
        for part in np.unique(parts).tolist():
            here = np.flatnonzero(parts == part)
            yield part, here, slots[here] - (FIRST_CELL if part == CELLS else self._starts[part])

    def _fail(self, job: int, target: int, cause: str) -> None:
        study = self.scenarios.study
        for assignment in (*study.assignments, *study.carry):
            if assignment.first <= target < assignment.first + assignment.count:
                return self.scenarios.fail({job: cause}, assignment.section, assignment.key)
        return self.scenarios.fail({job: cause}, "each", self._targets.labels[target])


def _as_slice(columns: Ints) -> slice | Ints:
    """A run of columns is quicker to copy as a slice."""
    is_run = bool((np.diff(columns) == 1).all())
    return slice(columns[0], columns[-1] + 1) if is_run else columns
