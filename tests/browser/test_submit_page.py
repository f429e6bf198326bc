import io
import json
import re

import openpyxl
import pytest
from playwright.sync_api import expect

from facetlp.examples.catalog import EXAMPLES as CATALOG
from tests.browser.steps import (
    BATCH_PAGE,
    EXAMPLES,
    JOB_PAGE,
    button,
    capped_model,
    csv_rows,
    downloaded,
    file_of,
    job_names,
    link,
    until_finished,
)

TYPO = "Maximize\n gain: 2 x + y\nSubject To\n cap: x + <= 7\nEnd"


def shown_job(page, service):
    expect(page).to_have_url(JOB_PAGE)
    return service.get(f"/jobs/{page.url.rpartition('/')[2]}", wait=60)


def write_models(folder, count):
    folder.mkdir(parents=True)
    paths = [folder / f"plant-{number}.lp" for number in range(1, count + 1)]
    for number, path in enumerate(paths, 1):
        path.write_text(capped_model(number))
    return paths


def test_two_thousand_files_from_form_to_download(page, tmp_path):
    paths = write_models(tmp_path / "plants", 2000)
    page.goto("/")
    page.set_input_files("input[name=files]", paths)
    expect(page.locator(".source-files .chosen")).to_contain_text("2,000 files")
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("#progress")).to_contain_text("2,000 of 2,000")

    rows = csv_rows(downloaded(page, link(page, "CSV")))
    assert [(row["name"], row["status"], float(row["objective"])) for row in rows] == [
        (path.name, "optimal", 2 * number) for number, path in enumerate(paths, 1)
    ]
    records = downloaded(page, link(page, "JSONL")).splitlines()
    assert [json.loads(line)["x"] for line in records] == [[n, 0] for n in range(1, 2001)]


def drop_folder(page, folder):
    drag = {"items": [], "files": [str(folder)], "dragOperationsMask": 1}
    devtools = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 300, "y": 350, "data": drag})


def pick_folder(page, folder):
    page.get_by_label("Choose a folder").set_input_files(folder)


@pytest.mark.parametrize("choose", [drop_folder, pick_folder])
def test_a_folder_keeps_its_paths_in_natural_order(page, tmp_path, choose):
    write_models(tmp_path / "plants" / "north", 120)  # more than a browser lists at one time
    page.goto("/")
    choose(page, tmp_path / "plants")
    expect(page.locator(".source-files .chosen")).to_contain_text("120 files")
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("h1")).to_have_text("plants")
    expect(job_names(page)).to_have_text([f"plants/north/plant-{n}.lp" for n in range(1, 51)])


def test_a_sweep_from_a_workbook(page):
    page.goto("/")
    page.set_input_files("input[name=files]", EXAMPLES / "feed-prices/workbook.xlsx")
    button(page, "Preview the scenarios").click()
    expect(page.locator("#outcome .notice-title")).to_have_text("200 scenarios")
    expect(page.locator("#outcome")).to_contain_text("sets the cost of Corn")
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("#progress")).to_contain_text("200 optimal")

    workbook = openpyxl.load_workbook(io.BytesIO(downloaded(page, link(page, "XLSX"))))
    header, *rows = workbook["Results"].values
    costs = [row[header.index("objective")] for row in rows]
    assert len(costs) == 200
    lowest, highest, _ = map(float, page.locator(".onward strong").all_inner_texts())
    assert (lowest, highest) == pytest.approx((min(costs), max(costs)), rel=1e-5)
    link(page, "See the findings").click()
    expect(page.locator(".tabs [aria-current]")).to_have_text("Findings")


def test_a_typo_is_pointed_at_and_mended(page, service):
    page.goto("/")
    page.get_by_label("Type a model").check()
    page.fill("#text", TYPO)
    page.get_by_text("Options").click()
    page.get_by_label("Name", exact=True).fill("My plan")
    button(page, "Solve").click()

    expect(page.get_by_role("alert")).to_contain_text("Line 4:")
    expect(page.locator("#outcome mark")).to_have_text("cap: x + <= 7")
    expect(page.locator("#text")).to_be_focused()
    page.keyboard.type(" cap: x + y <= 7")  # over the selected line
    expect(page.locator("#text")).to_have_value(capped_model(7).strip())
    button(page, "Solve").click()
    job = shown_job(page, service)
    assert (job["name"], job["batch"], job["result"]["objective"]) == ("My plan", None, 14)


