"""One compiled pass that finds the distinct words of a text.

A model repeats its names and numbers many times, so few of its words need become Python strings.
"""

from typing import Any

import numpy as np
from numba import njit

from facetlp.solver.arrays import Ints

_SPACE = ord(" ")
_MOST_PROBES = 64  # a word that collides more often is simply listed again
_U: Any = np.uint64  # an unsigned index is spared the test for a negative one


def distinct_words(characters: np.ndarray, starts: Ints) -> tuple[list[str], Ints]:
    """A vocabulary of UTF-8 text, and the place in it of the word at each of `starts`."""
    text = np.append(characters, np.uint8(_SPACE))
    slots = np.zeros(2 << len(starts).bit_length(), np.uint32)
    codes, letters = np.empty(len(starts), np.int64), np.empty_like(text)
    used = _number_words(text, starts, slots, codes, letters)
    return letters[:used].tobytes().decode().split(" ")[:-1], codes


@njit(cache=True, nogil=True, _nrt=False)
def _number_words(text: Any, starts: Ints, slots: Any, codes: Ints, letters: Any) -> int:
    """Spells each new word into `letters`. A slot holds 1 + a word's first position, or 0."""
    count, used, mask = 0, 0, _U(len(slots) - 1)
    for word in range(len(starts)):
        at, size, digest = starts[word], 0, _U(0)
        while text[_U(at + size)] > _SPACE:
            digest = (digest << _U(7) | digest >> _U(57)) ^ _U(text[_U(at + size)])
            size += 1
        digest = (digest ^ digest >> _U(29)) * _U(0x9E3779B97F4A7C15) >> _U(32)
        code = count
        for probe in range(_MOST_PROBES):
            slot = (digest + _U(probe)) & mask
            if slots[slot] == 0:
                slots[slot] = word + 1
                break
            first, same = starts[_U(slots[slot] - 1)], 0
            while same < size and text[_U(first + same)] == text[_U(at + same)]:
                same += 1
            if same == size and text[_U(first + size)] <= _SPACE:
                code = codes[_U(slots[slot] - 1)]
                break
        codes[word] = code
        if code == count:
            for letter in range(size):
                letters[_U(used + letter)] = text[_U(at + letter)]
            letters[_U(used + size)] = _SPACE
            count, used = count + 1, used + size + 1
    return used
