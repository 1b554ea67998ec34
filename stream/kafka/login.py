"""Checks at the start that a login can work, and prepares it before each connection."""

from __future__ import annotations

from importlib import import_module
from typing import Any
from urllib.parse import urlsplit

from stream.errors import InputError
from stream.kafka.certificates import BrokerContext
from stream.kafka.errors import BrokerUnavailableError, LoginRefusedError
from stream.kafka.oauth import TokenProvider
from stream.tls import trusting

_PASSWORD = ("sasl_plain_username", "sasl_plain_password")
_NEEDED = {
    "PLAIN": _PASSWORD,
    "SCRAM-SHA-256": _PASSWORD,
    "SCRAM-SHA-512": _PASSWORD,
    "OAUTHBEARER": (
        "sasl_oauthbearer_token_endpoint_url",
        "sasl_oauthbearer_client_id",
        "sasl_oauthbearer_client_secret",
    ),
}
_LIBRARIES = {"AWS_MSK_IAM": ("botocore", "msk"), "GSSAPI": ("gssapi", "kerberos")}
"""The library that a mechanism needs, and the extra that installs it."""


class Login:
    """The TLS and SASL side of the settings. Making one touches no network.

    Raises:
        InputError: If a setting or a library is missing, or a certificate file is junk.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self._mechanism = settings.get("sasl_mechanism")
        self._objects: dict[str, Any] = {}
        uses_tls = settings.get("security_protocol", "").endswith("SSL")
        if uses_tls or any(key.startswith("ssl_") for key in settings):
            self._objects["ssl_context"] = BrokerContext(settings)
        if self._mechanism is not None:
            _check_mechanism(self._mechanism, settings)
        self.tokens = _token_provider(settings) if self._mechanism == "OAUTHBEARER" else None
        if self.tokens is not None:
            self._objects["sasl_oauth_token_provider"] = self.tokens

    def prepare(self) -> dict[str, Any]:
        """Fetch what the login needs, and return the Python objects to add to the settings.

        Raises:
            ServiceError: If there is no token, or there are no AWS credentials.
        """
        if self.tokens is not None:
            self.tokens.token()
        if self._mechanism == "AWS_MSK_IAM":
            _check_aws_credentials()
        return self._objects


def _check_mechanism(mechanism: str, settings: dict[str, Any]) -> None:
    for key in _NEEDED.get(mechanism, ()):
        if key not in settings:
            raise InputError(f"{mechanism} also needs --kafka-option {key}=...")
    if mechanism in _LIBRARIES:
        library, extra = _LIBRARIES[mechanism]
        try:
            import_module(library)
        except (ImportError, OSError) as error:
            raise InputError(
                f"{mechanism} needs the {library} library, which cannot be loaded ({error}). "
                f"Install the extra: holoscope[{extra}]"
            ) from None
    if mechanism == "AWS_MSK_IAM":
        if settings["security_protocol"] != "SASL_SSL":
            raise InputError("AWS_MSK_IAM needs --kafka-option security_protocol=SASL_SSL.")
        _check_aws_region()


def _check_aws_region() -> None:
    from botocore.exceptions import BotoCoreError
    from botocore.session import Session

    try:
        region = Session().get_config_variable("region")
    except BotoCoreError as error:
        raise InputError(f"AWS_MSK_IAM cannot read the AWS configuration: {error}.") from None
    if not region:
        raise InputError("AWS_MSK_IAM needs the cluster's region. Set AWS_DEFAULT_REGION.")


def _check_aws_credentials() -> None:
    from botocore.exceptions import BotoCoreError
    from botocore.session import Session

    try:
        credentials = Session().get_credentials()
    except BotoCoreError as error:
        raise BrokerUnavailableError(f"Cannot fetch AWS credentials ({error}).") from None
    if credentials is None:
        raise LoginRefusedError(
            "AWS_MSK_IAM found no AWS credentials. Give the machine or pod a role, or set "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )


def _token_provider(settings: dict[str, Any]) -> TokenProvider:
    url = settings["sasl_oauthbearer_token_endpoint_url"]
    if not _is_web_address(url):
        raise InputError(
            "--kafka-option sasl_oauthbearer_token_endpoint_url takes https://HOST/PATH, "
            "without a user or password."
        )
    listed = settings.get("sasl_oauthbearer_extensions", "")
    pairs = [pair.partition("=") for pair in listed.split(",") if pair.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InputError("--kafka-option sasl_oauthbearer_extensions takes NAME=VALUE,NAME=VALUE.")
    return TokenProvider(
        url,
        settings["sasl_oauthbearer_client_id"],
        settings["sasl_oauthbearer_client_secret"],
        scope=settings.get("sasl_oauthbearer_scope"),
        audience=settings.get("sasl_oauthbearer_audience"),
        extensions={name.strip(): value.strip() for name, _, value in pairs},
        trust=trusting(settings.get("https_cafile"), "--kafka-option https_cafile"),
    )


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and has_host and not parts.username and url.isascii()
