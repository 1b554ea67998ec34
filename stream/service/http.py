"""The HTTP port: metrics, probes and the rings page."""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterable, Iterator
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, disable_created_metrics, make_wsgi_app

from stream.errors import InputError, ServiceError
from stream.report import RingsSite
from stream.service.health import Health
from stream.service.loop import Service

log = logging.getLogger(__name__)

_EVERYWHERE = ("0.0.0.0", "::")


class _Handler(WSGIRequestHandler):
    timeout = 30  # So that a silent client does not keep a thread.
    wbufsize = 1 << 16  # Else each header is a system call, and a wait for the GIL.

    def log_message(self, *_: Any) -> None:
        """Scrapes and probes would drown the log."""


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, family: socket.AddressFamily, address: Any) -> None:
        self.address_family = family
        super().__init__(address, _Handler)

    def server_bind(self) -> None:
        # The base class looks up the host's name here, which can take many seconds.
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def handle_error(self, *_: Any) -> None:
        log.debug("An HTTP client went away.", exc_info=True)


@contextlib.contextmanager
def listening(address: str, token: str | None, service: Service) -> Iterator[int]:
    """Serve on `HOST:PORT` for as long as the block runs, and yield the port."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--listen takes HOST:PORT, such as 127.0.0.1:9464, not {address!r}.")
    try:
        family, *_, bound = socket.getaddrinfo(host.strip("[]"), int(port), 0, socket.SOCK_STREAM)[
            0
        ]
        server = _Server(family, bound)
    except OSError as error:
        raise ServiceError(
            f"Cannot listen on {address}: {error.strerror}. Choose another --listen."
        ) from None
    loopback = ipaddress.ip_address(server.server_name).is_loopback
    site = RingsSite(service.view, token, loopback, service.desk)
    server.set_app(_routes(service.metrics.registry, service.health, site))
    threading.Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
    log.info("Listening on http://%s:%d/", host, server.server_port)
    if not loopback and not token:
        log.warning("The rings page is off: beyond loopback it needs --token.")
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()


def site_url(address: str, port: int) -> str:
    """Return where the page is, as far as `--listen` tells."""
    host = address.rpartition(":")[0]
    return f"http://{socket.gethostname() if host.strip('[]') in _EVERYWHERE else host}:{port}/"


def _routes(registry: CollectorRegistry, health: Health, site: WSGIApplication) -> WSGIApplication:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics: WSGIApplication = make_wsgi_app(registry)

    def route(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        match environ["PATH_INFO"]:
            case "/metrics":
                return metrics(environ, start_response)
            case "/livez":
                problems = [] if health.live else ["The polling loop is stuck."]
            case "/readyz":
                problems = health.problems
            case _:
                return site(environ, start_response)
        status = "503 Service Unavailable" if problems else "200 OK"
        start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
        text = "\n".join(problems or ["ok"]) + "\n"
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [text.encode(errors="replace")]

    return route
