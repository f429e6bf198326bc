"""Solving a study's scenarios for their own objective, then for `[then]` or for `[ranges]`."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from facetlp.schema.records import labelled
from facetlp.schema.stored import Labels
from facetlp.schema.sweep import Sweep
from facetlp.solver.analysis.near_optimum import (
    Goals,
    optimise_near,
    row_totals,
    with_objective_row,
)
from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.gathering import gather_answers, gather_log, gather_pack, replace_answers
from facetlp.solver.local import run_rounds
from facetlp.solver.options import Options, StopCheck
from facetlp.solver.pack import Pack
from facetlp.solver.progress import Progress, Start
from facetlp.solver.searchlog import SearchLog
from facetlp.solver.shared.following import extremes
from facetlp.solver.shared.search import SharedStart
from facetlp.solver.steps import prepare
from facetlp.solver.warm_start import start_for
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.sweeps.study.linear import second_objective
from facetlp.sweeps.study.sections import in_section
from facetlp.sweeps.study.stages import group_of

_NO_OPTIMUM = "The model's own objective improves without limit, so it has no optimum to stay near."
_UNPROVED = "The search for the model's own optimum ended before it was proved."
_ENDLESS_THEN = "The first objective has an optimum, but the second improves without limit there."
_ENDLESS_RANGE = "The variable has no limit on this side among the plans near the optimum."


@dataclass
class Optima:
    """The answers to some scenarios, with their searches and the values of `[then]`."""

    answers: Answers
    log: SearchLog
    then: Floats

    @classmethod
    def unsolved(cls, size: int) -> "Optima":
        nothing = np.zeros(size + 1, np.int64)
        return cls(Answers.blank(nothing, nothing), SearchLog.blank(nothing), np.full(size, np.nan))

    @classmethod
    def gathered(cls, parts: "list[Optima]", jobs: Ints | None = None) -> "Optima":
        """Pick distinct jobs from the parts laid end to end, or take them all."""
        then = np.concatenate([part.then for part in parts])
        jobs = np.arange(len(then)) if jobs is None else jobs
        answers = gather_answers([part.answers for part in parts], jobs)
        return cls(answers, gather_log([part.log for part in parts], jobs), then[jobs])


class Optimiser:
    """Takes packs through prepare, search and reduce. No job's bits depend on its neighbours."""

    def __init__(
        self, sweep: Sweep, options: Options, start: Start | None, worker: str, stop: StopCheck
    ) -> None:
        assert sweep.study is not None
        self._sweep, self._study, self._options, self._worker = sweep, sweep.study, options, worker
        self._starts = {sweep.base.shape[0]: start}  # by the number of rows
        if (second := self._study.then or self._study.ranges) and second.within > 0.0:
            longer = with_objective_row(sweep.base)
            self._starts[longer.shape[0]] = start_for(longer, options, stop)
        # The ranges of a large model come in whole groups, in which each starts from the last.
        is_plain = options.proof == "certificate" and options.time_limit is None
        is_large = isinstance(start, SharedStart) and start.base and sweep.base.integrality is None
        self.follows = bool(is_plain and is_large and group_of(sweep, 0))

    def optima(self, scenarios: Scenarios, pack: Pack, stop: StopCheck) -> Optima:
        """Solve these scenarios, and then their second objective if the study has one."""
        progress = self._run(pack, self._starts[self._sweep.base.shape[0]], stop)
        labels = replace(Labels.of([""] * pack.size), errors=scenarios.errors)
        answers = labelled(0, labels, progress.answers).answers
        optima = Optima(answers, progress.log, np.full(pack.size, np.nan))
        if self._study.then and len(jobs := np.flatnonzero(answers.status == Status.OPTIMAL)):
            chosen = scenarios.chosen(jobs)
            first = gather_answers([answers], jobs)
            second, optima.then[jobs] = self._then(chosen, gather_pack(pack, jobs), first, stop)
            optima.answers = replace_answers(answers, jobs, second)
        return optima

    def ranges(self, pack: Pack, optima: Answers, sides: Ints, stop: StopCheck) -> Answers:
        """Find each job's least value of a variable if its side is even, else the greatest.

        A job whose scenario has no optimum takes that scenario's answer.
        """
        assert self._study.ranges is not None
        for job in np.flatnonzero(optima.status == Status.UNBOUNDED).tolist():
            optima.messages[job] = _NO_OPTIMUM
        for job in np.flatnonzero(optima.status == Status.FEASIBLE).tolist():
            optima.give_up(job, Status.TIME_LIMIT, _UNPROVED)
        if not len(jobs := np.flatnonzero(optima.status == Status.OPTIMAL)):
            return optima
        c = np.zeros((len(jobs), len(self._sweep.base.c)))
        c[np.arange(len(jobs)), self._study.ranges.variables[sides[jobs] // 2]] = 1.0
        goals = Goals(c, np.zeros(len(jobs)), sides[jobs] % 2 == 1)
        first, within = gather_answers([optima], jobs), self._study.ranges.within
        found = self._near(gather_pack(pack, jobs), first, goals, within, _ENDLESS_RANGE, stop)
        return replace_answers(optima, jobs, found)

    def _then(
        self, scenarios: Scenarios, pack: Pack, first: Answers, stop: StopCheck
    ) -> tuple[Answers, Floats]:
        """Return the second plans with their first objective, and the second objective."""
        then, size = self._study.then, pack.size
        assert then is not None
        form, failures = second_objective(scenarios, pack)
        c = np.zeros((size, len(self._sweep.base.c)))
        c[:, form.variables] = form.coefficients
        goals = Goals(c, form.constants, np.full(size, then.maximize))
        second = self._near(pack, first, goals, then.within, _ENDLESS_THEN, stop)
        for job, cause in failures.items():
            cause = in_section("then", "max" if then.maximize else "min", cause)
            second.give_up(job, Status.INVALID, f"{self._study.file}: {cause}")
        found = np.isin(second.status, (Status.OPTIMAL, Status.FEASIBLE))
        second.bounds = {job: first.bounds[job] for job in second.bounds}
        values = np.where(found, second.objective, np.nan)
        second.hyperplane[found] = first.hyperplane[found]
        if then.within > 0.0:
            second.objective = row_totals((pack.c * second.x).reshape(size, -1)) + pack.c0
            second.rational = dict.fromkeys(second.rational)
        else:  # the first duals prove every optimal plan, and so this one
            second.objective = first.objective
            second.rational = {job: first.rational[job] for job in second.rational}
            second.duals = np.where(found.repeat(pack.row_at[1]), first.duals, np.nan)
            second.reduced_costs = np.where(found.repeat(c.shape[1]), first.reduced_costs, np.nan)
        second.objective[~found] = np.nan
        second.rational |= {job: None for job in second.rational if not found[job]}
        return second, values

    def _near(
        self, pack: Pack, first: Answers, goals: Goals, within: float, endless: str, stop: StopCheck
    ) -> Answers:
        solve = functools.partial(self._solve_near, stop=stop)
        answers = optimise_near(pack, first, goals, within, self._options, solve)
        for job in np.flatnonzero(answers.status == Status.UNBOUNDED).tolist():
            answers.messages[job] = endless
        # What was said of the optimum, such as that it needed the tolerance, holds for this too.
        answers.messages = first.messages | answers.messages
        return answers

    def _solve_near(self, pack: Pack, stop: StopCheck) -> Answers:
        start = self._starts.get(int(pack.row_at[1]))

        def solve(some: Pack) -> Answers:
            return self._run(some, start, stop).answers

        return extremes(pack, start.basis, stop, solve) if self.follows and start else solve(pack)

    def _run(self, pack: Pack, start: Start | None, stop: StopCheck) -> Progress:
        options = self._options
        progress = prepare(pack, options, stop, start)
        return run_rounds(pack, progress, options, stop, self._worker, start)
