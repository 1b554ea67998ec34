"""The service's side of the port: it starts the front, and answers what that hands over."""

from __future__ import annotations

import logging
import os
import pickle
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

from prometheus_client import CollectorRegistry

from stream.service.port import front
from stream.service.port.server import Server

log = logging.getLogger(__name__)

SEND_SECONDS = 0.25
"""The front gets the figures at least this often, to have recent ones when the service stalls."""


class Back:
    """Serves until it is closed. Without a front, it accepts the connections itself."""

    def __init__(self, server: Server, registry: CollectorRegistry) -> None:
        self._server = server
        self._registry = registry
        self._closing = threading.Event()
        self._handovers, their_handovers = socket.socketpair()
        self._figures, their_figures = socket.socketpair()
        with their_handovers, their_figures:
            self._front = start_front(server.socket, their_handovers, their_figures)
        self._threads = [
            threading.Thread(target=self._serve, name="http", daemon=True),
            threading.Thread(target=self._send_figures, name="figures", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._front:
            self._front.kill()
        for thread in self._threads:
            thread.join()
        self._handovers.close()
        self._figures.close()

    def _serve(self) -> None:
        if self._front:
            self._take_handovers()
            status = self._front.wait()
            if not self._closing.is_set():
                _warn(f"ended with status {status}")
        self._server.timeout = 0.1
        while not self._closing.is_set():
            self._server.handle_request()

    def _take_handovers(self) -> None:
        """Answer each connection that the front passes on, until the front ends."""
        while True:
            byte, descriptors, *_ = socket.recv_fds(self._handovers, 1, 1)
            if not byte:
                return
            for descriptor in descriptors:  # There is none if this process has too many open.
                connection = socket.socket(fileno=descriptor)
                try:
                    self._server.process_request(connection, connection.getpeername())
                except (OSError, RuntimeError):  # The client has left, or no thread can start.
                    connection.close()

    def _send_figures(self) -> None:
        """Send the figures when they are asked for or due, until the front ends."""
        asks = select.poll()
        asks.register(self._figures, select.POLLIN)
        with suppress(OSError):
            while True:
                figures = time.monotonic(), list(self._registry.collect())
                self._figures.sendall(pickle.dumps(figures))
                if asks.poll(SEND_SECONDS * 1000):
                    self._figures.recv(4096)  # One answer serves all who have asked.


def start_front(*sockets: socket.socket) -> subprocess.Popen[bytes] | None:
    """Start the front with the three sockets that it takes, or return None if that cannot be."""
    if sys.platform != "linux":  # Handing connections over is tested nowhere else.
        return None
    descriptors = [each.fileno() for each in sockets]
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", front.__name__, *map(str, descriptors)],
            pass_fds=descriptors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
    except OSError as error:
        _warn(f"cannot start: {error.strerror}")
        return None


def _warn(trouble: str) -> None:
    log.warning(
        "The process that answers /metrics %s. The service answers instead, more slowly when busy.",
        trouble,
    )
