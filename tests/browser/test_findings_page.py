"""The page of what a sweep found."""

import pytest
from playwright.sync_api import expect

MARKUP = "<b>oats</b>'\"><img src=/healthz>"
MODEL = b"""{"c": [2, 3.5], "A": [[1, 1]], "row_lower": [10], "row_upper": [null],
 "bounds": [[0, 10], [0, 10]], "row_names": ["need"],
 "variable_names": ["corn", "<b>oats</b>'\\"><img src=/healthz>"]}"""
# Corn is bought up to a price of 3.5, and oats from there. No plan meets the last need.
TABLE = b"""scenario,note:<i>week</i>,cost:corn,rhs:need
<b>cheap</b>,1,1,
b,2,2,
c,3,3,
d,4,4,
e,5,2.5,
famine,6,2,50
"""


@pytest.fixture(scope="module")
def address(service):
    files = [("files", "feed.json", MODEL), ("scenarios", "prices.csv", TABLE)]
    return f"/batches/{service.upload(files, wait=60)['id']}/findings"


def lines(page, section):
    return page.locator(f"#{section} tbody").first.locator("tr")


def drawn(page, section):
    script = "c => Chart.getChart(c).data.datasets[0].data.map(p => [p.x, p.y])"
    return page.locator(f"#{section} canvas").evaluate(script)


def test_a_sweep_s_findings(page, address):
    page.goto(address)
    summary = page.locator("#summary")
    expect(summary).to_contain_text("runs from 10 to 35, with a median of 25")
    expect(summary).to_contain_text("2 different plans. The commonest is chosen by 80%")
    expect(summary).to_contain_text("1 scenario ended without a plan")
    assert sum(count for _, count in drawn(page, "objective")) == 5
    expect(lines(page, "variables")).to_have_text(
        ["corn 4 80% 0 8 10", f"{MARKUP} 1 20% 0 2 10"], use_inner_text=True
    )
    expect(lines(page, "constraints")).to_contain_text(["need 5 100%"], use_inner_text=True)
    expect(lines(page, "worst").first).to_have_text("d 35", use_inner_text=True)
    expect(page.locator("main").locator("b, i, img")).to_have_count(0)

    assert drawn(page, "input") == [[1, 10], [2, 20], [3, 30], [4, 35], [2.5, 25]]
    page.get_by_label("Input", exact=True).select_option(label="<i>week</i>")
    page.get_by_role("button", name="Plot").press("Enter")
    page.wait_for_url("**input=%3Ci%3Eweek*")
    assert drawn(page, "input")[-1] == [5, 25]

    lines(page, "best").first.get_by_role("link", name="<b>cheap</b>").click()
    expect(page.locator(".verdict")).to_have_text("The lowest possible objective is 10")
    expect(page.locator("#answer dt")).to_have_text("<i>week</i>")


def test_a_curve_marks_where_the_plan_changes(page, service):
    study = b'[vary]\n"cost:corn" = [1, 2, 3, 4, 5]'
    batch = service.upload([("files", "feed.json", MODEL), ("study", "s.toml", study)], wait=60)
    page.goto(f"/batches/{batch['id']}/findings")
    expect(page.locator("#summary")).to_contain_text(
        f"changes once. Between 3 and 4, {MARKUP} comes in and corn drops out."
    )
    assert drawn(page, "curve") == [[1, 10], [2, 20], [3, 30], [4, 35], [5, 35]]
    page.get_by_label("Findings about").select_option("corn")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#summary")).to_contain_text("corn runs from 0 to 10")


def test_a_table_is_chosen_and_downloaded(page, address):
    page.goto(address)
    page.get_by_role("link", name="Tables").click()
    page.get_by_label("Columns", exact=True).select_option("rhs:need")
    page.get_by_label("Statistic").select_option("max")
    page.get_by_role("button", name="Show").click()
    expect(lines(page, "table").nth(1)).to_have_text("2 20 –", use_inner_text=True)
    expect(page.locator("#table .heat-8")).to_have_text("35")
    with page.expect_download() as download:
        page.get_by_role("link", name="This table as CSV").click()
    assert download.value.path().read_text().splitlines()[1:3] == ["1,10,", "2,20,"]
    page.get_by_label("Statistic").select_option("plan")
    page.get_by_role("button", name="Show").click()
    expect(lines(page, "table").nth(1)).to_have_text("2 1 ×", use_inner_text=True)
    expect(page.locator("main").locator("b, i, img")).to_have_count(0)


def test_two_batches_are_compared(page, service, address):
    files = [("files", "feed.json", MODEL.replace(b"3.5", b"2.9")), ("scenarios", "t.csv", TABLE)]
    other = service.upload(files, wait=60)["id"]
    page.goto(address)
    page.get_by_role("link", name="Compare", exact=True).click()
    page.get_by_label("Compare this batch").select_option(other)
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#comparison")).to_contain_text("2 of the 6 jobs")
    expect(lines(page, "changes")).to_contain_text(
        ["d 35 29 −6 The same plan", "c 30 29 −1 corn 10 → 0"], use_inner_text=True
    )


def test_findings_and_a_job_fit_a_narrow_screen(open_page, service, address):
    page = open_page(service.url, viewport={"width": 360, "height": 700}, color_scheme="dark")
    for path in address, f"/jobs/{address.split('/')[2]}-1":
        page.goto(path)
        expect(page.locator("#news")).to_have_count(0)
        expect(page.locator("canvas, .drawing").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_batch_without_a_plan_says_so(page, service):
    batch = service.submit([{"c": [-1]}, {"c": [-2]}], wait=60)
    page.goto(f"/batches/{batch['id']}/findings")
    expect(page.get_by_text("No job has a plan")).to_be_visible()


def test_the_downloads_stand_in_one_line(page, address):
    page.goto(address)
    tops = page.locator(".downloads a").evaluate_all("all => all.map((one) => one.offsetTop)")
    assert len(tops) == 4 and len(set(tops)) == 1
