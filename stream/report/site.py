"""The rings page and its API, as a WSGI application."""

import base64
import hmac
import ipaddress
from collections.abc import Callable, Iterable
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

from stream.alerts.view import View

_ALWAYS = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("X-Frame-Options", "DENY"),
]


class _Response(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


class RingsSite:
    """Serves `/` and `/api/rings`, which hold ids and so are not for everyone.

    Args:
        view: Returns what to show now. It is called on the server's threads.
        token: If given, every request needs it: as a bearer token, or as the password of HTTP
            Basic authentication, which makes a browser ask for it.
        loopback: Whether the server listens on loopback only. If not, no token means no site.
    """

    def __init__(self, view: Callable[[], View], token: str | None, loopback: bool) -> None:
        self._view = view
        self._token = token
        self._loopback = loopback

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        status, body, content_type, headers = self._respond(environ)
        start_response(
            f"{status.value} {status.phrase}",
            [
                ("Content-Type", content_type),
                ("Content-Length", str(len(body))),
                *headers,
                *_ALWAYS,
            ],
        )
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, environ: WSGIEnvironment) -> _Response:
        path = environ.get("PATH_INFO") or "/"
        if path not in ("/", "/api/rings"):
            return _Response(HTTPStatus.NOT_FOUND, b"Not found.\n")
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            allow = (("Allow", "GET, HEAD"),)
            return _Response(HTTPStatus.METHOD_NOT_ALLOWED, b"Use GET.\n", headers=allow)
        if refusal := self._refusal(environ):
            return refusal
        if path == "/api/rings":
            return _Response(HTTPStatus.OK, self._view().to_json(), "application/json")

        from stream.report.page import render_page  # Jinja2 is slow to import.

        page = render_page(self._view(), live=True)
        return _Response(HTTPStatus.OK, page.encode(), "text/html; charset=utf-8")

    def _refusal(self, environ: WSGIEnvironment) -> _Response | None:
        if self._token:
            offered = _offered_token(environ.get("HTTP_AUTHORIZATION", ""))
            if hmac.compare_digest(offered, self._token.encode()):
                return None
            return _Response(
                HTTPStatus.UNAUTHORIZED,
                b"Send the token as a bearer token, or as the password with any user name.\n",
                headers=(("WWW-Authenticate", 'Basic realm="HoloScope", charset="UTF-8"'),),
            )
        # A web page can point its own host name at 127.0.0.1, and read the answer.
        if self._loopback and _is_loopback_name(environ.get("HTTP_HOST", "localhost")):
            return None
        return _Response(
            HTTPStatus.FORBIDDEN,
            b"The rings page is off: beyond localhost it needs --token or HOLOSCOPE_TOKEN.\n",
        )


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")  # How WSGI carries a header's bytes.
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return b""


def _is_loopback_name(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
