"""The service's side of the port: it starts the front, and answers what that hands over."""

from __future__ import annotations

import logging
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time

from prometheus_client import CollectorRegistry

from stream.service.port import front
from stream.service.port.server import Server

log = logging.getLogger(__name__)

SEND_SECONDS = 0.25
"""The front gets the figures at least this often, to have recent ones when the service stalls."""

NAP_SECONDS = 0.1

_DESCRIPTOR = struct.Struct("i")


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
        self._server.timeout = NAP_SECONDS
        while not self._closing.is_set():
            self._server.handle_request()

    def _take_handovers(self) -> None:
        """Answer each connection that the front passes on, until the front ends."""
        room = socket.CMSG_LEN(_DESCRIPTOR.size)
        while not self._closing.is_set():
            # Only a look: with too many files open, taking the message would drop the connection.
            byte, attached, *_ = self._handovers.recvmsg(1, room, socket.MSG_PEEK)
            if not byte:
                return
            if not attached:
                time.sleep(NAP_SECONDS)
                continue
            self._handovers.recv(1)
            connection = socket.socket(fileno=_DESCRIPTOR.unpack(attached[0][2])[0])
            try:
                self._server.process_request(connection, connection.getpeername())
            except (OSError, RuntimeError):  # The client has left, or no thread can start.
                connection.close()

    def _send_figures(self) -> None:
        """Send the figures when they are asked for or due, until the front ends."""
        asks, failing = select.poll(), False
        asks.register(self._figures, select.POLLIN)
        while True:
            try:
                figures = front.packed(time.monotonic(), list(self._registry.collect()))
            except Exception:
                if not failing:
                    log.exception("Cannot collect the metrics. Retrying.")
                figures = b""
            failing = not figures
            try:
                self._figures.sendall(figures)
                # One answer serves all who have asked.
                if asks.poll(SEND_SECONDS * 1000) and not self._figures.recv(4096):
                    return
            except OSError:
                return


def start_front(*sockets: socket.socket) -> subprocess.Popen[bytes] | None:
    """Start the front with the three sockets that it takes, or return None if that cannot be."""
    if sys.platform != "linux":  # Handing connections over is tested nowhere else.
        return None
    descriptors = [each.fileno() for each in sockets]
    # A terminal or a supervisor sends these to every process. The front is born with them blocked.
    blocked = signal.pthread_sigmask(
        signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    )
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", front.__name__, *map(str, descriptors)],
            pass_fds=descriptors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except OSError as error:
        _warn(f"cannot start: {error.strerror}")
        return None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _warn(trouble: str) -> None:
    log.warning(
        "The process that answers /metrics %s. The service answers instead, more slowly when busy.",
        trouble,
    )
