"""The reference's examples. Each brings its own data, so that it runs as it is pasted."""

import json
import shlex
from typing import Any, TypeAlias

from flask import url_for

from facetlp.web.access import viewer
from facetlp.web.api.openapi import document

Schema: TypeAlias = dict[str, Any]

_MODEL = "Maximize\n 3 x + 2 y\nSubject To\n cap: x + y <= 4"
_INFEASIBLE = {"c": [1], "A_ub": [[1]], "b_ub": [-1]}


def _part(field: str, name: str, text: str) -> str:
    return f"-F {shlex.quote(f'{field}={text};filename={name}')}"


def _json(value: object) -> list[str]:
    return ["-H 'Content-Type: application/json'", f"-d {shlex.quote(json.dumps(value))}"]


_SWEEP = [
    _part("files", "model.lp", _MODEL),
    _part("scenarios", "scenarios.csv", "scenario,rhs:cap\nlow,2\nhigh,6"),
]
# What an example needs beyond the route's path and its kind of body, to be worth copying.
_QUERIES = {
    "submit_job": "wait=30",
    "get_batch": "wait=30",
    "get_sensitivity": "wait=30",
    "get_conflict": "wait=30",
    "get_repair": "wait=30",
    "get_decision": "wait=30",
    "list_batches": "q=scenarios&state=done",
    "list_jobs": "status=optimal&sort=-objective",
    "get_results": "format=csv&include=values,duals&wait=300",
}
# Routes that only some jobs or batches have, by their last word, and the body that makes one.
_SUBJECTS = {
    "conflict": _json(_INFEASIBLE),
    "decision": [*_SWEEP, _part("study", "study.toml", '[decide]\nfirst = ["x"]')],
    "repair": _json(_INFEASIBLE),
    "workbook": ["-F file=@plan.xlsx"],
}


def setting_id(group: str) -> str:
    """Write the command that submits a job or a batch, and keeps its id in ID."""
    return _assignment("ID", group, _SWEEP if group == "batches" else _json(_problem()))


def example(method: str, path: str, operation: Schema) -> str:
    group, first, variable = operation["tags"][0], "", "ID"
    if subject := _SUBJECTS.get(last := path.rpartition("/")[2]):
        variable = last.upper() + "_ID"
        first = _assignment(variable, group, subject) + "\n"
        if last == "workbook":
            first = _command("-sS -o plan.xlsx ", "/examples/shipping/model", []) + "\n" + first
    elif "{other}" in path:
        first = _assignment("OTHER", group, [part.replace("high,6", "high,7") for part in _SWEEP])
        first += "\n"
    path = path.replace("{id}", f"${variable}").replace("{other}", "$OTHER")
    if query := _QUERIES.get(operation["operationId"]):
        path += f"?{query}"
    content = operation.get("requestBody", {}).get("content", {})
    body = [] if "$" in path else _body(content)
    if last == "workbook":
        body = ["-o plan-answer.xlsx"]
    return first + _command("" if method == "GET" or body else f"-X {method} ", path, body)


def _assignment(variable: str, group: str, body: list[str]) -> str:
    command = _command("-sS ", f"/api/v1/{group}?wait=30", body)
    return f"{variable}=$({command} \\\n  | cut -d '\"' -f 4)"


def _command(flags: str, path: str, body: list[str]) -> str:
    address = url_for("pages.home", _external=True).rstrip("/") + path
    key = ['-H "Authorization: Bearer $FACETLP_KEY"'] if viewer().key else []
    return " \\\n  ".join([f'curl {flags}"{address}"', *key, *body])


def _body(content: Schema) -> list[str]:
    parts = content.get("multipart/form-data", {}).get("schema", {}).get("properties", {})
    if "scenarios" in parts:
        return _SWEEP
    if "application/json" in content:
        return _json(_problem())
    return [_part(name, "model.lp", _MODEL) for name in parts]


def _problem() -> Schema:
    return document()["components"]["schemas"]["Problem"]["examples"][0]
