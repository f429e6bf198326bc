"""Who is asking, what they may see, and keeping other sites out of the user's browser."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Response, g, request, session
from werkzeug.exceptions import Forbidden, Unauthorized

from facetlp.store import keys
from facetlp.store.keys import Key
from facetlp.store.tables import NO_OWNER
from facetlp.web.context import service

# These tell nothing about anyone's work, and a load balancer or a sign-in page needs them.
PUBLIC_ENDPOINTS = {"static", "health.alive", "health.ready", "api.openapi", "pages.sign_in"}

_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@dataclass(frozen=True)
class Viewer:
    """A viewer is whoever sent the request. While the service has no key, they see everything."""

    key: Key | None = None

    @property
    def owner(self) -> int:
        return self.key.id if self.key else NO_OWNER

    @property
    def only_owner(self) -> int | None:
        """The one owner whose work the viewer may see, or None if they may see all."""
        return self.key.id if self.key and not self.key.admin else None


def viewer() -> Viewer:
    return g.viewer


def authenticate() -> None:
    """Identify the viewer before every request, or refuse the request."""
    _refuse_other_sites()
    if request.endpoint in PUBLIC_ENDPOINTS:
        return
    key = _presented_key()
    if key is None:
        if keys.any_exist(service().database):
            raise Unauthorized(_why_refused())
        _refuse_other_hosts()
    g.viewer = Viewer(key)


def sign_in(secret: str) -> bool:
    """Start a session for this browser if the secret is a live key's, and say whether it is."""
    key = keys.by_secret(service().database, secret.strip())
    sign_out()
    if key is not None:
        session["token"] = keys.start_session(service().database, key)
    return key is not None


def sign_out() -> None:
    """End the session in the database, so that a copy of the cookie stops working too."""
    if "token" in session:
        keys.end_session(service().database, session["token"])
    session.clear()


def harden(response: Response) -> Response:
    response.headers.update(_SECURITY_HEADERS)
    if request.endpoint != "static":
        response.headers.setdefault("Cache-Control", "no-store")
    if request.is_secure:
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    return response


def _presented_key() -> Key | None:
    database = service().database
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return keys.by_secret(database, secret.strip())
    return keys.by_session(database, session["token"]) if "token" in session else None


def _why_refused() -> str:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        return "This service needs a key. Send it as `Authorization: Bearer KEY`."
    if not secret.strip() or secret.strip().startswith("$"):
        return (
            "This service needs a key, and none follows `Bearer`. If it comes from a variable such "
            "as FACETLP_KEY, check that the variable is set and stands in double quotes."
        )
    return "The key is wrong, or has been revoked."


def _refuse_other_sites() -> None:
    """Guard against CSRF by the headers in which a browser says where a request comes from.

    A token in a form could be checked only after the whole upload was spooled, and would not
    cover the API.
    """
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        ours = site in ("same-origin", "none")
    else:
        ours = origin is None or origin.partition("://")[2].lower() == request.host.lower()
    if not ours:
        raise Forbidden("This request came from another site, so it was refused.")


def _refuse_other_hosts() -> None:
    """Guard against DNS rebinding: with no key, a name pointed at 127.0.0.1 would pass as ours."""
    try:
        name = urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        name = ""
    allowed = {host.strip().lower() for host in service().settings.allowed_hosts.split(",")}
    if not name or not (name == "localhost" or name in allowed or _is_loopback(name)):
        raise Forbidden(
            "Without a key, the service answers only to localhost. "
            "Create a key, or add this host's name to FACETLP_ALLOWED_HOSTS."
        )


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
