import numpy as np
import pulp
import pytest

from facetlp.pulp import FacetLP
from tests.dropins.models import SEEDS, random_model

pytestmark = pytest.mark.filterwarnings("ignore:.*PuLP 4:DeprecationWarning")
SENSES = pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize], ids=["min", "max"])


def cbc():
    return pulp.PULP_CBC_CMD(msg=False)


def built(seed, sense):
    data = random_model(seed)
    model = pulp.LpProblem(f"model{seed}", sense)
    x = [
        pulp.LpVariable(f"x{i}", *pair)
        for i, pair in enumerate(np.c_[data.lower, data.upper].tolist())
    ]
    x[0].lowBound = x[0].upBound = None
    model += pulp.lpDot(data.c.tolist(), x) + data.constant
    for row, side in zip(data.below.tolist(), data.most.tolist(), strict=True):
        model += pulp.lpDot(row, x) <= side
    for row, side in zip(data.above.tolist(), data.least.tolist(), strict=True):
        model += pulp.lpDot(row, x) >= side
    for row, side in zip(data.equal.tolist(), data.exactly.tolist(), strict=True):
        model += pulp.lpDot(row, x) == side
    return model


def without_optimum(sense, infeasible):
    model = pulp.LpProblem("hopeless", sense)
    x, y = pulp.LpVariable("x", 0), pulp.LpVariable("y", 0)
    model += -sense * (x + y)
    model += (x + y <= -1) if infeasible else (x - y <= 1)
    return model


def numbers(model):
    rows = list(model.constraints.values())
    return [
        model.status,
        model.sol_status,
        pulp.value(model.objective),
        *(number for variable in model.variables() for number in (variable.varValue, variable.dj)),
        *(number for row in rows for number in (row.pi, row.slack)),
    ]


def from_cbc(model):
    model.solve(cbc())
    return pytest.approx(numbers(model), rel=1e-6, abs=1e-6)


@SENSES
@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_that_of_cbc(url, seed, sense):
    model = built(seed, sense)
    assert model.solve(FacetLP(url)) == pulp.LpStatusOptimal
    assert numbers(model) == from_cbc(built(seed, sense))


@SENSES
@pytest.mark.parametrize("status", [pulp.LpStatusInfeasible, pulp.LpStatusUnbounded])
def test_the_status_without_an_optimum_is_that_of_cbc(url, sense, status):
    for solver in (FacetLP(url), cbc()):
        assert without_optimum(sense, status == pulp.LpStatusInfeasible).solve(solver) == status


def test_many_models_as_one_batch(url):
    plans = [(seed, sense) for seed in range(3) for sense in (pulp.LpMinimize, pulp.LpMaximize)]
    models = [built(*plan) for plan in plans]
    statuses = FacetLP(url).solve_many([*models, without_optimum(pulp.LpMinimize, True)])
    assert statuses == [pulp.LpStatusOptimal] * 6 + [pulp.LpStatusInfeasible]
    assert list(map(numbers, models)) == [from_cbc(built(*plan)) for plan in plans]


def test_a_bad_model_in_a_batch_does_not_lose_the_others(url):
    good, bad = built(0, pulp.LpMinimize), built(1, pulp.LpMinimize)
    bad.variables()[1].upBound = float("nan")
    with pytest.raises(pulp.PulpSolverError, match="model1"):
        FacetLP(url).solve_many([bad, good])
    assert good.status == pulp.LpStatusOptimal


def test_an_earlier_answer_does_not_outlive_a_failure():
    model = built(0, pulp.LpMinimize)
    model.solve(FacetLP())
    model += model.variables()[1] >= 100
    assert model.solve(FacetLP()) == pulp.LpStatusInfeasible
    assert {variable.varValue for variable in model.variables()} == {None}


@pytest.mark.parametrize("many", [False, True])
def test_a_model_without_an_objective(many):
    model = pulp.LpProblem()
    x = pulp.LpVariable("x")
    model += 2 * x == 3
    FacetLP().solve_many([model]) if many else model.solve(FacetLP())
    assert (model.status, x.value()) == (pulp.LpStatusOptimal, 1.5)


def test_integers_are_relaxed_only_on_request():
    model = pulp.LpProblem("whole", pulp.LpMaximize)
    x = pulp.LpVariable("x", 0, 2.5, cat="Integer")
    model += x
    with pytest.raises(pulp.PulpSolverError, match="'x' is an integer"):
        model.solve(FacetLP())
    model.solve(FacetLP(mip=False))
    assert x.value() == 2.5
