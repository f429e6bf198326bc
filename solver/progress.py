"""What passes between the steps: prepare → search → reduce → search → …

All of it is stored between tasks, so it holds bases and points, never a tableau.
"""

from dataclasses import dataclass

from facetlp.solver.answers import Answers
from facetlp.solver.arrays import Codes
from facetlp.solver.searchlog import SearchLog


@dataclass
class Start:
    """A solved basis: the place of each variable, then of each row."""

    places: Codes


@dataclass
class Progress:
    """A pack between two rounds. `answers` and `log` are final once `width` is 0."""

    answers: Answers
    log: SearchLog
    width: int  # searches in the next round
    round: int = 0  # rounds finished


@dataclass
class Found:
    """What one slot of a round found, for every job of the pack that needed it."""

    settles: bool  # no job needs a higher slot of this round
    log: SearchLog | None = None
