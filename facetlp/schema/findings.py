"""The questions that can be asked of a batch's results, and the JSON of their answers."""

from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from facetlp.schema.decision import Decision
from facetlp.schema.options import Offset, Text
from facetlp.schema.wire import StatusName

if TYPE_CHECKING:
    import pandas

ChangeKind: TypeAlias = Literal["status", "objective", "plan", "added", "removed"]
Trend: TypeAlias = Literal["rises", "falls", "peaks", "dips", "varies"]
Level: TypeAlias = float | str

_Value = Annotated[
    Text,
    Meta(description="What to look at: objective, an output, a variable, or solved (1 or 0)."),
]


class FindingsOptions(Struct, kw_only=True):
    value: _Value = "objective"
    input: Annotated[
        Text, Meta(description="The input or note to plot against; by default the strongest.")
    ] = ""
    limit: Annotated[
        int, Meta(ge=1, le=10_000, description="The most variables, and constraints, to list.")
    ] = 100
    variables: Annotated[Offset, Meta(description="How many variables to skip.")] = 0
    constraints: Annotated[Offset, Meta(description="How many constraints to skip.")] = 0


class TableOptions(Struct, kw_only=True):
    rows: Annotated[
        Text, Meta(description="An input, a note or an output; by default the first input.")
    ] = ""
    columns: Annotated[Text, Meta(description="A second one, for a two-way table.")] = ""
    value: _Value = "objective"
    statistic: Annotated[
        Text,
        Meta(
            description="One of mean, sum, min, max, count and median, a percentile such as p95, "
            "or plan for the commonest plan in each cell."
        ),
    ] = "mean"
    bands: Annotated[
        int, Meta(ge=0, le=500, description="Group numbers into about this many bands.")
    ] = 0


class CompareOptions(Struct, kw_only=True):
    within: Annotated[
        float, Meta(ge=0, le=1, description="Numbers within this share of each other are equal.")
    ] = 1e-6
    kind: Annotated[ChangeKind | None, Meta(description="List only changes of this kind.")] = None
    limit: Annotated[int, Meta(ge=1, le=10_000, description="The most changes to list.")] = 100
    offset: Offset = 0


class NamedJob(Struct):
    """A job and its value. `id` is null for results that no service holds."""

    id: str | None
    name: str
    index: int
    value: float | None


class Move(Struct):
    """A variable's value in each of two plans."""

    name: str
    before: float
    after: float


class Histogram(Struct):
    """Bar i counts the values from `edges[i]` up to `edges[i + 1]`; the last includes its end.

    The percentiles are as Excel's PERCENTILE.INC.
    """

    count: int
    mean: float
    percentiles: dict[int, float]
    edges: list[float]
    bars: list[int]

    @property
    def constant(self) -> bool:
        return self.edges[0] == self.edges[-1]


class Driver(Struct):
    """`strength` is the share of the value's variance that is due to this input.

    `alone` is the share that it explains by itself, which is more if it moves with other drivers.
    `clear` says that the effect stands out from chance, and is the input's own. Where any input's
    does, the others have the strength 0. `twin` is a stronger input that it moves in step with.
    """

    input: str
    strength: float
    alone: float
    clear: bool
    trend: Trend | None = None
    correlation: float | None = None
    twin: str | None = None


class Band(Struct):
    """The scenarios whose input lies from `start` to `end`, and their values."""

    start: float
    end: float
    count: int
    unsolved: int
    low: float | None
    mean: float | None
    high: float | None


class Relation(Struct):
    """The value against one input. Only `points` (input, value, index) is a sample.

    `left_out` counts the jobs that have a value, but no finite number for the input.
    """

    input: str
    pairs: int
    left_out: int
    points: list[tuple[float, float, int]]
    bands: list[Band]
    correlation: float | None


class Stretch(Struct):
    """A range of the input with one plan, or without any. The lists say how it differs from the
    stretch before: the variables that enter and leave, and the limits that bind or are freed."""

    start: float
    end: float
    status: StatusName
    example: NamedJob
    start_value: float | None
    end_value: float | None
    enters: list[str] = []
    leaves: list[str] = []
    binds: list[str] = []
    frees: list[str] = []
    moves: list[Move] = []


class Curve(Struct):
    """The value along the one input that varies. A point is (input, value, index).

    Each of `changes` gives the inputs between which the plan changes, and `total` counts them.
    Unless `fixed`, the quantities also vary within a stretch.
    """

    input: str
    points: list[tuple[float, float | None, int]]
    changes: list[tuple[float, float]]
    total: int
    stretches: list[Stretch]
    fixed: bool


class NumberedPlan(Struct):
    """A plan on a map, with what tells it from the others.

    Those are its example's `values`, `binding` constraints, and used variables that a bound holds.
    """

    number: int
    count: int
    example: NamedJob
    values: dict[str, float]
    binding: list[str]
    bounded: list[str] = []


