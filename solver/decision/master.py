"""The master problem: the plan that the cuts so far make look best."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.decision.extensive import with_excesses
from facetlp.solver.decision.program import TwoStage
from facetlp.solver.problem import Problem

_NOISE = 1e-13  # a slope under this share of its cut's largest is what cancellation left of a zero


@dataclass
class Cuts:
    """Each row bounds one group's share of the measure from below: slopes, constant and mass."""

    rows: Floats = field(default_factory=lambda: np.zeros(0))
    groups: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    idle: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # rounds since it last bound

    def with_round(self, sums: Floats, x: Floats) -> "Cuts":
        """Add the cuts that touch at x, from each group's gradient, loss and weight."""
        groups = np.flatnonzero(~np.isnan(sums).any(axis=1))
        slopes, losses, masses = sums[groups, :-2], sums[groups, -2], sums[groups, -1]
        largest = np.abs(slopes).max(axis=1, keepdims=True)
        slopes[np.abs(slopes) < _NOISE * largest] = 0.0
        rows = np.column_stack([slopes, losses - (slopes * x).sum(axis=1), masses])
        return Cuts(
            np.vstack([self.rows.reshape(-1, rows.shape[1]), rows]),
            np.append(self.groups, groups),
            np.append(self.idle, np.zeros(len(groups), np.int64)),
        )

    def aged(self, binding: Flags, rounds: int) -> "Cuts":
        """Drop the cuts that have long been idle. More variables or rounds lengthen that."""
        idle = np.where(binding, 0, self.idle + 1)
        kept = idle <= self.rows.shape[1] // 3 + rounds // 12 + 1
        return Cuts(self.rows[kept], self.groups[kept], idle[kept])


def master_problem(program: TwoStage, constraints: Problem, cuts: Cuts) -> Problem:
    """Add the cuts to these constraints as the last rows. The edge is the last variable."""
    slopes = sparse.csr_array(cuts.rows[:, :-2])
    slopes.resize(len(cuts.groups), len(constraints.c))
    constants, masses = cuts.rows[:, -2], cuts.rows[:, -1]
    costs = np.full(program.groups, 1.0 / program.groups)
    return with_excesses(
        constraints, slopes, constants, masses, cuts.groups, costs, program.is_cvar
    )


def within(master: Problem, variables: Ints, centre: Floats, reach: Floats) -> Problem:
    """Keep these variables in a trust region. An integer one may always move by 1."""
    if master.integrality is not None:
        reach = np.where(master.integrality[variables], np.ceil(reach), reach)
    lower, upper = master.lower.copy(), master.upper.copy()
    lower[variables] = np.clip(centre - reach, lower[variables], master.upper[variables])
    upper[variables] = np.clip(centre + reach, lower[variables], upper[variables])
    return replace(master, lower=lower, upper=upper)
