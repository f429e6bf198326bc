"""The pages of what a batch found: its findings, its tables, and its comparison with another."""

from typing import Any

from flask import redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from msgspec.structs import replace

from facetlp.errors import InputError
from facetlp.findings.columns import AS_AXIS, AS_VALUE, offered
from facetlp.findings.source import Source
from facetlp.findings.summary import summarise
from facetlp.findings.tables import AS_PICTURE, tabulate
from facetlp.schema.findings import CompareOptions, Findings, FindingsOptions
from facetlp.schema.stored import job_id
from facetlp.store import batches
from facetlp.web.access import viewer
from facetlp.web.context import service
from facetlp.web.findings import TableRequest, compared, opened, table_file
from facetlp.web.lookup import decision_of, find_batch
from facetlp.web.pages import findings_charts
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import read_query
from facetlp.web.pages.listing import listing

_LINES = 25
_MANY_INPUTS = 3_000_000
_TABLE_ROWS, _TABLE_COLUMNS = 100, 60
_BATCHES_OFFERED = 200


@blueprint.get("/batches/<id>/findings")
def findings(id: str) -> str:
    stored = find_batch(id)
    source, memory = opened(stored)
    options = read_query(FindingsOptions, limit=str(_LINES))
    options = replace(options, input=_input_named(source, options.input))
    # Reading this many inputs takes a page's time, so the plans then wait until they are asked for.
    is_large = source.total * len(source.input_names) > _MANY_INPUTS
    with_plans = not is_large or memory.has_plans or "plans" in request.args
    found = summarise(source, memory, options, with_plans)
    return render_template(
        "findings/page.html",
        batch=stored.batch,
        decision=decision_of(stored),
        found=found,
        noun="scenario" if stored.batch.sweep else "job",
        limit=options.limit,
        values=offered(source, AS_VALUE, "job", "output", "variable"),
        axes=offered(source, AS_AXIS, "input", "note"),
        lead=_lead(found),
        plans_wait=not with_plans and source.first_plan is not None,
        within=source.study and source.study.ranges and source.study.ranges.within,
        unlike=memory.unlike,
        charts=findings_charts,
        job_address=url_for("pages.job", id=job_id(id, 0)).removesuffix("0"),
    )


@blueprint.get("/batches/<id>/decision")
def decision(id: str) -> str:
    """The part of the findings page that follows the search for a plan."""
    stored = find_batch(id)
    return render_template(
        "findings/decision.html",
        batch=stored.batch,
        decision=decision_of(stored),
        charts=findings_charts,
    )


@blueprint.get("/batches/<id>/table")
def table(id: str) -> ResponseReturnValue:
    stored, asked = find_batch(id), read_query(TableRequest)
    source, memory = opened(stored)
    shown: dict[str, Any] = {}
    try:
        found = tabulate(source, memory, asked, AS_PICTURE)
        if asked.format != "json":
            return table_file(stored.batch, found, asked.format)
        shown = {
            "found": found,
            "rows": listing("offset", range(len(found.rows)), _TABLE_ROWS),
            "columns": listing("across", range(len(found.columns)), _TABLE_COLUMNS),
        }
    except InputError as error:
        shown = {"problem": error.cause}
    page = render_template(
        "findings/table.html",
        batch=stored.batch,
        asked=asked,
        noun="scenario" if stored.batch.sweep else "job",
        values=offered(source, AS_VALUE, "job", "output", "variable"),
        axes=offered(source, AS_AXIS, "input", "note", "output", "job"),
        charts=findings_charts,
        **shown,
    )
    return page, 422 if "problem" in shown else 200


@blueprint.get("/batches/<id>/compare", defaults={"other": None})
@blueprint.get("/batches/<id>/compare/<other>")
def compare(id: str, other: str | None) -> ResponseReturnValue:
    stored, asked = find_batch(id), read_query(CompareOptions, limit="50")
    if other is None and (chosen := request.args.get("with", "").strip()):
        address = url_for("pages.compare", id=id, other=find_batch(chosen).batch.id)
        return redirect(f"{address}?within={asked.within}")
    second = find_batch(other) if other else None
    recent = batches.newest(service().database, viewer().only_owner, False, _BATCHES_OFFERED)[0]
    offers = {one.batch.id: one.batch for one in [*recent, *filter(None, [second])]}
    return render_template(
        "findings/compare.html",
        batch=stored.batch,
        other=second and second.batch,
        asked=asked,
        offers=[one for one in offers.values() if one.id != id],
        found=second and compared(stored, second, asked),
    )


def _input_named(source: Source, asked: str) -> str:
    """Links may give an input by its position, and a stale position is ignored."""
    names = [*source.input_names, *source.note_names]
    if not asked.isdecimal() or asked in names:
        return asked
    return names[int(asked)] if int(asked) < len(names) else ""


def _lead(found: Findings) -> str | None:
    """Choose the one picture that says most."""
    if found.distribution is None:
        return None
    varies, plan_map = not found.distribution.constant, found.plan_map
    pictures = {
        "ranges": found.ranges,
        "swings": found.swings and found.swings.moving,
        "timeline": found.timeline,
        "curve": found.curve,
        "map": plan_map and plan_map.column_title and len(plan_map.plans) > 1,
        "drivers": len(found.drivers) > 1 and found.drivers[0].clear,
        "grid": varies and found.grid,
        "histogram": varies,
    }
    return next((name for name, applies in pictures.items() if applies), None)
