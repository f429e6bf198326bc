"""A batch's findings and tables against pandas on its downloaded results."""

import html
import io
import json
import re
from collections import Counter

import numpy as np
import pandas
import pytest
from click.testing import CliRunner

import facetlp
from facetlp.cli import main
from facetlp.examples.catalog import EXAMPLES
from facetlp.findings.memory import Memory
from facetlp.findings.spread import MOST_POINTS
from facetlp.findings.summary import summarise
from facetlp.schema.findings import FindingsOptions
from facetlp.store import packs
from facetlp.web.app import create_app
from facetlp.web.findings import opened
from facetlp.web.lookup import find_batch
from tests.harness.servers import until

MODEL = b"""Maximize
 profit: 70 tables + 50 chairs + 30 stools - 0.01 pegs
Subject To
 carpentry: 4 tables + 3 chairs + 2 stools + pegs <= 240
 finishing: 2 tables + chairs + 0.3 stools <= 100
 wood: 5 tables + 2 chairs + stools <= 900
 order: tables >= 0
Bounds
 chairs <= 60
End
"""
SCENARIOS = 24_000
VARIABLES = ["tables", "chairs", "stools", "pegs"]
STOCK = b"min\ncost: buy + 0.1 stock\nst\nleft: stock - buy = -5\nbounds\nstock <= 8\nend\n"


