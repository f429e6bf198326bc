"""A service with keys and no worker, so that its batches stand still until a test moves them."""

import contextlib
import re
from urllib.parse import urlencode

import pytest
import requests
from playwright.sync_api import expect

from facetlp import Client
from facetlp.store import keys
from facetlp.store.database import Database
from tests.browser.steps import button, capped_model, file_of, job_names, link
from tests.harness.service import Service

THREE = [{"c": [1], "name": name} for name in "abc"]


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("keyed"), broker_url="embedded") as service:
        service.start()
        with contextlib.closing(Database(service.settings)) as database:
            service.keys = {name: keys.create(database, name, False) for name in ("ana", "ben")}
            service.keys["root"] = keys.create(database, "root", True)
        service.http.headers["Authorization"] = f"Bearer {service.keys['ana']}"
        yield service


@pytest.fixture
def page(open_page, keyed):
    return open_page(keyed.url)


def sign_in(page, key):
    page.get_by_label("Your key").fill(key)
    page.keyboard.press("Enter")


def test_signing_in_leads_back_and_shows_only_that_keys_work(page, keyed):
    path = f"/batches/{keyed.submit(THREE, name='Private')['id']}?sort=-index"
    page.goto(path)
    sign_in(page, "flp_wrong")
    expect(page.get_by_role("alert")).to_contain_text("That key is wrong")
    sign_in(page, keyed.keys["ana"])
    expect(page).to_have_url(keyed.url + path)
    expect(job_names(page)).to_have_text(["c", "b", "a"])
    expect(page.locator(".account")).to_contain_text("ana")

    button(page, "Sign out").click()
    expect(page.locator("h1")).to_have_text("Sign in")
    page.goto(path)
    sign_in(page, keyed.keys["ben"])
    expect(page.locator("h1")).to_have_text("There is nothing here")
    link(page, "See recent work").click()
    expect(page.get_by_text("No batches yet")).to_be_visible()


@pytest.mark.parametrize("prefix", ["http://", "//", "/\\", "/\t/", ""])
def test_signing_in_returns_only_to_a_path(keyed, prefix):
    query = urlencode({"next": f"{prefix}localhost:{keyed.port}/overview"})
    with requests.Session() as http:
        http.trust_env = False
        response = http.post(
            f"{keyed.url}/sign-in?{query}", {"key": keyed.keys["ana"]}, allow_redirects=False
        )
    assert (response.status_code, response.headers["Location"]) == (303, "/")


def test_being_signed_out_loses_no_chosen_file(page, keyed):
    page.goto("/")
    sign_in(page, keyed.keys["ana"])
    page.set_input_files("input[name=files]", file_of("kept.lp", capped_model(1)))
    cookies = page.context.cookies()
    page.context.clear_cookies()
    button(page, "Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("You are signed out")
    page.context.add_cookies(cookies)
    button(page, "Solve").click()
    expect(page.locator("h1")).to_have_text("kept.lp")


def test_progress_is_live_and_a_batch_can_be_cancelled(page, keyed):
    batch = keyed.submit(THREE)
    page.goto(f"/batches/{batch['id']}")
    sign_in(page, keyed.keys["ana"])
    progress = page.locator("#progress")
    expect(progress).to_contain_text("0 of 3")
    expect(progress).to_contain_text("No worker is running")
    page.get_by_label("Search by name").fill("half typed")

    keyed.request("POST", f"/jobs/{batch['id']}-1/cancel", 200)
    expect(progress).to_contain_text("1 cancelled")
    expect(page.locator("#announcer")).to_have_text("30% finished")
    expect(page.locator("#row-1 .badge")).to_have_text("Cancelled")
    expect(page.get_by_label("Search by name")).to_be_focused()
    expect(page.get_by_label("Search by name")).to_have_value("half typed")

    keyed.request("POST", f"/batches/{batch['id']}/cancel", 200)
    expect(progress).to_contain_text("3 cancelled")
    expect(page.locator(".batch-count")).to_have_text("0 of 3")
    expect(button(page, "Run again")).to_be_visible()
    expect(page.get_by_label("Search by name")).to_have_value("half typed")

    button(page, "Run again").click()
    button(page, "Cancel").click()
    button(page, "Cancel the batch").click()
    expect(progress).to_contain_text("3 cancelled")
    assert batch["id"] not in page.url


def test_an_admin_sees_owners_and_rows_stay_under_the_pointer(page, keyed):
    batch = keyed.submit(THREE, name="Steady one")["id"]
    page.goto("/overview?q=steady")
    sign_in(page, keyed.keys["root"])
    row, names = page.locator(f"#batch-{batch}"), page.locator("#batches tbody th")
    expect(row.locator(".work-owner")).to_have_text("ana")
    row.get_by_role("button", name="Cancel").hover()
    place = row.bounding_box()
    newer = keyed.submit(THREE, name="Steady two")["id"]
    keyed.request("POST", f"/batches/{batch}/cancel", 200)
    expect(row.locator(".badge")).to_have_text("Cancelled")
    expect(row).to_contain_text("0 of 3")
    expect(row.get_by_role("button")).to_contain_text("Cancel")
    assert (row.bounding_box(), names.count()) == (place, 1)
    page.mouse.move(0, 0)
    expect(names).to_have_text(["Steady two", "Steady one"])

    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("main")).to_contain_text("By ana")
    assert keyed.get(f"/batches/{newer}")["state"] == "queued"
    with Client(keyed.url, keyed.keys["ana"]) as client:
        assert [one.id for one in client.batches(q="STEADY", state="queued")] == [newer]
    flags = (
        "--url",
        keyed.url,
        "--key",
        keyed.keys["ana"],
        "--q",
        "steady",
        "--state",
        "cancelled",
    )
    [line] = keyed.run("list", *flags).stdout.splitlines()[1:]
    assert batch in line and "0 of 3" in line


def test_a_form_that_is_sent_twice_acts_once(keyed):
    def sent_twice(page, action):
        text = keyed.http.get(keyed.url + page).text
        token = re.search(rf'action="{action}">.*?name="once" value="(\w+)"', text, re.S)[1]
        answers = [
            keyed.http.post(keyed.url + action, {"once": token}, allow_redirects=False)
            for _ in range(2)
        ]
        [(status, place)] = {(one.status_code, one.headers.get("Location")) for one in answers}
        assert status == 303
        return place

    before = keyed.get("/batches")["total"]
    example = sent_twice("/", "/examples/feed-prices")
    keyed.request("POST", f"{example}/cancel", 200)
    again = sent_twice(example, f"{example}/rerun")
    assert keyed.get("/batches")["total"] == before + 2
    assert sent_twice(f"{again}/delete", f"{again}/delete") == "/overview"
    assert keyed.get("/batches")["total"] == before + 1


@pytest.mark.parametrize("header", ["Bearer", "Bearer $FACETLP_KEY", "Bearer flp_old"])
def test_only_a_key_that_was_sent_is_called_wrong(keyed, header):
    detail = keyed.request("GET", "/batches", 401, headers={"Authorization": header}).json()[
        "detail"
    ]
    assert ("wrong" in detail, "FACETLP_KEY" in detail) == ("flp_" in header, "flp_" not in header)
