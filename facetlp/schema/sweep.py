"""What is stored for a sweep: the base and the table's meaning once, and its rows in chunks.

Fields may be added, never changed.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import msgspec
import numpy as np

from facetlp.schema.decision import Decision
from facetlp.schema.stored import Chunk
from facetlp.schema.study import Study
from facetlp.schema.workbook import StoredWorkbook
from facetlp.solver.arrays import Codes, Floats, Ints
from facetlp.solver.problem import Problem

TableLayout: TypeAlias = Literal["wide", "long", "mapped"]

# In a workbook's rows this starts a number that was kept as text, which needs the table's style.
TEXT_MARK = "'"
# The client writes this for a DataFrame's NaN. It counts as a blank, and earns a warning.
MISSING = "<NA>"


@dataclass(frozen=True)
class NumberStyle:
    """Whether the mark in 1.234, and the one in 1,234, is a decimal mark. None means unknown.

    No other form needs a style, as no other can be read in two ways.
    """

    point: bool | None = True
    comma: bool | None = False


@dataclass(frozen=True)
class Columns:
    """What each column of the scenario table is for. Positions count from 0."""

    layout: TableLayout
    headers: list[str]  # "" where a column has none, and must stay empty
    name: int | None  # where the scenarios' names are
    notes: dict[str, int]
    numbers: list[int]  # a long table has one, its `value`


@dataclass(frozen=True, eq=False)
class Targets:
    """The numbers of the base that the table changes, with one entry for each target.

    A slot is a position in the base's c, lower, upper, row_lower, row_upper and values, laid end
    to end. A workbook's input cells have negative slots, from `targets.FIRST_CELL` on.
    """

    labels: list[str]  # as a wide table's header would say it: cost*:Corn
    source: Ints  # which of the `numbers` columns drives it
    operation: Codes  # a targets.Adjustment
    factor: Floats
    slot: Ints
    twin: Ints  # a second slot that takes the same value, as for `fix`; or -1


@dataclass(frozen=True, eq=False)
class Sweep:
    """The base model of a batch, and what the columns of its scenario table do to it."""

    base: Problem  # with a stored zero for each matrix entry that only a scenario has
    columns: Columns
    targets: Targets
    style: NumberStyle
    delimiter: str
    file: str
    sheet: str | None  # None for a CSV file
    count: int  # scenarios
    warnings: tuple[str, ...] = ()  # about the files as a whole, beside the base's own
    missing: int = 0  # numbers that are MISSING
    study: Study | None = None  # with one, the scenarios come from it and not from the chunks
    workbook: StoredWorkbook | None = None  # if the base is a saved Solver model
    decision: Decision | None = None  # stored apart, and put here once it is final

    @property
    def is_undecided(self) -> bool:
        return bool(self.study and self.study.decide) and self.decision is None

    @property
    def changes_only_costs(self) -> bool:
        return bool(((self.targets.slot >= 0) & (self.targets.slot < len(self.base.c))).all())

    def opening(self) -> Decision:
        """Return what is known of the study's decision before any work."""
        decide = self.study.decide if self.study else None
        assert decide is not None
        return Decision(
            status="pending",
            message="The plan is still being sought.",
            measure=decide.measure,
            tail=decide.tail,
            weight=decide.weight or None,
            maximize=self.base.maximize,
            warnings=self.all_warnings,
        )

    @property
    def plan(self) -> tuple[Ints, Floats] | None:
        """The variables that every scenario holds fixed, and their values."""
        if not (self.study and self.study.decide and self.decision and self.decision.plan):
            return None
        return self.study.decide.first, np.array(list(self.decision.plan.values()))

    @property
    def shared_warnings(self) -> tuple[str, ...]:
        """The warnings that every scenario's result carries."""
        return (*self.base.warnings, *self.warnings)

    @property
    def all_warnings(self) -> list[str]:
        """The warnings for the batch's page and the preview."""
        missing = (
            f"{self.file} has NaN in {self.missing:,} of its cells, where the base's value was "
            "kept. The result of each such scenario says where."
        )
        return [*self.shared_warnings, *([missing] if self.missing else [])]


@dataclass(frozen=True, eq=False)
class _BaseWithoutMatrix:
    c: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    variable_names: tuple[str, ...] | None = None
    row_names: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = ()
    values: ClassVar[Floats] = np.zeros(0)
    variables = Problem.variables


@dataclass(frozen=True, eq=False)
class SweepWithoutMatrix(Sweep):
    """A stored sweep read as this skips the base's matrix, which names and notes do not need."""

    base: _BaseWithoutMatrix  # type: ignore[assignment]

    @property
    def changes_matrix(self) -> bool:
        first_entry = 3 * len(self.base.c) + 2 * len(self.base.row_lower)
        return bool((self.targets.slot >= first_entry).any())


class Records(msgspec.Struct):
    """Rows of a table as lines of delimited text. Each array has a 32-bit number for each row."""

    text: str
    lines: bytes  # where each row was in its file
    jobs: bytes = b""  # long tables: each row's scenario, counted in the whole table
    targets: bytes = b""  # long tables: each row's target, or -1

    @classmethod
    def joined(cls, parts: "list[Records]") -> "Records":
        return cls(
            "\n".join(part.text for part in parts),
            b"".join(part.lines for part in parts),
            b"".join(part.jobs for part in parts),
            b"".join(part.targets for part in parts),
        )

    @classmethod
    def of(cls, chunk: Chunk) -> "Records":
        return msgspec.msgpack.decode(chunk.data, type=cls)


def packed(numbers: "Ints | list[int] | range") -> bytes:
    return np.asarray(numbers, dtype="<i4").tobytes()


def unpacked(data: bytes) -> Ints:
    return np.frombuffer(data, dtype="<i4").astype(np.int64)