@pytest.fixture(scope="module")
def client(service):
    with facetlp.Client(service.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def sweep(service, client):
    """Its batch, and its download beside its table. Some scenarios are infeasible or invalid."""
    random = np.random.default_rng(4)
    table = pandas.DataFrame(
        {
            "scenario": [f"s{index}" for index in range(SCENARIOS)],
            "note:week": [f"week {index % 12 + 1}" for index in range(SCENARIOS)],
            "note:row": range(SCENARIOS),
            "cost:pegs": -random.uniform(1, 2, SCENARIOS).round(3),
            "cost:stools": random.uniform(10, 45, SCENARIOS).round(3),
            "cost:tables": np.sort(random.uniform(20, 140, SCENARIOS).round(3)),
            "rhs:order": random.choice([0, 0, 10, 35, 55], SCENARIOS),
        }
    )
    text = table.to_csv(index=False).replace("s3,week 4,3,", "s3,week 4,3,n/a")
    sent = service.upload([("files", "model.lp", MODEL), ("scenarios", "table.csv", text)])
    batch = client.batch(sent["id"])
    frame = batch.to_pandas(["values", "duals", "slacks"]).reset_index(drop=True)
    return batch, frame.join(table.filter(regex="cost|rhs"))


@pytest.fixture(scope="module")
def optimal(sweep):
    solved = sweep[1].query("status == 'optimal'")
    assert 0.7 * SCENARIOS < len(solved) < 0.9 * SCENARIOS
    return solved


@pytest.fixture(scope="module")
def found(sweep):
    return sweep[0].findings()


def study(service, client, recipe, model=MODEL, table=None):
    files = [("files", "model.lp", model), ("study", "study.json", json.dumps(recipe))]
    files += [("scenarios", "table.csv", table)] if table else []
    batch = client.batch(service.upload(files, wait=60)["id"])
    assert service.http.get(f"{batch.url}/findings").ok
    return batch


def test_the_objective_s_spread_and_its_ends(found, optimal):
    spread, values = found.distribution, optimal.objective
    assert spread.count == sum(spread.bars) == len(values) == found.solved
    assert spread.mean == pytest.approx(values.mean())
    assert spread.percentiles == pytest.approx(
        {p: values.quantile(p / 100) for p in (0, 5, 25, 50, 75, 95, 100)}
    )
    assert spread.bars == np.histogram(values.round(7), spread.edges)[0].tolist()
    assert found.maximize is True
    for shown, wanted in (found.lowest, values.nsmallest()), (found.highest, values.nlargest()):
        assert [(one.name, one.value) for one in shown] == [(f"s{i}", y) for i, y in wanted.items()]


def test_each_variable_and_constraint(found, optimal):
    assert {one.name for one in found.variables.listed} == set(VARIABLES)
    for one in found.variables.listed:
        x = optimal[one.name]
        wanted = [(x.abs() > 1e-9).sum(), x.min(), x.mean(), x.max()]
        assert [one.count, one.low, one.mean, one.high] == pytest.approx(wanted, abs=1e-9)
    *binding, wood = found.constraints.listed
    for one in binding:
        y = optimal[f"dual:{one.name}"][optimal[f"slack:{one.name}"] < 1e-9]
        wanted = [len(y), y.min(), y.mean(), y.max()]
        assert [one.count, one.low, one.mean, one.high] == pytest.approx(wanted)
    assert (wood.name, wood.count, wood.mean) == ("wood", 0, None)
    assert found.variables.some_never == ["pegs"]


@pytest.mark.parametrize(
    ("grouping", "key"), [("plans", lambda value: round(value, 6)), ("mixes", lambda v: v > 1e-9)]
)
def test_the_distinct_plans(found, optimal, grouping, key):
    plans = [tuple(map(key, x)) for x in optimal[VARIABLES[:3]].to_numpy().tolist()]
    counts, groups = Counter(plans), getattr(found, grouping)
    assert groups.count == len(counts) > 2
    shown = [(tuple(map(key, group.values.values())), group.count) for group in groups.largest]
    assert shown == counts.most_common(10)
    members, top = optimal.objective[[plan == shown[0][0] for plan in plans]], groups.largest[0]
    assert (top.example.index, top.low, top.high) == (members.index[0], min(members), max(members))


def test_drivers_count_every_scenario_and_no_note(found, optimal):
    assert [one.input for one in found.drivers[::3]] == ["cost:tables", "cost:pegs"]
    assert [one.clear for one in found.drivers] == [True, True, True, False]
    for one in found.drivers:
        assert one.correlation == pytest.approx(optimal[one.input].corr(optimal.objective))
    y = optimal.objective
    means = y.groupby(pandas.qcut(optimal["cost:tables"], 100), observed=True).transform("mean")
    assert found.drivers[0].strength == pytest.approx(means.var() / y.var(), abs=0.01)


def test_what_drives_having_a_plan_and_a_variable(sweep):
    top = sweep[0].findings("solved").drivers[0]
    assert top.input == "rhs:order" and top.strength > 0.99
    assert sweep[0].findings("stools").drivers[0].input == "cost:stools"


@pytest.mark.parametrize("label", ["cost:tables", "rhs:order", "row"])
def test_the_objective_against_an_input(sweep, optimal, label):
    relation = sweep[0].findings(input=label).relation
    x, y = optimal[label if ":" in label else "note:row"].astype(float), optimal.objective
    assert (relation.pairs, relation.correlation) == (len(x), pytest.approx(x.corr(y)))
    jobs = [job for *_, job in relation.points]
    assert len(set(jobs)) == MOST_POINTS and np.mean(jobs) == pytest.approx(12_000, rel=0.05)
    assert relation.points == list(zip(x[jobs], y[jobs], jobs, strict=True))
    for band in relation.bands[:-1]:
        inside = y[(x == band.start) | x.between(band.start, band.end, "neither")]
        assert (band.count - band.unsolved, band.mean) == (
            len(inside),
            pytest.approx(inside.mean()),
        )


@pytest.mark.parametrize("statistic", ["mean", "sum", "min", "max", "count", "p95", "p2.5"])
@pytest.mark.parametrize("value", ["objective", "chairs"])
def test_a_two_way_table(sweep, optimal, statistic, value):
    table = sweep[0].table("week", "rhs:order", value, statistic)
    assert table.rows == [f"week {week}" for week in range(1, 13)]
    assert table.columns == [0, 10, 35, 55]
    groups = optimal.groupby(["note:week", "rhs:order"])[value]
    is_share = statistic.startswith("p")
    wanted = groups.quantile(float(statistic[1:]) / 100) if is_share else groups.agg(statistic)
    np.testing.assert_allclose(table.to_pandas().iloc[:, :3], wanted.unstack().loc[table.rows])
    assert {row[3] for row in table.cells} == {0 if statistic == "count" else None}


def test_a_table_in_bands_and_its_download(service, sweep, optimal):
    asked = {"rows": "cost:tables", "bands": 6, "format": "csv"}
    sent = service.request("GET", f"/batches/{sweep[0].id}/table", 200, params=asked).content
    table = pandas.read_csv(io.BytesIO(sent), index_col=0)["mean of objective"]
    assert list(table.index) == [f"{start} to {start + 20}" for start in range(20, 140, 20)]
    bands = (optimal["cost:tables"] // 20).clip(upper=6)
    np.testing.assert_allclose(table, optimal.objective.groupby(bands).mean())


def test_jobs_sort_by_name_as_people_count(service, sweep):
    jobs = service.get(f"/batches/{sweep[0].id}/jobs", sort="name", limit=12)["jobs"]
    assert [job["name"] for job in jobs] == [f"s{index}" for index in range(12)]


def test_a_later_look_adds_only_the_new_packs(service, sweep, found, optimal, monkeypatch):
    app, memory = create_app(service.settings), Memory()
    with app.test_request_context(), monkeypatch.context() as earlier:
        app.preprocess_request()
        stored, listed = find_batch(sweep[0].id), packs.of_batch
        whole = opened(stored)[0]
        earlier.setattr(packs, "of_batch", lambda *given: listed(*given)[1::2])
        half = opened(stored)[0]
        early = summarise(half, memory, FindingsOptions())
        final = summarise(whole, memory, FindingsOptions())
        assert summarise(half, memory, FindingsOptions()).plans == early.plans
    seen = optimal.loc[optimal.index.isin([index for part in half.parts for index in part])]
    assert 0 < early.distribution.count == len(seen) < len(optimal)
    assert early.variables.listed[0].count == max((seen[VARIABLES] > 1e-9).sum())
    assert (final.distribution, final.plans) == (found.distribution, found.plans)


def test_a_very_large_sweep_shows_its_plans_on_request(service, sweep, found, monkeypatch):
    monkeypatch.setattr("facetlp.web.pages.findings._MANY_INPUTS", SCENARIOS)
    get, address = (
        create_app(service.settings).test_client().get,
        f"/batches/{sweep[0].id}/findings",
    )
    first, second = get(address).text, get(f"{address}?plans=yes").text
    assert "cost:tables</strong> matters most" in first and "plans=yes" in first
    assert "different plans" not in first and f"{found.plans.count} different plans" in second
    assert found.deciders[0] in ("cost:tables", "cost:stools", "rhs:order")


def test_the_examples_name_their_true_drivers_here_and_locally(client):
    battery, feed = (EXAMPLES[key] for key in ("battery", "feed-prices"))
    top = client.sweep(battery.model, battery.scenarios, battery.mapping).findings().drivers[0]
    assert (top.input, round(top.correlation, 2), top.trend) == ("price 13", -0.71, "falls")
    remote = client.sweep(feed.model, feed.scenarios).findings()
    # Barley's price follows the other grains', but barley is hardly bought.
    strength = {one.input: one.strength for one in remote.drivers}
    assert set(list(strength)[:2]) == {"cost:Corn", "cost:Soybean meal"}
    assert strength["cost:Barley"] < 0.02
    local = facetlp.explore(facetlp.sweep(feed.model, feed.scenarios, include=["inputs"]))
    assert {d.input: d.strength for d in local.findings().drivers} == pytest.approx(strength)
    here, there = (
        {v.name: v.mean for v in one.variables.listed} for one in (local.findings(), remote)
    )
    assert here == pytest.approx(there)


def test_a_grid_under_draws_names_its_best_setting(service, client):
    recipe = {
        "vary": {"rhs:carpentry": [200, 240], "label": ["a", "b"]},
        "sample": {"count": 50, "draw": {"cost:tables": {"uniform": [60, 90]}}},
        "outputs": {"made": 'SUM(VARIABLE("*"))', "tag": "label"},
        "keep": "outputs",
    }
    batch = study(service, client, recipe)
    frame, found = batch.to_pandas(), batch.findings()
    best = frame.objective[frame["input:rhs:carpentry"] == 240]
    assert found.settings[0].name == "rhs:carpentry=240, label=a"
    assert (found.settings[0].mean, found.plans) == (pytest.approx(best.mean()), None)
    assert (found.drivers[-1].input, found.drivers[-1].clear) == ("label", False)
    assert batch.findings("made").drivers[0].input == "rhs:carpentry"
    wanted = frame.groupby("output:tag")["output:made"].sum().tolist()
    assert [row[0] for row in batch.table("tag", None, "made", "sum").cells] == pytest.approx(
        wanted
    )


def test_targets_are_ranked_by_their_swings(service, client):
    recipe = {"each": {"targets": ["cost*:*"], "values": [0.99, 1.01]}}
    swings = study(service, client, recipe).findings().swings
    # Such small changes keep the plan, so each is worth 1% of what its variable earns.
    plan = facetlp.solve(
        {
            "sense": "max",
            "c": [70, 50, 30],
            "b_ub": [240, 100],
            "A_ub": [[4, 3, 2], [2, 1, 0.3]],
            "bounds": [[0, None], [0, 60], [0, None]],
        }
    )
    worth = dict(zip(VARIABLES, np.multiply(plan.x, [70, 50, 30]), strict=False))
    top = max(worth, key=worth.get)
    assert (swings.largest[0].name, swings.largest[0].high_at) == (f"cost*:{top}", 1.01)
    assert swings.largest[0].high == pytest.approx(plan.objective + worth[top] / 100)
    assert (swings.total, swings.largest[-1].name) == (4, "cost*:pegs")


def test_a_chain_gives_its_outputs_over_time(service, client):
    recipe = {
        "carry": {"rhs:left": 'VARIABLE("stock") - 5'},
        "outputs": {"level": 'VARIABLE("stock")'},
    }
    table = "day,cost:buy\nMon,-1\nTue,2\nWed,3\n"
    timeline = study(service, client, recipe, STOCK, table).findings().timeline
    # It is paid to fill the store on Monday, and buys again only what Wednesday lacks.
    assert timeline.labels == ["Mon", "Tue", "Wed"]
    assert {one.value: one.lines[one.value] for one in timeline.series} == {
        "objective": pytest.approx([-12.2, 0.3, 6]),
        "level": pytest.approx([8, 3, 0]),
    }


def test_a_study_of_ranges_shows_each_variable_s_room(service, client):
    model = b"max\nx + y + 0 z\nst\nboth: x + y <= 4\nbounds\ny <= 1\nend\n"
    ranges = study(service, client, {"ranges": {"of": ["*"]}}, model).findings().ranges
    assert [(one.name, one.low, one.high) for one in ranges.largest] == [
        ("z", 0, None),
        ("x", 3, 4),
        ("y", 0, 1),
    ]


def test_jobs_may_list_their_names_in_any_order(client):
    found = client.submit(
        [
            {"c": [1, 1], "bounds": [[1, 9], [2, 9]], "variable_names": ["a", "b"]},
            {"c": [3, 1], "bounds": [[2, 9], [1, 9]], "variable_names": ["b", "a"]},
            {"c": "unreadable"},
        ]
    ).findings()
    assert found.maximize is False
    assert [(g.count, g.values) for g in found.plans.largest] == [(2, {"a": 1, "b": 2})]


@pytest.mark.parametrize(
    "other",
    [{"c": [1, 1]}, {"c": [1], "variable_names": ["y"]}, {"c": [1], "A_ub": [[1]], "b_ub": [1]}],
)
def test_unlike_jobs_have_only_their_objectives_compared(client, other):
    found = client.submit([{"c": [1], "c0": 4}, other]).findings()
    assert (found.plans, found.maximize, found.distribution.mean) == (None, None, 2)


def test_jobs_of_both_senses_have_no_best(client):
    both = [{"c": [1], "bounds": [0, 1], "sense": sense} for sense in ("min", "max")]
    assert client.submit(both).findings().maximize is None


def test_no_plan_gives_no_figures(client):
    found = client.submit([{"c": [-1]}, {"c": [1], "bounds": [2, 1]}]).findings()
    assert (found.finished, found.solved, found.distribution, found.drivers) == (2, 0, None, [])


def test_the_commands_take_a_batch_or_a_file(service, client, tmp_path):
    def run(*words):
        outcome = CliRunner().invoke(main, [*map(str, words), "--url", service.url])
        assert outcome.exit_code == 0, outcome.output
        return " ".join(outcome.output.split())

    first, second = (
        study(service, client, {"vary": {"cost:buy": prices}}, STOCK) for prices in ([1, 2], [2, 3])
    )
    saved = first.download(tmp_path / "first.jsonl")
    for subject in first.id, saved:
        assert "cost:buy 100.0% rises" in run("findings", subject)
        assert run("table", subject) == "cost:buy mean of objective 1 5 2 10"
        assert "1 same, 0 plan, 0 objective, 0 status, 1 added" in run(
            "compare", subject, second.id
        )
    assert "1 removed" in run("compare", second.id, saved)
    run("table", first.id, "--statistic", "max", "-o", tmp_path / "table.xlsx")
    assert pandas.read_excel(tmp_path / "table.xlsx").to_numpy().tolist() == [[1, 5], [2, 10]]
    page = service.get(f"/batches/{first.id}/compare/{second.id}", limit=1)
    assert "offset=1" in page["next"] and page["changes"][0]["after"]["id"] == f"{second.id}-1"
    assert first.compare(second.id).counts == page["counts"]
    service.request("GET", f"/batches/{first.id}/compare/{'0' * 16}", 404)


def text_at(service, address):
    """A page's words, without its markup."""
    page = service.http.get(address).text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page.replace("<dd>", " = "))).split())


