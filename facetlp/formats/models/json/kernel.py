"""Turns JSONL bytes into a pack's arrays, in one compiled pass.

It takes only lines that are plainly right, and gives up on any other without saying why: the
careful reader then decides, so that there is one source of errors. Every line ends in "\\n", which
nothing here steps over. A position of -1 means giving up.
"""

from typing import Any, NamedTuple

import numpy as np

from facetlp.formats.jit import as_unsigned, scanner
from facetlp.formats.models.decimal_kernel import number
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.jit import as_bool, as_int, inlined, inner
from facetlp.solver.pack import Pack

_WORDS = (
    *("c", "c0", "sense", "bounds", "name", "variable_names", "row_names"),
    *("A_ub", "A_eq", "A", "b_ub", "b_eq", "row_upper", "row_lower"),
    *("shape", "row", "col", "data", "min", "max"),
)
C, C0, SENSE, BOUNDS, NAME, VARIABLE_NAMES, ROW_NAMES = range(7)
A_UB, A_EQ, A, B_UB, B_EQ, ROW_UPPER, ROW_LOWER, SHAPE, ROW, COL, DATA, MIN, MAX = range(7, 20)
_NULL, _INFINITY = 20, 21
# Each word with its closing quote, then the bare literals, padded with zeros.
_SPELT = np.array(
    [list(w.ljust(16, "\0").encode()) for w in (*(f'{w}"' for w in _WORDS), "null", "Infinity")],
    np.uint8,
)

# What is noted for each key of a line: where its numbers lie in the scratch array, and for a list
# of lists its rows. A sparse matrix has SPARSE rows, and four more notes at `_part(key, …)`.
START, COUNT, ROWS = range(3)
ABSENT, FLAT, SPARSE = -1, -1, -2
_NOTES = SHAPE + 3 * 4

_SHARED_PATTERNS = 64
_LONGEST_SHIFT = 512  # bounds the insertion sort of a sparse row

_QUOTE, _BACKSLASH, _COMMA, _COLON, _NEWLINE, _SPACE, _TAB = b'"\\,:\n \t'
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_MINUS = ord("-")


class Rules(NamedTuple):
    huge: float
    dense_cells: int
    max_nonzeros: int


@inlined
def _blanks(data: Any, at: int) -> int:
    while data[as_unsigned(at)] == _SPACE or data[as_unsigned(at)] == _TAB:
        at += 1
    return at


@inner
def _word(data: Any, at: int, first: int, last: int) -> tuple[int, int]:
    """Tell which of the words `first` to `last` stands here."""
    for word in range(first, last + 1):
        size = 0
        while _SPELT[word, size] != 0 and _SPELT[word, size] == data[at + size]:
            size += 1
        if _SPELT[word, size] == 0:
            return at + size, word
    return -1, 0


@inner
def _key(data: Any, at: int, first: int, last: int) -> tuple[int, int]:
    """Take `"key":` after the brace or comma at `at`, and the blanks around it."""
    at = _blanks(data, at + 1)
    if data[at] != _QUOTE:
        return -1, 0
    at, key = _word(data, at + 1, first, last)
    if at < 0:
        return -1, 0
    at = _blanks(data, at)
    return (_blanks(data, at + 1) if data[at] == _COLON else -1), key


@inner
def _vector(data: Any, at: int, out: Floats, used: int, open_ended: bool) -> tuple[int, int]:
    """Read a list of numbers. If `open_ended` it may hold Infinity, and null as NaN."""
    if data[at] != _OPEN_LIST:
        return -1, used
    if data[_blanks(data, at + 1)] == _CLOSE_LIST:
        return _blanks(data, at + 1) + 1, used
    while True:
        start = _blanks(data, at + 1)
        at, value = number(data, start, as_bool(False))
        if at < 0 and open_ended:
            negative = data[start] == _MINUS
            at, word = _word(data, start + negative, _NULL + negative, _INFINITY)
            value = np.nan if word == _NULL else -np.inf if negative else np.inf
        if at < 0:
            return -1, used
        out[as_unsigned(used)] = value
        at, used = _blanks(data, at), used + 1
        if data[as_unsigned(at)] != _COMMA:
            return (at + 1 if data[as_unsigned(at)] == _CLOSE_LIST else -1), used


