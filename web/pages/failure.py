"""The page that stands in for another when a request fails."""

from flask import redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from facetlp.web.errors import explain, headers_for
from facetlp.web.pages.links import from_script

_HEADINGS = {
    401: "You are signed out",
    403: "That is not allowed",
    404: "There is nothing here",
    405: "That cannot be done here",
    413: "That is too large",
    429: "Too much is waiting already",
    500: "Something went wrong",
    503: "The service is unavailable",
    507: "The disk is full",
}


def error_page(error: Exception) -> ResponseReturnValue:
    problem = explain(error)
    if problem.status == 401 and not from_script():
        back = request.full_path.removesuffix("?") if request.method == "GET" else None
        return redirect(url_for("pages.sign_in", next=None if back == "/" else back), 303)
    heading = _HEADINGS.get(problem.status, "That did not work")
    template = "failure_notice.html" if from_script() else "failure.html"
    page = render_template(template, problem=problem, heading=heading)
    return page, problem.status, headers_for(error, problem)
