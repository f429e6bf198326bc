"""`[then]` and `[ranges]`. Expected values are worked by hand, or come from SciPy's linprog."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import facetlp
from facetlp.errors import InputError
from facetlp.formats.models.json.writer import write_json
from facetlp.solver.analysis.near_optimum import with_objective_row
from facetlp.solver.options import Options
from facetlp.solver.shared import following
from facetlp.solver.warm_start import start_for
from facetlp.sweeps.study import stages
from facetlp.sweeps.study.optima import Optimiser
from facetlp.sweeps.study.stretches import StretchSolver
from tests.solver.problems import INF, bits
from tests.solver.shared.test_search import expected, sparse_model
from tests.sweeps.study.test_studies import plan

# Every plan from (a, b) = (2, 8) to (7, 3) earns the optimum of 30, and `spare` is free of it.
TIED = """Maximize
 gain: 3 a + 3 b - waste + 0 spare
Subject To
 both: a + b <= 10
 most_a: a - waste <= 7
 least_a: a >= 2
End
"""


def outcomes(results):
    return {one.name: one.objective if one.status == "optimal" else one.status for one in results}


@pytest.mark.parametrize(
    ("then", "a", "value"),
    [
        ("max = 'VARIABLE(\"a\")'", 7, 7),
        ("min = '2 * VARIABLE(\"a\") + 1'", 2, 5),
        ("max = 'WORTH(\"b\") + OBJECTIVE()'", 2, 54),
        ("max = 'SLACK(\"most_a\")'", 2, 5),
        ('max = \'SUM(SLACK("least_a"), SLACK("both"))\'', 7, 5),
        ("min = 'ACTIVITY(\"most_a\")'", 2, 2),
    ],
)
def test_then_chooses_among_the_optimal_plans_and_keeps_the_first_prices(run, then, a, value):
    (result,) = run(f'[then]\n{then}\n[outputs]\ntwice = "2 * then"', model=TIED)
    assert (result.objective, result.x[:3], result.verified) == (30, [a, 10 - a, 0], True)
    assert result.outputs == {"then": value, "twice": 2 * value}
    assert (result.duals, result.slacks) == ([3, 0, 0], [0, 7 - a, a - 2])


def test_then_within_a_share_gives_the_first_objective_at_its_plan(run):
    study = "[vary]\nsign = [1, -1]\n[then]\nmax = 'sign * VARIABLE(\"a\")'\nwithin = 0.05"
    most, least = run(study, model=TIED)
    assert (most.objective, most.x[:3], most.outputs["then"]) == (28.5, [8.5, 1.5, 1.5], 8.5)
    assert (most.verified, most.duals, least.outputs["then"]) == (True, None, -2)


def test_then_says_which_objective_or_formula_went_wrong(run):
    study = """
        [vary]
        "rhs:both" = [1, 10]
        weight = [0, 1, -1]
        [then]
        max = 'VARIABLE("spare") / weight'
    """
    results = run(study, model=TIED)
    statuses = [*["infeasible"] * 3, "invalid", "unbounded", "optimal"]
    assert [one.status for one in results] == statuses
    assert "[then] 'max': at character 19, the formula gives #DIV/0!" in results[3].message
    assert "the second improves without limit" in results[4].message
    assert [one.outputs["then"] for one in results] == [*[None] * 5, 0]


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        (
            '[then]\nmin = \'VARIABLE("a") * VARIABLE("b")\'',
            r"\[then\] 'min': at character 15, it multiplies",
        ),
        ("[then]\nmin = 'ABS(VARIABLE(\"a\"))'", "at character 1, it applies ABS"),
        ("[then]\nmin = '1 + DUAL(\"both\")'", "at character 5, DUAL is not linear"),
        ("[then]\nmin = '3'", "reads no variable"),
        ("[then]\nmin = 'VARIABLE(\"*\")'", "gives 4 values, and one is needed"),
        ("[then]\nmin = 'OBJECTIVE()'\n[ranges]\nof = 'a'", "use a study for each"),
    ],
)
def test_a_second_objective_that_cannot_work_is_refused(study, cause):
    with pytest.raises(InputError, match=cause):
        plan(study, model=TIED)


def test_ranges_give_each_variable_two_jobs(run):
    exact = outcomes(run('[ranges]\nof = ["*"]', model=TIED))
    assert exact == {
        **{"min a": 2, "max a": 7, "min b": 3, "max b": 8, "min waste": 0, "max waste": 0},
        **{"min spare": 0, "max spare": "unbounded"},
    }
    near = run('[vary]\n"rhs:both" = [1, 10]\n[ranges]\nof = "b"\nwithin = 0.05', model=TIED)
    assert list(outcomes(near).values()) == ["infeasible", "infeasible", pytest.approx(1.5), 8]
    assert all(one.verified for one in near)


def test_a_tiny_price_beside_a_vast_one_still_holds_its_variable(run):
    model = "Minimize\n c: 1e13 fine + 0.001 x + 0.002 y\nSubject To\n r: fine + x + y >= 5\nEnd"
    assert outcomes(run('[ranges]\nof = "y"', model=model)) == {"min y": 0, "max y": 0}


def test_exact_proofs_reach_both_objectives(tmp_path):
    (path := tmp_path / "tied.lp").write_text(TIED.replace("a + b <= 10", "3 a + 3 b <= 29"))
    (best,) = facetlp.sweep(path, study="[then]\nmin = 'VARIABLE(\"b\")'", proof="rational")
    assert (best.proof, best.objective_exact, best.x[0]) == ("rational", "29", 7)
    ranges = facetlp.sweep(path, study='[ranges]\nof = "b"', proof="rational")
    assert [one.objective_exact for one in ranges] == ["8/3", "23/3"]


@pytest.mark.parametrize("within", [0, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_the_ranges_of_a_degenerate_network_are_linprogs(seed, within, monkeypatch):
    random, (m, n) = np.random.default_rng(seed), (6, 14)
    matrix = random.choice([0, 0, 0, 1, -1, 0.3, -0.7], (m, n))
    c = random.choice([0, 0, 0, -1 / 3], n) - np.eye(n)[0]
    model = {"c": c, "A_eq": matrix, "b_eq": np.zeros(m), "bounds": [(-3, 10)] * n}
    solved, optima = [], Optimiser.optima
    monkeypatch.setattr(Optimiser, "optima", lambda *given: solved.append(1) or optima(*given))
    results = facetlp.sweep(model, study={"ranges": {"of": ["*"], "within": within}})
    best = linprog(**model).fun
    near = {"A_ub": [c], "b_ub": [best + within * abs(best) + 1e-10]}
    goals = [(sign * row, sign) for row in np.eye(n) for sign in (1, -1)]
    expected = [sign * linprog(**{**model, **near, "c": goal}).fun for goal, sign in goals]
    assert [one.objective for one in results] == pytest.approx(expected, abs=1e-6)
    assert all(one.verified for one in results)
    assert len(solved) == 1


@pytest.mark.parametrize(("within", "fresh_starts"), [(0, 3), (0.05, 3), (0.05, 1)])
def test_a_large_models_ranges_follow_each_other_in_fixed_groups(monkeypatch, within, fresh_starts):
    monkeypatch.setattr(following, "_FRESH_STARTS", fresh_starts)
    monkeypatch.setattr(stages, "_MOST_GROUP", 32)
    calls, follow_on = [], following.follow_on
    monkeypatch.setattr(following, "follow_on", lambda *a: calls.append(1) or follow_on(*a))
    base = sparse_model(0)
    study = f'[vary]\n"cost*:x2" = [1.5, 1]\n[ranges]\nof = ["x2*"]\nwithin = {within}'
    sweep = plan(study, model=write_json(base).decode())
    start, each = start_for(sweep.base, Options()), sweep.count // 2

    def solved(first, end):
        return StretchSolver(sweep, Options(), start).solve(first, end, None, INF)[0].answers

    whole = solved(0, sweep.count)
    assert whole.verified.all() and calls
    for first, end in ((0, 1), (each - 3, each + 5), (sweep.count - 1, sweep.count)):
        part = solved(first, end)
        assert all(bits(part, job - first) == bits(whole, job) for job in range(first, end))
    best, near = expected(base)[1], with_objective_row(base)
    near.row_upper[-1] = best + within * abs(best) + 1e-9
    for job, variable in enumerate(sweep.study.ranges.variables.repeat(2)):
        status, value = expected(replace(near, c=np.eye(220)[variable], maximize=job % 2 == 1))
        assert whole.status[each + job] == status
        assert whole.objective[each + job] == pytest.approx(value, abs=1e-6, nan_ok=True)


def test_whole_numbers_keep_to_their_own_optimum(tmp_path):
    path = tmp_path / "whole.lp"
    path.write_text(TIED.replace("<= 10", "<= 10.5").replace("End", "General\n a b\nEnd"))
    (best,) = facetlp.sweep(path, study="[then]\nmax = 'VARIABLE(\"b\")'", integers="solve")
    assert (best.objective, best.x[:2], best.proof) == (30, [2, 8], "feasibility")
    ranges = facetlp.sweep(path, study='[ranges]\nof = "b"', integers="solve")
    assert [(one.objective, one.verified) for one in ranges] == [(3, False), (8, False)]
    relaxed = facetlp.sweep(path, study='[ranges]\nof = "b"', integers="relax")
    assert [one.objective for one in relaxed] == [3.5, 8.5]


def test_a_model_without_rows_or_within_a_tolerance_has_ranges_too(tmp_path):
    box = {"c": [1, 0], "bounds": [(1, 2), (3, 4)]}
    for within, most in ((0, 1), (0.5, 1.5)):
        found = facetlp.sweep(box, study={"ranges": {"of": "*", "within": within}})
        assert [one.objective for one in found] == [1, most, 3, 4]
    (path := tmp_path / "near.lp").write_text(TIED.replace("End", " over: a + b >= 10.001\nEnd"))
    found = facetlp.sweep(path, study='[ranges]\nof = "a"', tolerance=0.01)
    assert [one.objective for one in found] == pytest.approx([2, 7], abs=0.02)
    assert "only within the tolerance" in found[0].message


def test_the_slack_of_a_two_sided_row_is_not_linear(run):
    study = '[vary]\n"min:both" = [-inf, 1]\n[then]\nmax = \'SLACK("both")\''
    one_sided, two_sided = run(study, model=TIED)
    assert (one_sided.outputs["then"], two_sided.status) == (0, "invalid")