@inner
def _table(data: Any, at: int, out: Floats, used: int, open_ended: bool) -> tuple[int, int, int]:
    """Read a list of equally long lists and count them, or read a FLAT list."""
    if data[at] != _OPEN_LIST or data[_blanks(data, at + 1)] != _OPEN_LIST:
        at, used = _vector(data, at, out, used, open_ended)
        return at, used, FLAT
    first, rows, width = used, 0, 0
    while True:
        at, used = _vector(data, _blanks(data, at + 1), out, used, open_ended)
        rows, width = rows + 1, width if rows else used - first
        if at < 0 or used - first != rows * width:
            return -1, used, rows
        at = _blanks(data, at)
        if data[at] != _COMMA:
            return (at + 1 if data[at] == _CLOSE_LIST else -1), used, rows


@inner
def _part(matrix: int, part: int) -> int:
    return part + 4 * (matrix - A_UB)


@inner
def _sparse(data: Any, at: int, out: Floats, used: int, notes: Ints, key: int) -> tuple[int, int]:
    for count in range(4):
        at, part = _key(data, at, as_int(SHAPE), as_int(DATA))
        if at < 0 or notes[_part(key, part), START] != ABSENT:
            return -1, used
        notes[_part(key, part), START] = first = used
        at, used = _vector(data, at, out, used, as_bool(False))
        if at < 0:
            return -1, used
        notes[_part(key, part), COUNT] = used - first
        at = _blanks(data, at)
        if data[at] != (_COMMA if count < 3 else _CLOSE_OBJECT):
            return -1, used
    return at + 1, used


@inner
def _text_end(data: Any, at: int) -> int:
    """Step over a string, or a flat list of them. Whoever decodes it checks it."""
    in_list, in_string = data[at] == _OPEN_LIST, data[at] == _QUOTE
    while (in_list or in_string) and data[at + 1] != _NEWLINE:
        at += 1
        if data[at] == _BACKSLASH and data[at + 1] != _NEWLINE:
            at += 1
        elif data[at] == _QUOTE:
            in_string = not in_string
            if not in_list:
                return at + 1
        elif data[at] == _CLOSE_LIST and not in_string:
            return at + 1
    return -1


@inner
def _read_line(data: Any, at: int, out: Floats, notes: Ints) -> bool:
    """Read one problem. A name's START and COUNT are in bytes; a sense's COUNT is its word."""
    for key in range(_NOTES):
        notes[key, START], notes[key, COUNT], notes[key, ROWS] = ABSENT, 0, FLAT
    at, used, seen = _blanks(data, at), as_int(0), 0
    if data[at] != _OPEN_OBJECT:
        return False
    while True:
        start, key = _key(data, at, as_int(C), as_int(ROW_LOWER))
        if start < 0 or seen >> key & 1:
            return False
        seen, first, rows = seen | 1 << key, used, FLAT
        at, _ = _word(data, start, as_int(_NULL), as_int(_NULL))
        if at >= 0:
            first, count = ABSENT, 0
        elif NAME <= key <= ROW_NAMES:
            at = _text_end(data, start)
            if at < 0:
                at, _unused = number(data, start, as_bool(False))  # a job may be named by a number
            first, count = start, at - start
        elif key == SENSE:
            if data[start] != _QUOTE:
                return False
            at, count = _word(data, start + 1, as_int(MIN), as_int(MAX))
        elif key == C0:
            at, out[used] = number(data, start, as_bool(False))
            used, count = used + 1, 1
        elif A_UB <= key <= A and data[start] == _OPEN_OBJECT:
            at, used = _sparse(data, start, out, used, notes, key)
            count, rows = 0, SPARSE
        else:
            open_ended = key == BOUNDS or (key >= B_UB and key != B_EQ)
            at, used, rows = _table(data, start, out, used, open_ended)
            count = used - first
            if rows != FLAT and (key == C or key >= B_UB):
                return False
        if at < 0:
            return False
        notes[key, START], notes[key, COUNT], notes[key, ROWS] = first, count, rows
        at = _blanks(data, at)
        if data[at] != _COMMA:
            return data[at] == _CLOSE_OBJECT and data[_blanks(data, at + 1)] == _NEWLINE


