import time

import numpy as np
import pytest

from facetlp.solver.answers import Status
from facetlp.solver.integers import search
from facetlp.solver.integers.mip import MipReport, minimise
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Options, Stopped
from facetlp.solver.pack import pack_problems
from tests.solver.integers.problems import (
    big_m_model,
    by_enumeration,
    hard_model,
    marked,
    small_model,
)
from tests.solver.oracle import INF, make


def solved(*problems, **options):
    return solve_pack(pack_problems(problems), Options(integers="solve", **options))[0]


@pytest.mark.parametrize(("family", "count"), [(small_model, 60), (big_m_model, 20)])
def test_answers_agree_with_trying_every_whole_point(family, count):
    rng = np.random.default_rng(0)
    problems = [family(rng) for _ in range(count)]
    answers = solved(*problems)
    assert not answers.verified.any() and np.isnan(answers.duals).all()
    for job, problem in enumerate(problems):
        status, objective = by_enumeration(problem)
        assert answers.status[job] == status
        if objective is not None:
            assert answers.objective[job] == answers.bounds[job] == pytest.approx(objective)
            whole = answers.x[answers.cols(job)][problem.integrality]
            assert (whole == whole.round()).all()


def test_a_row_that_highs_lets_miss_is_kept():
    problem = make([1, 1], [(-INF, [1, 1], 1.99999999)], [(0, 1)] * 2, maximize=True)
    assert solved(marked(problem, [1, 1])).objective[0] == 1


def test_a_tolerance_lets_rows_miss_but_not_whole_numbers():
    problem = marked(make([1], [(0.999, [0.333], 0.999), (1, [0.333], INF)]), [1])
    assert solved(problem).status[0] == Status.INFEASIBLE
    answers = solved(problem, tolerance=0.01)
    assert answers.x.tolist() == [3] and "largest miss is 0.001" in answers.messages[0]


def test_the_time_limit_keeps_the_best_plan_and_its_bound():
    problem = hard_model()
    answers = solved(problem, time_limit=0.5)
    assert (answers.status[0], answers.proof(0)) == (Status.FEASIBLE, "feasibility")
    assert 0 <= answers.bounds[0] < answers.objective[0] == problem.c @ answers.x
    assert (problem.matrix() @ answers.x == problem.row_lower).all()


def test_a_stop_ends_the_search():
    end, pack = time.monotonic() + 0.2, pack_problems([hard_model()])
    with pytest.raises(Stopped):
        solve_pack(pack, Options(integers="solve"), stop=lambda: time.monotonic() > end)


def plant(big):
    """Opening a plant for 10 lets it make up to 4, at 3 each. The best plan gains 2."""
    problem = make([3, -10], [(-INF, [1, -big], 0)], [(0, 4), (0, 1)], maximize=True)
    return marked(problem, [0, 1])


def test_a_bound_that_misses_a_whole_number_by_round_off_still_allows_it():
    bounds = [(0, 0.3 / 0.1), ((0.1 + 0.2) * 10, 9), (0, 2.999), (3.001, 9)]
    assert bounds[0][1] < 3 < bounds[1][0]
    assert solved(marked(make([-1, 1, -1, 1], [], bounds), [1] * 4)).x.tolist() == [3, 3, 2, 4]


def test_the_time_limit_without_a_plan_says_so():
    answers = solved(hard_model(), time_limit=1e-9)
    assert answers.status[0] == Status.TIME_LIMIT and np.isnan(answers.objective[0])
    assert "No plan in whole numbers was found within the time limit" in answers.messages[0]


def test_a_search_that_highs_cannot_do_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(search, "minimise", lambda *_, **__: MipReport(Status.FAILED))
    assert solved(plant(4)).status[0] == Status.FAILED


def test_plans_that_cannot_be_checked_are_not_called_infeasible(monkeypatch):
    def undecided(*arguments):
        answers = checked(*arguments)
        answers.status[0] = Status.FAILED
        return answers

    checked = search.solve_continuous
    monkeypatch.setattr(search, "solve_continuous", undecided)
    assert solved(plant(4)).status[0] == Status.FAILED


@pytest.mark.parametrize(
    ("big", "wrong_run", "report"),
    [
        (4, None, MipReport(Status.FAILED)),
        (1e6, None, MipReport(Status.INFEASIBLE)),
        (1e6, None, MipReport(Status.OPTIMAL, np.zeros(2), 0.0)),
        (1e6, "off", MipReport(Status.INFEASIBLE)),
    ],
)
def test_a_doubtful_run_of_highs_is_checked_by_another(monkeypatch, big, wrong_run, report):
    def unreliable(*arguments, **settings):
        return report if settings.get("presolve") == wrong_run else minimise(*arguments, **settings)

    monkeypatch.setattr(search, "minimise", unreliable)
    answers = solved(plant(big))
    assert (answers.status[0], answers.objective[0]) == (Status.OPTIMAL, 2)
    assert answers.x.tolist() == [4, 1]
