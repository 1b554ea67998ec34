"""The front: a small process that accepts the port's connections, and answers `/metrics` itself.

Any thread of the service can wait tenths of a second for the GIL, and the front has its own. It
hands every other connection to the service unread. It keeps nothing, and ends with the service.

It is started with three file descriptors:

- the listening socket;
- a Unix socket on which it hands connections over, each with one byte;
- a Unix socket on which any byte asks for the figures. They come back as `packed` writes them.
"""

from __future__ import annotations

import math
import pickle
import select
import socket
import struct
import sys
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
_LENGTH = struct.Struct("I")


def packed(collected_at: float, families: list[Metric]) -> bytes:
    """Return a message of figures. `collected_at` is the `time.monotonic()` just before that."""
    body = pickle.dumps((collected_at, families))
    return _LENGTH.pack(len(body)) + body


class Figures(Collector):
    """The metrics as the service last sent them. Only one thread may `receive` and `renew`."""

    def __init__(self, service: socket.socket) -> None:
        self._service = service
        self._collected_at = self._asked_at = -math.inf
        self._families: list[Metric] = []

    @property
    def stale(self) -> bool:
        return time.monotonic() - self._collected_at > STALE_SECONDS

    def receive(self) -> None:
        """Read one message. Raise ConnectionError if the service has ended."""
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size))
        self._collected_at, self._families = pickle.loads(self._read(length))

    def renew(self) -> None:
        """Ask for new figures and wait a moment, unless the service still owes an answer."""
        if self._collected_at < self._asked_at:
            return
        self._asked_at = time.monotonic()
        self._service.send(b"?")
        while self._collected_at < self._asked_at:
            left = self._asked_at + WAIT_SECONDS - time.monotonic()
            if left <= 0 or not _readable([self._service], left):
                return
            self.receive()

    def _read(self, length: int) -> bytes:
        data = self._service.recv(length, socket.MSG_WAITALL)
        if len(data) < length:
            raise ConnectionError("the service has ended")
        return data

    def collect(self) -> list[Metric]:
        return self._families


class _Front(Server):
    timeout = 0  # `handle_request` is called only when a connection waits.

    def __init__(self, listener: socket.socket, handovers: socket.socket, figures: Figures) -> None:
        super().__init__(listener, self._scrape)
        self._handovers = handovers
        self._handovers.settimeout(CLIENT_SECONDS)
        self._figures = figures

    def process_request(self, request: Any, client_address: Any) -> None:
        """Answer at once a scrape that has come whole. On busy cores, a new thread waits long."""
        try:
            start = request.recv(4096, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError:
            start = b""
        if start.startswith(_SCRAPES) and b"\r\n\r\n" in start and not self._figures.stale:
            self._figures.renew()
            self.process_request_thread(request, client_address)  # The answer fits the buffer.
        else:
            super().process_request(request, client_address)

    def finish_request(self, request: Any, client_address: Any) -> None:
        if _is_scrape(request) and not self._figures.stale:
            super().finish_request(request, client_address)
        else:
            socket.send_fds(self._handovers, [b"."], [request.fileno()])
            request.close()  # Else the base class would shut it down, for the service too.

    def _scrape(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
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


def _readable(sockets: list[socket.socket], seconds: float | None) -> list[socket.socket]:
    return select.select(sockets, [], [], seconds)[0]


def _main(listener: socket.socket, handovers: socket.socket, service: socket.socket) -> None:
    # So a connection is accepted once its request has come, or after a second.
    with suppress(OSError):  # Some sandboxes lack this option.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 1)
    figures = Figures(service)
    server = _Front(listener, handovers, figures)
    with suppress(ConnectionError):
        while True:
            if service in _readable([service, listener], None):
                figures.receive()
            else:
                server.handle_request()


if __name__ == "__main__":
    _main(*(socket.socket(fileno=int(number)) for number in sys.argv[1:]))
