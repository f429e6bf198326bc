"""The blueprint that every page's route is added to."""

from flask import Blueprint, request

from facetlp.schema.options import parse
from facetlp.web.forms import given_options
from facetlp.web.pages.once import once, take_token
from facetlp.web.params import Nothing

blueprint = Blueprint("pages", __name__)

blueprint.add_app_template_global(once)

_READ_THEIR_BODY = ("pages.submit", "pages.sign_in", "pages.rerun_with_changes")
_READ_A_FORM = (*_READ_THEIR_BODY, "pages.rerun_batch", "pages.rerun_job")


@blueprint.before_request
def refuse_unread_form() -> None:
    """Refuse options that are posted to a button that takes none, rather than ignore them."""
    if request.method == "POST" and request.endpoint not in _READ_THEIR_BODY:
        take_token()
    if request.method == "POST" and request.endpoint not in _READ_A_FORM:
        parse(Nothing, given_options())
