"""Telling which jobs chose the same plan, from a fingerprint of three numbers.

Rounding would part two values that straddle a rounding edge, however close they are. So each plan
is projected on two fixed directions, and plans are the same where both projections nearly meet.
"""

from dataclasses import dataclass

import numpy as np

from facetlp.findings.spread import distinct
from facetlp.solver.arrays import Flags, Floats, Ints

# Plans are the same if their quantities agree to about this share.
SAME_PLAN = 1e-9
# A quantity under this share of the plan's largest has the round-off of one that size.
_SMALL = 1e-4
_DOUBLING = 2.0**52  # what a number's bits gain when it doubles


@dataclass(frozen=True)
class Grouping:
    """Each job's group, or -1 if it has no plan. Group 0 is the largest, and so on down.

    Ties go to the group with the earlier job.
    """

    group_of: Ints
    sizes: Ints
    firsts: Ints  # each group's first job

    def __len__(self) -> int:
        return len(self.sizes)

    @classmethod
    def of(cls, total: int, jobs: Ints, labels: Ints) -> "Grouping":
        """Group the jobs that have equal labels, which count from 0 without a gap."""
        sizes = np.bincount(labels)
        firsts = np.full(len(sizes), total)
        np.minimum.at(firsts, labels, jobs)
        # Sorting values is several times quicker than finding the order that sorts them.
        ranked = np.sort(firsts - sizes * total)
        group_of = np.full(total, -1)
        group_of[ranked % total] = np.arange(len(ranked))
        group_of[jobs] = group_of[firsts][labels]
        return cls(group_of, -(ranked // total), ranked % total)


class Fingerprints:
    """Groups jobs by their plans, by the variables that those use, and by their corners.

    Plans at one corner use the same variables, and have the same of them and the same rows at a
    limit. Their quantities differ only as far as the limits do.
    """

    def __init__(self, total: int, variables: int, rows: int) -> None:
        random = np.random.default_rng(0)
        shape = (2, variables + 1)
        self._directions = random.uniform(1, 2, shape) * random.choice([-1, 1], shape)
        self._tokens = random.integers(-(2**63), 2**63, 2 * variables + rows)
        self._added = np.zeros(total, np.bool_)
        self._mixes, self._corners = np.zeros((2, total), np.int64)
        self._projections = np.zeros((2, total))

    def add(self, jobs: Ints, x: Floats, at_limit: Flags) -> None:
        """Add one plan for each column of `x`, in which an unused variable is exactly zero.

        `at_limit` marks each plan's variables, and then its rows.
        """
        largest = abs(x).max(axis=0, initial=0.0)
        largest[largest == 0] = 1.0
        # On a logarithmic scale, one tolerance serves quantities of any size.
        small = largest * _SMALL
        logarithms = np.copysign(_bits(abs(x) + small) - _bits(small), x)
        projections = np.einsum("ki,ij->kj", self._directions[:, :-1] / _DOUBLING, logarithms)
        self._added[jobs] = True
        self._projections[:, jobs] = projections + self._directions[:, -1:] * np.log(largest)
        # These sums wrap around, as a hash should.
        self._mixes[jobs] = mixes = np.einsum("i,ij", self._tokens[: len(x)], x != 0)
        self._corners[jobs] = mixes + np.einsum("i,ij", self._tokens[len(x) :], at_limit)

    def mixes(self) -> Grouping:
        return self._by_key(self._mixes)

    def corners(self) -> Grouping:
        return self._by_key(self._corners)

    def plans(self) -> Grouping:
        """Split the jobs wherever the sorted values of either projection leave a gap."""
        first, second = self._projections
        jobs = np.flatnonzero(self._added)
        jobs = jobs[np.argsort(first[jobs])]
        apart = np.diff(first[jobs]) > SAME_PLAN

        def differ() -> Flags:
            return (np.diff(self._mixes[jobs]) != 0) | (abs(np.diff(second[jobs])) > SAME_PLAN)

        # Only the few runs that meet in the first projection by chance need sorting again.
        runs = np.append(0, np.cumsum(apart))
        mixed = np.flatnonzero(np.isin(runs, runs[1:][differ() & ~apart], kind="table"))
        some = jobs[mixed]
        jobs[mixed] = some[np.lexsort((second[some], self._mixes[some], runs[mixed]))]
        return Grouping.of(len(first), jobs, np.append(0, np.cumsum(apart | differ())))

    def _by_key(self, keys: Ints) -> Grouping:
        jobs = np.flatnonzero(self._added)
        return Grouping.of(len(keys), jobs, np.searchsorted(distinct(keys[jobs]), keys[jobs]))


def _bits(numbers: Floats) -> Ints:
    """Read positive doubles as integers, which follow their logarithms and cost nothing."""
    return numbers.view(np.int64)
