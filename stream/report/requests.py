"""Reads what a request asks for, and names the cause if it cannot be had."""

import contextlib
from http import HTTPStatus
from typing import Annotated
from urllib.parse import parse_qs
from wsgiref.types import WSGIEnvironment

import msgspec

from stream.alerts.format import Decision
from stream.logs import printable

LONGEST_NOTE = 2_000
LARGEST_BODY = 32_768
"""Bytes. The longest note fits, even if each of its characters is written as two JSON escapes."""

LONGEST_ID = 4_096

MOST_DISCARDED = 16 * 2**20
"""Bytes. Closing a connection that has unread data can cost the client the answer."""

_FORM = '{"verdict": "confirmed" or "innocent", "note": "..."}'


class RefusedError(Exception):
    """A request gets `status`, with the message as plain text."""

    def __init__(self, status: HTTPStatus, message: str, *headers: tuple[str, str]) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers


class VerdictRequest(msgspec.Struct, forbid_unknown_fields=True):
    verdict: Decision
    note: Annotated[str, msgspec.Meta(max_length=LONGEST_NOTE)] | None = None


def verdict_in(environ: WSGIEnvironment) -> VerdictRequest:
    """Read the body of a PUT."""
    length = _length(environ)
    if length is None:
        message = f"Send a Content-Length, and a body such as {_FORM}."
        raise RefusedError(HTTPStatus.LENGTH_REQUIRED, message)
    if length > LARGEST_BODY:
        message = f"The body is too large: {length:,} bytes, of {LARGEST_BODY:,} at most. "
        raise RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message + "Shorten the note.")
    environ["CONTENT_LENGTH"] = "0"  # Nothing is left to discard.
    try:
        return msgspec.json.decode(environ["wsgi.input"].read(length), type=VerdictRequest)
    except OSError:
        message = "The body is shorter than its Content-Length."
        raise RefusedError(HTTPStatus.REQUEST_TIMEOUT, message) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        message = f"Cannot read the body: {printable(str(error))[:200]}. Send {_FORM}."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message) from None


def id_in(environ: WSGIEnvironment) -> str:
    """Read the `id` of a search."""
    try:
        query: str = environ.get("QUERY_STRING", "").encode("latin-1").decode()
        names = parse_qs(query, errors="strict").get("id", [])
    except UnicodeError:
        message = "The id is not UTF-8. Percent-encode its UTF-8 bytes."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message) from None
    if len(names) != 1:
        message = "Name one account or object, as in /api/search?id=ID."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message)
    if len(names[0]) > LONGEST_ID:
        message = f"The id is too long: a search takes {LONGEST_ID:,} characters at most."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message)
    return names[0]


def discard_body(environ: WSGIEnvironment) -> None:
    """Read what is left of a refused request."""
    left = min(_length(environ) or 0, MOST_DISCARDED)
    with contextlib.suppress(OSError):
        while left > 0 and (piece := environ["wsgi.input"].read(min(left, LARGEST_BODY))):
            left -= len(piece)


def _length(environ: WSGIEnvironment) -> int | None:
    text = environ.get("CONTENT_LENGTH", "").strip()
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 20 else None
