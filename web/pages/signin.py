"""Signing the browser in and out with a key."""

from flask import redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from facetlp.store import keys
from facetlp.web import access
from facetlp.web.context import service
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.links import local_or_home


@blueprint.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    back = local_or_home(request.args.get("next", ""))
    tried = request.method == "POST"
    if not keys.any_exist(service().database) or (
        tried and access.sign_in(request.form.get("key", ""))
    ):
        return redirect(back, 303)
    return render_template("signin.html", refused=tried), 403 if tried else 200


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    access.sign_out()
    return redirect(url_for("pages.sign_in"), 303)
