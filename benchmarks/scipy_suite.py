"""Run the installed SciPy's own linprog tests against facetlp.linprog.

    python -m benchmarks.scipy_suite [--url URL]

The cases are those that SciPy runs for every method, and those on marginals and options that it
adds for HiGHS, whose result facetlp imitates. They are imported, and `linprog` is swapped in their
module. A case that never reaches facetlp is not counted.
"""

import argparse
import importlib
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest
import scipy

import facetlp

SUITE = "scipy.optimize.tests.test_linprog"

_CASES = f"""
import {SUITE} as suite

class TestFacetLP(suite.LinprogHiGHSTests):
    method = "highs-ds"
    options = {{}}
"""


class Tally:
    """A pytest plugin that swaps the solver in, and notes how each case ends."""

    def __init__(self, linprog: Callable[..., Any]) -> None:
        self.linprog = linprog
        self.calls = 0
        self.outcomes: Counter[str] = Counter()
        self.causes: list[str] = []

    def counted_linprog(self, *arguments: Any, **keywords: Any) -> Any:
        self.calls += 1
        return self.linprog(*arguments, **keywords)

    @pytest.fixture(autouse=True)
    def swap(self, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
        monkeypatch.setattr(importlib.import_module(SUITE), "linprog", self.counted_linprog)
        yield

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "teardown":
            self.calls = 0
        elif report.when == "call" or not report.passed:
            outcome = "failed" if report.failed or (self.calls and not report.passed) else "passed"
            if outcome == "passed" and not self.calls:
                outcome = "never called facetlp"
            self.outcomes[outcome] += 1
            if outcome != "passed":
                crash = getattr(report.longrepr, "reprcrash", None)
                cause = " ".join(crash.message.split())[:200] if crash and self.calls else ""
                self.causes.append(f"{outcome}: {report.nodeid.rpartition('::')[2]} {cause}")


def run_suite(linprog: Callable[..., Any]) -> Tally:
    tally = Tally(linprog)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
        cases, settings = Path(folder, "test_scipy_cases.py"), Path(folder, "pytest.ini")
        cases.write_text(_CASES)
        settings.write_text("[pytest]\n")
        pytest.main([str(cases), "-c", str(settings), "-qq", "--tb=no", "--no-summary"], [tally])
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", help="test client.linprog on this service instead")
    url = parser.parse_args().url
    tally = run_suite(facetlp.Client(url).linprog if url else facetlp.linprog)
    passed, failed = tally.outcomes["passed"], tally.outcomes["failed"]
    print(f"SciPy {scipy.__version__}: {passed} of {passed + failed} cases pass")
    print(*tally.causes, sep="\n")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
