"""The page of one job, and what can be done from it."""

from dataclasses import replace
from typing import Any

from flask import get_template_attribute, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from facetlp.chunks.workbook import has_plan
from facetlp.dispatch.delegation import ReadingFailed
from facetlp.errors import InputError
from facetlp.schema.options import parse
from facetlp.schema.stored import job_id
from facetlp.schema.wire import Result
from facetlp.solver import tolerances
from facetlp.solver.analysis.reports import Conflict
from facetlp.web import actions, intake
from facetlp.web.forms import given_options
from facetlp.web.lookup import FoundJob, find_job
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.job_answer import ShownAnswer
from facetlp.web.pages.job_reports import reports_on, solves_integers
from facetlp.web.pages.listing import listing, matching
from facetlp.web.pages.method import workings
from facetlp.web.params import Submission

_GLANCE = 0.7  # seconds for which a page is held back, so that quick work needs no second load
_WATCH = {"queued": 2.0, "running": 20.0}  # nothing wakes a request when a queued job starts


@blueprint.get("/jobs/<id>")
def job(id: str) -> str:
    found = find_job(id, _GLANCE)
    result = found.job.result
    return render_template(
        "job/page.html",
        job=found.job,
        batch=found.stored.batch,
        result=result,
        tolerances=tolerances,
        **(_details(found, result) if result else {}),
    )


@blueprint.get("/jobs/<id>/news")
def job_news(id: str) -> str:
    """Answer a long poll. The body is empty once the job has left `state` or has its reports."""
    state = request.args.get("state", "")
    found = find_job(id, _WATCH.get(state, 0.0))
    if found.job.state != state:
        return ""
    if result := found.job.result:
        reports = reports_on(found, result, found.outline().problem, _WATCH["running"])
        if not any(report.awaited for report in reports.values()):
            return ""
    return get_template_attribute("job/macros.html", "no_news")(found.job)


@blueprint.post("/jobs/<id>/cancel")
def cancel_job(id: str) -> ResponseReturnValue:
    actions.cancel_job(find_job(id))
    return redirect(url_for("pages.job", id=id), 303)


@blueprint.post("/jobs/<id>/rerun")
def rerun_job(id: str) -> ResponseReturnValue:
    """Run this one job again, on its own, with the options that the form changes."""
    found = find_job(id)
    options = {**intake.options_of(found.stored), **given_options()}
    order = intake.order_for(parse(Submission, options), lone=True)
    if found.stored.lone:
        batch_id = intake.submit_again(found.stored, order)
    else:
        order = replace(order, name=order.name or found.job.name)
        batch_id = intake.submit_job_again(found.pack, found.position, order)
    anchor = "method" if "hyperplanes" in given_options() else None
    return redirect(url_for("pages.job", id=job_id(batch_id, 0), _anchor=anchor), 303)


def _is_second(result: Result) -> bool:
    """Tell a second objective's answer from the model's own, which a study may also give."""
    if result.status == "unbounded":
        return "near the optimum" in result.message or "the second" in result.message
    return result.x is not None and result.duals is None


def _details(found: FoundJob, result: Result) -> dict[str, Any]:
    if result.status in ("invalid", "cancelled"):
        return {"fault": found.run.labels.errors.get(found.position)}
    try:
        outline = found.outline()
    except (InputError, ReadingFailed) as error:  # it failed unread, or the limits are lower now
        return {"unreadable": str(error)}
    answer = ShownAnswer(outline, result)
    reports = reports_on(found, result, outline.problem, _GLANCE)
    contents = {name: report.content for name, report in reports.items()}
    is_integer = solves_integers(found, outline.problem)
    goal = outline.goal if outline.goal and _is_second(result) else None
    details: dict[str, Any] = {
        "answer": answer,
        "goal": goal,
        "tie_break": None if goal else outline.goal,
        "has_workbook": outline.has_workbook and has_plan(result),
        "reports": reports,
        "report": reports.get("report"),
        "is_awaited": any(report.awaited for report in reports.values()),
        "is_integer": is_integer,
        "variables": listing("variables", matching(answer.variable_names)),
        "rows": listing("rows", matching(answer.row_names)),
        "method": None
        if is_integer or goal
        else workings(outline, result, found.searches(), contents.get("every")),
    }
    if isinstance(conflict := contents.get("report"), Conflict):
        details["members"] = listing("members", conflict.members)
    if repair := contents.get("repair"):
        details["changes"] = listing("changes", repair.changes)
    if result.status == "unbounded":
        details["growth"] = listing("growth", answer.growth, 20)
    return details
