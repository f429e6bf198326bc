"""This solves with HiGHS, in one way after another, until a certificate passes the check."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from facetlp.solver import tolerances
from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Codes, Floats
from facetlp.solver.highs import rays
from facetlp.solver.highs.duality import basis_from_dual
from facetlp.solver.highs.instance import Optimum, get_basis, load, optimum_of, run, set_basis
from facetlp.solver.highs.plans import INTERIOR_POINT, PRIMAL_SIMPLEX, Plan
from facetlp.solver.highs.refinement import polished, refinements
from facetlp.solver.highs.scaling import Scaled, is_well_scaled, scaled, unscaled
from facetlp.solver.options import Budget, OutOfTime
from facetlp.solver.pack import pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.verify import verify

_MODEL = highspy.HighsModelStatus
_TIGHT: dict[str, Any] = {
    "primal_feasibility_tolerance": tolerances.HIGHS_TIGHT,
    "dual_feasibility_tolerance": tolerances.HIGHS_TIGHT,
}
_CAREFUL = _TIGHT | {"presolve": "off", "infinite_bound": 1e300, "infinite_cost": 1e300}


@dataclass
class Verdict:
    """A status with its certificate, in the problem's own units."""

    status: Status
    x: Floats | None = None
    duals: Floats | None = None
    ray: Floats | None = None
    basis: Codes | None = None  # of an optimum
    iterations: int = 0

    def write(self, answers: Answers, job: int) -> None:
        answers.status[job] = self.status
        answers.x[answers.cols(job)] = np.nan if self.x is None else self.x
        answers.duals[answers.rows(job)] = np.nan if self.duals is None else self.duals
        answers.rays.pop(job, None)
        if self.ray is not None:
            answers.rays[job] = self.ray

    def holds_for(self, problem: Problem) -> bool:
        pack = pack_problems([problem])
        answers = Answers.blank(pack.col_at, pack.row_at)
        self.write(answers, 0)
        return bool(verify(pack, answers, np.zeros(1, np.int32))[0])


def solve(problem: Problem, budget: Budget, plan: Plan | None = None) -> Verdict:
    """The first verdict that passes the check; its status is FAILED if none does."""
    attempts, plan = _Attempts(problem, budget), plan or Plan.cold(problem)
    with np.errstate(all="ignore"):  # what overflows fails the check
        verdicts = (verdict for verdict in attempts.all(plan) if verdict.holds_for(problem))
        return replace(next(verdicts, Verdict(Status.FAILED)), iterations=attempts.iterations)


def last_basis(problem: Problem, budget: Budget) -> Codes | None:
    """Return where the simplex method stops on a problem without an optimum."""
    highs = load(_Attempts(problem, budget).first_model().problem, presolve="off")
    try:
        run(highs, budget)
    except OutOfTime:
        return None
    return get_basis(highs)


