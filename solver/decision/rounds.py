"""The reducer of a decision: it weighs a round's evaluation, and chooses the next trial.

The first plan is the best for a sample, which is the whole answer if the sample is everything. Each
later one is the master problem's best in a trust region around the best plan so far. A scenario
that a plan cannot serve joins the master problem whole, so a conflict is proved on the user's own
numbers. Nothing here depends on the clock, except where a time limit ends the search.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Flags, Floats, Ints, offsets
from facetlp.solver.decision.evaluation import Trial, TrialResult, reference_of
from facetlp.solver.decision.extensive import constraints_of, extensive_form, least_conflict
from facetlp.solver.decision.master import Cuts, master_problem, within
from facetlp.solver.decision.program import TwoStage, Undecided, tail_of
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Options, StopCheck
from facetlp.solver.pack import pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.tolerances import ACCURACY, ROUND_OFF

MOST_ROUNDS = 2_000
SAME_LOSS = 1e-12  # two measures that differ by less than this share differ only by round-off

_SAMPLE_ERROR = 0.5  # a sample's plan is off by about this share, over the root of its size
_NEAR_ZERO = 1e-3
_MOST_RADIUS = 1e6
_FAR = 30.0  # each time that the region has grown this much, a direction without end is tried
# A plan on the very edge of a scenario's limits may miss them by round-off. It gets no leeway until
# a scenario turns down a plan that was proved to serve it, and then as little as will do.
_LEAST_LEEWAY, _MOST_LEEWAY = 1e-15, 1e-11
_BLOCKERS_SIZE = 20_000  # what the scenarios that join the master problem in one round may add
_SECONDS_A_NUMBER = 1e-7
_LEAST_SECONDS = 1.0  # for an LP of the reducer's, however little is left of the time limit


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The best plan so far that serves every scenario."""

    x: Floats
    loss: float  # the measure
    mean: float
    cvar: float
    edge: float  # where the tail begins
    size: float  # of a typical loss, against which a gap is small
    tolerance: float


@dataclass
class DecisionState:
    """All that one round hands to the next. The search has ended when there is no `trial`."""

    trial: Trial | None = None
    status: Status = Status.PENDING
    message: str = ""
    best: Incumbent | None = None
    bound: float = -math.inf
    foresight: float = math.nan
    mean_plan: Floats | None = None
    mean_plan_loss: float = math.nan  # inf if it fails somewhere
    required: list[int] = field(default_factory=list)  # the scenarios in the master problem
    conflict: list[int] = field(default_factory=list)
    cuts: Cuts = field(default_factory=Cuts)
    radius: float = 0.0  # of the trust region, as a share of the plan's own size
    probed: float = 0.0  # how far the region reached when a direction was last tried
    tolerance: float = 0.0  # the user's, once it has proved to be needed
    leeway: float = 0.0
    history: list[tuple[float, float]] = field(default_factory=list)  # the best loss, the bound
    seconds: float = 0.0  # what the next round is expected to take, for sharing it out


