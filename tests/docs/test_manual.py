"""The manual's examples run, and its links and settings are real."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from facetlp.settings import PREFIX, Limits, Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLES = [
    pytest.param(*block.groups(), id=f"{page.stem}-{number}")
    for page in PAGES
    for number, block in enumerate(BLOCK.finditer(page.read_text()), 1)
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_an_example_runs(service, tmp_path, language, code):
    if "curl" in code and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    programs = Path(sys.executable).parent
    (tmp_path / ".venv").symlink_to(programs.parent)
    environ = {**os.environ, "FACETLP_URL": service.url, "PATH": f"{programs}:{os.environ['PATH']}"}
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-euo", "pipefail", "-c"]
    code = code.replace("http://127.0.0.1:8000", service.url)
    outcome = subprocess.run(
        [*command, code], cwd=tmp_path, env=environ, capture_output=True, text=True
    )
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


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
