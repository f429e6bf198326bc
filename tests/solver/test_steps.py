"""What the service relies on: rounds, slots, repeatable bits, warm starts, stopping."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.kernel import price_sweep
from facetlp.solver import steps
from facetlp.solver.answers import Engine, Status
from facetlp.solver.exact import dense, rounds
from facetlp.solver.highs import attempts, instance
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Budget, Options, Stopped
from facetlp.solver.pack import pack_problems
from facetlp.solver.problem import empty_problem
from facetlp.solver.progress import OPTIMAL, STALLED, Progress, Start
from facetlp.solver.searchlog import FaceStatus
from facetlp.solver.warm_start import start_for
from facetlp.store import blobs
from tests.solver.problems import INF, bits, family, from_arrays, highs_answer, lp, solve, tiny

ALL_OPTIONS = [{}, {"lone": True}, {"lone": True, "hyperplanes": "needed"}, {"hyperplanes": "all"}]


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(7)
    problems = [tiny(rng, most=12) for _ in range(60)] + [empty_problem()]
    problems += family("diet", (20, 60), 20) + family("diet", (30, 80), 5)
    problems += family("blend", (25, 30), 10) + family("transport", (6, 10), 3)
    return [problems[job] for job in rng.permutation(len(problems))]


@pytest.fixture
def only_highs(monkeypatch):
    monkeypatch.setattr(dense, "suits", lambda pack: np.zeros(pack.size, bool))


def stored(value):
    return blobs.load(blobs.dump(value), type(value))


def slow_problem():
    """A sparse packing problem that takes HiGHS thousands of iterations."""
    rng = np.random.default_rng(0)
    m, n = 1500, 3000
    matrix = rng.random((m, n)) * (rng.random((m, n)) < 0.01)
    ones = np.ones(m)
    return from_arrays(rng.random(n), matrix, -INF * ones, ones, np.zeros(n), np.ones(n), True)


def pinned(problem, variable, upper):
    n = len(problem.c)
    low = np.concatenate([problem.lower, problem.row_lower])
    high = np.concatenate([problem.upper, problem.row_upper])
    low[variable] = high[variable] = high[variable] if upper else low[variable]
    return replace(problem, lower=low[:n], upper=high[:n], row_lower=low[n:], row_upper=high[n:])


@pytest.mark.parametrize("options", ALL_OPTIONS, ids=str)
def test_an_answer_is_the_same_bits_whatever_its_neighbours(mixed, options):
    large = family("battery", (200,), 1)  # for HiGHS, and with too many faces to search them all
    problems = mixed[:30] if options.get("hyperplanes") == "all" else mixed + large
    together, _ = solve(*problems, **options)
    assert together.verified.all()
    for job, problem in enumerate(problems):
        assert bits(solve(problem, **options)[0], 0) == bits(together, job)


@pytest.mark.parametrize("options", ALL_OPTIONS, ids=str)
def test_steps_survive_storage_and_change_no_argument(mixed, options):
    pack, options = stored(pack_problems(mixed)), Options(**options)
    pack_before = blobs.dump(pack)
    progress = stored(steps.prepare(pack, options))
    while progress.width:
        slots = reversed(range(progress.width))
        before = blobs.dump(progress)
        found = [stored(steps.search(pack, progress, slot, options)) for slot in slots][::-1]
        found_before = [blobs.dump(one) for one in found]
        later = steps.reduce(pack, progress, found, options)
        assert blobs.dump(steps.reduce(pack, progress, found, options)) == blobs.dump(later)
        assert blobs.dump(progress) == before and [blobs.dump(one) for one in found] == found_before
        progress = blobs.load(blobs.dump(later), Progress)
    assert blobs.dump(pack) == pack_before
    assert blobs.dump(progress.answers) == blobs.dump(solve_pack(pack, options)[0])


def test_slots_above_a_settling_one_make_no_difference():
    options, skipped = Options(lone=True, hyperplanes="needed"), 0
    for problem in family("diet", (30, 80), 25):
        pack = pack_problems([problem])
        progress = steps.prepare(pack, options)
        found = [steps.search(pack, progress, slot, options) for slot in range(progress.width)]
        last = next((slot for slot, one in enumerate(found) if one.settles))
        fewer = found[: last + 1] + [None] * (len(found) - last - 1)
        full, short = (steps.reduce(pack, progress, slots, options) for slots in (found, fewer))
        assert bits(full.answers, 0) == bits(short.answers, 0)
        assert (short.log.status == FaceStatus.SKIPPED).sum() == fewer.count(None)
        assert (short.log.worker == -1).sum() == fewer.count(None)
        skipped += fewer.count(None)
    assert skipped


def test_a_job_in_a_batch_gets_no_search_after_its_proof():
    pack, options = pack_problems(family("diet", (20, 60), 100)), Options()
    progress = steps.prepare(pack, options)
    assert progress.width == 1
    progress = steps.reduce(pack, progress, [steps.search(pack, progress, 0, options)], options)
    proved = progress.answers.verified
    assert proved.any() and not proved.all() and (progress.log.violated > 1).all()
    answers, log = solve_pack(pack, options)
    searches = np.bincount(log.job)
    assert answers.verified.all() and (searches[proved] == 1).all() and searches[~proved].min() > 1


def test_a_feasible_corner_needs_no_search():
    problem = lp(sense="max", c=[1, -1], A_ub=[[1, 1]], b_ub=[9], bounds=[1, 4])
    progress = steps.prepare(pack_problems([problem]), Options())
    assert progress.width == 0 and progress.answers.verified[0]
    assert progress.log.corner.tolist() == progress.answers.x.tolist() == [4, 1]
    assert (progress.log.corner_objective[0], progress.answers.hyperplane[0]) == (3, 0)


def test_the_corner_is_infinite_where_a_cost_meets_no_bound():
    _, log = solve(lp(sense="max", c=[1, -1], A_ub=[[1, 1]], b_ub=[9]))
    assert (log.corner.tolist(), log.corner_objective[0]) == ([INF, 0], INF)


@pytest.mark.parametrize("engine", [Engine.DENSE, Engine.HIGHS], ids=["dense", "highs"])
def test_all_hyperplanes_show_each_faces_own_optimum(engine, request):
    if engine == Engine.HIGHS:
        request.getfixturevalue("only_highs")
    rng = np.random.default_rng(11)
    problems = family("production", (rounds.ALL_WIDTH + 6, 12), 1) + [tiny(rng) for _ in range(150)]
    answers, log = solve(*problems, hyperplanes="all")
    first = problems[0]  # its M* makes all that sells, and it has more hyperplanes than a round
    violated = np.flatnonzero(first.matrix() @ first.upper > first.row_upper)
    assert sorted(log.pinned[log.job == 0] - len(first.c)) == violated.tolist()
    assert sorted(log.k[log.job == 0]) == list(range(1, len(violated) + 1))
    assert (log.worker == 0).all() and log.workers == ["local"]
    for entry, job in enumerate(log.job):
        status, objective = highs_answer(pinned(problems[job], log.pinned[entry], log.upper[entry]))
        expected = FaceStatus.EMPTY if status == Status.INFEASIBLE else FaceStatus.SOLVED
        assert log.status[entry] == expected
        if status == Status.OPTIMAL:
            assert log.objective[entry] == pytest.approx(objective, abs=1e-9)
    for job in np.intersect1d(log.job, np.flatnonzero(answers.status == Status.OPTIMAL)):
        faces = log.objective[log.job == job]
        best = np.nanmax(faces) if problems[job].maximize else np.nanmin(faces)
        assert answers.objective[job] == pytest.approx(best, abs=1e-9)
        winner = (log.job == job) & (log.k == answers.hyperplane[job])
        assert log.objective[winner] == pytest.approx([best], abs=1e-9)


def test_releasing_the_pin_finishes_and_names_the_winner(monkeypatch):
    problems = family("diet", (20, 60), 30)
    expected, _ = solve(*problems)
    monkeypatch.setattr(rounds, "DENSE_ROUNDS", 1)
    answers, log = solve(*problems)
    assert answers.verified.all() and (answers.engine == Engine.DENSE).all()
    np.testing.assert_allclose(answers.objective, expected.objective)
    assert (log.worker == -1).any()
    winners = log.k == answers.hyperplane[log.job]
    assert sorted(log.job[winners]) == list(range(30))
    np.testing.assert_allclose(log.objective[winners], answers.objective[log.job[winners]])


def test_an_answer_that_fails_the_check_is_solved_again():
    [problem] = family("production", (10, 20), 1)
    pack, options = pack_problems([problem]), Options()
    progress = steps.prepare(pack, options)
    found = steps.search(pack, progress, 0, options)
    found.faces.outcome[0] = OPTIMAL
    found.faces.values[:] *= 0.9
    later = steps.reduce(pack, progress, [found], options)
    assert (later.width, later.answers.verified[0], later.answers.engine[0]) == (
        0,
        True,
        Engine.HIGHS,
    )
    assert later.answers.objective[0] == pytest.approx(highs_answer(problem)[1])
    assert later.log.status.tolist() == [FaceStatus.SKIPPED]


def test_a_face_on_which_the_kernel_stalls_goes_to_highs(monkeypatch):
    search = dense.search

    def stalling(*arguments):
        faces, rays = search(*arguments)
        faces.outcome[faces.outcome > 0] = STALLED
        return faces, rays

    problems = family("blend", (25, 30), 12)
    expected, _ = solve(*problems)
    monkeypatch.setattr(dense, "search", stalling)
    answers, _ = solve(*problems)
    assert answers.verified.all() and (answers.engine == Engine.HIGHS).all()
    np.testing.assert_allclose(answers.objective, expected.objective)


def scenarios(base, rng, count):
    """The base with its costs, bounds, right-hand sides and matrix entries changed, in turn."""
    for _, field in zip(range(count), itertools.cycle(["c", "upper", "row_upper", "values"])):
        values = getattr(base, field)
        changes = np.where(rng.random(len(values)) < 0.3, rng.uniform(0.9, 1.2, len(values)), 1)
        yield replace(base, **{field: values * changes})


@pytest.mark.parametrize(
    ("name", "size"),
    [("blend", (25, 30)), ("dea", (8, 40)), ("transport", (6, 10)), ("battery", (200,))],
    ids=str,
)
def test_a_warm_start_gives_the_same_optima_in_fewer_pivots(name, size):
    [base] = family(name, size, 1)
    problems = list(scenarios(base, np.random.default_rng(0), 24))
    start = stored(steps.solved_start(base))
    (cold, cold_log), (warm, warm_log) = solve(*problems), solve(*problems, start=start)
    assert warm.verified.all() and (warm.status == cold.status).all()
    np.testing.assert_allclose(warm.objective, cold.objective, rtol=1e-8)
    assert warm_log.iterations.sum() < cold_log.iterations.sum()


def test_a_scenario_whose_face_has_no_proof_is_finished_by_the_same_search():
    [base] = family("blend", (25, 30), 1)
    costs = base.c * np.random.default_rng(0).lognormal(0, 0.2, (60, 30))
    pack, start, options = price_sweep(base, costs), steps.solved_start(base), Options()
    progress = steps.prepare(pack, options, start=start)
    found = stored(steps.search(pack, progress, 0, options, worker="one", start=start))
    done = steps.reduce(pack, progress, [found], options, start=start)
    assert done.width == 0 and done.answers.verified.all() and (done.log.worker == 0).all()
    unproved = progress.frontier.job[found.faces.outcome != OPTIMAL]
    assert len(unproved) > 5
    for job in unproved:
        optimum = highs_answer(pack.problem(job))[1]
        assert done.answers.objective[job] == pytest.approx(optimum, rel=1e-9)
        faces = dict(
            zip(
                done.log.k[done.log.job == job],
                done.log.objective[done.log.job == job],
                strict=True,
            )
        )
        assert faces[done.answers.hyperplane[job]] == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("name", ["blend", "production"])
def test_the_order_of_a_full_rows_entries_changes_no_verdict(name):
    for problem in family(name, (9, 13), 10):
        order = np.arange(len(problem.values)).reshape(-1, 13)[:, ::-1].ravel()
        turned = replace(problem, indices=problem.indices[order], values=problem.values[order])
        answers, _ = solve(problem, turned)
        assert answers.verified.all() and (answers.engine == Engine.DENSE).all()
        np.testing.assert_allclose(answers.objective, highs_answer(problem)[1], rtol=1e-9)


def test_any_start_is_harmless(mixed):
    rng = np.random.default_rng(1)
    for problem in mixed[:60]:
        start = Start(rng.integers(0, 4, sum(problem.shape)).astype(np.int8))
        (cold, _), (warm, _) = solve(problem), solve(problem, start=start)
        assert warm.verified[0] and warm.status[0] == cold.status[0]
        np.testing.assert_allclose(warm.objective, cold.objective, atol=1e-9)


@pytest.mark.parametrize("warm", [True, False])
def test_sharing_a_matrix_changes_no_bit(warm):
    [base] = family("blend", (25, 30), 1)
    costs = base.c * np.random.default_rng(0).lognormal(0, 0.1, (80, 30))
    start = steps.solved_start(base) if warm else None
    together, _ = solve_pack(price_sweep(base, costs), Options(), start)
    assert together.verified.all()
    for job, c in enumerate(costs):
        assert bits(solve(replace(base, c=c), start=start)[0], 0) == bits(together, job)


def test_a_base_with_no_optimum_gives_no_start():
    assert steps.solved_start(lp(c=[-1])) is None
    assert steps.solved_start(lp(c=[1], A_ub=[[1]], b_ub=[-1])) is None


def test_a_time_limit_ends_only_the_jobs_that_need_more():
    problems = [*family("production", (100, 200), 1), lp(c=[1]), slow_problem()]
    answers, _ = solve(*problems, time_limit=1e-6)
    assert answers.status.tolist() == [Status.TIME_LIMIT, Status.OPTIMAL, Status.TIME_LIMIT]
    assert answers.verified.tolist() == [False, True, False]
    assert "1e-06 s" in answers.messages[0] and np.isnan(answers.x[answers.cols(0)]).all()
    answers, _ = solve(*problems, time_limit=0.05)
    assert answers.status.tolist() == [Status.OPTIMAL, Status.OPTIMAL, Status.TIME_LIMIT]


def test_each_step_stops_when_told(mixed):
    pack, options = pack_problems(mixed), Options()
    progress = steps.prepare(pack, options)
    found = [steps.search(pack, progress, 0, options)]
    with pytest.raises(Stopped):
        steps.prepare(pack, options, lambda: True)
    with pytest.raises(Stopped):
        steps.search(pack, progress, 0, options, lambda: True)
    with pytest.raises(Stopped):
        steps.reduce(pack, progress, found, options, lambda: True)


def test_a_long_kernel_call_comes_back_to_ask():
    [problem] = family("production", (200, 400), 1)
    pack = price_sweep(problem, np.tile(problem.c, (150, 1)))
    progress, asked = steps.prepare(pack, Options()), itertools.count()
    with pytest.raises(Stopped):
        steps.search(pack, progress, 0, Options(), lambda: next(asked) > 0)


def test_highs_is_stopped_in_mid_solve():
    asked = itertools.count()
    with pytest.raises(Stopped):
        attempts.solve(slow_problem(), Budget(lambda: next(asked) >= 4))
    for thread in threading.enumerate():
        if thread.name == "highs":
            thread.join(5)
            assert not thread.is_alive()


@pytest.mark.parametrize("order", [("ours", "theirs", "ours"), ("theirs", "ours", "theirs")])
def test_the_callers_own_highs_keeps_its_number_of_threads(order, only_highs):
    problem = lp(c=[1, 2], A_ub=[[-1, -1]], b_ub=[-3])

    def objective(whose):
        if whose == "ours":
            return solve(problem)[0].objective[0]
        theirs = instance.load(problem, threads=2)
        theirs.run()
        return theirs.getObjectiveValue()

    with ThreadPoolExecutor(1) as caller:  # a thread on which HiGHS has never run
        assert list(caller.map(objective, order)) == [3, 3, 3]


def test_a_sweeps_start_does_not_depend_on_the_clock(monkeypatch):
    [base] = family("battery", (200,), 1)
    options = Options(time_limit=1.0)
    on_a_quiet_machine, clock = start_for(base, options), itertools.count(step=100)
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    assert start_for(base, options).basis.tolist() == on_a_quiet_machine.basis.tolist()


def test_a_base_that_needs_more_than_the_time_limit_gives_no_start():
    assert start_for(slow_problem(), Options(time_limit=0.01)) is None
