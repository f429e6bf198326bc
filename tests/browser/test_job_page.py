"""A job's page, for each way in which a job ends."""

import re

import pytest
from playwright.sync_api import expect

from facetlp.examples.catalog import EXAMPLES
from tests.harness.service import Service

MARKUP = ["<b>x</b>", "\"'><img src=/healthz>", "</text><script>a()</script>", "{{ 7 * 7 }} &amp;"]


def example(service, key):
    chosen = EXAMPLES[key]
    files, options = {"file": chosen.model.read_bytes()}, {"wait": 60, "method": chosen.method}
    return service.request("POST", "/jobs", 202, files=files, params=options).json()


def visit(page, job, query=""):
    page.goto(f"/jobs/{job['id']}{query}")


def lines_of(page, label):
    table = page.get_by_role("region", name=label, exact=True)
    expect(table).to_be_visible()
    return table.evaluate(
        "t => [...t.querySelectorAll('tbody tr')].map(r => [...r.cells].map(c => c.innerText))"
    )


def test_an_optimal_job_with_its_sensitivity_report(page, service):
    visit(page, example(service, "workshop"))
    # The corner of 4t + 3c = 240 and 2t + c = 100, which holds while t : c earns from 4:3 to 2:1.
    assert lines_of(page, "Ranges of the objective coefficients") == [
        ["tables", "30", "0", "70", "30", "3.33333", "66.6667 to 100"],
        ["chairs", "40", "0", "50", "2.5", "15", "35 to 52.5"],
    ]
    assert lines_of(page, "Ranges of the right-hand sides") == [
        ["carpentry", "240", "15", "≤ 240", "20", "40", "200 to 260"],
        ["finishing", "100", "5", "≤ 100", "8.57143", "10", "90 to 108.571"],
        ["wood", "230", "0", "≤ 260", "∞", "30", "230 to ∞"],
    ]
    assert lines_of(page, "Constraints")[1:] == [
        ["finishing", "100", "≤ 100", "0", "5", "Binding"],
        ["wood", "230", "≤ 260", "30", "0", "Not binding"],
    ]
    expect(page.locator("#answer")).to_contain_text("highest possible objective is 4,100")
    expect(page.locator("#answer")).to_contain_text(
        "carpentry is at its limit of 240. Each unit added to that raises the objective by 15."
    )
    expect(page.locator("#check")).to_contain_text("a certificate in floating-point arithmetic")


def test_an_infeasible_job_is_explained(page, service):
    model = {
        "c": [1, 1, 1],
        "A": [[2, -1, 0], [1, 1, 1], [1, 0, 0]],
        "row_lower": [None, None, 45],
        "row_upper": [70, 500, None],
        "bounds": [[0, None], [0, 15], [0, None]],
        "variable_names": ["tables", "hired", "stools"],
        "row_names": ["hours", "floor", "order"],
    }
    visit(page, service.solve(model))
    expect(page.get_by_role("list", name="conflicting").get_by_role("listitem")).to_have_text(
        ["hours 2 tables − hired ≤ 70", "order tables ≥ 45", "Upper bound of hired hired ≤ 15"]
    )


def test_an_unbounded_job_names_what_grows(page, service):
    model = {
        "c": [-3, 1, 1],
        "A_eq": [[1, 2, 0]],
        "b_eq": [4],
        "bounds": [[0, None], [None, 5], [0, 1]],
        "variable_names": ["sales", "stock", "idle"],
    }
    visit(page, service.solve(model))
    expect(page.locator("#answer")).to_contain_text("Nothing stops sales from growing")
    expect(page.locator("#answer")).to_contain_text("lowers the objective by 3.5")
    moving = lines_of(page, "What moves without limit")
    assert moving == [["sales", "grows", "1"], ["stock", "falls", "−0.5"]]


def test_the_paper_s_example_under_both_methods(page, service):
    visit(page, example(service, "paper-published"))
    expect(page.locator("#claim .stat-value")).to_have_text(["3.385714", "2.98", "3.033333"])
    assert [" ".join(line) for line in lines_of(page, "Iterations")[:3]] == [
        "1 0 0.22 0.942857 0 0.46 0.36 0.98 2.98 0",
        "1 1 0.33 1.25714 0 0.59 0.39 0.97 3.32 0.2",
        "1 2 0.628571 1.57143 0.171429 0.6 0.471429 0.942857 3.385714 0.4",
    ]
    assert page.locator("#operations .stat-value").all_inner_texts()[:2] == ["97", "21"]
    expect(page.locator(".drawing .trail")).to_have_count(2)

    page.get_by_role("button", name="Solve it with the exact method").click()
    expect(page.locator(".verdict")).to_have_text("The highest possible objective is 3.033333")
    expect(page.locator(".drawing .region")).to_be_visible()
    expect(page.locator("#method")).to_contain_text("The corner M* has an objective of")


