"""One plan for all scenarios, solved in this process."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import facetlp
from facetlp.cli import main
from facetlp.errors import InputError
from facetlp.examples.catalog import EXAMPLES
from facetlp.solver.decision import evaluation, program
from tests.harness.two_stage import plant, seeded

FARMER = EXAMPLES["farmer"]
ACRES = {"acres_wheat": 170, "acres_corn": 80, "acres_beets": 250}
# Papers are bought at 1, and sold at 3 as far as there is demand.
NEWS = "Maximize\n 3 sold - order\nSubject To\n stock: sold - order <= 0\nBounds\n sold <= 1\nEnd\n"
DEMAND = "scenario,ub:sold,chance\nslow,10,0.5\nfair,20,0.3\nbusy,40,0.2\n"
ORDER = '[decide]\nfirst = ["order"]\n'
WEIGHTED = f'{ORDER}weight = "chance"\n'


@pytest.fixture(params=["one LP", "cuts"])
def way(request, monkeypatch):
    """Have even a few scenarios go by cuts, from a poor first plan and in several blocks."""
    if request.param == "cuts":
        for name, value in (("_ONE_LP", 0), ("_ONE_WIDE_LP", 0), ("_SAMPLE", 1), ("_PACK", 900)):
            monkeypatch.setattr(program, name, value)
    return request.param


@pytest.fixture
def files(tmp_path):
    def written(study, table=DEMAND, model=NEWS):
        (tmp_path / "model.lp").write_text(model)
        (tmp_path / "table.csv").write_text(table or "")
        scenarios = table and tmp_path / "table.csv"
        return {"model": tmp_path / "model.lp", "scenarios": scenarios, "study": study}

    return written


def test_the_farmer_has_the_books_figures(way):
    decision = facetlp.decide(FARMER.model, FARMER.scenarios, study=FARMER.study)
    assert (decision.status, decision.plan) == ("optimal", pytest.approx(ACRES))
    assert (decision.objective, decision.bound) == pytest.approx((108_390, 108_390))
    assert decision.value_of_information == pytest.approx(7_016, abs=0.5)
    assert decision.value_over_mean_plan == pytest.approx(1_150)
    assert list(decision.mean_plan.values()) == pytest.approx([120, 80, 300])
    assert (len(decision.rounds) > 2) == (way == "cuts")
    jobs = facetlp.sweep(FARMER.model, FARMER.scenarios, study=FARMER.study)
    assert [job.objective for job in jobs] == pytest.approx([167_000, 109_350, 48_820])
    assert all(job.verified and job.x[:3] == list(decision.plan.values()) for job in jobs)


def test_weights_and_the_tail_by_hand(way, files):
    # The 20th paper sells half the time, and the 21st a fifth. The average demand is 19.
    mean = facetlp.decide(**files(WEIGHTED))
    assert (mean.plan["order"], mean.objective, mean.cvar) == pytest.approx((20, 25, 10))
    assert mean.value_of_information == pytest.approx(38 - 25)
    assert mean.value_over_mean_plan == pytest.approx(25 - (0.5 * 11 + 0.5 * 38))
    # The worst 60% are the slow days, and a third of the fair ones.
    cautious = facetlp.decide(**files(f'{WEIGHTED}measure = "CVaR"\ntail = 0.6'))
    assert (cautious.plan["order"], cautious.objective) == pytest.approx((10, 20))
    assert cautious.value_of_information == pytest.approx((5 * 20 + 40) / 6 - 20)
    whole = facetlp.decide(**files(f'{WEIGHTED}measure = "cvar"\ntail = 1'))
    assert whole.objective == pytest.approx(25)


@pytest.mark.parametrize(
    "table",
    [
        "Scenario;ub:sold;Chance\nslow;10;0,5\n\nfair;20;0,3\nbusy;40;0,2\n",
        "chance,ub:sold\n50%,10\n30%,20\n20%,40\n",
        "Forecast\n\nscenario,ub:sold,chance\nslow,10,5\nfair,20,3\nbusy,40,2\nnever,99,0\n",
    ],
)
def test_weights_as_people_write_them(files, table):
    assert facetlp.decide(**files(WEIGHTED, table)).objective == pytest.approx(25)


def test_a_column_of_weights_that_is_not_named_is_warned_of(files):
    assert "'chance' is only a note" in facetlp.decide(**files(ORDER)).warnings[0]
    assert facetlp.decide(**files(WEIGHTED)).warnings == []


def test_seeded_programs_agree_with_the_extensive_form(way, tmp_path):
    seen = set()
    for seed in range(45):
        problem = seeded(seed, 25)
        given, (status, objective) = problem.save(tmp_path), problem.optimum()
        decision = facetlp.decide(**given)
        assert (decision.status, decision.objective) == (status, pytest.approx(objective)), seed
        seen.add((status, problem.tail < 1, decision.mean_plan_fails and status == "optimal"))
        if status == "infeasible":
            named = [int(name[1:]) for name in decision.conflict]
            problem = replace(problem, weights=np.ones(25))
            assert problem.only(named).optimum()[0] == "infeasible"
            for fewer in filter(None, (named[:at] + named[at + 1 :] for at in range(len(named)))):
                assert problem.only(fewer).optimum()[0] != "infeasible"
        elif status == "optimal" and seed % 3 == 0:
            assert problem.optimum(list(decision.plan.values()))[1] == pytest.approx(objective)
            assert all(job.verified for job in facetlp.sweep(**given))
            if decision.mean_plan:
                theirs = problem.optimum(list(decision.mean_plan.values()))[1]
                gain = theirs and pytest.approx(problem.sign * (theirs - objective), abs=1e-6)
                assert decision.value_over_mean_plan == gain
    assert {status for status, _, _ in seen} == {"optimal", "infeasible", "unbounded"}
    assert {("optimal", False, True), ("optimal", True, True)} <= seen


@pytest.mark.parametrize("tail", [1.0, 0.05])
def test_many_scenarios_go_by_cuts_whose_gap_closes(tmp_path, tail):
    problem = plant(900, tail)
    decision, objective = facetlp.decide(**problem.save(tmp_path)), problem.optimum()[1]
    assert decision.objective == pytest.approx(objective, rel=2e-9)
    assert 4 < len(decision.rounds) < 40
    assert decision.rounds[0].share > 1e-3 and decision.rounds[-1].share <= 2e-9
    assert all(one.objective - 1e-6 <= objective <= one.bound + 1e-6 for one in decision.rounds)


def test_remembered_bases_change_no_bit_and_spare_most_solves(tmp_path, monkeypatch):
    solved, solve = [], evaluation.solve_pack
    monkeypatch.setattr(
        evaluation, "solve_pack", lambda pack, *rest: solved.append(pack.size) or solve(pack, *rest)
    )
    given = plant(900).save(tmp_path)
    remembering, few = facetlp.decide(**given), sum(solved)
    solved.clear()
    monkeypatch.setattr(evaluation, "_REMEMBERED_BYTES", 0)
    assert facetlp.decide(**given) == remembering
    assert few < sum(solved) / 2


def test_a_plan_in_whole_numbers(way, tmp_path):
    for seed in (0, 1, 2, 3):
        problem = replace(seeded(seed, 8), integer=True)
        decision = facetlp.decide(**problem.save(tmp_path), integers="solve")
        status, objective = problem.optimum()
        assert (decision.status, decision.objective) == (status, pytest.approx(objective))
        assert all(x == round(x) for x in (decision.plan or {}).values())


def test_a_grid_a_sample_and_a_workbook_make_scenarios_too(way, files):
    grid = facetlp.decide(**files(f'[vary]\n"ub:sold" = [10, 20, 30, 40, 50]\n{ORDER}', None))
    assert (grid.plan["order"], grid.objective) == pytest.approx((40, 3 * 28 - 40))

    given = files(f'[sample]\ncount = 100\ndraw."ub:sold".uniform = [0, 90]\n{ORDER}', None)
    jobs = facetlp.sweep(**given)
    assert jobs[0].x[1] == pytest.approx(sorted(job.inputs["ub:sold"] for job in jobs)[66])

    # Costs are linear in the price of fuel, so the best plan on average is that for its mean.
    book, study = EXAMPLES["shipping"].model, '[vary]\n"cell:fuel" = [{}]\n'
    decision = facetlp.decide(book, study=study.format("0.1, 1, 4.9") + '[decide]\nfirst = "*"')
    assert decision.objective == pytest.approx(
        facetlp.sweep(book, study=study.format(2))[0].objective
    )


def test_scenarios_that_conflict_are_named_and_none_is_solved(way, files):
    table = "scenario,lb:sold,ub:sold,ub:order\nusual,0,9,\npromised,30,50,\nshort,0,9,25\n"
    decision = facetlp.decide(**files(ORDER, table))
    assert (decision.status, decision.plan) == ("infeasible", None)
    assert decision.conflict == ["promised", "short"]
    assert "'promised', 'short' together" in decision.message
    assert {job.status for job in facetlp.sweep(**files(ORDER, table))} == {"cancelled"}


def test_a_plan_without_end_and_foresight_without_end(way, files):
    table = "scenario,cost:sold,ub:sold\nglut,0,inf\nboom,{},inf\n"
    assert facetlp.decide(**files(ORDER, table.format(2.1))).status == "unbounded"
    decision = facetlp.decide(**files(ORDER, table.format(1.9)))
    assert (decision.status, decision.plan) == ("optimal", {"order": 0})
    assert decision.value_of_information is None


def test_round_off_does_not_lose_a_plan_that_two_equations_pin(way, files):
    rows = "a: 67 order - 57 y = 4e11\n b: 34 order - 16 y = 1\nBounds\n y free\n order free"
    given = files(ORDER, "cost:order\n1\n2\n", f"Minimize\n order\nSubject To\n {rows}\nEnd")
    decision = facetlp.decide(**given)
    assert decision.plan["order"] == pytest.approx((57 - 16 * 4e11) / (57 * 34 - 16 * 67))
    assert 0 < decision.tolerance < 0.01
    assert {(job.status, job.verified) for job in facetlp.sweep(**given)} == {("optimal", True)}


def test_large_numbers_do_not_hide_a_scenario_that_the_plan_misses(way, files):
    model = "Minimize\n order\nSubject To\n due: order - late >= 0\nEnd"
    table = "rhs:due\n" + "".join(f"{1_700_000_000_000_000 + (day == 5)}\n" for day in range(9))
    assert facetlp.decide(**files(ORDER, table, model)).plan == {"order": 1_700_000_000_000_001}


def test_a_tolerance_lets_rounded_scenarios_agree(way, files):
    model = "Minimize\n order\nSubject To\n share: order = 1\nEnd\n"
    given = files(ORDER, "rhs:share\n0.3333\n0.33333\n", model)
    assert facetlp.decide(**given).status == "infeasible"
    assert 0.3333 <= facetlp.decide(**given, tolerance=1e-3).objective <= 0.33333
    assert {job.status for job in facetlp.sweep(**given, tolerance=1e-3)} == {"optimal"}


def test_a_time_limit_keeps_the_first_plan_and_its_bound(tmp_path):
    problem = plant(900)
    given = problem.save(tmp_path)
    decision = facetlp.decide(**given, time_limit=0.002)
    assert decision.status == "time_limit"
    assert decision.objective < problem.optimum()[1] < decision.bound
    assert problem.optimum(list(decision.plan.values()))[1] == pytest.approx(decision.objective)


def test_a_scenario_that_cannot_be_made_leaves_no_plan(way, files):
    given = files(f'[vary]\nk = [1, 0, 2]\n[set]\n"ub:sold" = "10 / k"\n{ORDER}', None)
    decision = facetlp.decide(**given)
    assert (decision.status, decision.plan) == ("invalid", None)
    assert "'k=0'" in decision.message and "#DIV/0!" in decision.message
    assert [job.status for job in facetlp.sweep(**given)] == ["cancelled", "invalid", "cancelled"]


@pytest.mark.parametrize(
    ("study", "table", "options", "cause"),
    [
        (f'{ORDER}[carry]\n"lb:order" = "1"', DEMAND, {}, r"\[decide\]: \[carry\]"),
        (f"{ORDER}[then]\nmin = 'VARIABLE(\"sold\")'", DEMAND, {}, r"\[decide\]: \[then\]"),
        (f'{ORDER}[ranges]\nof = "sold"', DEMAND, {}, r"\[decide\]: \[ranges\]"),
        ("[decide]\n", DEMAND, {}, "the key first is missing"),
        ("[decide]\nfirst = []", DEMAND, {}, "at least one variable"),
        ('[decide]\nfirst = ["ordr"]', DEMAND, {}, "did you mean 'order'"),
        (f'{ORDER}measure = "median"', DEMAND, {}, '"mean" or "cvar"'),
        (f"{ORDER}tail = 5", DEMAND, {}, "0.05 is 5%"),
        (f"{ORDER}tail = 0", DEMAND, {}, "above 0"),
        (f'{ORDER}weight = "chnce"', DEMAND, {}, "did you mean 'chance'"),
        (f"{ORDER}weight = [1, 2]", DEMAND, {}, "the name of a column"),
        (WEIGHTED, DEMAND.replace("0.3", "-0.3"), {}, "'chance' of 'fair' is -0.3"),
        (WEIGHTED, DEMAND.replace("0.3", ""), {}, "'chance' of 'fair' is blank"),
        (WEIGHTED, "ub:sold,chance\n1,0\n2,0\n", {}, "every 'chance' is 0"),
        (WEIGHTED, "ub:sold,chance\n1,low\n2,high\n", {}, "holds text"),
        (ORDER, DEMAND.replace("20,", "n/a,"), {}, "line 3.*needs every row"),
        (ORDER, DEMAND, {"method": "published"}, r"\[decide\] needs an optimum"),
        (ORDER, DEMAND, {"proof": "rational"}, "proof=rational"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(files, study, table, options, cause):
    with pytest.raises(InputError, match=cause):
        facetlp.sweep(**files(study, table), **options)


def test_an_integer_variable_that_adapts_is_refused_unless_relaxed(files):
    given = files(WEIGHTED, model=NEWS.replace("End", "General\n sold\nEnd"))
    for integers in ("refuse", "solve"):
        with pytest.raises(InputError, match="cannot adapt to the scenario, as 'sold' would"):
            facetlp.decide(**given, integers=integers)
    relaxed = facetlp.decide(**given, integers="relax")
    assert relaxed.objective == pytest.approx(25) and "relaxation" in relaxed.message


def test_the_command_line_prints_the_plan(files, tmp_path):
    farm = [
        "solve",
        *map(str, [FARMER.model, "--scenarios", FARMER.scenarios, "--study", FARMER.study]),
    ]
    shown = CliRunner().invoke(main, farm)
    assert (shown.exit_code, shown.stdout.split()[-2:]) == (0, ["acres_beets", "250"])
    saved = CliRunner().invoke(main, [*farm, "-o", str(tmp_path / "out.csv"), "--json"])
    assert json.loads(saved.stdout)["decision"]["plan"] == pytest.approx(ACRES)
    with pytest.raises(InputError, match=r"only a study with a \[decide\]"):
        facetlp.decide(**files('keep = "all"'))