class _Attempts:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        self.budget = budget
        self.iterations = 0

    @cached_property
    def _scaled(self) -> Scaled:
        return scaled(self.problem, self.budget.check)

    def first_model(self) -> Scaled:
        return unscaled(self.problem) if is_well_scaled(self.problem) else self._scaled

    def all(self, plan: Plan) -> Iterator[Verdict]:
        """Ever slower and more careful verdicts, each computed only when it is asked for."""
        if plan.ray is not None:
            yield from self._infeasible(unscaled(self.problem), plan.ray)
            yield from self._without_optimum(self._scaled)
        model = self.first_model()
        highs = (plan.reused.load if plan.reused else load)(model.problem, **plan.settings)
        basis = basis_from_dual(model.problem, self.budget) if plan.by_dual else plan.basis
        if basis is not None:
            set_basis(highs, basis)
        yield from self._verdicts(model, highs)
        if highs.getModelStatus() == _MODEL.kOptimal:
            optimal = highs.getBasis()
            highs = load(model.problem, **_CAREFUL)
            highs.setBasis(optimal)
            yield from self._verdicts(model, highs)
        for model in (self._scaled, unscaled(self.problem)):
            seems_solvable = highs.getModelStatus() == _MODEL.kOptimal
            if not seems_solvable:
                yield from self._without_optimum(model)
            for settings in ({}, PRIMAL_SIMPLEX, INTERIOR_POINT):
                highs = load(model.problem, **_CAREFUL, **settings)
                yield from self._verdicts(model, highs)
            if seems_solvable:
                yield from self._without_optimum(model)

    def _run(self, highs: highspy.Highs) -> highspy.HighsModelStatus:
        status = run(highs, self.budget)
        self.iterations += max(highs.getInfo().simplex_iteration_count, 0)
        return status

    def _verdicts(self, model: Scaled, highs: highspy.Highs) -> Iterator[Verdict]:
        status = self._run(highs)
        if status == _MODEL.kOptimal and highs.getOptionValue("solver")[1] == "ipx":
            # Crossover leaves no factors, and HiGHS crashes if it is asked for them then.
            highs.setOptionValue("solver", "simplex")
            status = self._run(highs)
        if status == _MODEL.kModelEmpty:
            yield Verdict(Status.OPTIMAL, np.zeros(len(model.columns)), np.zeros(len(model.rows)))
        elif status == _MODEL.kOptimal:
            found = optimum_of(highs, model.problem)
            yield self._optimum(model, found)
            if found.basis is not None:
                yield self._optimum(model, polished(highs, model.problem, found))
                for x, duals in refinements(model.problem, *found, self.budget):
                    yield self._optimum(model, Optimum(x, duals, found.basis))
        elif status == _MODEL.kUnbounded and highs.getPrimalRayExist()[1]:
            x = np.array(highs.getSolution().col_value)
            yield from self._unbounded(model, x, np.array(highs.getPrimalRay()[2]))
        elif status == _MODEL.kInfeasible:
            if not highs.getDualRayExist()[1]:  # presolve saw it, and keeps no proof
                highs = load(
                    replace(model.problem, c=np.zeros_like(model.problem.c)), presolve="off"
                )
                self._run(highs)
            if highs.getDualRayExist()[1]:
                yield from self._infeasible(model, np.array(highs.getDualRay()[2]))

    def _optimum(self, model: Scaled, found: Optimum) -> Verdict:
        sense = -1.0 if self.problem.maximize else 1.0
        duals = sense * self._row_weights(sense * found.duals * model.objective / model.rows) + 0.0
        return Verdict(Status.OPTIMAL, self._point(model, found.x), duals, basis=found.basis)

    def _without_optimum(self, model: Scaled) -> Iterator[Verdict]:
        """Minimising the rows' total violation gives a Farkas ray as its duals, or a point."""
        highs = load(least_violation(model.problem), **_CAREFUL)
        if self._run(highs) != _MODEL.kOptimal:
            return
        solution = highs.getSolution()
        yield from self._infeasible(model, np.array(solution.row_dual))
        if highs.getObjectiveValue() > 0.0:
            # A column's weighted sum may be noise of the wrong sign. A slight cost gives it room.
            lower, upper = np.isinf(model.problem.lower), np.isinf(model.problem.upper)
            costs = tolerances.RAY_ROOM * (1.0 * lower - upper)
            highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            if self._run(highs) == _MODEL.kOptimal:
                yield from self._infeasible(model, np.array(highs.getSolution().row_dual))
        highs = load(_best_direction(model.problem), **_CAREFUL)
        if self._run(highs) == _MODEL.kOptimal:
            best = np.array(highs.getSolution().col_value)
            yield from self._unbounded(model, np.array(solution.col_value), best)

    def _unbounded(self, model: Scaled, x: Floats, found: Floats) -> Iterator[Verdict]:
        for direction in rays.versions(found, model.problem.matrix()):
            bound = np.where(direction > 0.0, self.problem.upper, self.problem.lower)
            ray = rays.normalised(np.where(np.isinf(bound), direction * model.columns, 0.0))
            yield Verdict(Status.UNBOUNDED, self._point(model, x), ray=ray)

    def _infeasible(self, model: Scaled, weights: Floats) -> Iterator[Verdict]:
        for cleaned in rays.versions(weights, model.problem.matrix().T):
            yield Verdict(
                Status.INFEASIBLE, ray=rays.normalised(self._row_weights(cleaned / model.rows))
            )

    def _point(self, model: Scaled, x: Floats) -> Floats:
        x = x[: len(model.columns)] * model.columns
        return np.clip(x, self.problem.lower, self.problem.upper) + 0.0

    def _row_weights(self, weights: Floats) -> Floats:
        """Without those that lean on a missing bound; positive ones lean on the lower."""
        bound = np.where(weights > 0.0, self.problem.row_lower, self.problem.row_upper)
        return np.where(np.isinf(bound), 0.0, weights)


def least_violation(problem: Problem) -> Problem:
    """Each row gets a variable that raises it and one that lowers it, at a cost of 1 each."""
    m, n = problem.shape
    ends = np.repeat(problem.indptr[1:], 2)
    return replace(
        problem,
        c=np.concatenate([np.zeros(n), np.ones(2 * m)]),
        c0=0.0,
        maximize=False,
        lower=np.concatenate([problem.lower, np.zeros(2 * m)]),
        upper=np.concatenate([problem.upper, np.full(2 * m, np.inf)]),
        indptr=problem.indptr + 2 * np.arange(m + 1, dtype=np.int32),
        indices=np.insert(problem.indices, ends, np.arange(n, n + 2 * m)),
        values=np.insert(problem.values, ends, np.tile([1.0, -1.0], m)),
    )


def _best_direction(problem: Problem) -> Problem:
    """The directions that meet no bound, within the unit box."""
    return replace(
        problem,
        lower=np.where(np.isinf(problem.lower), -1.0, 0.0),
        upper=np.where(np.isinf(problem.upper), 1.0, 0.0),
        row_lower=np.where(np.isinf(problem.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(problem.row_upper), np.inf, 0.0),
    )
