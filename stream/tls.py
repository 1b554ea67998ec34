"""Whom a TLS client trusts. The brokers, the registry, OAuth and the webhook share this rule."""

from __future__ import annotations

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from stream.errors import InputError


def trusting(path: str | None, option: str) -> ssl.SSLContext:
    """Return a context that trusts the authorities in the file of an `option`, or the system's.

    `ssl.create_default_context` would not do: from Python 3.13 on, it refuses an authority whose
    certificate lacks a key usage, as many private ones do.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # The file may hold an intermediate.
    if not path:
        context.load_default_certs()
        return context
    with reading_pem(option, "holds no certificate"):
        context.load_verify_locations(path)
    return context


@contextmanager
def reading_pem(option: str, fault: str, more_advice: str = "") -> Iterator[None]:
    """Turn a failure to read the file of an `option` into an `InputError`."""
    try:
        yield
    except ssl.SSLError as error:
        raise InputError(
            f"{option}: cannot read the file, which {fault} ({error.reason or 'not PEM'}). "
            f"Give a PEM file{more_advice}. Convert a JKS, PKCS #12 or DER file first."
        ) from None
    except OSError as error:
        raise InputError(f"{option}: cannot open the file: {error.strerror}.") from None


def why_untrusted(error: object, option: str) -> str:
    """Return a sentence that names `option`, if an unknown authority caused the error."""
    unknown = isinstance(error, ssl.SSLCertVerificationError) and any(
        words in str(error) for words in ("issuer", "self-signed", "self signed")
    )
    return f". Pass {option} with its authority's certificate" if unknown else ""
