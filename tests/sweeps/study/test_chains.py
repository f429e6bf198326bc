"""Chains, in this process. Expected values are worked by hand, or come from a loop over highspy."""

import itertools
import math
from types import SimpleNamespace

import highspy
import msgspec
import numpy as np
import pytest

import facetlp
from facetlp.chunks.loading import load_problem
from facetlp.chunks.solving import solve_again
from facetlp.errors import InputError
from facetlp.schema.records import result_of
from facetlp.schema.stored import Chunk
from facetlp.settings import Limits
from facetlp.solver.options import Options
from facetlp.solver.warm_start import start_for
from facetlp.sweeps.study import chains
from facetlp.sweeps.study.planning import pack_cuts
from facetlp.sweeps.study.stretches import StretchSolver
from tests.sweeps.study.test_studies import plan

# What is not drawn from the tank stays in it. It starts with 10, and nothing makes it forget that.
TANK = """Maximize
 kept: stock
Subject To
 balance: stock + drawn = 10
 need: drawn = 0
End
"""
DRAWS = """
[set]
"rhs:need" = "need * scale"
[vary]
scale = [1, 2]
[carry]
"rhs:balance" = 'VARIABLE("stock")'
"""
HOURS = range(6)
BATTERY = "\n".join(
    [
        "Maximize",
        " gain: " + " ".join(f"+ 0 sell_{t} + 0 buy_{t} + 0 level_{t}" for t in HOURS),
        "Subject To",
        *(
            f" balance_{t}: level_{t} {f'- level_{t - 1}' * (t > 0)} - 0.9 buy_{t} + sell_{t} = 0"
            for t in HOURS
        ),
        "Bounds",
        *(f" {name}_{t} <= 1" for t in HOURS for name in ("sell", "buy", "level")),
        "End",
    ]
)
ROLLING = """
[window]
rows = 6
step = "day"
tail = "repeat"
[vary]
size = [1.5, 4]
[set]
"cost:sell_*" = "price"
"cost:buy_*" = "-price"
"ub:level_*" = "size"
[carry]
"rhs:balance_0" = 'INDEX(VARIABLE("level_*"), step)'
[outputs]
revenue = 'SUM(TAKE(WORTH("sell_*"), step), TAKE(WORTH("buy_*"), step))'
"""


def needs(*amounts):
    return "name,need\n" + "".join(f"day {n},{need}\n" for n, need in enumerate(amounts, 1))


def market(days):
    """Return days of two to four hours, all their prices, and both as a table."""
    random = np.random.default_rng(5)
    lengths = random.integers(2, 5, days)
    prices = random.uniform(10, 90, lengths.sum()).round(6)
    rows = zip(np.repeat(np.arange(days), lengths), prices, strict=True)
    return lengths, prices, "day,price\n" + "".join(f"d{day},{price}\n" for day, price in rows)


def in_stretches(sweep, edges):
    """Give each stretch to a solver of its own, as a fresh worker would be."""
    options, runs = Options(), []
    for first, end in itertools.pairwise(edges):
        solver = StretchSolver(sweep, options, start_for(sweep.base, options))
        runs.append(solver.solve(first, end, runs[-1].carried if runs else None, math.inf)[0])
    return runs


def records(runs):
    each = (result_of(one, job) for one in runs for job in range(len(one.labels.names)))
    return list(map(msgspec.json.encode, each))


def test_each_chain_starts_from_the_model_and_is_cancelled_after_a_link_without_an_optimum(run):
    results = run(DRAWS, needs(1, 2, 3, 0, 4), TANK)
    assert [one.objective for one in results] == [9, 7, 4, 4, 0, 8, 4, None, None, None]
    assert [one.status for one in results[7:]] == ["infeasible", "cancelled", "cancelled"]
    assert all(one.verified for one in results[:8])
    for one in results[8:]:
        assert "'scale=2, day 3' (job 7), whose status is infeasible" in one.message


def test_an_unreadable_row_breaks_the_chain_and_a_failing_output_does_not(run):
    study = DRAWS + '[outputs]\nratio = "1 / need"'
    results = run(study, needs(0, 1, "oops", 1, "oops", *[1] * 20), TANK)[:5]
    assert [one.status for one in results] == ["invalid", "optimal", "invalid", *["cancelled"] * 2]
    assert results[1].objective == 9


def test_a_carried_formula_reads_the_link_before_and_if_it_fails_the_next_is_invalid(run):
    study = DRAWS.replace('"stock")', '"stock") / need').replace("[1, 2]", "[1]")
    results = run(study, needs(2, 0, 1, 1), TANK)
    assert [one.objective for one in results] == [8, 4, None, None]
    assert results[2].status == "invalid"
    assert "[carry] 'rhs:balance': at character 19, the formula gives #DIV/0!" in results[2].message
    assert "day 3' (job 2), whose status is invalid" in results[3].message


