"""The compiled scanner of plain, free MPS, from ROWS on. It returns False to give up."""

import numpy as np

from facetlp.formats.models.draft_kernel import (
    LOWER,
    ORDINARY,
    UPPER,
    Draft,
    add_cell,
    add_row,
    set_bound,
)
from facetlp.formats.models.word_kernel import Words
from facetlp.solver.arrays import Indices
from facetlp.solver.jit import as_int, inner

KEYWORDS = b"ROWS COLUMNS RHS RANGES BOUNDS ENDATA N L G E UP LO FX FR MI PL"
_ROWS, _COLUMNS, _RHS, _RANGES, _BOUNDS, _ENDATA = range(6)
_N, _L, _G, _E, _UP, _LO, _FX, _FR, _MI, _PL = range(6, 16)
_NEWLINE, _STAR = b"\n*"
_NO_SET, _ANY_SET = -1, -2


@inner
def scan_mps(words: Words, draft: Draft, kinds: Indices, given: Indices) -> bool:
    """Fill `draft`, with the objective's RHS in `row_sides[LOWER, 0]`. The rest start as zeros."""
    section, only_set = -1, _ANY_SET
    for line in range(1, len(words.lines) - 1):
        at, size = as_int(words.lines[line]), words.lines[line + 1] - words.lines[line]
        start = words.start[at]
        if words.text[start - 1] == _NEWLINE:
            if size != 1 or not section < words.code[at] <= _ENDATA:
                return False
            section, only_set, read = words.code[at], _ANY_SET, True
        elif words.text[start] == _STAR:
            read = False
        elif section == _ROWS:
            read = size == 2 and _row(draft, words.code[at], words.code[at + 1], kinds)
        elif section == _COLUMNS:
            read = size in (3, 5) and _cells(words, draft, at, at + size)
        else:
            if section == _BOUNDS:
                fields = 3 if _UP <= words.code[at] <= _FX else 2
                named, its_set = size - fields, at + 1
                read = 0 <= named <= 1 and _bound(words, draft, at, at + 1 + named)
            else:
                named, its_set = size % 2, at
                read = section != _ENDATA and 2 <= size <= 5
                for pair in range(at + named, at + size if read else 0, 2):
                    read &= _side(words, draft, pair, as_int(section), kinds, given)
            name = words.code[its_set] if read and named else _NO_SET
            read, only_set = read and only_set in (_ANY_SET, name), name
        if not read:
            return False
    return section == _ENDATA and kinds[0] == _N


@inner
def _row(draft: Draft, kind: int, name: int, kinds: Indices) -> bool:
    if not _N <= kind <= _E or kind == kinds[0]:
        return False
    row = add_row(draft, as_int(name), kind == _N)
    if row < 0:
        return False
    kinds[row] = kind
    draft.row_sides[LOWER, row] = -np.inf if kind == _L else 0.0
    draft.row_sides[UPPER, row] = np.inf if kind == _G else 0.0
    return True


@inner
def _cells(words: Words, draft: Draft, at: int, stop: int) -> bool:
    for pair in range(at + 1, stop, 2):
        row, value = draft.row_of[words.code[pair]] - 1, words.value[pair + 1]
        if row < 0 or np.isnan(value):
            return False
        add_cell(draft, row, as_int(words.code[at]), value)
    return True


@inner
def _side(
    words: Words, draft: Draft, at: int, section: int, kinds: Indices, given: Indices
) -> bool:
    """Read a right-hand side or a range. Ranges come after all right-hand sides."""
    row, value = draft.row_of[words.code[at]] - 1, words.value[at + 1]
    if row < 0 or not abs(value) < ORDINARY or given[row] == section:
        return False
    kind, sides, given[row] = kinds[row], draft.row_sides, section
    if section == _RHS:
        sides[LOWER, row] = -np.inf if kind == _L else value
        sides[UPPER, row] = np.inf if kind == _G else value
    elif kind == _L or (kind == _E and value < 0):
        sides[LOWER, row] = sides[UPPER, row] - abs(value)
    else:
        sides[UPPER, row] = sides[LOWER, row] + abs(value)
    return True


@inner
def _bound(words: Words, draft: Draft, at: int, column: int) -> bool:
    kind, name = words.code[at], as_int(words.code[column])
    read, low, high = _UP <= kind <= _PL, -np.inf, np.inf
    if _UP <= kind <= _FX:
        low = high = words.value[column + 1]
    if kind != _UP and kind != _PL:
        read &= set_bound(draft, name, as_int(LOWER), low)
    if kind != _LO and kind != _MI:
        read &= set_bound(draft, name, as_int(UPPER), high)
    return read
