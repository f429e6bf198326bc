"""What several browser tests do."""

import csv
import io
import re
from pathlib import Path

from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[2] / "examples"
BATCH_PAGE = re.compile(r"/batches/[0-9a-f]{16}$")
JOB_PAGE = re.compile(r"/jobs/[0-9a-f]{16}-0$")


def capped_model(cap):
    """Its optimum is twice `cap`."""
    return f"Maximize\n gain: 2 x + y\nSubject To\n cap: x + y <= {cap}\nEnd\n"


def file_of(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def until_finished(page):
    """The page has seen the batch end, which is when it offers a rerun."""
    expect(page).to_have_url(BATCH_PAGE)
    expect(button(page, "Run again")).to_be_visible()


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path().read_bytes()


def csv_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))


def job_names(page):
    return page.locator("#jobs tbody th")
