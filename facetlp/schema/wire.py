"""The API's JSON. The OpenAPI document is generated from these types."""

from datetime import datetime
from typing import Literal, TypeAlias

from msgspec import Struct

from facetlp.schema.options import Priority
from facetlp.solver.options import Checked, Integers, Method, Proof

StatusName: TypeAlias = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "feasible",
    "no_point_found",
    "time_limit",
    "invalid",
    "cancelled",
    "failed",
]
State: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled"]
Cell: TypeAlias = float | str | bool | None
Side: TypeAlias = Literal["lower", "upper"]

REPLAYED_HEADER, FINGERPRINT_HEADER = "Idempotent-Replayed", "Idempotency-Fingerprint"


class Claimed(Struct):
    """The paper's own step-24 answer, and its largest violation of the constraints."""

    objective: float
    x: list[float]
    violation: float


class Result(Struct, kw_only=True):
    """How a job ended. A record of a batch's results also has `id`, `name`, `index` and `notes`."""

    status: StatusName
    message: str = ""
    objective: float | None = None
    x: list[float] | None = None
    duals: list[float] | None = None
    reduced_costs: list[float] | None = None
    slacks: list[float | None] | None = None
    ray: list[float] | None = None
    verified: bool = False
    proof: Checked | None = None
    objective_exact: str | None = None
    bound: float | None = None
    hyperplane: int | None = None
    engine: Literal["dense", "highs", "published"] | None = None
    claimed: Claimed | None = None
    warnings: list[str] = []
    variable_names: list[str] | None = None
    row_names: list[str] | None = None
    id: str | None = None
    name: str | None = None
    index: int | None = None
    notes: dict[str, str] = {}
    inputs: dict[str, Cell] = {}
    outputs: dict[str, Cell] = {}
    activities: list[float] | None = None


class Job(Struct):
    """One problem. `batch` is null for a job that was submitted alone."""

    id: str
    name: str
    state: State
    result: Result | None
    batch: str | None
    index: int


class JobRow(Struct):
    """A job in a list, without its vectors."""

    id: str
    name: str
    index: int
    state: State
    status: StatusName | None
    objective: float | None
    inputs: dict[str, Cell] = {}
    outputs: dict[str, Cell] = {}


class Delivery(Struct):
    """How telling the `callback_url` went. `error` is the last attempt's."""

    state: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None
    next_attempt_at: float | None
    delivered_at: float | None


class Batch(Struct):
    """Many jobs submitted together. Times are seconds since 1970, UTC.

    `replayed` marks the answer to a request whose Idempotency-Key had already made this batch.
    """

    id: str
    name: str
    state: State
    total: int
    finished: int
    counts: dict[str, int]
    method: Method
    hyperplanes: Literal["needed", "all", "race"]
    time_limit: float | None
    priority: Priority
    sweep: bool
    created_at: float
    finished_at: float | None
    tolerance: float | None = None
    proof: Proof = "certificate"
    integers: Integers = "refuse"
    owner: str | None = None  # the name of the key that sent it
    callback_url: str | None = None
    delivery: Delivery | None = None
    replayed: bool = False
    decides: bool = False  # whether its study chooses one plan for all scenarios


class BatchEvent(Struct):
    """The body of a webhook."""

    type: Literal["batch.finished"]
    timestamp: datetime
    data: Batch


class BatchPage(Struct):
    """Batches, newest first. `next` is the next page's address, or null."""

    batches: list[Batch]
    total: int
    next: str | None


class JobPage(Struct):
    """Some of a batch's jobs. `total` counts those that match."""

    jobs: list[JobRow]
    total: int
    next: str | None


class Corner(Struct):
    """The corner M*. A null stands where it lies at infinity."""

    x: list[float | None]
    objective: float | None


class TraceStep(Struct):
    """One point of a `published` search."""

    q: int
    epsilon: tuple[float | None, float | None]
    x: list[float]
    objective: float
    violation: float


class Search(Struct, omit_defaults=True):
    """The search of one hyperplane."""

    k: int
    constraint: str
    side: Side
    status: Literal["solved", "empty", "skipped"]
    objective: float | None
    iterations: int
    worker: str | None
    trace: list[TraceStep] | None = None


class OperationCounts(Struct):
    """The paper's counts: R1 (26), R2 (27), the most iterations q, and the bound (30)."""

    r1: float
    r2: float
    q: int
    bound: float


class Searches(Struct):
    """The method at work on one job. Everything is empty until the job has finished.

    `violated` counts the hyperplanes that M* violates, if the `exact` method ran.
    """

    corner: Corner | None
    searches: list[Search]
    operations: OperationCounts | None = None
    violated: int | None = None


class ErrorBody(Struct, omit_defaults=True):
    """An RFC 9457 problem. Bad input adds the parts of its place that are known."""

    type: str
    title: str
    status: int
    detail: str
    file: str | None = None
    line: int | None = None
    sheet: str | None = None
    cell: str | None = None


class Worker(Struct):
    """A live worker process. `busy_share` is the part of the last few seconds that it worked."""

    name: str
    busy: bool
    busy_share: float


class Overview(Struct):
    """The whole service's load. The rate is over the last minute's work, without idle time."""

    workers: list[Worker]
    backlog_jobs: int
    backlog_packs: int
    open_batches: int
    oldest_open_seconds: float
    jobs_per_second: float
