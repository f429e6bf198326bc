"""What is stored for a study: the recipe from which workers make its scenarios.

Every name has been resolved against the model. A recipe must give the same inputs in every later
release, so fields may be added, never changed.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from facetlp.schema.decision import Measure
from facetlp.schema.stored import Column
from facetlp.solver.arrays import Floats, Ints

Distribution: TypeAlias = Literal["normal", "uniform", "triangular", "lognormal"]


@dataclass(frozen=True, eq=False)
class Assignment:
    """A key that changes the model, and the run of the sweep's `targets` that it matched.

    Without a formula, each target takes the input that its `source` names.
    """

    section: str
    key: str
    first: int
    count: int
    formula: str = ""
    counters: dict[str, list[int]] = field(default_factory=dict)  # `t` for each of the targets

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.count)


@dataclass(frozen=True, eq=False)
class Series:
    """Values as they were listed, or else `count` numbers (first + i × step) / divisor."""

    count: int
    listed: Column | None = None
    first: float = 0.0
    step: float = 0.0
    divisor: float = 1.0
    last: float = 0.0  # which rounding must not miss

    def take(self, positions: Ints) -> Column:
        if self.listed is not None:
            return self.listed.take(positions)
        numbers = (self.first + positions * self.step) / self.divisor
        numbers[positions == self.count - 1] = self.last
        return Column(numbers)


@dataclass(frozen=True, eq=False)
class Each:
    """One of these targets at a time takes each of the values."""

    targets: Ints  # positions in the sweep's `targets`
    values: Series


@dataclass(frozen=True, eq=False)
class Draw:
    """A distribution, from which each of the named inputs draws for itself."""

    names: list[str]
    distribution: Distribution
    parameters: list[float]


@dataclass(frozen=True, eq=False)
class Copula:
    """The correlation of the draws: one for all pairs, or a Cholesky factor for some draws."""

    common: float = 0.0
    members: list[int] = field(default_factory=list)  # positions among the draws' names
    factor: Floats | None = None


@dataclass(frozen=True, eq=False)
class Sampling:
    count: int
    seed: int
    draws: list[Draw]
    copula: Copula | None = None
    resample: bool = False


@dataclass(frozen=True, eq=False)
class DataTable:
    """The study's table, parsed. A row's name is also its scenario's."""

    names: list[str]
    inputs: list[str]
    numbers: Floats  # inputs × rows, with NaN for a blank
    notes: dict[str, list[str]]
    errors: dict[int, tuple[str, str]]  # the (place, cause) of each row that cannot be read


@dataclass(frozen=True, eq=False)
class Window:
    """Each scenario sees `rows` rows from its start. Past the table's end, the last row repeats."""

    rows: int
    starts: Ints
    steps: Ints  # the rows until the next start


@dataclass(frozen=True)
class Then:
    """A second objective, among the plans within a share of the first's optimum."""

    maximize: bool
    formula: str
    within: float = 0.0


@dataclass(frozen=True, eq=False)
class VariableRanges:
    """The variables whose least and greatest values are wanted, near the optimum."""

    variables: Ints
    within: float = 0.0


@dataclass(frozen=True, eq=False)
class Decide:
    """The variables that are chosen once for all scenarios, and how their outcomes are weighed."""

    first: Ints
    measure: Measure = "mean"
    tail: float = 0.05
    weight: str = ""  # an input


@dataclass(frozen=True, eq=False)
class Study:
    text: str  # as it was sent
    file: str
    inputs: list[str]  # the names of all, which the `source` of the sweep's targets counts in
    vary: dict[str, Series] = field(default_factory=dict)
    each: Each | None = None
    sample: Sampling | None = None
    table: DataTable | None = None
    window: Window | None = None
    assignments: list[Assignment] = field(default_factory=list)  # by inputs, and by `[set]`
    carry: list[Assignment] = field(default_factory=list)
    then: Then | None = None
    ranges: VariableRanges | None = None
    outputs: dict[str, str] = field(default_factory=dict)
    keep: Literal["all", "outputs"] = "all"
    decide: Decide | None = None

    @property
    def titles(self) -> list[str]:
        """The names of the outputs, among which is the second objective."""
        return [*(["then"] if self.then else []), *self.outputs]

    @property
    def stages(self) -> list[str]:
        """The sections for which a job needs another answer first."""
        return [title for title in ("carry", "then", "ranges") if getattr(self, title)]

    @property
    def chain(self) -> int:
        """The number of consecutive jobs that make one chain. Without `[carry]` it is 1."""
        return math.prod(self.shape[3:]) if self.carry else 1

    @property
    def rows(self) -> int:
        """The number of the table's rows, or of its windows. Without a table it is 1."""
        if self.window:
            return len(self.window.starts)
        return len(self.table.names) if self.table else 1

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        """The sizes of `vary`, `each`, `sample`, the table and `ranges`. The last runs fastest."""
        return (
            math.prod(series.count for series in self.vary.values()),
            len(self.each.targets) * self.each.values.count if self.each else 1,
            self.sample.count if self.sample else 1,
            1 if self.sample and self.sample.resample else self.rows,
            2 * len(self.ranges.variables) if self.ranges else 1,
        )