def test_one_job_of_a_batch_searches_every_hyperplane(page, service):
    model = {
        "name": "three cuts",
        "sense": "max",
        "c": [2, 1],
        "A_ub": [[1, 1], [1, 0.25], [0.5, 1], [1, 2]],
        "b_ub": [12, 9, 11, 29],
        "bounds": [0, 10],
    }
    batch = service.submit([{"c": [1]}, model], wait=60)
    page.goto(f"/jobs/{batch['id']}-1")
    expect(page.get_by_role("link", name=batch["name"])).to_be_visible()
    page.get_by_role("button", name="Search every hyperplane").click()
    expect(page.locator("#method")).to_contain_text("4 hyperplanes were searched")
    expect(page.locator("#method")).to_contain_text("The answer is the largest of their best")
    expect(page.get_by_role("button", name="Search every hyperplane")).to_have_count(0)
    expect(page.get_by_role("heading", level=1)).to_have_text("three cuts")
    searches = {line[0].split()[-1]: line for line in lines_of(page, "Searches")}
    assert {name: line[3] for name, line in searches.items()} == {
        "r1": "20",
        "r2": "20",
        "r3": "14",
        "r4": "–",
    }
    assert [line[2] for line in searches.values()].count("★ Winner") == 1
    assert all(line[5] != "–" for line in searches.values())
    drawn = page.evaluate(
        "Chart.getChart(document.querySelector('canvas')).data.datasets[0].data.map(p => p.x)"
    )
    assert sorted(drawn) == pytest.approx([14, 20, 20, 30])


@pytest.mark.parametrize("need", [1, 99], ids=["optimal", "infeasible"])
def test_markup_in_names_stays_text(page, service, need):
    model = {
        "name": MARKUP[1],
        "sense": "max",
        "c": [1, 2],
        "A_ub": [[1, 1], [-1, -1]],
        "b_ub": [5, -need],
        "bounds": [0, 4],
        "variable_names": MARKUP[:2],
        "row_names": MARKUP[2:],
    }
    visit(page, service.solve(model))
    expect(page.locator("#news")).to_have_count(0)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP[1])
    names = [line[0] for label in ("Variables", "Constraints") for line in lines_of(page, label)]
    assert names == MARKUP
    assert set(MARKUP[:2]) <= set(page.locator("#drawing text").all_text_contents())
    assert f"{MARKUP[2]} ≤ 5" in page.locator("#drawing title").all_text_contents()
    expect(page.locator("main").locator("b, img, script")).to_have_count(0)


def test_a_large_model_is_paged_searched_and_ranged_on_request(page, service):
    size = 1_200
    model = {"c": list(range(1, size + 1)), "A_eq": [[1] * size], "b_eq": [1]}
    visit(page, service.solve(model))
    assert len(lines_of(page, "Variables")) == 50
    page.locator("#variables").get_by_role("link", name="Last").click()
    expect(page.locator("#variables")).to_contain_text("1,151–1,200 of 1,200")
    page.get_by_role("searchbox").fill("X777")
    page.keyboard.press("Enter")
    expect(page.locator("#variables tbody tr")).to_have_text(
        ["x777 0 ≥ 0 777 776"], use_inner_text=True
    )
    page.get_by_role("link", name="Find the ranges").click()
    ranges = lines_of(page, "Ranges of the objective coefficients")
    assert ranges == [["x777", "0", "776", "777", "∞", "776", "1 to ∞"]]


def test_an_invalid_job_shows_place_and_cause(page, service):
    batch = service.submit([{"c": [1]}, {"c": [1], "b_up": [1]}], wait=60)
    page.goto(f"/jobs/{batch['id']}-1")
    expect(page.get_by_role("alert")).to_contain_text(re.compile(r"line 2\s+unknown key 'b_up'"))


def test_a_waiting_job_can_be_cancelled_and_updates_by_itself(open_page, tmp_path):
    with Service(tmp_path, broker_url="embedded") as idle:
        idle.start()
        batch, page = idle.submit([{"c": [1]}, {"c": [2]}]), open_page(idle.url)
        page.goto(f"/jobs/{batch['id']}-1")
        page.get_by_role("button", name="Cancel this job").click()
        expect(page.locator(".verdict")).to_have_text("This job was cancelled")
        visit(page, idle.solve({"c": [1], "c0": 7}, wait=0))
        expect(page.locator(".verdict")).to_have_text("Waiting for a worker")
        idle.fork("worker", "--workers", 1)
        expect(page.locator(".verdict")).to_have_text("The lowest possible objective is 7")
