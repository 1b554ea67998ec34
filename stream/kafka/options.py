"""Turns `--kafka-option KEY=VALUE` into kafka-python settings. No message repeats a value."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer, KafkaProducer

from stream.errors import InputError

_OAUTH = (
    "sasl_oauthbearer_method",
    "sasl_oauthbearer_token_endpoint_url",
    "sasl_oauthbearer_client_id",
    "sasl_oauthbearer_client_secret",
    "sasl_oauthbearer_scope",
    "sasl_oauthbearer_audience",
    "sasl_oauthbearer_extensions",
    "https_cafile",
)
"""kafka-python has no settings for OAuth, so these take librdkafka's names."""

_DEFAULTS: dict[str, Any] = {
    **KafkaConsumer.DEFAULT_CONFIG,
    **KafkaProducer.DEFAULT_CONFIG,
    **dict.fromkeys(_OAUTH),
}

_KEY = re.compile(r"[a-z]+(?:[._-][a-z]+)+")

_ALIASES = {
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "sasl_mechanisms": "sasl_mechanism",
    "ssl_ca_location": "ssl_cafile",
    "ssl_certificate_location": "ssl_certfile",
    "ssl_key_location": "ssl_keyfile",
    "ssl_key_password": "ssl_password",
    "https_ca_location": "https_cafile",
}
"""librdkafka's names, which hosted Kafka services print in their instructions."""

_RESERVED = {
    "bootstrap_servers": "use --brokers",
    "group_id": "use --group",
    **dict.fromkeys(
        ("acks", "auto_offset_reset", "enable_auto_commit", "isolation_level", "transactional_id"),
        "the delivery guarantees depend on it",
    ),
    **dict.fromkeys(
        (
            *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer"),
            *("ssl_context", "sasl_oauth_token_provider"),
            *(k for k, v in _DEFAULTS.items() if not isinstance(v, str | int | float | None)),
        ),
        "it takes a Python object",
    ),
}

_CHOICES = {
    "security_protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl_mechanism": (
        *("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"),
        *("OAUTHBEARER", "GSSAPI", "AWS_MSK_IAM"),
    ),
    "sasl_oauthbearer_method": ("oidc",),
    "compression_type": ("gzip", "snappy", "lz4", "zstd"),
}


def parse_options(options: Iterable[str]) -> dict[str, Any]:
    """Return typed settings. Keys may be spelled with dots, dashes or underscores."""
    settings = {}
    for option in options:
        spelling, equals, text = option.partition("=")
        if not equals:
            raise InputError("--kafka-option takes KEY=VALUE, such as security_protocol=SSL.")
        key = spelling.strip().lower().replace(".", "_").replace("-", "_")
        key = _ALIASES.get(key, key)
        if key in _RESERVED:
            raise InputError(f"--kafka-option {key} cannot be set: {_RESERVED[key]}.")
        if key not in _DEFAULTS:
            close = difflib.get_close_matches(key, _DEFAULTS.keys() - _RESERVED.keys(), 1)
            hint = f"Did you mean {close[0]}?" if close else "See kafka-python's settings."
            # What stands before an "=" may be a password, if the one after its key is missing.
            named = repr(spelling) if _KEY.fullmatch(spelling) else "has a key that"
            raise InputError(f"--kafka-option {named} is not a setting. {hint}")
        settings[key] = _typed(key, text)
    _check_sasl(settings)
    return settings


def _typed(key: str, text: str) -> Any:
    if key in _CHOICES:
        for choice in _CHOICES[key]:
            if choice.lower() == text.lower():
                return choice
        raise InputError(f"--kafka-option {key} takes one of {', '.join(_CHOICES[key])}.")
    if isinstance(_DEFAULTS[key], bool):
        if text.lower() not in ("true", "false"):
            raise InputError(f"--kafka-option {key} takes true or false.")
        return text.lower() == "true"
    if key.endswith("file") and not Path(text).is_file():
        raise InputError(f"--kafka-option {key} does not name a file that exists.")
    try:
        if key == "api_version":
            return tuple(int(part) for part in text.split("."))
        if isinstance(_DEFAULTS[key], int | float) or key.endswith("_bytes"):
            return int(text)
    except ValueError:
        raise InputError(f"--kafka-option {key} takes a number.") from None
    return text


def _check_sasl(settings: dict[str, Any]) -> None:
    if settings.get("security_protocol", "").startswith("SASL"):
        if "sasl_mechanism" not in settings:
            raise InputError("SASL also needs --kafka-option sasl_mechanism=...")
    elif settings.keys() & {"sasl_mechanism", "sasl_plain_password", *_OAUTH}:
        raise InputError(
            "SASL settings have no effect without --kafka-option security_protocol=SASL_SSL "
            "(or SASL_PLAINTEXT)."
        )
