"""Splits ASCII text into words in one compiled pass, finding equal ones and numbers."""

from typing import Any, NamedTuple

import numpy as np

from facetlp.formats.jit import as_unsigned
from facetlp.formats.models.decimal_kernel import number
from facetlp.solver.arrays import Floats, Indices
from facetlp.solver.jit import as_bool, inner

_TAB, _NEWLINE, _RETURN, _SPACE, _NINE, _TILDE = b"\t\n\r 9~"
_MOST_PROBES = 64  # so that no choice of names can make the table slow


class Words(NamedTuple):
    """A text's words. Each array but `text` and `lines` has one entry for each word.

    The format's keywords are put before the text, so that their codes are known.
    """

    text: Any
    start: Indices
    size: Indices
    code: Indices  # the position of the first word that is spelt like it
    value: Floats  # NaN for what is no number
    lines: Indices  # the first word of each line that has one, and then the count of words


@inner
def count_words(text: Any) -> int:
    """Count the words, or return -1 if a character is not printable ASCII or spacing."""
    count, odd = 1, False
    for at in range(len(text) - 1):
        this, following = text[at], text[at + 1]
        count += (this <= _SPACE) & (following > _SPACE)
        spacing = (this == _TAB) | (this == _NEWLINE) | (this == _RETURN) & (following == _NEWLINE)
        odd |= (this < _SPACE) & ~spacing | (this > _TILDE)
    return -1 if odd else count


@inner
def read_words(words: Words, slots: Indices, numbers_are_names: bool) -> int:
    """Fill `words`, and return how much of `lines` is in use, or 0 to give up.

    Unless a name may look like a number, no equal is sought for a number: it is its own code.
    """
    text, at, lines, new_line = words.text, 0, 0, True
    for word in range(len(words.value)):
        while text[as_unsigned(at)] <= _SPACE:
            new_line |= text[as_unsigned(at)] == _NEWLINE
            at += 1
        words.lines[lines] = word
        start, digest, lines, new_line = at, as_unsigned(0), lines + new_line, False
        end, value = (
            number(text, start, as_bool(True)) if text[as_unsigned(at)] <= _NINE else (-1, 0.0)
        )
        is_number = end >= 0 and text[as_unsigned(end)] <= _SPACE
        words.value[word] = value if is_number else np.nan
        if is_number and not numbers_are_names:
            words.start[word], words.size[word], words.code[word], at = (
                start,
                end - start,
                word,
                end,
            )
            continue
        while text[as_unsigned(at)] > _SPACE:
            digest = digest * as_unsigned(131) + as_unsigned(text[as_unsigned(at)])
            at += 1
        words.start[word], words.size[word] = start, at - start
        words.code[word] = code = _first_like(words, word, digest, slots)
        if code < 0:
            return 0
    words.lines[lines] = len(words.value)
    return lines + 1


@inner
def _first_like(words: Words, word: int, digest: Any, slots: Indices) -> int:
    """Find the first equal word in a hash table, whose slots hold 1 + a position, or 0."""
    text, at, size = words.text, words.start[word], words.size[word]
    home = digest * as_unsigned(0x9E3779B97F4A7C15) >> as_unsigned(32)
    for probe in range(_MOST_PROBES):
        slot = (home + as_unsigned(probe)) & as_unsigned(len(slots) - 1)
        other = slots[slot] - 1
        if other < 0:
            slots[slot] = word + 1
            return word
        if words.size[as_unsigned(other)] == size:
            there, same = words.start[as_unsigned(other)], 0
            while same < size and text[as_unsigned(there + same)] == text[as_unsigned(at + same)]:
                same += 1
            if same == size:
                return other
    return -1


@inner
def spell(words: Words, chosen: Indices, letters: Any) -> int:
    """Write the chosen words, with a space after each, and return the length."""
    used = 0
    for word in chosen:
        for letter in range(words.size[word]):
            letters[used + letter] = words.text[words.start[word] + letter]
        used += words.size[word] + 1
        letters[used - 1] = _SPACE
    return used
