"""The OpenAPI document against the routes, and against what they really answer."""

import re
import subprocess
import sys
from pathlib import Path

from facetlp.web.app import create_app
from tests.harness.service import Service


def test_the_document_lists_exactly_the_routes(service):
    routes = {
        (re.sub(r"<(\w+)>", r"{\1}", rule.rule), method.lower())
        for rule in create_app(service.settings).url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/api/")
    }
    paths = service.get("/openapi.json")["paths"]
    assert routes == {(path, method) for path in paths for method in paths[path]}
    assert ("/api/v1/jobs/{id}/conflict", "get") in routes


def test_schemathesis_finds_no_fault(tmp_path):
    # A schema cannot say that a matrix's width equals the number of costs, so a body that fits it
    # may still be refused; and a bad item in a batch is accepted, to become an invalid job.
    options = ["--exclude-checks", "positive_data_acceptance,negative_data_rejection"]
    options += [
        "--seed",
        "7",
        "--max-examples",
        "25",
        "--generation-database",
        "none",
        "--no-color",
    ]
    with Service(tmp_path) as service:
        service.start(workers=2)
        program = Path(sys.executable).with_name("schemathesis")
        outcome = subprocess.run(
            [program, "run", f"{service.url}/api/v1/openapi.json", *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert outcome.returncode == 0, outcome.stdout[-6000:] + outcome.stderr[-2000:]
        assert "Traceback" not in service.log
