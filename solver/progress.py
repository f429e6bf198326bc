"""This is the state that passes between the steps: prepare, search, reduce, search and so on.

All of it is stored between tasks, so it holds bases and points, never a tableau. A job's
variables are numbered with its rows after them, as the method treats the two alike.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Codes, Flags, Floats, Indices, Ints, offsets
from facetlp.solver.searchlog import SearchLog

Singles: TypeAlias = np.ndarray[Any, np.dtype[np.float32]]

# A variable's status in a basis. FREE is a nonbasic one that has no bounds and rests at zero.
LOWER, UPPER, FREE, BASIC = range(4)

# A search ends with one of the job's own statuses, which the kernels take as plain integers.
UNSEARCHED = int(Status.PENDING)
OPTIMAL, INFEASIBLE, UNBOUNDED = int(Status.OPTIMAL), int(Status.INFEASIBLE), int(Status.UNBOUNDED)
SOLVED = int(Status.FEASIBLE)  # the best point on the face, with no proof that it is best of all
EMPTY = int(Status.NO_POINT_FOUND)  # no point on the face, with no proof that there is none at all
STALLED = int(Status.FAILED)  # the engine gave up, so the fallback must decide
OUT_OF_TIME = int(Status.TIME_LIMIT)
UNDECIDED = (UNSEARCHED, SOLVED, EMPTY)  # after these, the job needs another search

NO_PICK = -1  # the job has no hyperplane for this slot
RELEASED = -2  # no pin: solve from the best face's basis, if there is one
SEARCHED = -1.0  # the priority of a hyperplane that has had its turn


@dataclass
class Start:
    """A warm start is a basis: the status of each variable, and then of each row."""

    basis: Codes


class Frontier(NamedTuple):
    """These jobs still need searches. `at` cuts the arrays that have an entry for each variable."""

    job: Indices  # the position in the pack
    at: Ints
    dense: Flags  # our kernel searches it; otherwise HiGHS does
    narrow: Flags  # searching several hyperplanes at once would not pay
    violated: Indices  # how many hyperplanes M* violates
    spent: Floats  # seconds
    best: Floats  # L on the best face so far
    best_k: Indices
    # The rest have an entry for each variable.
    exponents: Codes  # a variable is its scaled self times two to this power
    basis: Codes  # the basis of the corner M*
    ranks: Indices  # k where M* is above the upper bound, -k where below the lower, else 0
    priorities: Singles  # the right-signed multipliers on the best face
    best_basis: Codes  # the basis of the best face

    @classmethod
    def blank(cls, at: Ints) -> "Frontier":
        size, variables = len(at) - 1, at[-1]
        return cls(
            job=np.arange(size, dtype=np.int32),
            at=at,
            dense=np.zeros(size, np.bool_),
            narrow=np.zeros(size, np.bool_),
            violated=np.zeros(size, np.int32),
            spent=np.zeros(size),
            best=np.full(size, -np.inf),
            best_k=np.zeros(size, np.int32),
            exponents=np.zeros(variables, np.int8),
            basis=np.zeros(variables, np.int8),
            ranks=np.zeros(variables, np.int32),
            priorities=np.zeros(variables, np.float32),
            best_basis=np.zeros(variables, np.int8),
        )

    def span(self, entry: int) -> slice:
        return slice(self.at[entry], self.at[entry + 1])

    def copy(self) -> "Frontier":
        """Copy everything that a round changes."""
        changing = ("spent", "best", "best_k", "priorities", "best_basis")
        return self._replace(**{name: getattr(self, name).copy() for name in changing})

    def only(self, kept: Flags) -> "Frontier":
        """Return the frontier of these jobs alone."""
        if kept.all():
            return self
        lengths = self.at[1:] - self.at[:-1]
        variables = np.repeat(kept, lengths)
        split = self._fields.index("exponents")
        arrays: list[Any] = [array[kept] for array in self[2:split]]
        arrays += [array[variables] for array in self[split:]]
        return Frontier(self.job[kept], offsets(lengths[kept]), *arrays)


class Faces(NamedTuple):
    """This holds one search of each job in a frontier, and is cut in the same way."""

    outcome: Codes
    engine: Codes
    objective: Floats  # in the problem's own sense
    pivots: Indices
    spent: Floats
    # OPTIMAL: x, then the duals. UNBOUNDED: x. SOLVED: each variable's scaled multiplier, which is
    # positive where its upper bound holds L back.
    values: Floats
    basis: Codes

    @classmethod
    def blank(cls, frontier: Frontier) -> "Faces":
        size, variables = len(frontier.job), frontier.at[-1]
        return cls(
            outcome=np.zeros(size, np.int8),
            engine=np.zeros(size, np.int8),
            objective=np.full(size, np.nan),
            pivots=np.zeros(size, np.int32),
            spent=np.zeros(size),
            values=np.zeros(variables),
            basis=np.zeros(variables, np.int8),
        )


@dataclass
class Progress:
    """This is a pack between two rounds. `answers` and `log` are final once `width` is 0."""

    answers: Answers
    log: SearchLog
    width: int  # searches in the next round
    round: int = 0  # rounds finished
    spent: Floats | None = None  # `published` only: each job's seconds so far
    frontier: Frontier | None = None  # `exact` only, as is the next
    picks: Indices | None = None  # [slot, entry of the frontier]: the variable to pin


@dataclass
class Found:
    """This is what one search task found, for every job of the pack that needed it."""

    settles: bool  # no job needs a higher slot of this round
    log: SearchLog | None = None  # `published` only, as is the next; the rest is for `exact`
    spent: Floats | None = None
    faces: Faces | None = None
    rays: dict[int, Floats] = field(default_factory=dict)  # by entry of the frontier
    worker: str = ""
    released: Faces | None = None  # where a scenario's face had no proof, its search without a pin
