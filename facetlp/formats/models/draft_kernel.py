"""A problem as the MPS and LP scanners gather it. Row 0 is the objective."""

from typing import NamedTuple

import numpy as np

from facetlp.formats.infinity import MARKER
from facetlp.solver.arrays import Floats, Indices, Ints
from facetlp.solver.jit import inner

ROWS, COLUMNS, CELLS = range(3)
LOWER, UPPER = range(2)
ORDINARY = MARKER  # a right-hand side from here on may mean infinity, so the scanners give up


class Draft(NamedTuple):
    """A problem being scanned. Names are word codes, and each array is as long as the words."""

    used: Ints  # how many ROWS, COLUMNS and CELLS
    row_name: Indices
    column_name: Indices
    row_of: Indices  # by name: 1 + its row, or 0
    column_of: Indices  # likewise
    cell_row: Indices
    cell_column: Indices
    cell_value: Floats
    row_sides: Floats  # [LOWER or UPPER, row]
    bounds: Floats  # [LOWER or UPPER, column], NaN where none is given


@inner
def add_row(draft: Draft, name: int, objective: bool) -> int:
    """Add a row and return its number, or -1 if the name is taken."""
    if draft.row_of[name]:
        return -1
    row = 0 if objective else draft.used[ROWS]
    draft.used[ROWS] += not objective
    draft.row_name[row], draft.row_of[name] = name, row + 1
    return row


@inner
def add_cell(draft: Draft, row: int, name: int, value: float) -> None:
    if not draft.column_of[name]:
        column = draft.used[COLUMNS]
        draft.column_name[column], draft.column_of[name] = name, column + 1
        draft.bounds[LOWER, column] = draft.bounds[UPPER, column] = np.nan
        draft.used[COLUMNS] += 1
    cell = draft.used[CELLS]
    draft.cell_row[cell], draft.cell_column[cell] = row, draft.column_of[name] - 1
    draft.cell_value[cell] = value
    draft.used[CELLS] += 1


@inner
def set_bound(draft: Draft, name: int, side: int, value: float) -> bool:
    """Set a bound. Return False for an unknown variable, a repeat or an unreachable value."""
    column = draft.column_of[name] - 1
    if column < 0 or not np.isnan(draft.bounds[side, column]):
        return False
    draft.bounds[side, column] = value
    return value < ORDINARY if side == LOWER else value > -ORDINARY


@inner
def compress(
    draft: Draft, c: Floats, indptr: Indices, indices: Indices, values: Floats, scratch: Indices
) -> bool:
    """Write the costs and the rows without their zeros, and default the bounds.

    False for what the careful readers remark on: a cell given twice, or a negative upper bound
    with no lower one. `scratch` has three rows of zeros.
    """
    rows, columns, cells = draft.used[ROWS], draft.used[COLUMNS], draft.used[CELLS]
    for row in range(rows):
        indptr[row] = 0
    for column in range(columns):
        c[column] = 0.0
        if np.isnan(draft.bounds[LOWER, column]):
            if draft.bounds[UPPER, column] < 0:
                return False
            draft.bounds[LOWER, column] = 0.0
        if np.isnan(draft.bounds[UPPER, column]):
            draft.bounds[UPPER, column] = np.inf
    # Chain each column's cells, and then deal them to their rows a column at a time.
    latest, earlier, met_in = scratch[0], scratch[1], scratch[2]
    for cell in range(cells):
        earlier[cell], latest[draft.cell_column[cell]] = latest[draft.cell_column[cell]], cell + 1
        indptr[draft.cell_row[cell]] += draft.cell_row[cell] > 0 and draft.cell_value[cell] != 0
    used = 0
    for row in range(rows):  # indptr[row] becomes the row's next free place, and finally its end
        indptr[row], used = used, used + indptr[row]
    for column in range(columns):
        cell = latest[column] - 1
        while cell >= 0:
            row, value = draft.cell_row[cell], draft.cell_value[cell]
            if met_in[row] == column + 1:
                return False
            met_in[row] = column + 1
            if row == 0:
                c[column] = value
            elif value != 0:
                indices[indptr[row]], values[indptr[row]] = column, value
                indptr[row] += 1
            cell = earlier[cell] - 1
    return True