def test_a_rolling_battery_earns_what_a_loop_over_highspy_does(run, tmp_path):
    lengths, prices, table = market(60)
    results = iter(run(ROLLING, table, BATTERY))
    highs, padded = highspy.Highs(), np.append(prices, [prices[-1]] * 6)
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    for size in (1.5, 4):
        level = 0.0
        for start, hours in zip(np.cumsum(lengths) - lengths, lengths, strict=True):
            costs = np.outer(padded[start : start + 6], [1, -1, 0]).ravel()
            highs.changeColsCost(18, np.arange(18), costs)
            highs.changeColsBounds(18, np.arange(18), np.zeros(18), np.tile([1, 1, size], 6))
            highs.changeRowBounds(0, level, level)
            highs.run()
            x, ours = np.array(highs.getSolution().col_value), next(results)
            assert ours.objective == pytest.approx(highs.getObjectiveValue())
            if start + 6 <= len(prices):  # the padding makes ties
                assert ours.outputs["revenue"] == pytest.approx((costs * x)[: 3 * hours].sum())
            level = x[3 * hours - 1] if start + 6 <= len(prices) else ours.x[3 * hours - 1]


@pytest.mark.parametrize(
    ("study", "table", "model"),
    [
        (ROLLING, market(40)[2], BATTERY),
        (
            ROLLING + "[then]\nmin = 'SUM(VARIABLE(\"buy_*\"))'\nwithin = 0.1",
            market(12)[2],
            BATTERY,
        ),
        (ROLLING + '[ranges]\nof = "level_1"\nwithin = 0.1', market(10)[2], BATTERY),
        (DRAWS, needs(*[0.3] * 30), TANK),
        (DRAWS + '[ranges]\nof = "stock"', needs(*[1] * 9), TANK),
    ],
    ids=["battery", "then", "ranges", "never forgets", "broken ranges"],
)
def test_neither_guessing_nor_the_stretches_change_a_bit(study, table, model, monkeypatch):
    sweep = plan(study, table, model)
    monkeypatch.setattr(chains, "_FIRST_WASTE", -math.inf)
    one_by_one = records(in_stretches(sweep, [0, sweep.count]))
    monkeypatch.setattr(chains, "_FIRST_WASTE", 100.0)
    cuts = np.random.default_rng(1).choice(sweep.count, 7).tolist()
    for edges in ([], cuts):
        assert records(in_stretches(sweep, sorted({0, *edges, sweep.count}))) == one_by_one


def test_a_chain_that_forgets_takes_few_calls_of_the_solver(monkeypatch):
    sweep, sizes, linked_pack = plan(ROLLING, market(300)[2], BATTERY), [], chains.linked_pack
    monkeypatch.setattr(chains, "_FIRST_WASTE", 100.0)
    monkeypatch.setattr(
        chains, "linked_pack", lambda s, c: sizes.append(s.size) or linked_pack(s, c)
    )
    in_stretches(sweep, [0, 600])
    assert len(sizes) < 40
    assert 600 < sum(sizes) < 2400


def test_a_slow_chain_that_never_forgets_soon_stops_guessing(monkeypatch):
    sweep, sizes, linked_pack = plan(DRAWS, needs(*[1 / 64] * 60), TANK), [], chains.linked_pack
    monkeypatch.setattr(
        chains, "linked_pack", lambda s, c: sizes.append(s.size) or linked_pack(s, c)
    )
    # By this clock a link takes 2 ms, so the first 10 ms of waste are five wrong guesses.
    monkeypatch.setattr(chains, "time", SimpleNamespace(process_time=lambda: sum(sizes) * 0.002))
    in_stretches(sweep, [0, 120])
    assert 120 <= sum(sizes) < 150


def test_a_link_gives_its_own_model_and_its_full_answer_again():
    table, chunk = needs(1, 2, 3, 1), Chunk("scenarios", 8, b"")
    whole = in_stretches(plan(DRAWS, table, TANK), [0, 8])
    sweep = plan('keep = "outputs"' + DRAWS, table, TANK)
    (kept,) = in_stretches(sweep, [0, 8])
    assert len(kept.answers.x) == 0
    again = [solve_again(sweep, job, Options(), kept=kept)[0] for job in range(8)]
    assert records(again) == records(whole)
    starts = [load_problem(chunk, sweep, job, Limits(), kept).row_lower[0] for job in range(7)]
    assert starts == [10, 9, 7, 4, 10, 8, 4]
    for job, known in ((7, kept), (1, None)):
        with pytest.raises(InputError, match="its chain has not brought it any numbers"):
            load_problem(chunk, sweep, job, Limits(), known)


def test_packs_end_between_chains_unless_a_chain_is_very_long():
    many = DRAWS.replace("[1, 2]", "{ from = 1, to = 5000, step = 1 }")
    cuts = pack_cuts(plan(many, needs(*[0] * 7), TANK))
    assert len(cuts) > 2
    assert not any(cut % 7 for cut in cuts)
    assert pack_cuts(plan(DRAWS, needs(*[0] * 60_000), TANK)) == [50_000, 60_000, 110_000]


def test_what_cannot_be_a_chain_is_refused(tmp_path):
    carry = '[carry]\n"rhs:balance" = \'VARIABLE("stock")\'\n'
    with pytest.raises(InputError, match=r"\[carry\]: a chain runs along a table's rows"):
        plan(carry, model=TANK)
    with pytest.raises(InputError, match="cannot resample"):
        plan(DRAWS + "[sample]\ncount = 3\nresample = true", needs(1, 2), TANK)
    (tmp_path / "tank.lp").write_text(TANK)
    (tmp_path / "needs.csv").write_text(needs(1, 2))
    with pytest.raises(InputError, match=r"\[carry\] needs an optimum, and method=published"):
        facetlp.sweep(tmp_path / "tank.lp", tmp_path / "needs.csv", study=DRAWS, method="published")
