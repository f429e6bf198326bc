"""Scenarios on their base's tableau, and on the HiGHS that is loaded once, against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from facetlp.solver.answers import Engine, Status
from facetlp.solver.exact import fallback
from facetlp.solver.highs import attempts, instance
from facetlp.solver.options import Options
from facetlp.solver.searchlog import FaceStatus
from facetlp.solver.shared import base as shared_base
from facetlp.solver.shared import search as shared
from facetlp.solver.warm_start import start_for
from tests.solver.problems import INF, bits, family, from_arrays, solve


def sparse_model(seed):
    """Every kind of bound and row, with small whole numbers that make many ties."""
    rng = np.random.default_rng(seed)
    m, n = 150, 220
    matrix = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.02)
    point, duals = rng.integers(0, 3, n), rng.integers(-2, 3, m) * (rng.random(m) < 0.6)
    reduced = rng.integers(-2, 3, n) * (rng.random(n) < 0.7)

    def bound(level, binds, sign):
        return level + sign * np.where(binds, 0, rng.choice([0, 1, 3, INF], len(level)))

    rows = bound(matrix @ point, duals > 0, -1), bound(matrix @ point, duals < 0, 1)
    box = bound(point, reduced > 0, -1), bound(point, reduced < 0, 1)
    sign = -1 if seed % 2 else 1
    return from_arrays(sign * (duals @ matrix + reduced), matrix, *rows, *box, bool(seed % 2))


def scenarios(base, count):
    rng = np.random.default_rng(0)

    def shifts(like, changed):
        return rng.integers(-4, 5, len(like)) / 4 * (rng.random(len(like)) < changed / len(like))

    for number in range(count):
        rows = shifts(base.row_lower, 2 * (number % 3 != 0))
        box = shifts(base.c, 2 * (number % 4 == 1))
        yield replace(
            base,
            c=base.c + shifts(base.c, (0, 4, 60, 4)[number % 4]),
            row_lower=base.row_lower + rows,
            row_upper=base.row_upper + rows,
            lower=base.lower + box,
            upper=base.upper + box,
        )


def expected(problem):
    rows = LinearConstraint(problem.matrix(), problem.row_lower, problem.row_upper)
    given = {"constraints": rows, "bounds": Bounds(problem.lower, problem.upper)}
    sign = -1 if problem.maximize else 1
    if (found := milp(sign * problem.c, **given)).status == 0:
        return Status.OPTIMAL, sign * found.fun
    return Status.UNBOUNDED if milp(
        0 * problem.c, **given
    ).status == 0 else Status.INFEASIBLE, np.nan


@pytest.mark.parametrize("stored", [True, False])
def test_the_shared_tableau_gives_every_status_by_itself(monkeypatch, stored):
    monkeypatch.setattr(fallback, "decide", lambda *_: pytest.fail("an answer failed the check"))
    if not stored:
        monkeypatch.setattr(shared_base, "MOST_STORED", 1_000)
    met = set()
    for base in (sparse_model(0), sparse_model(1), *family("battery", (200,), 1)):
        problems, start = list(scenarios(base, 24)), start_for(base, Options())
        assert start.base.stored == stored
        answers, _ = solve(*problems, start=start)
        statuses, objectives = zip(*map(expected, problems), strict=True)
        assert answers.verified.all() and (answers.engine == Engine.DENSE).all()
        assert answers.status.tolist() == list(statuses)
        np.testing.assert_allclose(answers.objective, objectives, rtol=1e-8, atol=1e-9)
        met |= set(statuses)
    assert met == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def test_the_corner_bounds_the_optimum_which_lies_on_a_hyperplane_that_it_violates():
    [base] = family("battery", (200,), 1)
    rng = np.random.default_rng(0)
    problems = [base, *(replace(base, c=base.c * rng.lognormal(0, 0.2, 600)) for _ in range(5))]
    answers, log = solve(*problems, start=start_for(base, Options()))
    assert log.violated[0] == answers.hyperplane[0] == 0, "the base's own corner is its answer"
    assert log.job.tolist() == [1, 2, 3, 4, 5] and (log.status == FaceStatus.SOLVED).all()
    for entry, job in enumerate(log.job):
        corner, x = log.corner[answers.cols(job)], answers.x[answers.cols(job)]
        assert log.corner_objective[job] == pytest.approx(problems[job].c @ corner)
        assert log.corner_objective[job] >= answers.objective[job]
        outside = (corner < base.lower - 1e-9) | (corner > base.upper + 1e-9)
        assert log.violated[job] == outside.sum() and outside[pinned := log.pinned[entry]]
        assert x[pinned] == (base.upper if log.upper[entry] else base.lower)[pinned]


@pytest.mark.parametrize("allowance", [None, 1])
def test_no_bit_depends_on_the_scenarios_before(monkeypatch, allowance):
    """With no allowance HiGHS finishes the searches. It also takes those that change the matrix."""
    base = sparse_model(2)
    problems = list(scenarios(base, 16))
    problems[5] = replace(problems[5], values=base.values * 1.5)

    def fresh_start():
        start = start_for(base, Options())
        start.base = start.base._replace(allowance=allowance or start.base.allowance)
        return start

    start, loads, load = fresh_start(), [], instance.load
    monkeypatch.setattr(instance, "load", lambda *a, **k: loads.append(1) or load(*a, **k))
    together, _ = solve(*problems, start=start)
    on_highs = np.count_nonzero(together.engine == Engine.HIGHS)
    assert (on_highs > 5 and len(loads) == 3) if allowance else on_highs == 1
    assert together.verified.all()
    np.testing.assert_allclose(together.objective, [expected(one)[1] for one in problems])
    for job, problem in enumerate(problems):
        assert bits(solve(problem, start=fresh_start())[0], 0) == bits(together, job)


@pytest.mark.parametrize("fault", [Status.INFEASIBLE, Status.UNBOUNDED])
def test_a_base_without_an_optimum_still_lends_its_tableau(fault):
    sound = sparse_model(0)
    problems = list(scenarios(sound, 12))
    base = next(one for one in scenarios(sound, 60) if expected(one)[0] == fault)
    answers, _ = solve(*problems, start=start_for(base, Options()))
    statuses, objectives = zip(*map(expected, problems), strict=True)
    assert answers.verified.all() and (answers.engine == Engine.DENSE).all()
    assert answers.status.tolist() == list(statuses) and Status.OPTIMAL in statuses
    np.testing.assert_allclose(answers.objective, objectives, rtol=1e-8, atol=1e-9)


def test_an_answer_that_fails_the_check_is_solved_again_from_its_own_basis(monkeypatch):
    [base] = family("battery", (200,), 1)
    problem = replace(base, c=base.c * np.random.default_rng(0).lognormal(0, 0.2, 600))
    start, search, attempt = start_for(base, Options()), shared.search, attempts.solve
    verdicts = []

    def spoiled(pack, entries, frontier, faces, *others):
        rays = search(pack, entries, frontier, faces, *others)
        faces.values[:600] += 1e-3
        return rays

    monkeypatch.setattr(shared, "search", spoiled)
    monkeypatch.setattr(attempts, "solve", lambda *a: verdicts.append(attempt(*a)) or verdicts[-1])
    answers, _ = solve(problem, start=start)
    assert answers.verified[0] and answers.objective[0] == pytest.approx(expected(problem)[1])
    assert [verdict.iterations for verdict in verdicts] == [0], "the basis was optimal already"


def test_a_ray_with_dust_on_it_is_tidied_without_another_search(monkeypatch):
    base = sparse_model(0)
    problem = next(one for one in scenarios(base, 60) if expected(one)[0] == Status.INFEASIBLE)
    start, search = start_for(base, Options()), shared.search

    def dusty(*arguments):
        return {entry: ray + 1e-12 * (ray == 0) for entry, ray in search(*arguments).items()}

    monkeypatch.setattr(shared, "search", dusty)
    monkeypatch.setattr(attempts, "run", lambda *_: pytest.fail("HiGHS was asked"))
    answers, _ = solve(problem, start=start)
    assert answers.status[0] == Status.INFEASIBLE and answers.verified[0]
    assert not (np.abs(answers.rays[0]) == 1e-12).any()


def test_bounds_that_cross_are_infeasible():
    base = sparse_model(0)
    crossed = replace(base, lower=np.ones(220), upper=np.zeros(220))
    answers, _ = solve(crossed, base, start=start_for(base, Options()))
    assert answers.status.tolist() == [Status.INFEASIBLE, Status.OPTIMAL] and answers.verified.all()
