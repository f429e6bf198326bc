"""From `cost*:Corn` to the number of the base model that it changes."""

import dataclasses
import functools
import math
import re
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.cells import csv_text
from facetlp.formats.tables.table import R_BLANK, keyword, same_spelling
from facetlp.schema.sweep import Targets
from facetlp.solver.arrays import Ints, offsets
from facetlp.solver.problem import Problem
from facetlp.wording import near_miss, quoted, some_of

if TYPE_CHECKING:
    from facetlp.sweeps.cell_targets import CellTargets

KINDS = ("cost", "lb", "ub", "fix", "rhs", "min", "max", "coef", "cell")
_KIND = re.compile(rf"({'|'.join(KINDS)}) ?([*+]?)")
_TWICE = -1
_WITH_ADDRESS = re.compile(r"(.+) \((\S*[A-Z][0-9]+)\)")

# A workbook's input cells are in none of the base's arrays. Their slots count up from FIRST_CELL.
CELLS = -1
FIRST_CELL = -(2**40)


class Adjustment(IntEnum):
    SET = 0
    MULTIPLY = 1
    ADD = 2


_SIGNS = ("", "*", "+")


class ModelArray(IntEnum):
    """The base's arrays, in the order in which slots run through them."""

    C = 0
    LOWER = 1
    UPPER = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    VALUES = 5


class Target(NamedTuple):
    label: str
    operation: Adjustment
    slot: int  # for a matrix entry, as if the matrix were dense
    twin: int = -1


def arrays_of(base: Problem) -> list[np.ndarray]:
    return [getattr(base, part.name.lower()) for part in ModelArray]


def array_starts(base: Problem) -> Ints:
    return offsets([len(array) for array in arrays_of(base)])


def slot_keys(jobs: Ints, slots: Ints) -> Ints:
    """Give each pair of a job and a slot a number of its own."""
    return jobs.astype(np.int64) * (-2 * FIRST_CELL) + slots


def is_kind(text: str) -> bool:
    return len(text) < 20 and _kind_in(text) is not None


@functools.lru_cache(64)
def _kind_in(text: str) -> re.Match[str] | None:
    return _KIND.fullmatch(keyword(text))


class Names:
    """A model's variables or its rows, to look up by name."""

    def __init__(self, noun: str, names: tuple[str, ...]) -> None:
        self.noun = noun
        self.names = names
        self._exact = _positions(list(names))

    @functools.cached_property
    def _loose(self) -> dict[str, int]:
        # A template in CSV puts an apostrophe before a name that looks like a formula.
        guarded = _positions([same_spelling(csv_text(name)) for name in self.names])
        return guarded | _positions([same_spelling(name) for name in self.names])

    @functools.cached_property
    def folded(self) -> dict[str, int]:
        return _positions([_folded(name) for name in self.names])

    @functools.cached_property
    def _halves(self) -> dict[str, int]:
        """A Solver workbook's `Stools (B2)` also answers to `Stools` and to `B2`."""
        found = [_WITH_ADDRESS.fullmatch(name) for name in self.names]
        labels, addresses = ([_folded(m[half]) if m else "" for m in found] for half in (1, 2))
        return _positions(labels) | _positions(addresses) | {"": _TWICE}

    def find(self, name: str) -> int | None:
        """Find the name as it is spelt, or else the only one that differs in letter case."""
        at = self._exact.get(name)
        if at is None:
            at = self._loose.get(same_spelling(name))
        if at == _TWICE:
            raise InputError(f"the model has more than one {self.noun} named {quoted(name)}")
        if at is None:
            at = self.folded.get(_folded(name))
        if at is None:
            at = self._halves.get(_folded(name))
        return None if at == _TWICE else at


