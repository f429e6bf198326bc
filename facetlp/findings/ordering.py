"""Sorting names as people count: week 2 before week 10, and x=-1 before x=0.25 before x=0.5."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np

from facetlp.solver.arrays import Floats, Ints

# A dash is a minus only at the start or after an equals sign. A double holds 15 digits exactly.
_NUMBER = re.compile(r"([-0-9](?:(?<=[0-9])|(?<![^\0=]-)[0-9])[0-9]{0,14}+(?:\.[0-9]++)?+)")
_NAMES_AT_ONCE = 10_000


def natural_order(names: Iterable[str]) -> Ints:
    """Give the positions that sort the names, ignoring case. Ties keep their order."""
    keys, names = [], iter(names)
    while some := list(islice(names, _NAMES_AT_ONCE)):
        text = "\0".join(some)
        if text.count("\0") >= len(some):
            text = "\0".join(name.replace("\0", "\1") for name in some)
        # One split of many names together is several times quicker than a key for each.
        pieces = _NUMBER.split(text.casefold())
        pieces[1::2] = _sortable(np.fromiter(map(float, pieces[1::2]), np.float64))
        keys += "".join(pieces).split("\0")
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


def _sortable(numbers: Floats) -> list[str]:
    """Spell each number in 17 letters that sort as it does. The first is a digit."""
    bits = (numbers + 0.0).view(np.uint64)
    bits = np.where(numbers < 0, ~bits, bits | np.uint64(2**63))
    return f" {bits.astype('>u8').tobytes().hex(' ', 8)}".rstrip().replace(" ", " 0").split()
