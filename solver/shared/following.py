"""The least and greatest values of many variables over one region, each sought from the last.

An extreme is usually a few pivots from the one before, and a hundred from the base's optimum. A
variable that is at its own bound in any plan needs no search at all. So an answer here depends on
the other jobs in its pack, and the caller must always bring the same ones together.
"""

from collections.abc import Callable

import numpy as np

from facetlp.solver.answers import Answers, Engine, Status
from facetlp.solver.arrays import Codes, Floats
from facetlp.solver.exact.fallback import undecided
from facetlp.solver.gathering import gather_pack, replace_answers
from facetlp.solver.highs import attempts
from facetlp.solver.highs.plans import Plan
from facetlp.solver.highs.scaling import scaled
from facetlp.solver.options import Budget, Options, StopCheck
from facetlp.solver.pack import Pack
from facetlp.solver.progress import SOLVED, STALLED, Faces, Frontier
from facetlp.solver.shared.base import factored
from facetlp.solver.shared.kernels import follow_on
from facetlp.solver.shared.tableau import workspace

_FRESH_STARTS = 3  # a search that outlasts so many sets of factors is finished by HiGHS


def extremes(
    pack: Pack, basis: Codes, stop: StopCheck, solve: Callable[[Pack], Answers]
) -> Answers:
    """Answer jobs that each have a cost of 1 on one variable, and are alike otherwise.

    Those that have no optimum, or whose answer does not pass the check, are left to `solve`.
    """
    region, size = pack.problem(0), pack.size
    walk, variables = _Walk(pack, basis, Budget(stop)), pack.c.reshape(size, -1).argmax(axis=1)
    bounds = np.where(pack.maximize, region.upper[variables], region.lower[variables])
    answers, n = Answers.blank(pack.col_at, pack.row_at), len(region.c)
    points, duals = answers.x.reshape(size, -1), answers.duals.reshape(size, -1)
    is_open = np.ones(size, np.bool_)
    for job in np.argsort(pack.maximize, kind="stable").tolist():
        if is_open[job] and (found := walk.optimum(job)) is not None:
            settled = is_open & (found[variables] == bounds)
            points[settled], duals[settled], is_open[settled] = found[:n], 0.0, False
            points[job], duals[job], is_open[job] = found[:n], found[n:], False
    answers.status[~is_open], answers.engine[:] = Status.OPTIMAL, Engine.DENSE
    left = undecided(pack, answers, np.arange(size, dtype=np.int32), Options()).nonzero()[0]
    return replace_answers(answers, left, solve(gather_pack(pack, left))) if len(left) else answers


class _Walk:
    """A walk keeps its place in the thread's workspace, and factors anew when pivots grow dear."""

    def __init__(self, pack: Pack, basis: Codes, budget: Budget) -> None:
        self._pack, self._budget, self._model = pack, budget, scaled(pack.problem(0), budget.check)
        self._face = Faces.blank(Frontier.blank(np.array([0, len(basis)])))
        self._base, self._is_first = factored(self._model, basis), True

    def optimum(self, job: int) -> Floats | None:
        """Return x and then the duals, if the job has an optimum that can be found."""
        pack, face = self._pack, self._face
        for stalls in range(_FRESH_STARTS + 1):
            self._budget.check()
            if self._base is None:
                return None
            outcome = follow_on(workspace(), self._base, pack, job, self._is_first, face)
            self._is_first = outcome == STALLED
            if outcome != STALLED:
                return face.values if outcome == SOLVED else None
            basis = face.basis.copy()
            if stalls == _FRESH_STARTS - 1:
                found = attempts.solve(pack.problem(job), self._budget, Plan.warm(basis)).basis
                basis = basis if found is None else found
            self._base = factored(self._model, basis) or self._base
        return None
