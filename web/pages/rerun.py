"""The page on which a batch is run again with changes."""

from flask import redirect, render_template
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Conflict

from facetlp.errors import InputError
from facetlp.store.batches import StoredBatch
from facetlp.web import rerun
from facetlp.web.errors import explain
from facetlp.web.forms import MultipartForm, read_form
from facetlp.web.lookup import find_batch
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import landing
from facetlp.web.pages.once import key_in
from facetlp.web.pages.submit_form import SubmitForm

_TICKED = "status:"  # a form keeps one value for each name, so each box has its own


@blueprint.get("/batches/<id>/again")
def rerun_form(id: str) -> ResponseReturnValue:
    stored = find_batch(id)
    old = {name: str(value or "") for name, value in rerun.old_options(stored).items()}
    return _page(stored, {**old, "name": stored.batch.name})


@blueprint.post("/batches/<id>/again")
def rerun_with_changes(id: str) -> ResponseReturnValue:
    stored = find_batch(id)
    with read_form() as form:
        given = {name: text for name, text in form.fields.items() if not name.startswith(_TICKED)}
        ticked = [form.fields[name] for name in form.fields.keys() - given.keys()]
        try:
            form.check_parts(rerun.PARTS)
            files, key = form.batch_files() if form.files else None, key_in(given)
            asked, order = rerun.order_for(
                stored, {**given, "status": ",".join(ticked)}, files, key
            )
            return redirect(landing(rerun.submit(stored, asked, files, order)), 303)
        except (InputError, Conflict) as error:
            problem = explain(error)
            return _page(stored, form.fields, problem.detail), problem.status


def _page(stored: StoredBatch, fields: dict[str, str], complaint: str = "") -> str:
    entry = SubmitForm(MultipartForm(fields))
    return render_template(
        "batch/rerun.html", batch=stored.batch, lone=stored.lone, entry=entry, complaint=complaint
    )
