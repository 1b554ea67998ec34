"""Who may use the site: the token, the host name, and the page that a write comes from."""

import base64
import hmac
import ipaddress
from http import HTTPStatus
from urllib.parse import urlsplit
from wsgiref.types import WSGIEnvironment

from stream.report.requests import LONGEST_AUTHOR, RefusedError


def check_access(environ: WSGIEnvironment, token: str | None, *, loopback: bool) -> None:
    """Refuse a request that may not see the rings."""
    if token:
        offered = _login_in(environ.get("HTTP_AUTHORIZATION", ""))[1]
        if not hmac.compare_digest(offered, token.encode()):
            raise RefusedError(
                HTTPStatus.UNAUTHORIZED,
                "Send the token as a bearer token, or as the password with any user name.",
                ("WWW-Authenticate", 'Basic realm="HoloScope", charset="UTF-8"'),
            )
    # A web page can point its own host name at 127.0.0.1, and read the answer.
    elif not (loopback and _is_loopback_name(environ.get("HTTP_HOST", "localhost"))):
        raise RefusedError(
            HTTPStatus.FORBIDDEN,
            "The rings page is off: beyond localhost it needs --token or HOLOSCOPE_TOKEN.",
        )


def check_origin(environ: WSGIEnvironment) -> None:
    """Refuse a write that a browser makes for another site's page. Programs send neither header.

    Sec-Fetch-Site comes first, since it is right even behind a proxy that changes the Host.
    """
    if relation := environ.get("HTTP_SEC_FETCH_SITE"):
        is_own = relation == "same-origin"
    else:
        origin, host = environ.get("HTTP_ORIGIN"), environ.get("HTTP_HOST")
        is_own = origin in (None, f"http://{host}", f"https://{host}")
    if not is_own:
        raise RefusedError(
            HTTPStatus.FORBIDDEN,
            "The request comes from a page of another site. Use the rings page, or a program.",
        )


def user_name(environ: WSGIEnvironment) -> str:
    """Return the name that was typed beside the token in a browser, if any. Nothing checks it."""
    name, _ = _login_in(environ.get("HTTP_AUTHORIZATION", ""))
    return name.decode(errors="replace")[:LONGEST_AUTHOR]


def _login_in(authorization: str) -> tuple[bytes, bytes]:
    """Return the name and the token that a header offers. Either may be empty."""
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return b"", credentials.strip().encode("latin-1")  # How WSGI carries a header's bytes.
    try:
        login = base64.b64decode(credentials) if scheme.lower() == "basic" else b""
    except ValueError:
        login = b""
    name, _, token = login.partition(b":")
    return name, token


def _is_loopback_name(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
