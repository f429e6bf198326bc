import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from facetlp.cvxpy import FacetLP
from tests.dropins.models import SEEDS, random_model

GOALS = pytest.mark.parametrize("goal", [cp.Minimize, cp.Maximize])


def numbers(problem, solver):
    problem.solve(solver=solver)
    assert problem.status == cp.OPTIMAL
    values = [variable.value for variable in problem.variables()]
    duals = [constraint.dual_value for constraint in problem.constraints]
    return np.concatenate([np.ravel(part) for part in (problem.value, *values, *duals)])


@GOALS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_that_of_the_default_solver(url, seed, goal):
    data = random_model(seed)
    x = cp.Variable(len(data.c), bounds=[data.lower, data.upper] if seed % 2 else None)
    constraints = [data.below @ x <= data.most, data.equal @ x == data.exactly]
    constraints += [data.above @ x >= data.least]
    constraints += [] if seed % 2 else [x >= data.lower, x <= data.upper]
    problem = cp.Problem(goal(data.c @ x + data.constant), constraints)
    assert_allclose(numbers(problem, FacetLP(url)), numbers(problem, None), atol=1e-5)


@GOALS
@pytest.mark.parametrize("status", [cp.INFEASIBLE, cp.UNBOUNDED])
def test_the_status_without_an_optimum_is_that_of_the_default_solver(url, goal, status):
    x = cp.Variable(2)
    constraints = [x >= 1, cp.sum(x) <= 1] if status == cp.INFEASIBLE else [x[0] == x[1]]
    problem = cp.Problem(goal(cp.sum(x)), constraints)
    assert (problem.solve(solver=FacetLP(url)), problem.status) == (problem.solve(), status)
    assert problem.status == status


def test_norms_parameters_and_matrices():
    random = np.random.default_rng(1)
    X, target = cp.Variable((3, 2), nonneg=True), cp.Parameter((5, 2))
    fit = cp.sum(cp.abs(random.random((5, 3)) @ X - target))
    problem = cp.Problem(cp.Minimize(fit + cp.max(X)), [cp.sum(X, axis=0) == 1])
    solver = FacetLP()
    for _ in range(2):
        target.value = random.random((5, 2))
        assert_allclose(numbers(problem, solver), numbers(problem, None), atol=1e-5)


def test_a_problem_without_constraints_and_its_result():
    x = cp.Variable(bounds=[2, 5])
    problem = cp.Problem(cp.Maximize(x))
    assert problem.solve(solver=FacetLP(), time_limit=60) == 5
    assert problem.solver_stats.extra_stats.verified


@pytest.mark.parametrize("integer", [False, True])
def test_what_is_no_linear_program_is_refused(integer):
    x = cp.Variable(2, integer=integer)
    objective = cp.sum(x) if integer else cp.sum_squares(x)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(objective), [x >= 0.5]).solve(solver=FacetLP())
