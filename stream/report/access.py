"""Who may use the site: the token, the host name, and the page that a write comes from."""

import base64
import hmac
import ipaddress
import re
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import urlsplit
from wsgiref.types import WSGIEnvironment

from stream.errors import InputError
from stream.report.requests import LONGEST_AUTHOR, RefusedError


@dataclass(frozen=True)
class Access:
    """Who may read, who may decide, and whose name a decision gets.

    Attributes:
        token: If given, every request needs it: as a bearer token, or as the password of HTTP
            Basic authentication, which makes a browser ask for it.
        read_token: Serves in its place, but only to read and look up.
        author_header: A trusted proxy's header that names the author of each decision.
    """

    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    author_header: str | None = None

    def __post_init__(self) -> None:
        if self.read_token and not self.token:
            raise InputError("--read-token needs --token. Without that, anyone could decide.")
        if self.read_token and self.read_token == self.token:
            raise InputError("--read-token must differ from --token.")
        if self.author_header is not None and not re.fullmatch(
            r"[A-Za-z0-9-]+", self.author_header
        ):
            raise InputError("--author-header takes a header's name, such as X-Forwarded-User.")

    def may_decide(self, environ: WSGIEnvironment, *, loopback: bool) -> bool:
        """Refuse a request that may not see the rings, and tell whether it may do more.

        Unless the server listens on `loopback` only, no token means no site.
        """
        if self.token:
            offered = _login_in(environ.get("HTTP_AUTHORIZATION", ""))[1]
            if self.read_token and hmac.compare_digest(offered, self.read_token.encode()):
                return False
            if not hmac.compare_digest(offered, self.token.encode()):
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
        return True

    def proxy_author(self, environ: WSGIEnvironment) -> str | None:
        """Return the name in the proxy's header, even if empty, or None without that option."""
        if self.author_header is None:
            return None
        value: str = environ.get(f"HTTP_{self.author_header.upper().replace('-', '_')}", "")
        return value.encode("latin-1").decode(errors="replace").strip()[:LONGEST_AUTHOR]

    def author(self, environ: WSGIEnvironment, given: str | None = None) -> str:
        """Return the proxy's name for the author, or else the one `given` or beside the token."""
        trusted = self.proxy_author(environ)
        if trusted == "":
            message = f"A decision needs the proxy to name its author in {self.author_header}."
            raise RefusedError(HTTPStatus.FORBIDDEN, message)
        typed, _ = _login_in(environ.get("HTTP_AUTHORIZATION", ""))
        return trusted or given or typed.decode(errors="replace")[:LONGEST_AUTHOR]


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