def job_text(service, batch, index):
    return text_at(service, f"{service.url}/jobs/{batch.id}-{index}")


def test_a_job_s_page_tells_of_its_second_objective_its_inputs_and_outputs(service, client):
    workshop = EXAMPLES["workshop"].model.read_bytes()
    recipe = {"vary": {"cost:tables": [100]}, "outputs": {"busy": 'VARIABLE("tables") > 1'}}
    then = {"max": 'VARIABLE("chairs")'}
    # At a price of 100, every plan on the finishing line earns 5,000, from 0 chairs to 40.
    tied = job_text(service, study(service, client, recipe | {"then": then}, workshop), 0)
    assert 'the highest value of the second objective, VARIABLE("chairs"): 40.' in tied
    assert "so the reported plan may be another" in tied
    assert "busy = TRUE" in tied and "cost:tables = 100" in tied
    # 60 chairs leave room for 15 tables, which earns 4,500.
    near = study(service, client, recipe | {"then": then | {"within": 0.2}}, workshop)
    text = job_text(service, near, 0)
    assert "second objective is 60" in text and "within 20% of the model's optimum" in text
    assert "chosen among those near the optimum" in text and "best feasible" not in text


def test_the_ends_of_ranges_are_not_shown_as_objectives(service, client):
    batch = study(service, client, {"ranges": {"of": ["*"], "within": 0.02}})
    findings = text_at(service, f"{batch.url}/findings")
    assert "Among the plans within 2% of the optimum," in findings
    assert "Lowest objective" not in findings
    assert "The objective runs" not in text_at(service, batch.url)