class PivotTable(Struct, kw_only=True):
    """`cells[i][j]` is the statistic for `rows[i]` and `columns[j]`, over `counts[i][j]` jobs.

    A one-way table has one column, named after the value. With the statistic `plan`, a cell is the
    number of one of `plans`, or 0 for no plan, and `counts` are the jobs that chose it. Unless
    `fixed`, a plan's quantities vary, while it uses the same variables and binds the same limits.
    """

    rows: list[Level]
    columns: list[Level]
    cells: list[list[float | None]]
    counts: list[list[int]]
    row_title: str
    column_title: str | None
    value: str
    statistic: str
    banded: bool
    plans: list[NumberedPlan] = []
    fixed: bool = False

    def to_pandas(self) -> "pandas.DataFrame":
        import pandas

        rows = pandas.Index(self.rows, name=self.row_title)
        columns = pandas.Index(self.columns, name=self.column_title)
        return pandas.DataFrame(self.cells, rows, columns, dtype=float)


class Swing(Struct):
    """The lowest and highest that one target brings the value to, and at which of its values."""

    name: str
    low: float | None
    high: float | None
    low_at: float | None = None
    high_at: float | None = None
    unsolved: int = 0


class Swings(Struct):
    """The largest of `total` swings. They start at `usual`: the commonest value, or the median."""

    usual: float | None
    largest: list[Swing]
    total: int
    moving: int


class Setting(Struct):
    """One point of a study's grid, and its value over all the draws or rows that it ran under."""

    name: str
    count: int
    unsolved: int
    mean: float | None
    p5: float | None
    p95: float | None
    total: float | None


class TimeSeries(Struct):
    """One value over time: a line for each chain, or for many their lowest, mean and highest."""

    value: str
    lines: dict[str, list[float | None]]


class Timeline(Struct):
    """Values along a study's table. Each point is the mean of `step` links, from its label on."""

    labels: list[str]
    step: int
    chains: int
    series: list[TimeSeries]


class PlanGroup(Struct):
    """Jobs with the same plan, or the same variables in use, and their range of objectives."""

    count: int
    example: NamedJob
    low: float
    high: float
    values: dict[str, float]


class PlanGroups(Struct):
    """The largest of `count` groups. `omitted` variables are in use, but differ less."""

    count: int
    largest: list[PlanGroup]
    omitted: int


class Frequency(Struct):
    """How many jobs use a variable, with its values; or bind a constraint, with its prices then."""

    name: str
    count: int
    low: float | None
    mean: float | None
    high: float | None


class Frequencies(Struct):
    """A page of the variables or constraints, the most frequent first, and counts of them all."""

    listed: list[Frequency]
    offset: int
    always: int
    sometimes: int
    never: int
    some_always: list[str]
    some_never: list[str]

    @property
    def total(self) -> int:
        return self.always + self.sometimes + self.never


class Findings(Struct, kw_only=True):
    """What a batch found. A part that does not apply to the batch is null or empty.

    `solved` of its `finished` jobs have a plan. `maximize` is null unless the value is an objective
    of known sense. `drivers` ranks every input that varies, the strongest first. `deciders` are
    the one or two inputs that do most to decide which plan is chosen.
    """

    value: str
    finished: int
    solved: int
    maximize: bool | None = None
    inputs: list[str]
    notes: list[str]
    outputs: list[str]
    distribution: Histogram | None = None
    lowest: list[NamedJob] = []
    highest: list[NamedJob] = []
    drivers: list[Driver] = []
    deciders: list[str] = []
    relation: Relation | None = None
    curve: Curve | None = None
    grid: PivotTable | None = None
    plan_map: PivotTable | None = None
    swings: Swings | None = None
    ranges: Swings | None = None
    settings: list[Setting] = []
    timeline: Timeline | None = None
    plans: PlanGroups | None = None
    mixes: PlanGroups | None = None
    variables: Frequencies | None = None
    constraints: Frequencies | None = None
    decision: Decision | None = None


class ComparedJob(Struct):
    """A job as it is in one of two batches. `id` is null for results that no service holds."""

    id: str | None
    index: int
    status: Literal[StatusName, "pending"]
    objective: float | None


class JobChange(Struct):
    """`difference` is the objective after less that before. `moves` are the largest in the plan."""

    name: str
    kind: ChangeKind
    before: ComparedJob | None
    after: ComparedJob | None
    difference: float | None
    moves: list[Move]


class Comparison(Struct, kw_only=True):
    """What changed from one batch to another. Each name counts once in `counts`.

    `higher`, `lower` and `mean_difference` cover the jobs that have an objective in both.
    `plans_compared` is false if a batch keeps no plans. `total` counts the changes to list.
    """

    counts: dict[str, int]
    higher: int
    lower: int
    mean_difference: float | None
    plans_compared: bool
    changes: list[JobChange]
    total: int
    next: str | None = None
