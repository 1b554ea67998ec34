"""Fetches and caches the schemas of a Confluent Schema Registry."""

from __future__ import annotations

import base64
import json
from contextlib import suppress
from http.client import HTTPException
from importlib import import_module
from typing import Any, Protocol
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import Request, urlopen
from uuid import UUID

from stream.errors import InputError, ServiceError
from stream.ingest.fields.values import BadValueError, shown
from stream.ingest.options import InputOptions
from stream.ingest.records.registry_login import RegistryLogin, Tokens
from stream.tls import trusting, why_untrusted

__all__ = ["RegistryUnavailableError", "SchemaRegistry"]

TIMEOUT_SECONDS = 5.0
_MAX_ANSWER_BYTES = 1 << 24
# The registry's own codes for an unknown subject, version and schema.
_NOT_FOUND = (40401, 40402, 40403)
# How a server answers a request of a kind that it does not have.
_NO_SUCH_ROUTE = (400, 404, 405, 501)


_EXTRAS = {"avro": "fastavro", "protobuf": "google.protobuf"}


class Reader(Protocol):
    def read(self, payload: bytes) -> Any: ...


class RegistryUnavailableError(Exception):
    """The registry did not answer for a schema. The record is not at fault: try it again later."""


class SchemaRegistry:
    """A schema never changes under its id, so each is fetched once."""

    def __init__(self, options: InputOptions, tokens: Tokens | None) -> None:
        if not any(map(_is_installed, _EXTRAS.values())):
            raise InputError(
                "--schema-registry needs the Avro extra or the Protobuf one: "
                "pip install 'holoscope[avro]' or 'holoscope[protobuf]'"
            )
        parts = urlsplit(options.schema_registry or "")
        self._url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._login = RegistryLogin(options, tokens)
        if options.schema_registry_ca and parts.scheme != "https":
            raise InputError(
                "--schema-registry-ca needs a --schema-registry that starts with https://."
            )
        authorities = options.schema_registry_ca, "--schema-registry-ca"
        self._trust = trusting(*authorities) if parts.scheme == "https" else None
        self._readers: dict[int | UUID, Reader | None] = {}
        self._refused: dict[int | UUID, str] = {}

    def forget_refusals(self) -> None:
        """Ask again about ids that were unknown, since they may have been registered since."""
        self._refused.clear()

    def reader(self, schema_id: int | UUID) -> Reader | None:
        """Return the reader of a schema's payloads, or None for a JSON schema."""
        if schema_id not in self._readers and schema_id not in self._refused:
            kind = "guids" if isinstance(schema_id, UUID) else "ids"
            try:
                self._readers[schema_id] = self._build(f"/schemas/{kind}/{schema_id}")
            except BadValueError as error:
                self._refused[schema_id] = f"schema {schema_id} {error}"
        if schema_id in self._refused:
            raise BadValueError(self._refused[schema_id])
        return self._readers[schema_id]

    def _build(self, path: str) -> Reader | None:
        answer = self._get(path)
        kind = str(answer.get("schemaType", "AVRO")).lower()
        if kind == "json":
            return None
        if kind not in _EXTRAS:
            raise BadValueError(f"is {shown(kind)}; only Avro, Protobuf and JSON can be read")
        if not _is_installed(_EXTRAS[kind]):
            raise RegistryUnavailableError(
                f"a record is in {kind.title()}, which needs pip install 'holoscope[{kind}]'"
            )
        try:
            if kind == "avro":
                from stream.ingest.records.avro import AvroReader

                return AvroReader(
                    [json.loads(text) for _, text in self._texts("", answer, "", set())]
                )
            from stream.ingest.records.protobuf import ProtobufReader

            texts = self._texts(
                "the payloads", self._get(f"{path}?format=serialized"), "&format=serialized", set()
            )
            return ProtobufReader(
                [(name, base64.b64decode(text, validate=True)) for name, text in texts]
            )
        except (LookupError, RecursionError, TypeError, ValueError) as error:
            raise BadValueError(f"is not valid {kind.title()} ({shown(error)})") from None

    def _texts(
        self, name: str, answer: dict[str, Any], form: str, seen: set[str]
    ) -> list[tuple[str, str]]:
        """Return the name and text of each schema that one refers to, and last its own."""
        texts = []
        for reference in answer.get("references") or ():
            subject = quote(reference["subject"], safe="")
            path = f"/subjects/{subject}/versions/{int(reference['version'])}?deleted=true{form}"
            if path not in seen:
                seen.add(path)
                texts += self._texts(reference.get("name", ""), self._get(path), form, seen)
        return [*texts, (name, answer["schema"])]

    def _get(self, path: str) -> dict[str, Any]:
        status, answer = self._ask(path)
        if status == 200 and "schema" in answer:
            return answer
        # A 404 without the registry's code comes from a proxy or a wrong URL.
        if status == 404 and answer.get("error_code") in _NOT_FOUND:
            raise BadValueError("is not in the Schema Registry")
        if status in _NO_SUCH_ROUTE and path.startswith("/schemas/guids/"):
            # If it answers for an id, the registry is there, and waiting would never end.
            with suppress(BadValueError):
                self._get("/schemas/ids/1")
            raise BadValueError("is named by a GUID, which this Schema Registry cannot look up")
        advice = "the registry and --schema-registry"
        if status in (401, 403):
            self._login.note_refused()
            advice = (
                "--schema-registry-token, the user and password in --schema-registry, or "
                "--schema-registry-oauth and its headers"
            )
        raise RegistryUnavailableError(
            f"the Schema Registry at {self._url} answered HTTP {status} without a schema. "
            f"Check {advice}"
        )

    def _ask(self, path: str) -> tuple[int, dict[str, Any]]:
        request = Request(self._url + path)
        try:
            for header in self._login.headers().items():
                request.add_unredirected_header(*header)
        except ServiceError as error:
            raise RegistryUnavailableError(f"the Schema Registry needs a token. {error}") from None
        try:
            try:
                response = urlopen(request, timeout=TIMEOUT_SECONDS, context=self._trust)
            except HTTPError as refusal:
                response = refusal
            with response:
                status, body = response.status, response.read(_MAX_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            advice = why_untrusted(cause, "--schema-registry-ca")
            raise RegistryUnavailableError(
                f"cannot reach the Schema Registry at {self._url}: {cause}{advice}"
            ) from None
        try:
            return status, dict(json.loads(body))
        except (ValueError, TypeError):
            return status, {}


def _is_installed(library: str) -> bool:
    try:
        import_module(library)
    except ImportError:
        return False
    return True
