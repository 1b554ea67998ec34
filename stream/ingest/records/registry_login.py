"""The headers by which a Schema Registry knows its caller."""

from __future__ import annotations

import base64
import re
from typing import Protocol
from urllib.parse import unquote, urlsplit

from stream.errors import InputError
from stream.ingest.options import InputOptions


class Tokens(Protocol):
    """The brokers' OAuth login."""

    def token(self) -> str: ...

    def extensions(self) -> dict[str, str]: ...

    def note_refused(self) -> None: ...


class RegistryLogin:
    """A user and password, a fixed token, or OAuth. No message repeats a header's value."""

    def __init__(self, options: InputOptions, tokens: Tokens | None) -> None:
        url, token = urlsplit(options.schema_registry or ""), options.schema_registry_token
        if (url.username is not None) + bool(token) + options.schema_registry_oauth > 1:
            raise InputError(
                "The registry takes a user in --schema-registry, --schema-registry-token or "
                "--schema-registry-oauth. Keep one login."
            )
        if options.schema_registry_oauth and tokens is None:
            raise InputError(
                "--schema-registry-oauth needs --kafka-option sasl_mechanism=OAUTHBEARER."
            )
        self._tokens = tokens if options.schema_registry_oauth else None
        self._fixed: dict[str, str] = {}
        if token:
            if not re.fullmatch(r"[!-~]+", token.strip()):
                raise InputError("--schema-registry-token must be the token alone, without spaces.")
            self._fixed["Authorization"] = f"Bearer {token.strip()}"
        elif url.username is not None:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            self._fixed["Authorization"] = "Basic " + base64.b64encode(login.encode()).decode()
        elif self._tokens and (pool := self._tokens.extensions().get("identityPoolId")):
            self._fixed["Confluent-Identity-Pool-Id"] = pool
        for header in options.schema_registry_header:
            if not (parts := re.fullmatch(r"([A-Za-z0-9_-]+)=([ -~]+)", header)):
                raise InputError(
                    "--schema-registry-header takes NAME=VALUE, such as target-sr-cluster=lsrc-1."
                )
            self._fixed[parts[1]] = parts[2]

    def headers(self) -> dict[str, str]:
        """Return the headers of the next request.

        Raises:
            ServiceError: If the OAuth login has no token.
        """
        if self._tokens is None:
            return self._fixed
        return self._fixed | {"Authorization": f"Bearer {self._tokens.token()}"}

    def note_refused(self) -> None:
        if self._tokens:
            self._tokens.note_refused()
