"""A two-stage program, its measure of many outcomes, and how its size decides the method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from facetlp.solver.answers import Status
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.pack import Pack
from facetlp.solver.problem import Problem

# These count a scenario's nonzeros, rows and variables. Changing one changes the last digits of
# plans, so none may depend on the machine or the workers.
_ONE_LP = 30_000  # up to this many, all the scenarios are solved as one LP
_ONE_WIDE_LP = 1_000_000  # the same, where cuts would need more rounds than there are scenarios
_SAMPLE = 12_000  # the LP that gives the first plan
_PACK = 400_000
_LEAST_PACK = 4_000_000  # in those numbers to the power 1.5, which is about how the work grows
_MOST_BLOCKS = 256
_MOST_GROUPS = 128
_NEARLY = 1 - 1e-12  # a tail that ends with a scenario must not take the next by round-off
_GOLDEN = (math.sqrt(5) - 1) / 2


class Undecided(Exception):
    """The search cannot go on. The status says why, and so does the message."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, eq=False)
class TwoStage:
    """The variables in `first` are chosen once, and the others in each of `count` scenarios."""

    base: Problem
    first: Ints
    count: int
    is_cvar: bool
    tail: float
    costs_only: bool  # whether every scenario has the base's constraints
    entries: Flags  # the matrix's stored entries that are not zero in every scenario
    # It builds these scenarios, and gives their weights. A bad one raises Undecided.
    load: Callable[[Ints], tuple[Pack, Floats]]
    name: Callable[[int], str]

    @property
    def sign(self) -> float:
        return -1.0 if self.base.maximize else 1.0

    @property
    def share(self) -> float:
        """The share of the outcomes, from the worst, whose mean is the measure."""
        return self.tail if self.is_cvar else 1.0

    @property
    def has_recourse(self) -> bool:
        """Whether a plan's outcome in a scenario may have kinks, and is not just a product."""
        return not self.costs_only or len(self.first) < len(self.base.c)

    @cached_property
    def first_scenario(self) -> Pack:
        return self.load(np.zeros(1, np.int64))[0]

    @cached_property
    def first_rows(self) -> Flags:
        """The rows that have only variables of the first stage."""
        adapts = self.entries & ~np.isin(self.base.indices, self.first)
        return np.bincount(self.base.entry_rows(), adapts, self.base.shape[0]) == 0

    @property
    def numbers(self) -> int:
        """About how many numbers a scenario has."""
        return len(self.base.values) + 3 * sum(self.base.shape)

    @cached_property
    def size(self) -> int:
        """What each scenario adds to the extensive form."""
        own = ~self.first_rows | (not self.costs_only)
        rows = int((np.diff(self.base.indptr) + 1)[own].sum())
        return 1 + rows + len(self.base.c) - len(self.first) * (not self.is_cvar)

    @cached_property
    def sample(self) -> Ints:
        """The scenarios of the first LP: all, or some that follow no stride of a grid."""
        total = self.count * self.size
        if total <= _ONE_LP or (self.count <= 4 * len(self.first) and total <= _ONE_WIDE_LP):
            return np.arange(self.count)
        places = np.arange(max(1, _SAMPLE // self.size)) * _GOLDEN % 1.0
        return np.unique((places * self.count).astype(np.int64))

    @cached_property
    def groups(self) -> int:
        """How many cuts a round makes. More save rounds, and cost time in the master problem."""
        worth = max(math.isqrt(self.count * self.size) // 13, 2 * len(self.first))
        worth = worth if self.has_recourse else 0
        return max(1, min(max(worth, 8), _MOST_GROUPS, self.count, _PACK // 4 // len(self.first)))

    @cached_property
    def blocks(self) -> int:
        """How many runs of scenarios are summed apart, which is the most workers that can help."""
        return min(_MOST_BLOCKS, math.ceil(self.count / self._pack_size))

    def packs_of(self, block: int) -> list[range]:
        start, stop = (self.count * edge // self.blocks for edge in (block, block + 1))
        size = self._pack_size
        return [range(at, min(at + size, stop)) for at in range(start, stop, size)]

    @cached_property
    def _pack_size(self) -> int:
        worth_a_call = int(_LEAST_PACK / self.numbers**1.5)
        shared_out = max(math.ceil(self.count / 16), worth_a_call)
        return max(1, min(_PACK // self.numbers, shared_out))


def fixed(model: Problem, first: Ints, plan: Floats) -> Problem:
    """Return the model with these variables held at the plan."""
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[first] = upper[first] = plan
    return replace(model, lower=lower, upper=upper)


def with_plan(pack: Pack, first: Ints, plan: Floats) -> Pack:
    """Hold these variables at the plan in every scenario. They then need no integer marks."""
    lower, upper, marks = pack.lower.copy(), pack.upper.copy(), pack.integrality.copy()
    for part, value in ((lower, plan), (upper, plan), (marks, False)):
        if len(part):
            part.reshape(pack.size, -1)[:, first] = value
    return pack._replace(lower=lower, upper=upper, integrality=marks)


def tail_of(losses: Floats, weights: Floats, share: float) -> tuple[float, float]:
    """Return the mean of the worst share of the losses (CVaR), and where it begins (VaR)."""
    if np.isposinf(losses).any():  # a plan must serve even a scenario of no weight
        return math.inf, math.inf
    losses, weights = losses[weights > 0.0], weights[weights > 0.0]
    wanted = share * weights.sum()
    if share == 1.0:
        return float((losses * weights).sum() / wanted), float(losses.min())
    if (weights == weights[0]).all():  # then the edge is found without sorting
        place = len(losses) - math.ceil(share * len(losses) * _NEARLY)
        edge = float(np.partition(losses, place)[place])
    else:
        order = np.argsort(-losses, kind="stable")
        reached = np.searchsorted(np.cumsum(weights[order]), wanted * _NEARLY)
        edge = float(losses[order[min(reached, len(order) - 1)]])
    if edge == -math.inf:
        return edge, edge
    return edge + float((np.maximum(losses - edge, 0.0) * weights).sum() / wanted), edge
