"""The manual's examples run, and its links and settings are real."""

import os
import re
import shutil
import subprocess
import sys
from itertools import chain
from pathlib import Path

import msgspec
import pandas
import pytest

from facetlp.settings import PREFIX, Limits, Settings
from tests.harness.forking import run_forked
from tests.harness.receiver import SECRET, listed_port

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLES = [
    pytest.param(*block.groups(), id=f"{page.stem}-{number}")
    for page in PAGES
    for number, block in enumerate(BLOCK.finditer(page.read_text()), 1)
]

# For a piece of an example's code, what it prints, worked out by hand. An ellipsis is any text.
WORKSHOP_TABLE = ["optimal, verified objective 4100", "tables 30 0 chairs 40 0", "carpentry 0 15"]
PRINTED = {
    "facetlp solve examples/farmer/": ["objective 108390", "acres_wheat 170 acres_corn 80"],
    # The worst third is the bad year, whose own best plan is in the book.
    "cautious = ": ["optimal 59950 [100, 25, 375]"],
    """-d '{"sense": "max", "c": [3, 2]""": [
        *('"status":"optimal"', '"objective":10.0', '"x":[2.0,2.0]', '"duals":[1.0,1.0]'),
        '"verified":true',
    ],
    "file=@examples/workshop/model.lp": ['"objective":4100.0,"x":[30.0,40.0]'],
    "@problems.jsonl": ['"counts":{"optimal":2}', '"objective":3.0,"x":[3.0,0.0]…"objective":2.0'],
    "--study examples/feed-prices/": ["3,000 optimal"],
    '"rhs:carpentry": {"from"': ["=220 3800 20 rhs:carpentry=230 3950 30 …=240 4100 40"],
    "feed-prices/scenarios.csv": ["200 optimal"],
    "feed-prices/workbook.xlsx": ["200 optimal"],
    "examples/efficiency/": ["done, 30 of 30 (30 optimal)", "id submitted state finished name"],
    "facetlp solve examples/workshop/": WORKSHOP_TABLE,
    "for need in range(1000)": [" ".join(f"optimal {1.5 * need}" for need in range(1, 1000))],
    'method="published"': ["feasible 2.9… 3.385… 0.4… 3.0333"],
    'facetlp.solve({"sense": "max"': ["optimal 10.0 [2.0, 2.0] [1.0, 1.0]"],
    'facetlp.solve("examples/workshop/model.lp"': ["{'tables': 30.0, 'chairs': 40.0}"],
    "zip(result.row_names, result.duals)": [
        "optimal 4100.0",
        "'carpentry': 15.0, 'finishing': 5.0",
    ],
    # Each objective is the least of three costs, which the seed fixes.
    "default_rng(0).uniform(1, 2, (1000, 3))": ["optimal 1.040974…optimal 1.016528"],
    "for demand in range(100)": [" ".join(f"{n} optimal {n}.0" for n in range(1, 100))],
    '"cost:tables": [60, 70, 120]': ["low optimal 3900.0…usual optimal 4100.0…high optimal 6000.0"],
    "linprog([-3, -2]": ["-10.0 [2. 2.] [-1. -1.]"],
    "batch.findings().drivers": ["['cost:Corn', 'cost:Soybean meal']", "year 1 52.0…year 4 44.0"],
    "facetlp.explore(": ["[(60.0, 90.0), (90.0, 120.0)] ['tables', 'chairs']"],
    "plan(240)": ["3800.0 [3100.0, 3117.5, …, 4832.5]"],
    "orders.parquet": [
        "batch.finished {'optimal': 1, 'infeasible': 1} batch.finished {'optimal': 2}",
        "['optimal', 'optimal'] ['south']",
    ],
    "facetlp.save_workbook(": ["optimal 5185.0"],
    "facetlp.solve(shares)": ["infeasible optimal"],
    'proof="rational")': ["rational 1/30"],
    'integers="solve")': ["[1.0, 2.0] 11.0 feasibility False"],
    "facetlp.repair(": ["hours 6.0 10.0"],
    "examples/rolling-battery/": ["460 optimal"],  # 92 days, at five sizes
    # The plans that earn at least 3,895 end at 60 chairs, and at the limit on finishing.
    '{"ranges": {"of": ["*"]': ["min tables 12.8 max tables 36.8 min chairs 26.3 max chairs 60.0"],
    "import cvxpy": ["10.0 [2. 2.] 1.0"],
    "import pyomo": ["4200.0 {…'tables': 60.0"],
}
WRITTEN_ROWS = {
    "study.csv": 3000,
    "days.csv": 460,
    "results.xlsx": 200,
    "feed.xlsx": 200,
    "efficiency.csv": 30,
    "demand.xlsx": 100,
}


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_an_example_runs_and_prints_the_right_answer(service, tmp_path, language, code):
    expected = [lines for mark, lines in PRINTED.items() if mark in code]
    assert expected, "say in PRINTED what this example must print"
    if "curl" in code and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    programs = Path(sys.executable).parent
    (tmp_path / ".venv").symlink_to(programs.parent)
    environ = {**os.environ, "FACETLP_URL": service.url, "PATH": f"{programs}:{os.environ['PATH']}"}
    code = code.replace("http://127.0.0.1:8000", service.url)
    code = re.sub(r"(?<=127.0.0.1)(:|\", )9000", rf"\g<1>{listed_port(service)}", code)
    environ["FACETLP_WEBHOOK_SECRET"] = SECRET
    if language == "python":
        outcome = run_forked(code, [], environ, tmp_path)
    else:
        command = ["bash", "-euo", "pipefail", "-c", code]
        outcome = subprocess.run(command, cwd=tmp_path, env=environ, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    printed = " ".join(f"{outcome.stdout} {outcome.stderr}".split())
    for fragment in chain.from_iterable(expected):
        assert re.search(re.escape(fragment).replace("…", ".*"), printed), printed[:2000]
    for name in re.findall(r"(?:-o |download\(\")(\w+\.(?:csv|xlsx))", code):
        table = (pandas.read_csv if name.endswith("csv") else pandas.read_excel)(tmp_path / name)
        assert list(table["status"]) == ["optimal"] * WRITTEN_ROWS[name]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page_and_the_manual_every_setting():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
    manual = "".join(page.read_text() for page in PAGES)
    names = [field.name for kind in (Settings, Limits) for field in msgspec.structs.fields(kind)]
    assert [name for name in names if PREFIX + name.upper() not in manual] == ["limits"]
