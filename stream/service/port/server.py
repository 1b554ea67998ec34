"""A WSGI server with a thread for each connection, on a socket that already listens."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from socketserver import BaseServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import WSGIApplication

log = logging.getLogger(__name__)

CLIENT_SECONDS = 30
"""How long a silent client may keep its thread."""

STOP_CHECK_SECONDS = 0.1
"""How often the server looks whether it is to stop."""


class _Handler(WSGIRequestHandler):
    timeout = CLIENT_SECONDS
    wbufsize = 1 << 16  # Else each header is a system call, and a wait for the GIL.

    def log_message(self, *_: Any) -> None:
        """Scrapes and probes would drown the log."""


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def __init__(self, listener: socket.socket, app: WSGIApplication) -> None:
        # The classes in between would make a socket of their own, and look up the host's name.
        BaseServer.__init__(self, listener.getsockname(), _Handler)
        self.socket = listener
        self.server_name, self.server_port = listener.getsockname()[:2]
        self.setup_environ()
        self.set_app(app)

    def handle_error(self, *_: Any) -> None:
        log.debug("An HTTP client went away.", exc_info=True)


@contextmanager
def serving(listener: socket.socket, app: WSGIApplication) -> Iterator[None]:
    """Answer the listener's connections with `app` for as long as the block runs."""
    server = _Server(listener, app)
    threading.Thread(
        target=server.serve_forever, args=[STOP_CHECK_SECONDS], name="http", daemon=True
    ).start()
    try:
        yield
    finally:
        server.shutdown()
