"""A real Chromium. A test fails if its page logs an error or asks another host for anything."""

import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
# The headless shell is the same engine without the windows, which cost more than our pages.
PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


# Playwright keeps an event loop running, which must not outlive these tests.
@pytest.fixture(scope="package")
def browser():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        pytest.skip("Chromium is not installed, so the pages are not tested in a browser")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@pytest.fixture
def open_page(browser):
    """Makes a page for a service's address. Options are those of Playwright's `new_context`."""
    contexts, faults = [], []

    def opened(url, **options):
        # Without a graphics card, a badge that pulses keeps a core busy.
        context = browser.new_context(base_url=url, reduced_motion="reduce", **options)
        context.set_default_timeout(PATIENCE_MS)
        contexts.append(context)
        page = context.new_page()
        _watch(page, urlsplit(url).netloc, faults)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(open_page, service):
    """A page on the shared service, so that `page.goto("/")` opens its home."""
    return open_page(service.url)


def _watch(page, host, faults):
    def logged(message):
        # Chromium logs every refusal, such as the 422 of a typo. Those are the pages' own answers.
        answered = "responded with a status of 4" in message.text
        if message.type == "error" and not (answered and "/static/" not in message.location["url"]):
            faults.append(f"console: {message.text}")

    def asked(request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.netloc != host:
            faults.append(f"another host: {request.url}")

    page.on("console", logged)
    page.on("pageerror", lambda error: faults.append(f"script: {error}"))
    page.on("request", asked)
