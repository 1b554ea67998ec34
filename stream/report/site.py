"""The rings page and its API, as a WSGI application."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from http import HTTPStatus
from typing import NamedTuple, TypeVar
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec

from stream.alerts import Alert
from stream.alerts.view import View
from stream.cases.database import DatabaseError
from stream.cases.decisions import OutdatedError
from stream.cases.store import CaseStore
from stream.logs import printable
from stream.report import answers
from stream.report.access import check_access, check_origin, user_name
from stream.report.csv_files import suspects_csv
from stream.report.options import PageOptions
from stream.report.page import render_page
from stream.report.requests import (
    RefusedError,
    discard_body,
    id_in,
    parameters_in,
    verdict_filter_in,
    verdict_in,
)
from stream.report.takedown import confirmed_accounts_csv, confirmed_events_csv, events_csv

_ALWAYS = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("X-Frame-Options", "DENY"),
]
_RING_PATH = re.compile(r"/api/rings/([^/]+)(/.*)?", re.DOTALL)
_PARAMETERS = {
    "/api/queue": ["verdict"],
    "/api/search": ["id"],
    "/api/rings/{}/verdict": ["version"],
}

Found = TypeVar("Found")


class _Response(NamedTuple):
    body: bytes
    content_type: str = "application/json"
    status: HTTPStatus = HTTPStatus.OK
    headers: tuple[tuple[str, str], ...] = ()


class _Request(NamedTuple):
    environ: WSGIEnvironment
    ring_id: str
    parameters: dict[str, str]


class RingsSite:
    """Serves `/` and `/api/`, which hold ids and so are not for everyone.

    Args:
        view: Returns what to show now. It is called on the server's threads, as `store` is.
        token: If given, every request needs it: as a bearer token, or as the password of HTTP
            Basic authentication, which makes a browser ask for it.
        loopback: Whether the server listens on loopback only. If not, no token means no site.
        store: Returns the case store, or None while it is being opened. Its argument says whether
            to wait for pending writes. By default, the store holds the view's rings.
        options: How the page shows ids.
    """

    def __init__(
        self,
        view: Callable[[], View],
        token: str | None,
        loopback: bool,
        store: Callable[[bool], CaseStore | None] | None = None,
        options: PageOptions | None = None,
    ) -> None:
        self._view = view
        self._token = token
        self._options = options
        self._examples = options.link_examples if options else None
        self._loopback = loopback
        self._store_if_open = store or (lambda _: CaseStore.of(view().alerts))
        self._routes: dict[str, Callable[[_Request], _Response]] = {
            "/": self._page,
            "/api/queue": self._queue,
            "/api/search": self._search,
            "/api/suspects": self._suspects,
            "/api/suspects.csv": self._suspects_csv,
            "/api/confirmed/accounts.csv": self._confirmed_accounts,
            "/api/confirmed/events.csv": self._confirmed_events,
            "/api/rings": self._recent,
            "/api/rings/{}": self._ring,
            "/api/rings/{}/alerts": self._alerts,
            "/api/rings/{}/dossier": self._details,
            "/api/rings/{}/events.csv": self._events,
            "/api/rings/{}/verdict": self._judge,
        }

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            body, content_type, status, headers = self._respond(environ)
        except (RefusedError, DatabaseError) as error:
            discard_body(environ)
            body, content_type = f"{error}\n".encode(errors="replace"), "text/plain; charset=utf-8"
            status, headers = HTTPStatus.SERVICE_UNAVAILABLE, ()
            if isinstance(error, RefusedError):
                status, headers = error.status, error.headers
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
        path, ring_id = environ.get("PATH_INFO") or "/", ""
        if match := _RING_PATH.fullmatch(path):
            path, ring_id = "/api/rings/{}" + (match[2] or ""), match[1]
        if path not in self._routes:
            raise RefusedError(HTTPStatus.NOT_FOUND, "Not found.")
        is_write = path.endswith("/verdict")
        methods = ["PUT", "DELETE"] if is_write else ["GET", "HEAD"]
        if environ["REQUEST_METHOD"] not in methods:
            allow = ("Allow", ", ".join(methods))
            raise RefusedError(HTTPStatus.METHOD_NOT_ALLOWED, f"Use {methods[0]}.", allow)
        check_access(environ, self._token, loopback=self._loopback)
        if is_write:
            check_origin(environ)
        # Links to the page gain parameters on their way through mail and chat.
        parameters = {} if path == "/" else parameters_in(environ, _PARAMETERS.get(path, ()))
        return self._routes[path](_Request(environ, ring_id, parameters))

    def _store(self) -> CaseStore:
        if store := self._store_if_open(True):
            return store
        message = "The service is starting. Try again in a moment."
        raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, message, ("Retry-After", "1"))

    def _page(self, _: _Request) -> _Response:
        store = self._store_if_open(True)
        page = render_page(self._view(), live=True, store=store, options=self._options)
        return _Response(page.encode(), "text/html; charset=utf-8")

    def _recent(self, _: _Request) -> _Response:
        view, store = self._view(), self._store_if_open(False)
        alerts = [store.lookup.in_force.as_decided(each) for each in view.alerts] if store else []
        return _Response(replace(view, alerts=alerts).to_json())

    def _queue(self, request: _Request) -> _Response:
        verdict = verdict_filter_in(request.parameters)
        return _json(answers.queue_answer(self._store().lookup, self._view(), verdict))

    def _search(self, request: _Request) -> _Response:
        name = id_in(request.parameters)
        return _json(answers.search_answer(self._store().lookup, name, self._view()))

    def _suspects(self, _: _Request) -> _Response:
        return _json(answers.suspects_answer(self._view()))

    def _suspects_csv(self, _: _Request) -> _Response:
        return _download("suspects", suspects_csv(self._view().suspects or ()))

    def _confirmed_accounts(self, _: _Request) -> _Response:
        return _download("confirmed-accounts", confirmed_accounts_csv(self._store().lookup))

    def _confirmed_events(self, _: _Request) -> _Response:
        return _download("confirmed-events", confirmed_events_csv(self._store().lookup))

    def _ring(self, request: _Request) -> _Response:
        return _json(
            _found(
                answers.ring_answer(
                    self._store().lookup, request.ring_id, self._view(), self._examples
                )
            )
        )

    def _alerts(self, request: _Request) -> _Response:
        return _json({"alerts": _found(self._store().lookup.sent(request.ring_id, Alert))})

    def _details(self, request: _Request) -> _Response:
        return _json(_found(answers.details_answer(self._store().lookup, request.ring_id)))

    def _events(self, request: _Request) -> _Response:
        lookup, ring_id = self._store().lookup, request.ring_id
        _found(lookup.stored_row(ring_id))
        return _download(f"ring-{ring_id}-events", events_csv(lookup, [ring_id]))

    def _judge(self, request: _Request) -> _Response:
        environ, ring_id, version = (
            request.environ,
            request.ring_id,
            request.parameters.get("version"),
        )
        given = verdict_in(environ) if environ["REQUEST_METHOD"] == "PUT" else None
        store, view = self._store(), self._view()
        try:
            if given is None:
                _found(store.decisions.take_back(ring_id, version, author=user_name(environ)))
            else:
                exists = store.decisions.give(
                    ring_id,
                    given.verdict,
                    given.note or "",
                    view.now,
                    author=given.author or user_name(environ),
                    left_out=given.left_out or (),
                    version=version,
                )
                _found(exists)
        except OutdatedError:
            message = "The ring's members or its verdict have changed since you opened it."
            raise RefusedError(HTTPStatus.CONFLICT, f"{message} Look at it again.") from None
        except ValueError as error:
            message = f"Cannot use `except`: {printable(str(error))[:200]}."
            raise RefusedError(HTTPStatus.BAD_REQUEST, message) from None
        # A verdict outlasts its ring, and can still be taken back.
        answer = answers.ring_answer(store.lookup, ring_id, view, self._examples)
        return _json(answer or {"ring_id": ring_id, "verdict": None})


def _json(answer: object) -> _Response:
    return _Response(msgspec.json.encode(answer))


def _download(name: str, pieces: Iterable[bytes]) -> _Response:
    saved_as = ("Content-Disposition", f'attachment; filename="{name}.csv"')
    return _Response(b"".join(pieces), "text/csv; charset=utf-8", headers=(saved_as,))


def _found(answer: Found | None) -> Found:
    if not answer:
        message = "No ring has this id. A closed ring is deleted once --keep-rings has passed."
        raise RefusedError(HTTPStatus.NOT_FOUND, message)
    return answer
