"""The paper's step 24: the maximum over the searched hyperplanes, and which to search next."""

import numpy as np

from facetlp.solver.answers import Status
from facetlp.solver.arrays import Codes, Flags, Floats, Indices, Ints
from facetlp.solver.jit import kernel, whole
from facetlp.solver.progress import (
    LOWER,
    NO_PICK,
    OPTIMAL,
    SEARCHED,
    SOLVED,
    UNBOUNDED,
    UNSEARCHED,
    UPPER,
    Faces,
    Frontier,
)

# The status that each outcome gives its job. A stalled one is FAILED until the fallback has run.
_STATUSES = np.array(
    [Status.PENDING] * OPTIMAL
    + [Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED, Status.TIME_LIMIT],
    np.int8,
)
_PENDING = int(Status.PENDING)
_SAME_L = 1e-9  # two faces whose optima are this close, relatively, tie


@kernel
def take_maximum(
    frontier: Frontier,
    faces: Faces,
    picks: Indices,
    maximize: Flags,
    cuts: tuple[Ints, Ints],
    verdicts: tuple[Codes, Codes, Indices],
    points: tuple[Floats, Floats],
    settled: Flags,
) -> None:
    """Fold one slot into the answers: a proof settles its job, and a better face becomes the best.

    Slots come in order and a settled job ignores the rest, so it never matters which of those ran.
    """
    (col_at, row_at), (status, engine, hyperplane), (x, duals) = cuts, verdicts, points
    for entry in range(len(picks)):
        job, outcome = frontier.job[entry], faces.outcome[entry]
        if outcome == UNSEARCHED or status[job] != _PENDING:
            continue
        a, b = frontier.at[entry], frontier.at[entry + 1]
        k = abs(frontier.ranks[a + picks[entry]]) if picks[entry] >= 0 else 0
        value = faces.objective[entry] if maximize[job] else -faces.objective[entry]
        frontier.spent[entry] += faces.spent[entry]
        if outcome >= OPTIMAL:
            settled[entry] = True
            status[job], engine[job] = _STATUSES[outcome], faces.engine[entry]
            hyperplane[job] = k
            n = col_at[job + 1] - col_at[job]
            for j in range(n if outcome in (OPTIMAL, UNBOUNDED) else 0):
                x[col_at[job] + j] = faces.values[a + j]
            for i in range(b - a - n if outcome == OPTIMAL else 0):
                duals[row_at[job] + i] = faces.values[a + n + i]
        elif outcome == SOLVED and value > frontier.best[entry]:
            frontier.best[entry], frontier.best_k[entry] = value, k
            for v in range(a, b):
                frontier.best_places[v] = faces.places[v]
                if frontier.bets[v] != SEARCHED:
                    frontier.bets[v] = max(faces.values[v] * np.sign(frontier.ranks[v]), 0.0)


@kernel
def pick_hyperplanes(frontier: Frontier, widths: Ints, picks: Indices) -> None:
    """Deal each entry's next hyperplanes to the slots: the best bets first, then by rank."""
    for entry in range(len(widths)):
        a, b = frontier.at[entry], frontier.at[entry + 1]
        for slot in range(widths[entry]):
            chosen, best = -1, (SEARCHED, 0)
            for v in range(a, b):
                claim = (np.float64(frontier.bets[v]), -abs(whole(frontier.ranks[v])))
                if frontier.ranks[v] != 0 and claim > best:
                    chosen, best = v, claim
            if chosen < 0:
                break
            frontier.bets[chosen], picks[slot, entry] = SEARCHED, chosen - a


@kernel
def name_winners(frontier: Frontier, faces: Faces, maximize: Flags, picks: Indices) -> None:
    """After a release, turn each pick into the hyperplane on which the optimum lies, if any does.

    That is the best face if the release gained nothing, else the first that the optimum binds.
    """
    for entry in range(len(picks)):
        picks[entry] = NO_PICK
        if faces.outcome[entry] != OPTIMAL:
            continue
        value = faces.objective[entry] if maximize[frontier.job[entry]] else -faces.objective[entry]
        gained = value - frontier.best[entry] > _SAME_L * abs(value)
        a, lowest = frontier.at[entry], np.inf
        for v in range(a, frontier.at[entry + 1]):
            rank = frontier.ranks[v]
            binds = rank != 0 and faces.places[v] == (UPPER if rank > 0 else LOWER)
            if (binds if gained else abs(rank) == frontier.best_k[entry]) and abs(rank) < lowest:
                picks[entry], lowest = v - a, abs(rank)
