"""A WSGI server with a thread for each connection, on a socket that already listens."""

from __future__ import annotations

import logging
import socket
from socketserver import BaseServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import WSGIApplication

log = logging.getLogger(__name__)

CLIENT_SECONDS = 30
"""How long a silent client may keep its thread."""


class _Handler(WSGIRequestHandler):
    timeout = CLIENT_SECONDS
    wbufsize = 1 << 16  # Else each header is a system call, and a wait for the GIL.

    def log_message(self, *_: Any) -> None:
        """Scrapes and probes would drown the log."""


class Server(ThreadingMixIn, WSGIServer):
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
