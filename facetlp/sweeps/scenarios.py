"""From a sweep's chunk to its problems: each scenario's cells are applied to the base."""

from typing import NamedTuple

import numpy as np

from facetlp.formats.infinity import opened_lower, opened_upper
from facetlp.schema.stored import Chunk, Column, Labels, Layout
from facetlp.schema.sweep import Sweep, Targets
from facetlp.solver.arrays import Flags, Floats, Ints, offsets
from facetlp.solver.pack import Pack, repeated_integrality
from facetlp.solver.problem import Problem
from facetlp.sweeps.cells import Cells
from facetlp.sweeps.targets import (
    CELLS,
    FIRST_CELL,
    Adjustment,
    ModelArray,
    array_starts,
    arrays_of,
    slot_in_words,
    slot_keys,
)
from facetlp.sweeps.workbook import follow_cells
from facetlp.wording import some_of

# Anything smaller is an ordinary number in every part of a model.
ORDINARY = 1e19


class Changes(NamedTuple):
    """New values for slots. With `jobs` None, `values` is a matrix with a row for every job."""

    jobs: Ints | None
    slots: Ints
    values: Floats


def load_scenarios(
    chunk: Chunk, sweep: Sweep, start: int, stop: int, compiled: bool = False
) -> tuple[Pack, Labels]:
    """Build jobs `start` to `stop`. One that fails is empty, with its error in the labels."""
    cells = Cells(chunk, sweep, start, stop, compiled)
    pack = _pack(cells)
    labels = _labels(cells)
    labels.errors = {job: (error.place, error.cause) for job, error in sorted(cells.errors.items())}
    return pack, labels


def scenario_labels(chunk: Chunk, sweep: Sweep, start: int, stop: int) -> Labels:
    return _labels(Cells(chunk, sweep, start, stop))


def input_columns(sweep: Sweep) -> list[str]:
    """Name the table's columns of numbers, or each thing that a long table changes."""
    if sweep.columns.layout == "long":
        return list(sweep.targets.labels)
    return [sweep.columns.headers[column] for column in sweep.columns.numbers]


def scenario_inputs(chunk: Chunk, sweep: Sweep, start: int, stop: int) -> dict[str, Column]:
    """Return all the `input_columns`. A blank counts as the number that keeps the base's value."""
    cells = Cells(chunk, sweep, start, stop)
    if sweep.columns.layout == "long":
        values = by_target(sweep, cells.count, cells.jobs, cells.targets, cells.numbers()[:, 0])
    else:
        values = np.ascontiguousarray(cells.numbers().T)
    return with_blanks_filled(sweep, values, failed=list(cells.errors))


def by_target(sweep: Sweep, count: int, jobs: Ints, targets: Ints, given: Floats) -> Floats:
    """Lay out a long table's rows as targets × scenarios, with NaN where there is no row."""
    values, rows = np.full((len(sweep.targets.labels), count), np.nan), targets >= 0
    values[targets[rows], jobs[rows]] = given[rows]
    return values


def with_blanks_filled(sweep: Sweep, values: Floats, failed: list[int]) -> dict[str, Column]:
    """Name the rows of inputs × scenarios. The scenarios that failed keep their blanks."""
    blanks, is_long = np.isnan(values), sweep.columns.layout == "long"
    blanks[:, failed] = False
    for at in np.flatnonzero(blanks.any(axis=1)).tolist():
        driven = [at] if is_long else np.flatnonzero(sweep.targets.source == at).tolist()
        values[at, blanks[at]] = neutral_input(sweep, driven)
    return dict(zip(input_columns(sweep), map(Column, values), strict=True))


