"""The blueprint that every page's route is added to."""

from flask import Blueprint

blueprint = Blueprint("pages", __name__)
