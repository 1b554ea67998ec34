"""Opens the port that `--listen` names."""

from __future__ import annotations

import ipaddress
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol
from urllib.parse import unquote, urlsplit

from prometheus_client import CollectorRegistry

from stream.alerts.view import View
from stream.cases.store import CaseStore
from stream.errors import InputError, ServiceError
from stream.report.access import Access
from stream.report.options import PageOptions
from stream.report.site import RingsSite
from stream.service.health import Health
from stream.service.port.routes import routes
from stream.service.port.server import serving

log = logging.getLogger(__name__)

_EVERYWHERE = ("0.0.0.0", "::")


class Served(Protocol):
    """What the port shows. Its methods are called on the server's threads."""

    health: Health
    registry: CollectorRegistry

    def view(self) -> View: ...

    def store(self, wait: bool) -> CaseStore | None: ...


@contextmanager
def listening(
    address: str, access: Access, served: Served, page: PageOptions, public_url: str | None
) -> Iterator[int]:
    """Serve on `HOST:PORT` for as long as the block runs, and yield the port."""
    prefix = unquote(urlsplit(public_url or "").path, "latin-1").rstrip("/")  # As WSGI has paths.
    with _listener(address) as listener:
        host, port = listener.getsockname()[:2]
        loopback = ipaddress.ip_address(host).is_loopback
        site = RingsSite(served.view, access, loopback, served.store, page)
        with serving(listener, routes(served.registry, served.health, site, prefix)):
            log.info("Listening on http://%s:%d/", address.rpartition(":")[0], port)
            if not loopback and not access.token:
                log.warning("The rings page is off: beyond loopback it needs --token.")
            yield port


def site_url(address: str, port: int) -> str:
    """Return where the page is, as far as `--listen` tells."""
    host = address.rpartition(":")[0]
    return f"http://{socket.gethostname() if host.strip('[]') in _EVERYWHERE else host}:{port}/"


def host_and_port(address: str) -> tuple[str, int]:
    """Split the value of `--listen`, or raise `InputError`."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--listen takes HOST:PORT, such as 127.0.0.1:9464, not {address!r}.")
    return host.strip("[]"), int(port)


def _listener(address: str) -> socket.socket:
    try:
        choices = socket.getaddrinfo(*host_and_port(address), type=socket.SOCK_STREAM)
        family, *_, bound = choices[0]
        takes_ipv4_too = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
        return socket.create_server(bound, family=family, dualstack_ipv6=takes_ipv4_too)
    except OSError as error:
        cause = (error.strerror or "").partition(" (while attempting")[0]  # The address again.
        raise ServiceError(
            f"Cannot listen on {address}: {cause}. Choose another --listen."
        ) from None
