"""A study's one plan for all its scenarios. It is stored, so fields may be added, never changed."""

from typing import Literal

from msgspec import Struct

Measure = Literal["mean", "cvar"]

NOTHING_TO_DECIDE = "only a study with a [decide] section has a decision"


class Gap(Struct):
    """The best plan's measure and the bound after a round. Either may still be unknown."""

    objective: float | None
    bound: float | None

    @property
    def share(self) -> float | None:
        """The distance between the two, as a share of the larger."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / (max(abs(self.objective), abs(self.bound)) or 1.0)


class Decision(Struct, kw_only=True):
    """The plan, and what it is worth. With `time_limit` or `cancelled`, it is the best so far.

    `objective` is the measure under the plan, and no plan's is better than `bound`. `mean` and
    `cvar` give both measures. `conflict` names scenarios that no one plan serves together.
    """

    status: Literal[
        "pending",
        "optimal",
        "infeasible",
        "unbounded",
        "feasible",
        "time_limit",
        "invalid",
        "cancelled",
        "failed",
    ]
    message: str = ""
    plan: dict[str, float] | None = None
    objective: float | None = None
    bound: float | None = None
    value_of_information: float | None = None
    value_over_mean_plan: float | None = None
    mean: float | None = None
    cvar: float | None = None
    mean_plan: dict[str, float] | None = None
    mean_plan_fails: bool = False  # whether it is infeasible in some scenario
    conflict: list[str] = []
    warnings: list[str] = []
    measure: Measure = "mean"
    tail: float = 0.05
    weight: str | None = None
    maximize: bool = False
    tolerance: float | None = None  # what a row may miss by under the plan, if any had to
    rounds: list[Gap] = []