@dataclass
class Reducer:
    """It moves the state on by one round. `deadline` is on the clock of `time.monotonic`."""

    program: TwoStage
    options: Options
    state: DecisionState
    stop: StopCheck
    deadline: float

    def begin(self) -> None:
        self.state.radius = self.state.probed = _SAMPLE_ERROR / math.sqrt(len(self.program.sample))
        self.state.seconds = self.program.count * self.program.numbers * _SECONDS_A_NUMBER
        try:
            self.state.trial = replace(self._from_sample(), surveys=True)
        except Undecided as ending:
            self._end(ending)

    def advance(self, found: TrialResult) -> None:
        state = self.state
        state.seconds = found.seconds
        try:
            if found.fault:
                raise Undecided(*found.fault)
            self._weigh(found)
            state.trial = self._next_trial()
            if time.monotonic() > self.deadline:
                raise Undecided(Status.TIME_LIMIT, "")
            if len(state.history) + 1 >= MOST_ROUNDS:
                raise Undecided(
                    Status.FAILED, f"The gap was still open after {MOST_ROUNDS:,} rounds."
                )
        except Undecided as ending:
            self._end(ending)
        if not found.fault:
            loss = state.best.loss if state.best else math.inf
            state.history.append((loss, min(state.bound, loss)))

    def _end(self, ending: Undecided) -> None:
        state = self.state
        state.trial, state.status, state.message = None, ending.status, str(ending)
        if ending.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.INVALID):
            state.best, state.bound = None, -math.inf
        elif self._is_closed():
            state.status, state.message = Status.OPTIMAL, ""
        elif ending.status == Status.FAILED and state.best:
            state.status = Status.FEASIBLE

    def _weigh(self, found: TrialResult) -> None:
        """Take in what the trial showed."""
        program, state, trial = self.program, self.state, self.state.trial
        assert trial is not None
        losses, weights = np.concatenate(found.losses), np.concatenate(found.weights)
        if not 0.0 < (total := float(weights.sum())) < math.inf:
            raise Undecided(Status.INVALID, "The weights must add up to more than zero.")
        if trial.surveys:
            self._survey(found, weights)
        loss, edge = tail_of(losses, weights, program.share)
        size = float((weights * np.abs(np.where(np.isinf(losses), 0.0, losses))).sum() / total)
        has_grown = self._require(found)
        if loss == -math.inf or (trial.kind == "direction" and loss < -ACCURACY * size):
            raise Undecided(Status.UNBOUNDED, "")
        if trial.kind == "direction":
            return
        if trial.kind == "mean plan":
            state.mean_plan_loss = loss
        elif loss == math.inf and not has_grown and state.leeway < _MOST_LEEWAY:
            state.leeway = max(10 * state.leeway, _LEAST_LEEWAY)
        elif loss == math.inf and not has_grown:
            scenario = program.name(int(np.argmax(losses)))
            cause = f"The scenario {scenario} turns down a plan that was made to serve it."
            raise Undecided(Status.FAILED, f"{cause} Look for very large and very small numbers.")
        state.cuts = state.cuts.with_round(
            found.sums * program.groups / (total * program.share), trial.x
        )
        if state.best and math.isfinite(loss) and not math.isnan(trial.hope):
            self._resize_region(trial, state.best, loss)
        if loss < (state.best.loss - SAME_LOSS * state.best.size if state.best else math.inf):
            mean, cvar = (tail_of(losses, weights, share)[0] for share in (1.0, program.tail))
            # Where the outcomes cancel to nothing, the gap needs something else to be small beside.
            terms = np.abs(found.sums[:, :-2] * trial.x).sum() / total
            size = max(
                size,
                *(_NEAR_ZERO * abs(one) for one in (terms, state.foresight) if math.isfinite(one)),
                0.0,
            )
            state.best = Incumbent(trial.x, loss, mean, cvar, edge, size, found.tolerance)

    def _survey(self, found: TrialResult, weights: Floats) -> None:
        """Find what foresight would give, and the plan for the average scenario."""
        program, state, own = self.program, self.state, np.concatenate(found.foresight)
        if not np.isnan(own).any() and not np.isposinf(own).any():
            state.foresight = tail_of(own, weights, program.share)[0]
            state.bound = max(state.bound, state.foresight)
        reference = reference_of(program)
        numbers = np.concatenate(reference) + found.shifts / weights.sum()
        c, lower, upper, row_lower, row_upper, values = np.split(
            numbers, offsets([len(part) for part in reference])[1:-1]
        )
        limits = replace(
            program.base, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
        )
        average = self._solve(replace(limits, c=c, values=values))
        if average.status[0] == Status.OPTIMAL:
            state.mean_plan = average.x[program.first]

    def _require(self, found: TrialResult) -> bool:
        """Let the scenarios that objected most join the master problem. Say if any is new."""
        blockers = [scenario for _, scenario in sorted(found.blockers.values(), reverse=True)]
        new = [scenario for scenario in blockers if scenario not in self.state.required]
        self.state.required += new[: 1 + _BLOCKERS_SIZE // self.program.size]
        return bool(new)

    def _resize_region(self, trial: Trial, best: Incumbent, loss: float) -> None:
        """Widen the region if a step to its rim gained as hoped, and narrow it after a loss."""
        centre, reach = self._region(best)
        gained = (best.loss - loss) / (best.loss - trial.hope)
        step = np.append(trial.x, trial.edge)[: len(centre)] - centre
        if gained > 0.5 and (np.abs(step) >= 0.99 * reach).any():
            self.state.radius *= 4.0 if gained > 0.95 else 2.0
        elif gained < -1.0:
            self.state.radius *= 0.5

    def _region(self, best: Incumbent) -> tuple[Floats, Floats]:
        """Return the centre and the reach of the trust region: the plan's, and then the edge's."""
        centre, scale = best.x, np.maximum(np.abs(best.x), np.abs(best.x).max() / 10 or 1.0)
        if self.program.is_cvar:
            centre, scale = np.append(centre, best.edge), np.append(scale, best.size or 1.0)
        return centre, self.state.radius * scale

    def _next_trial(self) -> Trial:
        state = self.state
        if state.mean_plan is not None and math.isnan(state.mean_plan_loss):
            edge = state.best.edge if state.best and self.program.is_cvar else -math.inf
            return Trial(
                "mean plan", state.mean_plan, edge, math.nan, state.tolerance, state.leeway
            )
        if state.best is None:
            return self._from_sample()
        if self._is_closed():
            raise Undecided(Status.OPTIMAL, "")
        return self._from_master(state.best)

    def _from_sample(self) -> Trial:
        """Solve the sample's extensive form, in which the required scenarios have no weight."""
        program, state = self.program, self.state
        numbers = np.union1d(program.sample, np.array(state.required, np.int64))
        pack, weights = program.load(numbers)
        is_sampled = np.isin(numbers, program.sample)
        weights = np.where(is_sampled, weights if weights[is_sampled].any() else 1.0, 0.0)
        problem, is_all = extensive_form(program, pack, weights), is_sampled.sum() == program.count
        answers = self._solve(problem)
        if (
            answers.status[0] == Status.INFEASIBLE
            and self.options.tolerance
            and not state.tolerance
        ):
            state.tolerance = self.options.tolerance
            answers = self._solve(problem)
        status = Status(answers.status[0])
        if status == Status.INFEASIBLE:
            state.conflict = least_conflict(numbers.tolist(), self._conflicts)
        if np.isnan(answers.x[0]) or (status == Status.UNBOUNDED and is_all):
            raise Undecided(status, answers.messages[0] if status == Status.FAILED else "")
        if is_all:
            state.bound = _bound_of(answers)
        return self._trial(answers, hope=math.nan)

    def _conflicts(self, scenarios: list[int]) -> bool:
        constraints = constraints_of(self.program, self.program.load(np.sort(scenarios))[0])
        return bool(self._solve(constraints).status[0] == Status.INFEASIBLE)

    def _from_master(self, best: Incumbent) -> Trial:
        """Raise the bound, and return the best plan in the trust region."""
        program, state, d = self.program, self.state, len(self.program.first)
        pack = (
            program.load(np.sort(state.required))[0] if state.required else program.first_scenario
        )
        demands = constraints_of(program, pack, in_full=bool(state.required))
        master = master_problem(program, demands, state.cuts)
        held: Ints = np.append(np.arange(d), len(master.c) - 1)[: d + program.is_cvar]
        near = self._solve(boxed := within(master, held, *self._region(best)))
        on_rim = [
            (near.x == own) & (own != outer) & (near.reduced_costs != 0.0)
            for own, outer in ((boxed.lower, master.lower), (boxed.upper, master.upper))
        ]
        is_global = near.status[0] == Status.OPTIMAL and master.integrality is None
        far = near if is_global and not np.any(on_rim) else self._solve(master)
        state.bound = max(state.bound, _bound_of(far))
        if self._is_closed():
            raise Undecided(Status.OPTIMAL, "")
        state.cuts = state.cuts.aged(
            _binding(master, [near, far], len(state.cuts.groups)), len(state.history)
        )
        ray, extent = far.rays.get(0, np.zeros(d))[:d], self._region(best)[1].max()
        if far.status[0] == Status.UNBOUNDED and ray.any() and extent > _FAR * state.probed:
            state.probed = extent
            return Trial("direction", ray / np.abs(ray).max(), leeway=ROUND_OFF)
        while not near.objective[0] < best.loss - ACCURACY * best.size:
            if far.status[0] == Status.OPTIMAL:
                return self._trial(far, far.objective[0])
            if far.status[0] != Status.UNBOUNDED:
                status = Status.TIME_LIMIT if self.options.time_limit else Status.FAILED
                raise Undecided(status, "The master problem could not be solved.")
            if state.radius > _MOST_RADIUS:  # so its slope without end is round-off
                state.bound = max(state.bound, _bound_of(near))
                raise Undecided(Status.FAILED, "The master problem has no bound.")
            state.radius *= 16.0
            near = self._solve(within(master, held, *self._region(best)))
        return self._trial(near, near.objective[0])

    def _trial(self, answers: Answers, hope: float) -> Trial:
        edge = float(answers.x[-1]) if self.program.is_cvar else -math.inf
        x = answers.x[: len(self.program.first)] + 0.0
        return Trial("plan", x, edge, float(hope), self.state.tolerance, self.state.leeway)

    def _is_closed(self) -> bool:
        best = self.state.best
        return best is not None and best.loss - self.state.bound <= ACCURACY * best.size

    def _solve(self, problem: Problem) -> Answers:
        left = self.deadline - time.monotonic()
        limit = None if math.isinf(left) else max(left, _LEAST_SECONDS)
        options = Options(
            time_limit=limit, tolerance=self.state.tolerance or None, integers="solve"
        )
        return solve_pack(pack_problems([problem]), options, stop=self.stop)[0]


def _bound_of(answers: Answers) -> float:
    if answers.status[0] == Status.OPTIMAL:
        return float(answers.objective[0])
    bound = answers.bounds.get(0) if answers.status[0] != Status.INFEASIBLE else None
    return -math.inf if bound is None else bound


def _binding(master: Problem, answers: list[Answers], count: int) -> Flags:
    """Mark the cuts that any of these answers leans on. Integer ones have no duals to go by."""
    if master.integrality is None:
        binds = [np.abs(one.duals[-count:]) > 0.0 for one in answers]
    else:
        binds = [
            one.slacks[-count:] <= ACCURACY * abs(master.row_upper[-count:]) for one in answers
        ]
    return np.logical_or.reduce(binds)
