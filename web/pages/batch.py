"""A batch's page, and what can be done from it."""

import functools

import numpy as np
from flask import flash, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import NotFound

from facetlp.store.batches import StoredBatch
from facetlp.web import actions, rerun
from facetlp.web.downloads import download
from facetlp.web.forms import given_options
from facetlp.web.jobtable import JobTable
from facetlp.web.lookup import find_batch, sweep_of
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import landing, page_of, read_query
from facetlp.web.params import Download, JobFilter

_JOBS_A_PAGE = 50
_NAME_IN_A_COOKIE = 80


@blueprint.get("/batches/<id>")
def batch(id: str) -> ResponseReturnValue:
    stored = find_batch(id)
    if stored.lone:
        return redirect(page_of(id, lone=True))
    wanted = read_query(JobFilter, limit=str(_JOBS_A_PAGE))
    table = JobTable(stored)
    rows, matching = table.page(wanted)
    warnings, of_ranges = _about_sweep(id)
    of_jobs = [item for item in table.warnings().items() if item[0] not in warnings]
    return render_template(
        "batch/page.html",
        batch=stored.batch,
        wanted=wanted,
        rows=rows,
        matching=matching,
        spread=_spread(table) if stored.batch.sweep else None,
        of_ranges=of_ranges,
        warnings=warnings,
        job_warnings=sorted(of_jobs, key=lambda item: -item[1].count),
        causes=sorted(table.causes.items(), key=lambda item: -item[1].count),
    )


@blueprint.get("/batches/<id>/progress")
def batch_progress(id: str) -> ResponseReturnValue:
    """Give the part of the page that changes every second. It reads no results."""
    return render_template("batch/progress.html", batch=find_batch(id).batch)


@blueprint.get("/batches/<id>/results")
def batch_results(id: str) -> ResponseReturnValue:
    """Download the results as the API does, but show a refusal as a page."""
    return download(find_batch(id).batch, read_query(Download))


@blueprint.route("/batches/<id>/cancel", methods=["GET", "POST"])
def cancel_batch(id: str) -> ResponseReturnValue:
    stored = find_batch(id)
    if request.method == "POST":
        actions.cancel_batch(stored)
    elif stored.batch.finished_at is None:
        return _confirmation("Cancel", stored)
    return redirect(page_of(id, stored.lone), 303)


@blueprint.post("/batches/<id>/rerun")
def rerun_batch(id: str) -> ResponseReturnValue:
    stored = find_batch(id)
    asked, order = rerun.order_for(stored, given_options(), None, None)
    return redirect(landing(rerun.submit(stored, asked, None, order)), 303)


@blueprint.route("/batches/<id>/delete", methods=["GET", "POST"])
def delete_batch(id: str) -> ResponseReturnValue:
    try:
        stored = find_batch(id)
    except NotFound:
        if not g.get("once"):
            raise
        flash("It has been deleted.")  # by the first of two clicks
        return redirect(url_for("pages.overview"), 303)
    if request.method != "POST":
        return _confirmation("Delete", stored)
    actions.delete_batch(stored)
    flash(f"Deleted “{stored.batch.name[:_NAME_IN_A_COOKIE]}”.")
    return redirect(url_for("pages.overview"), 303)


def _confirmation(verb: str, stored: StoredBatch) -> str:
    return render_template("batch/confirm.html", verb=verb, batch=stored.batch, lone=stored.lone)


@functools.lru_cache(256)
def _about_sweep(batch_id: str) -> tuple[list[str], bool]:
    """Give the warnings, and whether the jobs seek ranges. A large base is read only once."""
    sweep = sweep_of(find_batch(batch_id))
    return (sweep.all_warnings, bool(sweep.study and sweep.study.ranges)) if sweep else ([], False)


def _spread(table: JobTable) -> list[float] | None:
    """Give the lowest, the median and the highest objective."""
    values = table.objective[np.isfinite(table.objective)]
    return [values.min(), np.median(values), values.max()] if len(values) else None
