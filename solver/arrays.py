"""Names for the array types, and the offsets that cut a flat array into jobs."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.int32]]
Codes: TypeAlias = np.ndarray[Any, np.dtype[np.int8]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]


def offsets(lengths: Sequence[int] | Ints) -> Ints:
    """Where each of these runs starts when they lie end to end, and where the last one ends."""
    at = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=at[1:])
    return at