@inner
def _put_side(
    out: Floats,
    at: int,
    count: int,
    numbers: Floats,
    start: int,
    step: int,
    end: float,
    huge: float,
) -> bool:
    """Write lower or upper bounds. `end` is the infinity that stands for a missing one."""
    for item in range(count):
        value = end if start == ABSENT else numbers[start + item * step]
        if (value >= huge) if end < 0 else (value <= -huge):
            return False
        out[at + item] = end if np.isnan(value) else value
    return True


@inner
def _put_variables(pack: Pack, at: int, numbers: Floats, notes: Ints, huge: float) -> bool:
    n, start, rows = notes[C, COUNT], notes[BOUNDS, START], notes[BOUNDS, ROWS]
    for column in range(n):
        pack.c[at + column] = numbers[notes[C, START] + column]
        pack.lower[at + column], pack.upper[at + column] = 0.0, np.inf
    if start == ABSENT:
        return True
    if notes[BOUNDS, COUNT] != 2 * abs(rows) or (rows > 1 and rows != n):
        return False
    step = 2 * (rows > 1)
    return _put_side(pack.lower, at, n, numbers, start, step, -np.inf, huge) and _put_side(
        pack.upper, at, n, numbers, start + 1, step, np.inf, huge
    )


@inner
def _put_sides(pack: Pack, at: int, numbers: Floats, notes: Ints, key: int, huge: float) -> int:
    """Write the bounds of one matrix's rows, and return how many they are."""
    high = B_UB + key - A_UB
    low = B_EQ if key == A_EQ else ROW_LOWER
    lower, upper = ABSENT if key == A_UB else notes[low, START], notes[high, START]
    m = notes[high if upper != ABSENT or lower == ABSENT else low, COUNT]
    if lower != ABSENT and notes[low, COUNT] != m:
        return -1
    step = as_int(1)
    fits = _put_side(pack.row_lower, at, m, numbers, lower, step, -np.inf, huge)
    return (
        m if fits and _put_side(pack.row_upper, at, m, numbers, upper, step, np.inf, huge) else -1
    )


@inner
def _put_dense(
    indptr: Any, indices: Any, values: Floats, numbers: Floats, m: int, n: int, keep_zeros: bool
) -> None:
    """Write a matrix. `indptr` starts at its first row, and the other two at the job's."""
    cell = as_int(indptr[0])
    for row in range(m):
        for column in range(n):
            value = numbers[as_unsigned(row * n + column)]
            indices[as_unsigned(cell)], values[as_unsigned(cell)] = column, value
            cell += keep_zeros or value != 0
        indptr[row + 1] = cell


@inner
def _put_sparse(
    indptr: Any, indices: Any, values: Floats, numbers: Floats, notes: Ints, key: int, m: int
) -> bool:
    """Write a sparse matrix, sorting its cells by row and then by column."""
    shape, row_at = notes[_part(key, as_int(SHAPE))], notes[_part(key, as_int(ROW))]
    col_at, data_at = notes[_part(key, as_int(COL))], notes[_part(key, as_int(DATA))]
    n, count = notes[C, COUNT], data_at[COUNT]
    if shape[COUNT] != 2 or row_at[COUNT] != count or col_at[COUNT] != count:
        return False
    if numbers[shape[START]] != m or numbers[shape[START] + 1] != n:
        return False
    for row in range(m):
        indptr[row + 1] = 0
    for entry in range(count):
        i, j = numbers[row_at[START] + entry], numbers[col_at[START] + entry]
        if not (0 <= i < m and 0 <= j < n and i == int(i) and j == int(j)):
            return False
        indptr[int(i) + 1] += 1
    first = cell = indptr[0]
    for row in range(m):  # indptr[row + 1] becomes the row's next free cell, and so finally its end
        indptr[row + 1], cell = cell, cell + indptr[row + 1]
    for entry in range(count):
        row = int(numbers[row_at[START] + entry])
        cell = indptr[row + 1]
        indices[cell] = int(numbers[col_at[START] + entry])
        values[cell], indptr[row + 1] = numbers[data_at[START] + entry], cell + 1
    for row in range(m):
        for cell in range(first + 1, indptr[row + 1]):
            column, value, to = indices[cell], values[cell], cell
            while to > first and indices[to - 1] >= column:
                if indices[to - 1] == column or cell - to > _LONGEST_SHIFT:
                    return False
                indices[to], values[to], to = indices[to - 1], values[to - 1], to - 1
            indices[to], values[to] = column, value
        first = indptr[row + 1]
    return True