def neutral_input(sweep: Sweep, targets: list[int]) -> float:
    """Return the input that leaves all these targets as they are, or NaN if there is none."""
    operation = sweep.targets.operation[targets]
    base = _base_values(sweep, sweep.targets.slot[targets])
    wanted = np.select([operation == Adjustment.SET, operation == Adjustment.ADD], [base, 0.0], 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        inputs = wanted / sweep.targets.factor[targets]
    return float(inputs[0]) if len(inputs) and (inputs == inputs[0]).all() else np.nan


def _labels(cells: Cells) -> Labels:
    base = cells.sweep.base
    labels = Labels.of(cells.names())
    labels.layouts = [Layout(base.variable_names, base.row_names)]
    labels.notes = cells.notes()
    warned = range(cells.count) if cells.sweep.shared_warnings else cells.missing
    labels.warnings = {job: _warnings(cells, job) for job in warned}
    return labels


def _warnings(cells: Cells, job: int) -> list[str]:
    warnings = list(cells.sweep.shared_warnings)
    if job in cells.missing:
        warnings.append(f"The base's value was kept for the NaN in {some_of(cells.missing[job])}.")
    return warnings


def _pack(cells: Cells) -> Pack:
    base, (changes, c0) = cells.sweep.base, model_changes(cells)
    valid = np.ones(cells.count, np.bool_)
    valid[list(cells.errors)] = False
    arrays = [_copies(base, part, changes, valid) for part in list(ModelArray)[:-1]]
    # Only the jobs that change the matrix get values of their own, after the base's.
    in_matrix = changes.slots >= array_starts(base)[ModelArray.VALUES]
    own = np.full(cells.count, changes.jobs is None and in_matrix.any())
    if changes.jobs is not None:
        own[changes.jobs[in_matrix]] = True
    own &= valid
    arrays.append(_copies(base, ModelArray.VALUES, changes, own))
    return pack_of(base, arrays, valid, own, c0)


def model_changes(cells: Cells) -> tuple[Changes, Floats | None]:
    """Return the changes to the base's numbers and, if a workbook's cells are set, to its c0."""
    sweep, changes = cells.sweep, changes_of(cells)
    if not (sweep.workbook and sweep.workbook.cells):
        return changes, None
    jobs, slots, values = _one_by_one(changes)
    jobs, slots, values = jobs[slots >= 0], slots[slots >= 0], values[slots >= 0]
    followed = follow_cells(sweep, cell_inputs(cells, changes), [(jobs, slots)])
    for job, fault in followed.faults.items():
        cells.errors.setdefault(job, fault)
    jobs, slots = np.append(jobs, followed.jobs), np.append(slots, followed.slots)
    return Changes(jobs, slots, np.append(values, followed.values)), followed.c0


def cell_inputs(cells: Cells, changes: Changes) -> Floats:
    """Return scenarios × the workbook's input cells that the sweep sets."""
    assert cells.sweep.workbook is not None
    jobs, slots, values = _one_by_one(changes)
    inputs, here = np.tile(cells.sweep.workbook.saved, (cells.count, 1)), slots < 0
    inputs[jobs[here], slots[here] - FIRST_CELL] = values[here]
    return inputs


def _one_by_one(changes: Changes) -> tuple[Ints, Ints, Floats]:
    if changes.jobs is not None:
        return changes.jobs, changes.slots, changes.values
    jobs, columns = np.indices(changes.values.shape).reshape(2, -1)
    return jobs, changes.slots[columns], changes.values.ravel()


def pack_of(
    base: Problem, arrays: list[Floats], valid: Flags, own: Flags, c0: Floats | None = None
) -> Pack:
    """Pack the `valid` jobs' arrays. Only those marked `own` have values in the last of them."""
    c, lower, upper, row_lower, row_upper, values = arrays
    return Pack(
        col_at=offsets(valid * base.shape[1]),
        row_at=offsets(valid * base.shape[0]),
        c=c,
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        c0=np.where(valid, base.c0 if c0 is None else c0, 0.0),
        maximize=valid & base.maximize,
        indptr_at=np.zeros(len(valid), np.int64),
        indices_at=np.zeros(len(valid), np.int64),
        values_at=np.cumsum(own) * own * len(base.values),
        indptr=base.indptr.copy(),
        indices=base.indices.copy(),
        values=np.concatenate([base.values, values]),
        integrality=repeated_integrality(base, int(valid.sum())),
    )


def _copies(base: Problem, part: ModelArray, changes: Changes, chosen: Flags) -> Floats:
    """Copy this part of the base for each chosen job, end to end, with that job's changes."""
    copies = np.tile(arrays_of(base)[part], (int(chosen.sum()), 1))
    first, last = array_starts(base)[part : part + 2]
    here = (changes.slots >= first) & (changes.slots < last)
    if changes.jobs is None:
        values = changes.values if here.all() else changes.values[:, here]
        copies[:, changes.slots[here] - first] = values if chosen.all() else values[chosen]
    else:
        here &= chosen[changes.jobs]
        position = np.cumsum(chosen) - 1
        copies[position[changes.jobs[here]], changes.slots[here] - first] = changes.values[here]
    return copies.reshape(-1)


def changes_of(cells: Cells) -> Changes:
    """Work out the new values. A scenario that cannot be built is left in `cells.errors`."""
    sweep, numbers = cells.sweep, cells.numbers()
    if sweep.columns.layout == "long":
        given = ~np.isnan(numbers[:, 0])
        for row in np.flatnonzero(given & (cells.targets < 0)).tolist():
            cells.fail(row, sweep.columns.numbers[0], "the row has a value, but no kind or name")
        rows = np.flatnonzero(given & (cells.targets >= 0))
        return _sparse_changes(cells, rows, cells.targets[rows], numbers[rows, 0])
    inputs = numbers[:, sweep.targets.source]
    if (dense := _dense_changes(sweep, inputs)) is not None:
        return dense
    rows, targets = np.nonzero(~np.isnan(inputs))
    return _sparse_changes(cells, rows, targets, inputs[rows, targets])


def _base_values(sweep: Sweep, slots: Ints) -> Floats:
    arrays = arrays_of(sweep.base)
    in_matrix = slots.max(initial=0) >= array_starts(sweep.base)[ModelArray.VALUES]
    values = np.concatenate(arrays if in_matrix else arrays[:-1])[np.maximum(slots, 0)]
    if sweep.workbook:
        values[slots < 0] = sweep.workbook.saved[slots[slots < 0] - FIRST_CELL]
    return values


def _dense_changes(sweep: Sweep, inputs: Floats) -> Changes | None:
    """Take the usual case at once: no blanks, no infinities, and no number changed twice."""
    every = np.arange(len(sweep.targets.slot))
    values = _new_values(sweep, every, inputs)
    copies, slots = with_twins(sweep, every)
    if not np.abs(values).max(initial=0.0) < ORDINARY or len(np.unique(slots)) < len(slots):
        return None
    return Changes(None, slots, values if len(copies) == len(every) else values[:, copies])


def _sparse_changes(cells: Cells, rows: Ints, targets: Ints, inputs: Floats) -> Changes:
    sweep = cells.sweep
    copies, slots = with_twins(sweep, targets)
    values = _new_values(sweep, targets, inputs)[copies]
    rows, targets = rows[copies], targets[copies]
    parts = np.searchsorted(array_starts(sweep.base), slots, side="right") - 1
    is_lower = (parts == ModelArray.LOWER) | (parts == ModelArray.ROW_LOWER)
    is_upper = (parts == ModelArray.UPPER) | (parts == ModelArray.ROW_UPPER)
    values = np.where(is_lower, opened_lower(values), values)
    values = np.where(is_upper, opened_upper(values), values)
    dropped = (is_lower & (values == -np.inf)) | (is_upper & (values == np.inf))
    for at in np.flatnonzero(~np.isfinite(values) & ~dropped).tolist():
        cause = why_not(sweep, int(targets[at]), float(values[at]), int(parts[at]))
        _fail(cells, int(rows[at]), int(targets[at]), cause)
    _refuse_clashes(cells, rows, targets, slots)
    return Changes(cells.jobs[rows], slots, values)


def _new_values(sweep: Sweep, targets: Ints, inputs: Floats) -> Floats:
    return applied(sweep.targets, targets, _base_values(sweep, sweep.targets.slot[targets]), inputs)


def applied(every: Targets, targets: Ints, base: Floats, inputs: Floats) -> Floats:
    """Apply each target's factor and operation. The last axis of `inputs` runs along them."""
    operation, factor = every.operation[targets], every.factor[targets]
    if (factor == 1).all() and (operation == Adjustment.SET).all():
        return inputs
    with np.errstate(invalid="ignore", over="ignore"):
        given = inputs * factor
        if (operation == Adjustment.MULTIPLY).all():
            return base * given + 0.0
        values = np.where(operation == Adjustment.MULTIPLY, base * given, given)
        return np.where(operation == Adjustment.ADD, base + given, values) + 0.0


def with_twins(sweep: Sweep, targets: Ints) -> tuple[Ints, Ints]:
    """Return each slot that is written, after the position of its target in `targets`."""
    twins = sweep.targets.twin[targets]
    doubled = np.flatnonzero(twins >= 0)
    copies = np.concatenate([np.arange(len(targets)), doubled])
    return copies, np.concatenate([sweep.targets.slot[targets], twins[doubled]])


def _refuse_clashes(cells: Cells, rows: Ints, targets: Ints, slots: Ints) -> None:
    sweep = cells.sweep
    keys = slot_keys(cells.jobs[rows], slots)
    order = np.argsort(keys, kind="stable")
    for at in np.flatnonzero(np.diff(keys[order]) == 0).tolist():
        earlier, later = sorted(order[at : at + 2], key=lambda i: (rows[i], targets[i]))
        what = slot_in_words(sweep.base, int(slots[later]))
        cause = f"{what} is already changed by {sweep.targets.labels[targets[earlier]]}"
        _fail(cells, int(rows[later]), int(targets[later]), f"{cause} in this scenario")


def why_not(sweep: Sweep, target: int, value: float, part: int) -> str:
    slot, twin = int(sweep.targets.slot[target]), int(sweep.targets.twin[target])
    what = slot_in_words(sweep.base, slot, twin)
    if np.isnan(value):
        return f"{what} would be undefined, as zero times infinity or infinity less infinity is"
    if twin >= 0 or part in (ModelArray.C, ModelArray.VALUES, CELLS):
        return f"{what} cannot be infinite"
    return f"{what} cannot be {value}; {-value} drops the bound"


def _fail(cells: Cells, row: int, target: int, cause: str) -> None:
    column = cells.sweep.columns.numbers[cells.sweep.targets.source[target]]
    cells.fail(row, column, f"{cells.subject(row, column)}: {cause}")
