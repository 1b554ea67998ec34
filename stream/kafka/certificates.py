"""Reads the TLS files at the start. Later, a junk file would look like a broker that is down."""

from __future__ import annotations

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stream.errors import InputError


def trusting(path: str | None, key: str) -> ssl.SSLContext:
    """Return a context that trusts the authorities in the file of option `key`, or the system's."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if path is None:
        context.load_default_certs()
        return context
    with _reading(key, "certificates"):
        context.load_verify_locations(path)
    return context


def broker_context(settings: dict[str, Any]) -> ssl.SSLContext:
    """Return the context that the `ssl_` settings describe."""
    context = trusting(settings.get("ssl_cafile"), "ssl_cafile")
    context.check_hostname = settings.get("ssl_check_hostname", True)
    if certificate := settings.get("ssl_certfile"):
        trusting(certificate, "ssl_certfile")
        key = "ssl_keyfile" if "ssl_keyfile" in settings else "ssl_certfile"
        with _reading(key, "the private key of ssl_certfile", ", and ssl_password if it has one"):
            # Without a password, OpenSSL would ask for one at the terminal.
            password = settings.get("ssl_password", "")
            context.load_cert_chain(certificate, settings.get("ssl_keyfile"), password)
    if revoked := settings.get("ssl_crlfile"):
        with _reading("ssl_crlfile", "a revocation list"):
            context.load_verify_locations(revoked)
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
    return context


@contextmanager
def _reading(key: str, content: str, more_advice: str = "") -> Iterator[None]:
    try:
        yield
    except ssl.SSLError as error:
        raise InputError(
            f"--kafka-option {key}: cannot read {content} from the file "
            f"({error.reason or 'not PEM'}). Give a PEM file{more_advice}. "
            "Convert a JKS, PKCS #12 or DER file first."
        ) from None
    except OSError as error:
        raise InputError(f"--kafka-option {key}: cannot open the file: {error.strerror}.") from None
