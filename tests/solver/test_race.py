"""`hyperplanes=race`, and the rule that picks HiGHS's engine when there is no race."""

import time
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.lone import cvar
from facetlp.solver import steps
from facetlp.solver.answers import Status
from facetlp.solver.highs import attempts
from facetlp.solver.highs.plans import INTERIOR_POINT, Plan
from facetlp.solver.options import Budget, Options
from facetlp.solver.pack import pack_problems
from facetlp.solver.searchlog import FaceStatus
from tests.solver.problems import family, solve
from tests.solver.shared.test_search import expected, sparse_model

RACE = Options(hyperplanes="race", lone=True)


@pytest.mark.parametrize("winner", range(3))
def test_any_engines_proof_settles_the_job(winner):
    [problem] = family("battery", (200,), 1)
    pack = pack_problems([problem])
    progress = steps.prepare(pack, RACE)
    found = [None] * progress.width
    found[winner] = steps.search(pack, progress, winner, RACE, worker="first")
    done = steps.reduce(pack, progress, found, RACE)
    assert found[winner].settles and done.width == 0 and done.answers.verified[0]
    assert done.answers.objective[0] == pytest.approx(solve(problem)[0].objective[0])
    assert done.answers.hyperplane[0] == winner + 1 and done.log.k.tolist() == [1, 2, 3]
    assert (done.log.status == FaceStatus.SOLVED).tolist() == [k == winner for k in range(3)]


@pytest.mark.parametrize("time_limit", [None, 60])
def test_a_local_race_stops_an_engine_that_would_never_end(monkeypatch, time_limit):
    real = attempts.solve

    def only_interior_points_end(problem, budget, plan):
        while plan.settings != INTERIOR_POINT:
            budget.check()
            time.sleep(0.005)
        return real(problem, budget, plan)

    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(attempts, "solve", only_interior_points_end)
    answers, _ = solve(*family("battery", (200,), 1), hyperplanes="race", time_limit=time_limit)
    assert answers.verified[0] and answers.hyperplane[0] == 2


@pytest.mark.parametrize("lone", [True, False])
def test_a_race_gives_the_usual_verdicts(lone):
    [large] = family("battery", (200,), 1)
    free = np.full(600, np.inf)
    problems = [
        *family("diet", (30, 80), 3),
        replace(large, row_lower=large.row_lower - 1, row_upper=large.row_upper + 1),
        replace(large, row_lower=large.row_lower + 99, row_upper=large.row_upper + 99),
        replace(large, lower=-free, upper=free),
    ]
    usual, _ = solve(*problems)
    assert set(usual.status) == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}
    raced, _ = solve(*problems, hyperplanes="race", lone=lone)
    assert raced.verified.all() and raced.status.tolist() == usual.status.tolist()
    np.testing.assert_allclose(raced.objective, usual.objective)


def test_many_full_rows_go_to_the_interior_point_method_and_a_network_does_not():
    [full], [network] = family("production", (1_000, 25), 1), family("battery", (6_000,), 1)
    assert Plan.cold(full).settings == INTERIOR_POINT != Plan.cold(network).settings
    assert Plan.racer(full, 1) == Plan.cold(network)


def test_an_interior_point_answer_is_read_when_presolve_finds_nothing_to_remove():
    problem = cvar(1_000)
    verdict = attempts.solve(problem, Budget(), Plan(INTERIOR_POINT))
    assert problem.c @ verdict.x == pytest.approx(expected(problem)[1])


def test_a_tall_problem_is_solved_by_its_dual_or_else_as_it_is():
    tall = cvar(1_000)
    endless = replace(tall, c=tall.c - (tall.lower == -np.inf) * 2)
    empty = replace(tall, upper=np.where(np.arange(1_021) < 20, 0.01, np.inf))
    assert all(Plan.cold(problem).by_dual for problem in (tall, endless, empty))
    answers, log = solve(tall, endless, empty)
    assert answers.status.tolist() == [Status.OPTIMAL, Status.UNBOUNDED, Status.INFEASIBLE]
    assert answers.verified.all() and log.iterations[0] == 0
    assert answers.objective[0] == pytest.approx(expected(tall)[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_duals_basis_is_all_but_optimal_with_every_kind_of_bound(seed):
    problem = sparse_model(seed)
    verdict = attempts.solve(problem, Budget(), Plan(by_dual=True))
    assert 5 * verdict.iterations < attempts.solve(problem, Budget(), Plan()).iterations
    assert problem.c @ verdict.x == pytest.approx(expected(problem)[1])


def test_only_a_short_and_wide_problem_goes_without_presolve():
    [wide], [square] = family("production", (20, 9_000), 1), family("battery", (200,), 1)
    assert Plan.cold(wide).settings == {"presolve": "off"} and not Plan.cold(square).settings
    answers, _ = solve(wide)
    assert answers.verified[0] and answers.objective[0] == pytest.approx(expected(wide)[1])
