"""The compiled scanner of LP files as programs write them. A position of -1 means giving up.

Every token stands between blanks, every row has a label, and only right-hand sides are constants.
It takes any other word for a name, so whoever calls it must check their spelling.
"""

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
from facetlp.solver.jit import as_bool, as_int, inner

_SPELLINGS = (
    *("min minimize Minimize MINIMIZE", "max maximize Maximize MAXIMIZE"),
    *("st s.t. ST", "subject Subject SUBJECT", "to To TO", "bounds Bounds BOUNDS"),
    *("bin gen semi", "end End END", "free Free", "inf +inf +Inf +infinity", "-inf -Inf -infinity"),
    *("+", "-", "<=", ">=", "="),
)
_MIN, _MAX, _ST, _SUBJECT, _TO, _BOUNDS, _EMPTY, _END, _FREE, _INF, _MINUS_INF = range(11)
_PLUS, _MINUS, _AT_MOST, _AT_LEAST, _EQUAL, _NUMBER, _LABEL, _NAME, _NOTHING = range(11, 20)
KEYWORDS = " ".join(_SPELLINGS).encode()
_KINDS = np.array([kind for kind, group in enumerate(_SPELLINGS) for _ in group.split()])
_COLON, _PLUS_SIGN, _MINUS_SIGN = b":+-"

GAVE_UP, MINIMISE, MAXIMISE = range(3)


@inner
def scan_lp(words: Words, draft: Draft) -> int:
    at = as_int(words.lines[1])
    sense, line = _kind(words, at), as_int(2)
    if sense > _MAX or words.lines[line] != at + 1 or _kind(words, at + 1) != _LABEL:
        return GAVE_UP
    at = _terms(words, draft, at + 2, add_row(draft, as_int(words.code[at + 1]), as_bool(True)))
    line = _line_from(words, line, at)
    heading = 2 if _kind(words, at) == _SUBJECT and _kind(words, at + 1) == _TO else 1
    if line < 0 or (heading == 1 and _kind(words, at) != _ST):
        return GAVE_UP
    if words.lines[line + 1] != at + heading:
        return GAVE_UP
    line += 1
    while _kind(words, as_int(words.lines[line])) == _LABEL:
        line = _line_from(words, line, _row(words, draft, as_int(words.lines[line])))
        if line < 0:
            return GAVE_UP
    if _alone(words, line) == _BOUNDS:
        line += 1
        while _alone(words, line) == _NOTHING and line < len(words.lines) - 1:
            if not _bound(words, draft, as_int(words.lines[line]), words.lines[line + 1]):
                return GAVE_UP
            line += 1
    while _alone(words, line) == _EMPTY:  # HiGHS writes these headings with nothing under them
        line += 1
    if _alone(words, line) != _END or line != len(words.lines) - 2:
        return GAVE_UP
    return MAXIMISE if sense == _MAX else MINIMISE


@inner
def _kind(words: Words, at: int) -> int:
    if not 0 <= at < len(words.value):
        return _NOTHING
    if words.code[at] < len(_KINDS):
        return _KINDS[words.code[at]]
    if not np.isnan(words.value[at]):
        return _NUMBER
    return _LABEL if words.text[words.start[at] + words.size[at] - 1] == _COLON else _NAME


@inner
def _alone(words: Words, line: int) -> int:
    """Return the kind of a line's only word, or _NOTHING if it has several."""
    if line < len(words.lines) - 1 and words.lines[line + 1] == words.lines[line] + 1:
        return _kind(words, as_int(words.lines[line]))
    return _NOTHING


@inner
def _line_from(words: Words, line: int, at: int) -> int:
    """Find the line, from this one on, that starts with the word at `at`."""
    while line < len(words.lines) - 2 and words.lines[line] < at:
        line += 1
    return line if words.lines[line] == at else -1


@inner
def _terms(words: Words, draft: Draft, at: int, row: int) -> int:
    """Read one term or more. Each but the first has a sign, alone or on its number."""
    first = at
    while row >= 0:
        kind, factor = _kind(words, at), 1.0
        if kind in (_PLUS, _MINUS):
            at, factor = at + 1, 1.0 if kind == _PLUS else -1.0
        elif at > first:
            if kind != _NUMBER:
                return at
            if words.text[words.start[at]] not in (_PLUS_SIGN, _MINUS_SIGN):
                break
        if _kind(words, at) == _NUMBER:
            at, factor = at + 1, factor * words.value[at]
        if _kind(words, at) != _NAME:
            break
        add_cell(draft, row, as_int(words.code[at]), factor + 0.0)
        at += 1
    return -1


@inner
def _row(words: Words, draft: Draft, at: int) -> int:
    row = add_row(draft, as_int(words.code[at]), as_bool(False))
    at = _terms(words, draft, at + 1, row)
    relation = _kind(words, at)
    if not _AT_MOST <= relation <= _EQUAL or not abs(_limit(words, at + 1)) < ORDINARY:
        return -1
    draft.row_sides[LOWER, row] = -np.inf if relation == _AT_MOST else _limit(words, at + 1)
    draft.row_sides[UPPER, row] = np.inf if relation == _AT_LEAST else _limit(words, at + 1)
    return at + 2


@inner
def _limit(words: Words, at: int) -> float:
    """Return the number or infinity at `at`, or NaN if it is neither."""
    kind = _kind(words, at)
    if kind == _NUMBER:
        return words.value[at] + 0.0
    return np.inf if kind == _INF else -np.inf if kind == _MINUS_INF else np.nan


@inner
def _bound(words: Words, draft: Draft, at: int, stop: int) -> bool:
    """Read `1 <= x`, `1 <= x <= 2`, `x <= 2`, `x >= 1`, `x = 1` or `x free`."""
    lower, upper = as_int(LOWER), as_int(UPPER)
    if stop - at in (3, 5) and _kind(words, at + 2) == _NAME and _kind(words, at + 1) == _AT_MOST:
        if not set_bound(draft, as_int(words.code[at + 2]), lower, _limit(words, at)):
            return False
        if stop - at == 3:
            return True
        at += 2
        if _kind(words, at + 1) != _AT_MOST:
            return False
    name, relation = as_int(words.code[at]), _kind(words, at + 1)
    if stop - at == 2 and relation == _FREE:
        return set_bound(draft, name, lower, -np.inf) and set_bound(draft, name, upper, np.inf)
    limit = _limit(words, at + 2)
    return (
        stop - at == 3
        and _AT_MOST <= relation <= _EQUAL
        and (relation == _AT_MOST or set_bound(draft, name, lower, limit))
        and (relation == _AT_LEAST or set_bound(draft, name, upper, limit))
    )
