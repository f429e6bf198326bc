"""The Flask application."""

from flask import Flask, Response, request
from flask.sessions import SecureCookieSessionInterface
from flask.typing import ResponseReturnValue
from werkzeug.middleware.proxy_fix import ProxyFix

from facetlp.dispatch.broker import make_app
from facetlp.dispatch.sender import Sender
from facetlp.settings import Settings
from facetlp.store import keys
from facetlp.store.database import Database
from facetlp.web import access, api, health, pages
from facetlp.web.body import body
from facetlp.web.context import Service
from facetlp.web.errors import problem_response
from facetlp.web.pages.failure import error_page
from facetlp.web.watcher import Watcher
from facetlp.web.webhooks import WebhookSender

_FOR_PROGRAMS = ("/api/", "/healthz", "/readyz", "/metrics")


def create_app(settings: Settings) -> Flask:
    """Build the application. The database must have been migrated."""
    database = Database(settings)
    app = Flask(__name__)
    app.extensions["facetlp"] = Service(
        settings, database, Sender(make_app(settings)), Watcher(database)
    )
    if settings.webhook_hosts:
        WebhookSender(database, settings).start()
    app.config.update(
        SECRET_KEY=keys.cookie_secret(database),
        SESSION_COOKIE_NAME="facetlp",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=2**20,  # for small forms; uploads are read by `body`, under their limit
    )
    app.session_interface = _Sessions()
    app.url_map.merge_slashes = False
    app.before_request(access.authenticate)
    app.after_request(access.harden)
    app.after_request(_finish_reading)
    app.register_error_handler(Exception, _explain)
    app.register_blueprint(health.blueprint)
    app.register_blueprint(api.blueprint)
    pages.install(app)
    if settings.behind_proxy:
        app.wsgi_app = ProxyFix(app.wsgi_app, x_proto=1, x_host=1)  # type: ignore[method-assign]
    return app


class _Sessions(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return request.is_secure


def _explain(error: Exception) -> ResponseReturnValue:
    if request.path.startswith(_FOR_PROGRAMS):
        return problem_response(error)
    return error_page(error)


def _finish_reading(response: Response) -> Response:
    # A form that Flask has read itself leaves `stream` behind.
    if request.method not in ("GET", "HEAD") and "stream" not in vars(request):
        body().drain()
    return response
