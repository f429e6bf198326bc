"""The home page: the form that takes work in, and the examples."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

import msgspec
from flask import Response, redirect, render_template, send_file
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import NotFound

from facetlp.chunks.files import Files
from facetlp.dispatch.readings import ChooseColumns, ListTargets, MakePreview, MakeTemplate
from facetlp.errors import FacetLPError, InputError
from facetlp.examples.catalog import EXAMPLES, Example
from facetlp.formats.upload import Upload
from facetlp.sweeps.choices import ColumnChoices
from facetlp.web import intake
from facetlp.web.downloads import as_attachment
from facetlp.web.errors import explain, headers_for
from facetlp.web.forms import read_form
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import from_script, landing
from facetlp.web.pages.submit_form import TYPED, SubmitForm, locate_error
from facetlp.web.params import Submission
from facetlp.wording import quoted

_GLANCE_SECONDS = 0.1  # the study form previews after every edit


@blueprint.get("/")
def home() -> ResponseReturnValue:
    return _page(SubmitForm())


@blueprint.post("/")
def submit() -> ResponseReturnValue:
    try:
        with read_form() as form:
            entry = SubmitForm(form)
            try:
                return _act(entry)
            except Exception as error:  # whatever went wrong, what was entered must not be lost
                return _refusal(error, entry)
    except InputError as error:
        return _refusal(error, SubmitForm())


@blueprint.post("/examples/<key>")
def run_example(key: str) -> ResponseReturnValue:
    example = _example(key)
    model = Upload.of_path(example.model)
    asked = Submission(method=example.method, name=example.title)
    if not (example.scenarios or example.study):
        asked.hyperplanes = "all"  # a lone example is there to show the method at work
        return _accepted(intake.submit_job(model, intake.order_for(asked, lone=True)))
    parts = (example.scenarios, example.mapping, example.study)
    scenarios, mapping, study = (Upload.of_path(path) if path else None for path in parts)
    files = Files([model], scenarios, mapping, study=study)
    return _accepted(intake.submit_files(files, intake.order_for(asked, lone=False)))


@blueprint.get("/examples/<key>/<any(model, scenarios, mapping, study):part>")
def example_file(key: str, part: str) -> ResponseReturnValue:
    if (path := getattr(_example(key), part)) is None:
        raise NotFound(f"This example has no {part}.")
    return send_file(path, as_attachment=True, download_name=f"{path.parent.name}-{path.name}")


def _act(entry: SubmitForm) -> ResponseReturnValue:
    """Do what the pressed button says in the field `do`."""
    asked, purpose = entry.options(), entry.form.fields.get("do")
    files = entry.files().on_sheet(asked.sheet)
    if purpose in ("csv", "xlsx"):
        table = intake.read(MakeTemplate(purpose), Files(files.models))
        stem = PurePath(files.models[0].name).stem
        return as_attachment(Response(table), f"{stem}-scenarios", purpose)
    if purpose == "targets":
        choices = intake.read(ListTargets(), Files(files.models))
        return Response(msgspec.json.encode(choices), mimetype="application/json")
    mapping = _chosen_mapping(entry, files)
    if purpose == "mapping":
        if mapping is None:
            raise InputError("say first what at least one column sets")
        return as_attachment(Response(mapping.read()), "mapping", "csv")
    files = replace(files, mapping=files.mapping or mapping)
    if purpose == "glance":
        return _page(entry, preview=intake.read(MakePreview(_GLANCE_SECONDS), files))
    if purpose == "preview":
        return _page(entry, preview=intake.read(MakePreview(), files), choices=_choices(entry))
    order = intake.order_for(asked, lone=entry.typed and not files.is_sweep())
    if order.options.lone:
        return _accepted(intake.submit_job(files.model, order, TYPED))
    if not order.name and len(files.models) > 1:
        order = replace(order, name=_common_folder(files.models))
    return _accepted(intake.submit_files(files, order))


def _choices(entry: SubmitForm) -> ColumnChoices | None:
    """Find the columns to ask about. Files that cannot be read have none, and their own error."""
    with suppress(FacetLPError):
        files = entry.files().on_sheet(entry.form.fields.get("sheet", ""))
        return intake.read(ChooseColumns(entry.column_answers()), files)
    return None


def _chosen_mapping(entry: SubmitForm, files: Files) -> Upload | None:
    if not any(kind for kind, _ in entry.column_answers().values()):
        return None
    choices = intake.read(ChooseColumns(entry.column_answers()), files)
    for column in choices.columns:
        if column.error:
            raise InputError(f"for the column {quoted(column.header)}, {column.error}")
    return Upload.of_bytes("mapping.csv", choices.mapping) if choices.mapping else None


def _accepted(batch_id: str) -> ResponseReturnValue:
    # A script would follow a redirect itself, and then load the page a second time to show it.
    return redirect(landing(batch_id), 201 if from_script() else 303)


def _refusal(error: Exception, entry: SubmitForm) -> ResponseReturnValue:
    problem = explain(error)
    if isinstance(error, InputError):
        spot = locate_error(error, entry)
        page = _page(entry, cause=error.cause, spot=spot, choices=_choices(entry))
    else:
        page = _page(entry, cause=problem.detail)
    return page, problem.status, headers_for(error, problem)


def _page(entry: SubmitForm, **outcome: object) -> str:
    if from_script():
        return render_template("submit/outcome.html", **outcome)
    return render_template("submit/page.html", entry=entry, examples=EXAMPLES.values(), **outcome)


def _common_folder(uploads: Sequence[Upload]) -> str:
    folders = {upload.name.partition("/")[0] if "/" in upload.name else "" for upload in uploads}
    return folders.pop() if len(folders) == 1 else ""


def _example(key: str) -> Example:
    if key not in EXAMPLES:
        raise NotFound(f"There is no example {key[:40]!r}.")
    return EXAMPLES[key]