class Resolver:
    """Finds targets in one base model. Its errors have no place yet."""

    def __init__(self, base: Problem, cells: "CellTargets | None" = None) -> None:
        self.base, self.cells = base, cells
        self._starts = array_starts(base).tolist()
        self.variables = Names("variable", base.variables)
        self.rows = Names("row", base.rows)

    def targets(self, kind: str, name: str) -> list[Target]:
        """Find a target, or one for each cell of a workbook's range."""
        match = _kind_in(kind)
        if match is None or match[1] != "cell":
            return [self.target(kind, name)]
        if self.cells is None:
            raise InputError("only a workbook with a saved Solver model has cells to set")
        operation = Adjustment(_SIGNS.index(match[2]))
        found = self.cells.find(name)
        return [Target(f"cell{match[2]}:{cell}", operation, FIRST_CELL + at) for cell, at in found]

    def target(self, kind: str, name: str, variable: str = "") -> Target:
        """Find a variable's or a row's number. `coef` takes a `variable`, or `ROW | VARIABLE`."""
        match = _kind_in(kind)
        if not kind:
            raise InputError(f"the row has no kind; the kinds are {', '.join(KINDS)}")
        if match is None:
            hint = near_miss(kind, [*KINDS, "note"]) or f"; the kinds are {', '.join(KINDS)}"
            raise InputError(f"{quoted(kind)} is not a kind of change{hint}")
        kind, operation = match[1], Adjustment(_SIGNS.index(match[2]))
        if name and variable == R_BLANK and (kind != "coef" or self._is_entry(name)):
            variable = ""
        if name == R_BLANK and variable and kind != "coef":
            name = ""
        if kind == "cell":
            first, *others = self.targets(match[0], name or variable)
            if others:
                raise InputError(f"{quoted(name)} is several cells; give each a row of its own")
            return first
        if kind == "coef":
            subject, slots = self._entry(name, variable)
        elif name and variable and (name != variable or kind in ("rhs", "min", "max")):
            raise InputError(f"{kind} takes one name; only coef takes a row and a variable")
        elif kind in ("rhs", "min", "max"):
            subject, slots = self._row_sides(kind, name or variable)
        else:
            subject, slots = self._variable_numbers(kind, name or variable, operation)
        return Target(f"{kind}{match[2]}:{subject}", operation, *slots)

    def _variable_numbers(
        self, kind: str, name: str, operation: Adjustment
    ) -> tuple[str, list[int]]:
        at = self.position(name, self.variables, self.rows)
        is_fixed = self.base.lower[at] == self.base.upper[at]
        if kind == "fix" and operation != Adjustment.SET and not is_fixed:
            raise InputError(f"{quoted(name)} is not fixed in the model, so it has no base value")
        parts = {
            "cost": [ModelArray.C],
            "lb": [ModelArray.LOWER],
            "ub": [ModelArray.UPPER],
            "fix": [ModelArray.LOWER, ModelArray.UPPER],
        }[kind]
        return self.variables.names[at], [self._starts[part] + at for part in parts]

    def _row_sides(self, kind: str, name: str) -> tuple[str, list[int]]:
        at = self.position(name, self.rows, self.variables)
        sides = {
            ModelArray.ROW_LOWER: self.base.row_lower[at],
            ModelArray.ROW_UPPER: self.base.row_upper[at],
        }
        parts = [ModelArray.ROW_LOWER if kind == "min" else ModelArray.ROW_UPPER]
        if kind == "rhs":
            parts = [part for part, side in sides.items() if math.isfinite(side)]
            if len({sides[part] for part in parts}) != 1:
                state = "is two-sided" if parts else "has no bound"
                raise InputError(f"row {quoted(name)} {state}, so use min or max in place of rhs")
        return self.rows.names[at], [self._starts[part] + at for part in parts]

    def _entry(self, name: str, variable: str) -> tuple[str, list[int]]:
        if not variable:
            name, variable = self._split_entry(name)
        row = self.position(name, self.rows, self.variables)
        column = self.position(variable, self.variables, self.rows)
        slot = self._starts[ModelArray.VALUES] + row * len(self.base.c) + column
        return f"{self.rows.names[row]} | {self.variables.names[column]}", [slot]

    def _is_entry(self, name: str) -> bool:
        return "|" in name and self.rows.find(name) is None

    def _split_entry(self, text: str) -> tuple[str, str]:
        """Split at the bar that stands between two known names, since names may hold bars too."""
        bars = [match.start() for match in re.finditer(r"\|", text)][:100]
        if not bars:
            raise InputError("coef needs a row and a variable, as in coef:ROW | VARIABLE")

        def halves(bar: int) -> tuple[str, str]:
            return text[:bar].strip(), text[bar + 1 :].strip()

        def merit(bar: int) -> tuple[int, bool]:
            row, variable = halves(bar)
            found = (self.rows.find(row), self.variables.find(variable))
            return 2 - found.count(None), text[bar - 1 : bar + 2] == " | "

        merits = [merit(bar) for bar in bars]
        if max(merits)[0] == 2 and merits.count(max(merits)) > 1:
            raise InputError(f"{quoted(text)} fits more than one entry; use the long layout")
        return halves(bars[merits.index(max(merits))])

    def position(self, name: str, wanted: Names, others: Names) -> int:
        at = wanted.find(name)
        if at is not None:
            return at
        if not name:
            raise InputError(f"the name of the {wanted.noun} is missing")
        hint = near_miss(name, wanted.names)
        if _folded(name) in wanted.folded:
            alike = [each for each in wanted.names if _folded(each) == _folded(name)]
            hint = f"; it could be any of {some_of(alike)}"
        elif name in others.names:
            hint = f", which is a {others.noun}{hint}"
        raise InputError(f"the model has no {wanted.noun} {quoted(name)}{hint}")


