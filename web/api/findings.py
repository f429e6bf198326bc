"""The routes that say what a batch found."""

import time

from flask import Response
from werkzeug.exceptions import Conflict

from facetlp.findings.summary import summarise
from facetlp.findings.tables import tabulate
from facetlp.schema.decision import NOTHING_TO_DECIDE, Decision
from facetlp.schema.findings import (
    CompareOptions,
    Comparison,
    Findings,
    FindingsOptions,
    PivotTable,
)
from facetlp.schema.options import Wait
from facetlp.web.api.routing import answer, next_page, route
from facetlp.web.downloads import MEDIA_TYPES
from facetlp.web.findings import TableRequest, compared, opened, table_file
from facetlp.web.lookup import decision_of, find_batch
from facetlp.web.params import Paging, Waiting

_TABLE_FORMS = [PivotTable, MEDIA_TYPES["csv"], MEDIA_TYPES["xlsx"]]


class FindingsQuery(FindingsOptions, kw_only=True):
    wait: Wait = 0.0


class TableQuery(TableRequest, kw_only=True):
    wait: Wait = 0.0


class CompareQuery(CompareOptions, kw_only=True):
    wait: Wait = 0.0


@route("GET", "/batches/{id}/findings", FindingsQuery, answers={200: Findings})
def get_findings(asked: FindingsQuery, batch_id: str) -> Response:
    """Get the findings page as data: the value's spread, its drivers, and the plans.

    It covers the jobs that have finished, so `wait` for all of them.
    """
    stored = find_batch(batch_id, asked.wait)
    found = summarise(*opened(stored), asked)
    found.decision = decision_of(stored)
    return answer(found)


@route(
    "GET", "/batches/{id}/decision", Waiting, answers={200: Decision, 202: Decision}, errors=(409,)
)
def get_decision(asked: Waiting, batch_id: str) -> Response:
    """Get the one plan that a study with `[decide]` chose for all its scenarios.

    The answer is 202, with the best plan so far, while the search goes on. `wait` is for the whole
    batch, whose jobs are the scenarios under the plan.
    """
    if (decision := decision_of(find_batch(batch_id, asked.wait))) is None:
        raise Conflict(f"This batch chose no plan: {NOTHING_TO_DECIDE}.")
    return answer(decision, 202 if decision.status == "pending" else 200)


@route("GET", "/batches/{id}/table", TableQuery, answers={200: _TABLE_FORMS}, errors=(413,))
def get_table(asked: TableQuery, batch_id: str) -> Response:
    """Get a statistic for each level of one or two inputs, notes or outputs.

    Where two things share a name, put `input:`, `note:`, `output:` or `variable:` before it. With
    `format=csv` or `xlsx`, the answer is a file.
    """
    stored = find_batch(batch_id, asked.wait)
    table = tabulate(*opened(stored), asked)
    return (
        answer(table) if asked.format == "json" else table_file(stored.batch, table, asked.format)
    )


@route("GET", "/batches/{id}/compare/{other}", CompareQuery, answers={200: Comparison})
def compare_batches(asked: CompareQuery, batch_id: str, other_id: str) -> Response:
    """Get what changed from this batch to the other, with jobs matched by name.

    Each name counts once: as `status` if that differs, else as `objective`, else as `plan`, which
    is an equal objective by another plan. `added` jobs are only in the other batch. The changes
    are listed in that order, the largest first.
    """
    deadline = time.monotonic() + asked.wait
    find_batch(other_id)  # a wrong id is told before any waiting
    first, second = (find_batch(one, deadline - time.monotonic()) for one in (batch_id, other_id))
    found = compared(first, second, asked)
    found.next = next_page(Paging(asked.limit, asked.offset), found.total)
    return answer(found)
