"""The overview: the viewer's recent work, and the whole service's load."""

from flask import render_template
from flask.typing import ResponseReturnValue
from msgspec import Struct

from facetlp.schema.options import Offset, Text
from facetlp.schema.wire import State
from facetlp.store import batches, workers
from facetlp.web.access import viewer
from facetlp.web.context import service
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import read_query

_ROWS = 10


class _Wanted(Struct):
    q: Text = ""
    state: State | None = None
    batches: Offset = 0
    jobs: Offset = 0


@blueprint.get("/overview")
def overview() -> ResponseReturnValue:
    database, owner, wanted = service().database, viewer().only_owner, read_query(_Wanted)
    return render_template(
        "overview.html",
        load=workers.overview(database),
        batches=batches.newest(
            database, owner, False, _ROWS, wanted.batches, wanted.q, wanted.state
        ),
        jobs=batches.newest(database, owner, True, _ROWS, wanted.jobs, wanted.q, wanted.state),
        wanted=wanted,
        limit=_ROWS,
    )
