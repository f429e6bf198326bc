"""A study with `[decide]` as a two-stage program, and its decision in the model's own words.

Workers and local solving make the same three calls: `begin`, `evaluate` for every block, `advance`.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from msgspec.structs import replace as revised

from facetlp.schema.decision import Decision, Gap
from facetlp.schema.records import STATUS_NAMES
from facetlp.schema.sweep import Sweep
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.decision.evaluation import Evaluator, Trial, TrialResult
from facetlp.solver.decision.program import TwoStage, Undecided
from facetlp.solver.decision.rounds import SAME_LOSS, DecisionState, Reducer
from facetlp.solver.options import Options, StopCheck, never
from facetlp.solver.pack import Pack
from facetlp.sweeps.study.building import linked_pack
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.sweeps.study.sections import in_section
from facetlp.sweeps.study.two_stage import bad_weights
from facetlp.sweeps.targets import ModelArray, array_starts
from facetlp.wording import quoted, some_of

_MESSAGES = {
    Status.OPTIMAL: "No plan is better.",
    Status.UNBOUNDED: "A plan serves every scenario, and the objective improves without limit.",
    Status.TIME_LIMIT: "The time limit passed before the search ended.",
    Status.FAILED: "No plan could be found.",
}
_INTEGER = " For its integer variables, that rests on HiGHS's search."
_RELAXED = " This is the relaxation (integers=relax), so integer variables may take fractions."


class Decider:
    def __init__(self, sweep: Sweep, options: Options, stop: StopCheck = never) -> None:
        assert sweep.study is not None and sweep.study.decide is not None
        self._sweep, self._file, self._decide = sweep, sweep.study.file, sweep.study.decide
        self._options, self._stop, base, slots = options, stop, sweep.base, sweep.targets.slot
        start = array_starts(base)[ModelArray.VALUES]
        entries = (base.values != 0.0) | (slots < 0).any()  # a workbook's cell may reach any entry
        entries[slots[slots >= start] - start] = True
        self.program = TwoStage(
            base=replace(base, integrality=None) if options.integers == "relax" else base,
            first=self._decide.first,
            count=sweep.count,
            is_cvar=self._decide.measure == "cvar" and self._decide.tail < 1.0,
            tail=self._decide.tail,
            costs_only=sweep.changes_only_costs,
            entries=entries,
            load=self._load,
            name=lambda scenario: quoted(self._names([scenario])[0]),
        )
        self._evaluator = Evaluator(self.program, options)

    def deadline(self, elapsed: float) -> float:
        """Return when the time limit passes, on the clock of `time.monotonic`."""
        return time.monotonic() + (self._options.time_limit or math.inf) - elapsed

    def begin(self, deadline: float) -> DecisionState:
        state = DecisionState()
        self._reducer(state, deadline).begin()
        return state

    def evaluate(self, trial: Trial, block: int, deadline: float) -> TrialResult:
        return self._evaluator.block(trial, block, self._stop, lambda: time.monotonic() > deadline)

    def advance(self, state: DecisionState, blocks: Iterable[TrialResult], deadline: float) -> None:
        self._reducer(state, deadline).advance(TrialResult.joined(blocks))

    def run_round(self, state: DecisionState, deadline: float) -> None:
        """Take a whole round in this process."""
        trial, blocks = state.trial, range(self.program.blocks)
        assert trial is not None
        self.advance(state, (self.evaluate(trial, block, deadline) for block in blocks), deadline)

    def report(self, state: DecisionState) -> Decision:
        decision, best = self._sweep.opening(), state.best
        loss = best.loss if best else math.inf
        decision = revised(
            decision,
            bound=self._objective(min(state.bound, loss)),
            rounds=[Gap(*map(self._objective, pair)) for pair in state.history],
            conflict=self._names(state.conflict),
            mean_plan=self._named(state.mean_plan),
            mean_plan_fails=state.mean_plan_loss == math.inf,
        )
        if state.trial is None:
            decision.status = STATUS_NAMES[state.status]
            decision.message = self._message(state, decision.conflict)
        if best:
            decision.plan, decision.tolerance = self._named(best.x), best.tolerance or None
            decision.objective, decision.mean, decision.cvar = map(
                self._objective, (loss, best.mean, best.cvar)
            )
            decision.value_of_information = _gain(loss - state.foresight, best.size)
            decision.value_over_mean_plan = _gain(state.mean_plan_loss - loss, best.size)
        return decision

    def _reducer(self, state: DecisionState, deadline: float) -> Reducer:
        return Reducer(self.program, self._options, state, self._stop, deadline)

    def _load(self, numbers: Ints) -> tuple[Pack, Floats]:
        scenarios, column = Scenarios(self._sweep, numbers), self._decide.weight
        pack = linked_pack(scenarios, None)
        weights = scenarios.given[column].numbers if column else np.ones(len(numbers))
        for job, why in bad_weights(weights):
            cause = in_section("decide", "weight", f"{quoted(column)} {why}")
            scenarios.errors.setdefault(job, (self._file, cause))
        for job, (place, cause) in sorted(scenarios.errors.items()):
            name = self.program.name(int(numbers[job]))
            raise Undecided(Status.INVALID, f"The scenario {name} cannot be made. {place}: {cause}")
        return pack, weights

    def _names(self, numbers: list[int]) -> list[str]:
        return Scenarios(self._sweep, np.array(numbers)).names() if numbers else []

    def _named(self, x: Floats | None) -> dict[str, float] | None:
        names = map(self._sweep.base.variables.__getitem__, self._decide.first.tolist())
        return None if x is None else dict(zip(names, (x + 0.0).tolist(), strict=True))

    def _objective(self, loss: float) -> float | None:
        return self.program.sign * loss + 0.0 if math.isfinite(loss) else None

    def _message(self, state: DecisionState, conflict: list[str]) -> str:
        if len(conflict) == 1:
            return f"No plan serves the scenario {some_of(conflict)}, even alone."
        if conflict:
            return f"No one plan serves the scenarios {some_of(conflict)} together."
        message = state.message or _MESSAGES[state.status]
        if self._sweep.base.integrality is None or not state.best:
            return message
        if self._options.integers == "relax":
            return message + _RELAXED
        return message + _INTEGER * (state.status == Status.OPTIMAL)


def decide(sweep: Sweep, options: Options) -> Decision:
    """Find the decision in this process."""
    decider = Decider(sweep, options)
    state = decider.begin(deadline := decider.deadline(0.0))
    while state.trial:
        decider.run_round(state, deadline)
    return decider.report(state)


def _gain(amount: float, size: float) -> float | None:
    """Give an amount that cannot be negative, and that is zero if it is only round-off."""
    return (amount if amount > SAME_LOSS * size else 0.0) if math.isfinite(amount) else None
