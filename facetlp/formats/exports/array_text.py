"""Whole arrays as text, in the shortest digits that read back to the same bits."""

from typing import Any

import numpy as np
import orjson

from facetlp.solver.arrays import Floats, Ints

_LONG_RUN = 200  # with so many numbers each, a call for every run costs less than cutting one text


def numerals(values: np.ndarray[Any, Any]) -> bytes:
    """Write the array as JSON, with null for NaN and the infinities."""
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)


def each_numeral(values: np.ndarray[Any, Any]) -> list[bytes]:
    return numerals(values)[1:-1].split(b",") if len(values) else []


def numeral_runs(values: Floats, at: Ints) -> list[bytes]:
    """Write `values[at[j]:at[j + 1]]` for each j, with commas and without brackets."""
    lengths = np.diff(at)
    if len(values) > _LONG_RUN * len(lengths):
        return [numerals(run)[1:-1] for run in np.split(values[: at[-1]], at[:-1])[1:]]
    if len(values) and (lengths * len(lengths) == len(values)).all():  # like jobs make a matrix
        return numerals(values.reshape(len(lengths), -1))[2:-2].split(b"],[")
    text = numerals(values)
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    # Number i lies between marks i and i + 1, so an empty run gives an empty slice.
    marks = np.concatenate([[0], commas, [len(text) - 1]])[at]
    starts, stops = (marks[:-1] + 1).tolist(), marks[1:].tolist()
    return [text[start:stop] for start, stop in zip(starts, stops, strict=True)]


def interleaved(count: int, columns: list[bytes | list[bytes]]) -> bytes:
    """Join columns into `count` lines. A column that is plain bytes is repeated in every line."""
    pieces = [column if isinstance(column, bytes) else b"" for column in columns] * count
    for position, column in enumerate(columns):
        if not isinstance(column, bytes):
            pieces[position :: len(columns)] = column
    return b"".join(pieces)
