"""One plan for all scenarios, from the form to the findings."""

from playwright.sync_api import expect

from tests.browser.steps import button, file_of
from tests.sweeps.study.test_decide import DEMAND, NEWS


def test_the_farmer_runs_in_one_click_and_opens_with_the_plan(page):
    page.goto("/")
    page.get_by_role("button", name="One plan for any harvest").click()
    decision = page.locator("#decision")
    expect(decision).to_contain_text(
        "earns 108,390 on average, and 48,820 in the worst 5% of cases"
    )
    expect(decision).to_contain_text("gains 1,150 on average against planning for the average")
    expect(decision).to_contain_text("would be worth 7,016")
    expect(decision.locator("tbody td")).to_have_text(["170", "120", "80", "80", "250", "300"])
    expect(page.locator("#summary")).to_contain_text("The scenarios under this plan")


def test_the_variables_to_choose_first_are_ticked(page):
    page.goto("/")
    page.get_by_text("Study: vary or sample").click()
    page.set_input_files("input[name=files]", [file_of("news.lp", NEWS), file_of("d.csv", DEMAND)])
    page.get_by_label("Choose one plan for all the scenarios").check()
    expect(page.locator("#outcome")).to_contain_text("name at least one variable")
    page.locator("#study-first").get_by_label("order").check()
    page.get_by_label("Do best").select_option("cvar")
    page.get_by_label("Share of cases that are the worst").fill("0.6")
    page.get_by_label("Column of weights").fill("chance")
    expect(page.locator("#outcome").get_by_role("row", name="decide")).to_contain_text("order")
    button(page, "Solve").click()
    expect(page.locator("#decision")).to_contain_text(
        "No plan does better in the worst 60% of cases"
    )
    expect(page.locator("#decision tbody strong")).to_have_text("10")
