"""The overview: the viewer's recent work, and the whole service's load."""

from flask import render_template
from flask.typing import ResponseReturnValue
from msgspec import Struct

from facetlp.store import batches, workers
from facetlp.web.access import viewer
from facetlp.web.context import service
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import read_query
from facetlp.web.params import Offset

_ROWS = 10


class _Offsets(Struct):
    batches: Offset = 0
    jobs: Offset = 0


@blueprint.get("/overview")
def overview() -> ResponseReturnValue:
    database, owner, offsets = service().database, viewer().only_owner, read_query(_Offsets)
    return render_template(
        "overview.html",
        load=workers.overview(database),
        batches=batches.newest(database, owner, False, _ROWS, offsets.batches),
        jobs=batches.newest(database, owner, True, _ROWS, offsets.jobs),
        offsets=offsets,
        limit=_ROWS,
    )
