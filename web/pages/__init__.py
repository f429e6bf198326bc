"""The server-rendered pages."""

from flask import Flask
from flask.typing import ResponseReturnValue

from facetlp.web.errors import problem_response


def install(app: Flask) -> None:
    """Add the pages and their template filters to the application."""


def error_page(error: Exception) -> ResponseReturnValue:
    return problem_response(error)
