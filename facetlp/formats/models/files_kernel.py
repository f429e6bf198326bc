"""Scans many MPS and LP files into one pack, in a single compiled call."""

from typing import Any, NamedTuple

import numpy as np

from facetlp.formats.jit import scanner
from facetlp.formats.models.draft_kernel import CELLS, COLUMNS, LOWER, ROWS, UPPER, Draft, compress
from facetlp.formats.models.lp.kernel import GAVE_UP, MAXIMISE, MINIMISE, scan_lp
from facetlp.formats.models.mps.kernel import scan_mps
from facetlp.formats.models.word_kernel import Words, count_words, read_words, spell
from facetlp.solver.arrays import Flags, Indices, Ints
from facetlp.solver.jit import inner
from facetlp.solver.pack import Pack

_WORDS_A_NONZERO = 4  # this limits the memory; a file of more is probably past the limit anyway
_NEWLINE, _ZERO = b"\n0"


class Texts(NamedTuple):
    """Texts that lie end to end, and the positions that cut them."""

    letters: Any
    at: Ints


@scanner
def scan_files(files: Texts, is_lp: Flags, most: int, pack: Pack, names: Texts) -> tuple[int, int]:
    """Fill the pack, which has room to spare. Return how much of `indptr` and `values` is in use.

    Each file starts with its format's keywords and ends in a line end. One that is not taken, or
    has over `most` nonzeros, becomes an empty job without names. The names of any other are three
    lines: its variables, its objective and rows, and a digit for how often each variable appears.
    """
    indptr = values = 0
    for job in range(len(is_lp)):
        pack.col_at[job + 1], pack.row_at[job + 1] = pack.col_at[job], pack.row_at[job]
        pack.indptr_at[job], pack.values_at[job], pack.indices_at[job] = indptr, values, values
        pack.indptr[indptr], names.at[job + 1] = 0, names.at[job]
        text = files.letters[files.at[job] : files.at[job + 1]]
        count = count_words(text)
        if 0 < count <= _WORDS_A_NONZERO * most and 0 < len(text) < 2**31:
            _scan_file(text, count, is_lp[job], most, pack, names, job)
        indptr += pack.row_at[job + 1] - pack.row_at[job] + 1
        values += pack.indptr[indptr - 1]
    return indptr, values


@scanner
def _scan_file(
    text: Any, count: int, is_lp: bool, most: int, pack: Pack, names: Texts, job: int
) -> None:
    integers, numbers = np.empty((8, count + 1), np.int32), np.empty((6, count))
    words = Words(text, integers[0], integers[1], integers[2], numbers[0], integers[3])
    lines = read_words(words, np.zeros(4 << int(np.log2(count)), np.int32), not is_lp)
    if not lines:
        return
    words = Words(text, words.start, words.size, words.code, words.value, words.lines[:lines])
    used, by_name = np.zeros(3, np.int64), np.zeros((2, count), np.int32)
    used[ROWS] = 1
    draft = Draft(
        used,
        integers[4],
        integers[5],
        by_name[0],
        by_name[1],
        integers[6],
        integers[7],
        numbers[1],
        numbers[2:4],
        numbers[4:6],
    )
    if is_lp:
        sense = scan_lp(words, draft)
    else:
        by_row = np.zeros((2, lines), np.int32)
        sense = MINIMISE if scan_mps(words, draft, by_row[0], by_row[1]) else GAVE_UP
    size = max(used[ROWS], used[COLUMNS], used[CELLS])
    if sense == GAVE_UP or not used[COLUMNS] or size > most:
        return
    if _add_job(draft, pack, job, np.zeros((3, size), np.int32)):
        pack.maximize[job] = sense == MAXIMISE
        pack.c0[job] = 0.0 if is_lp else 0.0 - draft.row_sides[LOWER, 0]
        names.at[job + 1] += _write_names(words, draft, names.letters[names.at[job] :])


@inner
def _add_job(draft: Draft, pack: Pack, job: int, scratch: Indices) -> bool:
    n, m = draft.used[COLUMNS], draft.used[ROWS] - 1
    cols, rows, cells = pack.col_at[job], pack.row_at[job], pack.values_at[job]
    indptr = pack.indptr[pack.indptr_at[job] :]
    if not compress(
        draft, pack.c[cols:], indptr, pack.indices[cells:], pack.values[cells:], scratch
    ):
        return False
    for j in range(n):
        pack.lower[cols + j], pack.upper[cols + j] = draft.bounds[LOWER, j], draft.bounds[UPPER, j]
    for i in range(m):
        pack.row_lower[rows + i] = draft.row_sides[LOWER, i + 1]
        pack.row_upper[rows + i] = draft.row_sides[UPPER, i + 1]
    pack.col_at[job + 1], pack.row_at[job + 1] = cols + n, rows + m
    return True


@inner
def _write_names(words: Words, draft: Draft, letters: Any) -> int:
    """Write the three lines, and return their length. A count stops at 2."""
    columns = draft.used[COLUMNS]
    second = spell(words, draft.column_name[:columns], letters)
    third = second + spell(words, draft.row_name[: draft.used[ROWS]], letters[second:])
    letters[second - 1] = letters[third - 1] = _NEWLINE
    for column in range(columns):
        letters[third + column] = _ZERO
    for word in range(len(words.value)):
        at = third + draft.column_of[words.code[word]] - 1
        if at >= third and letters[at] < _ZERO + 2:
            letters[at] += 1
    return third + columns