@inner
def _put_rows(pack: Pack, job: int, numbers: Floats, notes: Ints, rules: Rules) -> int:
    """Write the job's rows, and return how many they are."""
    n, total = notes[C, COUNT], 0
    indices, values = pack.indices[pack.indices_at[job] :], pack.values[pack.values_at[job] :]
    for key in range(A_UB, A + 1):
        m = _put_sides(pack, pack.row_at[job] + total, numbers, notes, key, rules.huge)
        if m < 0:
            return -1
        indptr = pack.indptr[pack.indptr_at[job] + total :]
        if notes[key, ROWS] == SPARSE:
            if not _put_sparse(indptr, indices, values, numbers, notes, key, m):
                return -1
        elif notes[key, COUNT] != m * n or notes[key, ROWS] != (m if m else FLAT):
            return -1
        elif m:
            cells = numbers[notes[key, START] :]
            _put_dense(indptr, indices, values, cells, m, n, m * n <= rules.dense_cells)
        total += m
    return total


@scanner
def count_commas(data: Any) -> int:
    count = 0
    for at in range(len(data)):
        count += data[at] == _COMMA
    return count


@scanner
def scan_list(data: Any, out: Floats) -> bool:
    """Fill `out` from a line that holds one list of exactly so many numbers."""
    at, used = _vector(data, as_int(0), out, as_int(0), as_bool(False))
    return at == len(data) - 1 and used == len(out)


@scanner
def scan(
    data: Any, starts: Ints, rules: Rules, numbers: Floats, pack: Pack, texts: Ints, read: Flags
) -> tuple[int, int, int]:
    """Fill `pack`, and return how much of indptr, indices and values is in use.

    `numbers` and the pack's arrays have room for every number in `data`, and indptr for one more
    a job. `texts[job]` gets the start and length of the three kinds of name, and `read[job]` is
    False where the line was given up and the job left empty.
    """
    notes = np.empty((_NOTES, 3), np.int64)
    patterns = np.zeros((_SHARED_PATTERNS, 4), np.int64)  # m, n, indptr_at, indices_at
    indptr_used = indices_used = values_used = 0
    for job in range(len(starts)):
        pack.indptr_at[job], pack.indices_at[job] = indptr_used, indices_used
        pack.values_at[job], pack.indptr[indptr_used] = values_used, 0
        m = -1
        if _read_line(data, starts[job], numbers, notes) and notes[C, COUNT]:  # noqa: SIM102
            if _put_variables(pack, pack.col_at[job], numbers, notes, rules.huge):
                m = _put_rows(pack, job, numbers, notes, rules)
        n, cells = notes[C, COUNT], as_int(pack.indptr[indptr_used + max(m, 0)])
        read[job] = m >= 0 and max(m, n, cells) <= rules.max_nonzeros
        if read[job]:
            pack.c0[job] = 0.0 if notes[C0, START] == ABSENT else numbers[notes[C0, START]]
            pack.maximize[job] = notes[SENSE, COUNT] == MAX
            for kind in range(3):
                texts[job, kind, 0] = notes[NAME + kind, START]
                texts[job, kind, 1] = notes[NAME + kind, COUNT]
        else:
            m = n = cells = 0
        pack.col_at[job + 1], pack.row_at[job + 1] = pack.col_at[job] + n, pack.row_at[job] + m
        values_used += cells
        slot = (31 * m + n) % _SHARED_PATTERNS
        if cells == m * n > 0:
            if patterns[slot, 0] == m and patterns[slot, 1] == n:
                pack.indptr_at[job], pack.indices_at[job] = patterns[slot, 2], patterns[slot, 3]
                continue
            patterns[slot, 0], patterns[slot, 1] = m, n
            patterns[slot, 2], patterns[slot, 3] = indptr_used, indices_used
        indptr_used, indices_used = indptr_used + m + 1, indices_used + cells
    return indptr_used, indices_used, values_used