def bind(
    resolver: Resolver, found: list[Target], source: list[int], factor: list[float]
) -> tuple[Problem, Targets]:
    """Give every target a slot, storing a zero for each matrix entry that the base lacks.

    All scenarios then share one pattern, whichever of them are packed together.
    """
    base, slot = resolver.base, np.array([target.slot for target in found], np.int64)
    first = int(array_starts(base)[ModelArray.VALUES])
    in_matrix = slot >= first
    entries = slot[in_matrix] - first
    if resolver.cells:
        entries = np.append(entries, resolver.cells.entries())
    if len(entries):
        base, positions = _with_entries(base, entries)
        slot[in_matrix] = first + positions[: in_matrix.sum()]
    return base, Targets(
        labels=[target.label for target in found],
        source=np.array(source, np.int64),
        operation=np.array([target.operation for target in found], np.int8),
        factor=np.array(factor, np.float64),
        slot=slot,
        twin=np.array([target.twin for target in found], np.int64),
    )


def slot_in_words(base: Problem, slot: int, twin: int = -1) -> str:
    if slot < 0:
        return "the cell"
    starts = array_starts(base)
    part = ModelArray(int(np.searchsorted(starts, slot, side="right")) - 1)
    at = slot - int(starts[part])
    if part == ModelArray.VALUES:
        row = int(np.searchsorted(base.indptr, at, side="right")) - 1
        variable = _name(base.variable_names, "x", base.indices[at])
        return f"the coefficient of {variable} in {_name(base.row_names, 'r', row)}"
    if part >= ModelArray.ROW_LOWER:
        side = (
            "right-hand side" if twin >= 0 else ("minimum", "maximum")[part - ModelArray.ROW_LOWER]
        )
        return f"the {side} of {_name(base.row_names, 'r', at)}"
    what = "fixed value" if twin >= 0 else ("cost", "lower bound", "upper bound")[part]
    return f"the {what} of {_name(base.variable_names, 'x', at)}"


def _name(names: tuple[str, ...] | None, prefix: str, at: int) -> str:
    """Return one name, where `Problem.variables` would make up all the default ones."""
    return names[at] if names else f"{prefix}{at + 1}"


def _with_entries(base: Problem, cells: Ints) -> tuple[Problem, Ints]:
    """Return the base with these cells stored, and where in its values each one is."""
    rows, columns = base.shape
    stored = np.repeat(np.arange(rows), np.diff(base.indptr)) * columns + base.indices
    every = np.union1d(stored, cells)
    values = np.zeros(len(every))
    values[np.searchsorted(every, stored)] = base.values
    grown = dataclasses.replace(
        base,
        indptr=np.searchsorted(every, np.arange(rows + 1) * columns).astype(np.int32),
        indices=(every % columns).astype(np.int32),
        values=values,
    )
    return grown, np.searchsorted(every, cells)


def _folded(name: str) -> str:
    return same_spelling(name).casefold()


def _positions(names: list[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for at, name in enumerate(names):
        positions[name] = _TWICE if name in positions else at
    return positions
