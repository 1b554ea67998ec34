"""The front: a small process that accepts the port's connections, and answers `/metrics` itself.

Any thread of the service can wait tenths of a second for the GIL, and the front has its own. It
hands every other connection to the service unread. It keeps nothing, and ends with the service.

It is started with three file descriptors:

- the listening socket;
- a Unix socket on which it hands connections over, each with one byte;
- a Unix socket on which any byte asks for the figures. They come back pickled, as the
  `time.monotonic()` just before they were collected and the list of metric families.
"""

from __future__ import annotations

import math
import pickle
import socket
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, Metric, make_wsgi_app
from prometheus_client.registry import Collector

from stream.service.port.server import CLIENT_SECONDS, Server

WAIT_SECONDS = 0.025
"""How long a scrape waits for new figures, before it gets the last ones."""

STALE_SECONDS = 5.0
"""Older figures are not served. The scrape goes to the service, and times out if that is frozen."""

_SCRAPES = (b"GET /metrics ", b"GET /metrics?")


class Figures(Collector):
    """The metrics as the service last sent them."""

    def __init__(self, service: socket.socket) -> None:
        self._service = service
        self._arrival = threading.Condition()
        self._collected_at = -math.inf
        self._families: list[Metric] = []

    @property
    def stale(self) -> bool:
        return time.monotonic() - self._collected_at > STALE_SECONDS

    def follow(self) -> None:
        """Take in what the service sends, until it ends."""
        ended = EOFError, OSError, pickle.UnpicklingError
        with self._service.makefile("rb") as sent, suppress(*ended):
            while True:
                figures = pickle.load(sent)
                with self._arrival:
                    self._collected_at, self._families = figures
                    self._arrival.notify_all()

    def renew(self) -> None:
        """Ask for new figures, and wait a moment for them."""
        asked_at = time.monotonic()
        with suppress(BlockingIOError):  # The service has enough requests to read already.
            self._service.send(b"?", socket.MSG_DONTWAIT)
        with self._arrival:
            self._arrival.wait_for(lambda: self._collected_at >= asked_at, WAIT_SECONDS)

    def collect(self) -> list[Metric]:
        return self._families


class _Front(Server):
    def __init__(self, listener: socket.socket, handovers: socket.socket, figures: Figures) -> None:
        super().__init__(listener, self._scrape)
        self._handovers = handovers
        self._handovers.settimeout(CLIENT_SECONDS)
        self._figures = figures

    def finish_request(self, request: Any, client_address: Any) -> None:
        if _is_scrape(request) and not self._figures.stale:
            super().finish_request(request, client_address)
        else:
            socket.send_fds(self._handovers, [b"."], [request.fileno()])
            request.close()  # Else the base class would shut it down, for the service too.

    def _scrape(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        self._figures.renew()
        registry = CollectorRegistry(auto_describe=True)  # `?name[]=` needs to know the names.
        registry.register(self._figures)
        answer: Iterable[bytes] = make_wsgi_app(registry)(environ, start_response)
        return answer


def _is_scrape(connection: socket.socket) -> bool:
    """Look at the start of a request, and leave it unread.

    One that may yet become a scrape is waited for. If the service answered some scrapes, with newer
    figures than the next one gets here, counters would seem to fall.
    """
    connection.settimeout(CLIENT_SECONDS)
    deadline = time.monotonic() + CLIENT_SECONDS
    while True:
        start = connection.recv(len(_SCRAPES[0]), socket.MSG_PEEK)
        if not (start and b"GET /metrics".startswith(start)) or time.monotonic() > deadline:
            return start in _SCRAPES
        time.sleep(WAIT_SECONDS)


def _main(listener: socket.socket, handovers: socket.socket, service: socket.socket) -> None:
    figures = Figures(service)
    threading.Thread(target=_Front(listener, handovers, figures).serve_forever, daemon=True).start()
    figures.follow()


if __name__ == "__main__":
    _main(*(socket.socket(fileno=int(number)) for number in sys.argv[1:]))