def test_no_two_colours_of_a_map_have_the_same_key(service, client):
    model = b"max\na + b\nst\nboth: a + b <= 3\nbounds\na <= 2\nb <= 2"
    grid = {"cost:a": [0.5, 0.6, 2], "rhs:both": [3, 3.5]}
    text = text_at(service, f"{study(service, client, {'vary': grid}, model).url}/findings")
    assert "4 scenarios: uses a, b; with b at a bound." in text
    assert "2 scenarios: uses a, b; with a at a bound." in text


def test_a_curve_says_where_plans_begin(service, client):
    batch = study(service, client, {"vary": {"rhs:wood": [-2, 1, 2, 3]}})
    assert "Between −2 and 1, a plan becomes possible." in text_at(service, f"{batch.url}/findings")
    assert "This batch has no input" in text_at(service, f"{batch.url}/findings?value=nothing")


def test_a_cancelled_batch_s_findings_say_what_they_leave_out(service):
    draws = {"count": 1_000_000, "draw": {"cost*:*": {"lognormal": [0, 0.1]}}}
    files = [("files", "model.lp", MODEL), ("study", "study.json", json.dumps({"sample": draws}))]
    path = f"/batches/{service.upload(files)['id']}"
    until(lambda: service.get(path)["finished"], 60, "the first results")
    solved = service.request("POST", f"{path}/cancel", 200).json()["counts"]["optimal"]
    text = text_at(service, f"{service.url}{path}/findings")
    service.request("DELETE", path, 204)
    assert f"cancelled, so this covers only {solved:,} of its 1,000,000 scenarios" in text
