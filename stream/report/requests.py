"""Reads what a request asks for, and names the cause if it cannot be had."""

import contextlib
from collections.abc import Collection
from http import HTTPStatus
from typing import Annotated, ClassVar, TypeVar
from urllib.parse import parse_qs
from wsgiref.types import WSGIEnvironment

import msgspec

from stream.alerts.format import Time, VerdictKind
from stream.logs import printable

LONGEST_NOTE = 2_000
LONGEST_AUTHOR = 100

LARGEST_BODY = 2**19
"""Bytes of a verdict. The longest note fits, with some thousands of accounts to leave out."""

LONGEST_ID = 4_096

MOST_DISCARDED = 16 * 2**20
"""Bytes. Closing a connection that has unread data can cost the client the answer."""

MOST_IDS = 1_000

Note = Annotated[str, msgspec.Meta(max_length=LONGEST_NOTE)] | None
Author = Annotated[str, msgspec.Meta(max_length=LONGEST_AUTHOR)] | None
Id = Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_ID)]


class RefusedError(Exception):
    """A request gets `status`, with the message as plain text."""

    def __init__(self, status: HTTPStatus, message: str, *headers: tuple[str, str]) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers


class VerdictRequest(msgspec.Struct, forbid_unknown_fields=True):
    FORM: ClassVar[str] = '{"verdict": "confirmed" or "innocent", "note": "..."}'

    verdict: VerdictKind
    note: Note = None
    author: Author = None
    left_out: list[str] | None = msgspec.field(default=None, name="except")
    everywhere: bool = False

    def __post_init__(self) -> None:
        if self.everywhere and self.verdict != "innocent":
            raise ValueError("`everywhere` goes only with the verdict innocent")


class TakeBackRequest(msgspec.Struct, forbid_unknown_fields=True):
    FORM: ClassVar[str] = 'nothing, or {"note": "...", "author": "..."}'

    note: Note = None
    author: Author = None


class AccountsRequest(msgspec.Struct, forbid_unknown_fields=True):
    FORM: ClassVar[str] = f'{{"ids": ["...", "..."]}}, with up to {MOST_IDS:,} ids as text'

    ids: Annotated[list[Id], msgspec.Meta(max_length=MOST_IDS)]
    note: Note = None
    author: Author = None


class UndoRequest(msgspec.Struct, forbid_unknown_fields=True):
    FORM: ClassVar[str] = '{"time": "..."}, with the time of the decision'

    time: Time
    author: Author = None


Body = TypeVar("Body", VerdictRequest, TakeBackRequest, AccountsRequest, UndoRequest)


def take_back_in(environ: WSGIEnvironment) -> TakeBackRequest:
    return body_in(environ, TakeBackRequest) if _length(environ) else TakeBackRequest()


def body_in(environ: WSGIEnvironment, kind: type[Body]) -> Body:
    """Read a request's JSON."""
    length = _length(environ)
    if length is None:
        message = f"Send a Content-Length, and a body such as {kind.FORM}."
        raise RefusedError(HTTPStatus.LENGTH_REQUIRED, message)
    largest = 2 * MOST_IDS * LONGEST_ID if kind is AccountsRequest else LARGEST_BODY
    if length > largest:
        message = f"The body is too large: {length:,} bytes, of {largest:,} at most. "
        raise RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message + "Shorten it.")
    environ["CONTENT_LENGTH"] = "0"  # Nothing is left to discard.
    try:
        return msgspec.json.decode(environ["wsgi.input"].read(length), type=kind)
    except OSError:
        message = "The body is shorter than its Content-Length."
        raise RefusedError(HTTPStatus.REQUEST_TIMEOUT, message) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        message = f"Cannot read the body: {printable(str(error))[:200]}. Send {kind.FORM}."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message) from None


def parameters_in(environ: WSGIEnvironment, known: Collection[str]) -> dict[str, str]:
    """Read the query. A parameter that is not `known` is refused: it would filter nothing."""
    try:
        query: str = environ.get("QUERY_STRING", "").encode("latin-1").decode()
        values = parse_qs(query, keep_blank_values=True, errors="strict")
    except UnicodeError:
        message = "The query is not UTF-8. Percent-encode the UTF-8 bytes of an id."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message) from None
    for name, given in values.items():
        if name not in known:
            takes = f"It takes {' and '.join(known)}." if known else "It takes none."
            message = f"This route has no parameter {printable(name)[:60]!r}. {takes}"
            raise RefusedError(HTTPStatus.BAD_REQUEST, message)
        if len(given) > 1:
            raise RefusedError(HTTPStatus.BAD_REQUEST, f"Give {name} only once.")
    return {name: given[0] for name, given in values.items()}


def verdict_filter_in(parameters: dict[str, str]) -> str | None:
    verdict = parameters.get("verdict")
    if verdict not in (None, "confirmed", "innocent", "undecided"):
        message = "The verdict to filter by must be confirmed, innocent or undecided."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message)
    return verdict


def wants_bom(parameters: dict[str, str]) -> bool:
    """Tell whether a CSV is to begin with a byte-order mark, by which Excel knows UTF-8."""
    if (wanted := parameters.get("bom", "false")) not in ("true", "false"):
        raise RefusedError(HTTPStatus.BAD_REQUEST, "Pass bom=true or bom=false.")
    return wanted == "true"


def id_in(parameters: dict[str, str]) -> str:
    """Read the `id` of a search."""
    name = parameters.get("id")
    if not name:
        message = "Name one account or object, as in /api/search?id=ID."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message)
    if len(name) > LONGEST_ID:
        message = f"The id is too long: a search takes {LONGEST_ID:,} characters at most."
        raise RefusedError(HTTPStatus.BAD_REQUEST, message)
    return name


def discard_body(environ: WSGIEnvironment) -> None:
    """Read what is left of a refused request."""
    left = min(_length(environ) or 0, MOST_DISCARDED)
    with contextlib.suppress(OSError):
        while left > 0 and (piece := environ["wsgi.input"].read(min(left, LARGEST_BODY))):
            left -= len(piece)


def _length(environ: WSGIEnvironment) -> int | None:
    text = environ.get("CONTENT_LENGTH", "").strip()
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 20 else None