def test_an_error_in_a_table_keeps_the_files_until_it_is_mended(page, tmp_path):
    table = tmp_path / "cases.csv"
    table.write_text("scenario,rhs:cpa\nsmall,1\nlarge,100\n")
    page.goto("/")
    page.set_input_files("input[name=files]", file_of("plant.lp", capped_model(7)))
    page.set_input_files("input[name=scenarios]", table)
    button(page, "Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("cases.csv, line 1")
    expect(page.locator("#outcome mark")).to_have_text("scenario,rhs:cpa")
    expect(page.locator("#scenarios")).to_have_attribute("aria-invalid", "true")

    table.write_text("scenario,rhs:cap\nsmall,1\nlarge,100\n")
    page.set_input_files("input[name=scenarios]", table)
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("#jobs tbody .num")).to_have_text(["2", "200"])


def test_the_samples_template_runs_as_its_scenario_table(page):
    page.goto("/")
    page.get_by_label("Type a model").check()
    button(page, "Start from the sample").click()
    template = downloaded(page, button(page, "CSV"))
    assert csv_rows(template)[0]["cost:tables"] == "70"
    page.set_input_files("input[name=scenarios]", file_of("base.csv", template.decode()))
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("#jobs tbody .num")).to_have_text(["4,100"])


def test_the_sheets_in_the_help_can_be_pasted_and_run(page):
    page.goto("/")
    page.get_by_text("How to lay out a sheet").click()
    model, table = (
        "\n".join("\t".join(row.locator("td").all_text_contents()) for row in rows.all())
        for rows in (sheet.locator("tr") for sheet in page.locator(".sheet").all())
    )
    page.get_by_label("Type a model").check()
    page.fill("#text", model)
    page.set_input_files("input[name=scenarios]", file_of("cases.tsv", table))
    button(page, "Solve").click()
    until_finished(page)
    expect(page.locator("#progress")).to_contain_text("3 optimal")


def test_submitting_by_keyboard_alone(page, service):
    page.goto("/")
    press = page.keyboard.press
    press("Tab")
    expect(link(page, "Skip to the content")).to_be_focused()
    for key in ("Enter", "Tab", "ArrowRight", "Tab"):
        press(key)
    page.keyboard.type(capped_model(5))
    for _ in range(6):  # the two tables, the study, the help, the options, and Solve
        press("Tab")
    expect(button(page, "Solve")).to_be_focused()
    press("Enter")
    assert shown_job(page, service)["result"]["objective"] == 10


def test_without_scripts_an_error_keeps_the_text_and_files_can_be_sent(open_page, service):
    page = open_page(service.url, java_script_enabled=False)
    page.goto("/")
    page.get_by_label("Type a model").check()
    page.fill("#text", f"\n{TYPO}")
    button(page, "Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("Line 5:")
    expect(page.locator("#text")).to_have_value(f"\n{TYPO}")

    page.get_by_label("Upload files").check()
    page.set_input_files("input[name=files]", file_of("plant.lp", capped_model(3)))
    button(page, "Solve").click()
    expect(page).to_have_url(BATCH_PAGE)
    [record] = service.results({"id": page.url.rpartition("/")[2]})
    assert (record["name"], record["objective"]) == ("plant.lp", 6)


def test_each_example_runs_in_one_click(open_page, service):
    for example in CATALOG.values():
        page = open_page(service.url)  # the last one may be reloading, which would abort `goto`
        page.goto("/")
        button(page, f"Run: {example.title}").click()
        landing = BATCH_PAGE if example.scenarios or example.study else JOB_PAGE
        expect(page).to_have_url(re.compile("/findings$") if example.key == "farmer" else landing)
        expect(page.locator("h1")).to_contain_text(example.title)
        batch = service.get(f"/batches/{re.search('[0-9a-f]{16}', page.url)[0]}", wait=60)
        page.close()
        expected = {"infeasible": "infeasible", "paper-published": "feasible"}
        assert batch["counts"] == {expected.get(example.key, "optimal"): batch["total"]}
