"""Addresses: this page's with its query changed, a batch's, and where to return to."""

from typing import TypeVar
from urllib.parse import urlencode

from flask import request, url_for
from msgspec import Struct

from facetlp.schema.options import parse
from facetlp.schema.stored import job_id
from facetlp.web.forms import given_query
from facetlp.web.lookup import find_batch
from facetlp.web.pages.blueprint import blueprint

_P = TypeVar("_P", bound=Struct)


@blueprint.app_template_global()
def here(**changes: object) -> str:
    """Give this page's address with its query changed. A value of None removes that name."""
    query = {**request.args.to_dict(flat=False), **changes}
    kept = urlencode(
        {name: value for name, value in query.items() if value not in (None, "", [""])}, doseq=True
    )
    path = url_for(request.endpoint or "pages.home", **(request.view_args or {}))
    return f"{path}?{kept}" if kept else path


@blueprint.app_template_global()
def page_of(batch_id: str, lone: bool) -> str:
    if lone:
        return url_for("pages.job", id=job_id(batch_id, 0))
    return url_for("pages.batch", id=batch_id)


def landing(batch_id: str) -> str:
    """Give the page on which to follow a new batch. One that chooses a plan opens with that."""
    stored = find_batch(batch_id)
    return (
        url_for("pages.findings", id=batch_id)
        if stored.batch.decides
        else page_of(batch_id, stored.lone)
    )


def read_query(kind: type[_P], **defaults: str) -> _P:
    """Parse a page's query. Unknown names are ignored, as mail programs add them to links."""
    known = {name: text for name, text in given_query().items() if name in kind.__struct_fields__}
    return parse(kind, {**defaults, **known})


def local_or_home(address: str) -> str:
    """Browsers read a backslash as a slash and skip tabs, so either could hide another host."""
    is_path = address.startswith("/") and not address.startswith("//")
    if is_path and address.isprintable() and "\\" not in address:
        return address
    return url_for("pages.home")


def from_script() -> bool:
    """Tell whether one of our scripts is asking, which wants only a part of the page."""
    return request.headers.get("X-Requested-With") == "XMLHttpRequest"
