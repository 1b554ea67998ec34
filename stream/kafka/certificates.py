"""The TLS context for the brokers."""

from __future__ import annotations

import ssl
from typing import Any

from stream.errors import InputError
from stream.tls import reading_pem, trusting


class BrokerContext(ssl.SSLContext):
    """Reads the files of the `ssl_` settings for each connection, so a renewal needs no restart.

    Raises:
        InputError: If a file is junk. Later, that would look like a broker that is down.
    """

    _settings: dict[str, Any]

    def __new__(cls, settings: dict[str, Any]) -> BrokerContext:
        _context(settings)
        context = super().__new__(cls, ssl.PROTOCOL_TLS_CLIENT)
        context._settings = settings
        return context

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        try:
            return _context(self._settings).wrap_socket(*arguments, **options)
        except InputError as error:
            raise ssl.SSLError(str(error)) from None


def _context(settings: dict[str, Any]) -> ssl.SSLContext:
    context = trusting(settings.get("ssl_cafile"), "--kafka-option ssl_cafile")
    context.check_hostname = settings.get("ssl_check_hostname", True)
    if certificate := settings.get("ssl_certfile"):
        trusting(certificate, "--kafka-option ssl_certfile")
        key = "ssl_keyfile" if "ssl_keyfile" in settings else "ssl_certfile"
        with reading_pem(
            f"--kafka-option {key}",
            "lacks the private key of ssl_certfile",
            ", and ssl_password if it has one",
        ):
            # Without a password, OpenSSL would ask for one at the terminal.
            password = settings.get("ssl_password", "")
            context.load_cert_chain(certificate, settings.get("ssl_keyfile"), password)
    if revoked := settings.get("ssl_crlfile"):
        with reading_pem("--kafka-option ssl_crlfile", "holds no revocation list"):
            context.load_verify_locations(revoked)
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
    return context
