"""What the plans of a batch have in common, and which of them recur."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from facetlp.findings.plans import Grouping
from facetlp.findings.source import Source
from facetlp.findings.tally import Tally, at_bound
from facetlp.schema.findings import Frequencies, Frequency, NumberedPlan, PlanGroup, PlanGroups
from facetlp.schema.records import known
from facetlp.solver.arrays import Flags, Floats, Ints

_GROUPS = 10
_NAMES_A_PLAN = 8


class Choices:
    """The plans of jobs that share their names. It holds while no more jobs finish."""

    def __init__(self, tally: Tally) -> None:
        self.tally = tally

    @cached_property
    def plans(self) -> Grouping:
        return self.tally.fingerprints.plans()

    @cached_property
    def mixes(self) -> Grouping:
        return self.tally.fingerprints.mixes()

    @cached_property
    def _corners(self) -> Grouping:
        return self.tally.fingerprints.corners()

    def regimes(self, source: Source) -> Grouping:
        """Group the jobs as maps and curves count plans.

        Where a limit varies, so do the quantities, and the plan changes only with its corner.
        """
        plans = self.plans
        if source.sweep and source.sweep.changes_only_costs:
            return plans
        # An integer plan has no prices, and may lie at no corner.
        recur = not self.tally.has_prices and 2 * len(plans) <= plans.sizes.sum()
        return plans if recur or len(plans) <= len(self._corners) else self._corners

    def examples(self, source: Source, jobs: Ints) -> tuple[Floats, Flags, Flags]:
        """Load a row for each job: its plan, its binding rows and its variables at a bound."""
        x = np.zeros((len(jobs), len(self.tally.variables)))
        binds = np.zeros((len(jobs), len(self.tally.rows)), np.bool_)
        bounded = np.zeros(x.shape, np.bool_)
        for run, held in source.runs_of(jobs):
            for at in held.tolist():
                vectors = self.tally.vectors(run, jobs[at : at + 1] - run.first)
                x[at], reduced_costs, slacks, _ = (one[:, 0] for one in vectors)
                binds[at], bounded[at] = slacks == 0, at_bound(x[at], reduced_costs)
        return x, binds, bounded

    def groups(self, source: Source, grouping: Grouping, most: int) -> PlanGroups:
        """Describe the largest groups, by at most this many variables."""
        firsts = grouping.firsts[:_GROUPS]
        x = self.examples(source, firsts)[0]
        shown = _differing(x if grouping is self.plans else (x != 0) * 1.0, most)
        names, groups = [self.tally.variables[at] for at in shown], []
        for at, example in enumerate(source.named(firsts.tolist(), source.objective)):
            objective = source.objective[grouping.group_of == at]
            values = dict(zip(names, x[at, shown].tolist(), strict=True))
            low, high = float(objective.min()), float(objective.max())
            groups.append(PlanGroup(len(objective), example, low, high, values))
        return PlanGroups(len(grouping), groups, int(x.any(axis=0).sum()) - len(shown))

    def numbered(self, source: Source, grouping: Grouping, groups: Ints) -> list[NumberedPlan]:
        """Describe these groups by what tells them apart."""
        firsts = grouping.firsts[groups]
        x, binds, bounded = self.examples(source, firsts)
        variables, rows = self.tally.variables, self.tally.rows
        shown = _differing(x, _NAMES_A_PLAN)
        binds, bounded = (flags & ~flags.all(axis=0) for flags in (binds, bounded))
        return [
            NumberedPlan(
                number=int(groups[at]) + 1,
                count=int(grouping.sizes[groups[at]]),
                example=example,
                values={variables[one]: float(x[at, one]) for one in shown},
                binding=some_names(rows, binds[at]),
                bounded=some_names(variables, bounded[at]),
            )
            for at, example in enumerate(source.named(firsts.tolist(), source.objective))
        ]

    def variables(self, offset: int, limit: int) -> Frequencies:
        tally = self.tally
        return self._frequencies(tally.variables, tally.used, tally.values.spread(), offset, limit)

    def constraints(self, offset: int, limit: int) -> Frequencies:
        tally = self.tally
        return self._frequencies(tally.rows, tally.binding, tally.prices.spread(), offset, limit)

    def _frequencies(
        self, names: Sequence[str], counts: Ints, spread: Floats, offset: int, limit: int
    ) -> Frequencies:
        listed = [
            Frequency(names[at], int(counts[at]), *map(known, spread[at]))
            for at in np.argsort(-counts, kind="stable")[offset:][:limit].tolist()
        ]
        always, never = counts == self.mixes.sizes.sum(), counts == 0
        return Frequencies(
            listed,
            offset,
            always=int(always.sum()),
            sometimes=int((~always & ~never).sum()),
            never=int(never.sum()),
            some_always=some_names(names, always),
            some_never=some_names(names, never),
        )


def some_names(names: Sequence[str], chosen: Flags) -> list[str]:
    return [names[at] for at in np.flatnonzero(chosen)[:_NAMES_A_PLAN].tolist()]


def _differing(plans: Floats, most: int) -> list[int]:
    """Choose the variables to compare plans by. Of many in use, take those that differ most."""
    used = np.flatnonzero(plans.any(axis=0))
    if len(used) > most:
        variety = (plans[:, used] / abs(plans[:, used]).max(axis=0)).std(axis=0)
        used = np.sort(used[np.argsort(-variety, kind="stable")[:most]])
    return used.tolist()
