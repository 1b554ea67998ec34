"""Fetches and caches the schemas of a Confluent Schema Registry."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Callable
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import Request, urlopen

from stream.errors import InputError
from stream.ingest.fields.values import BadValueError, shown

__all__ = ["RegistryUnavailableError", "SchemaRegistry"]

TIMEOUT_SECONDS = 5.0
_MAX_ANSWER_BYTES = 1 << 24
# The registry's own codes for an unknown subject, version and schema.
_NOT_FOUND = (40401, 40402, 40403)

AvroReader = Callable[[bytes], Any]


class RegistryUnavailableError(Exception):
    """The registry gave no verdict on a schema. The record is not at fault: try it again later."""


class SchemaRegistry:
    """A schema never changes under its id, so each is fetched once."""

    def __init__(self, url: str) -> None:
        try:
            import fastavro
        except ImportError:
            raise InputError(
                "--schema-registry needs the Avro extra: pip install 'holoscope[avro]'"
            ) from None
        self._avro = fastavro
        parts = urlsplit(url)
        self._url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._login = None
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._login = "Basic " + base64.b64encode(login.encode()).decode()
        self._readers: dict[int, AvroReader | None] = {}
        self._refused: dict[int, str] = {}

    def forget_refusals(self) -> None:
        """Ask again about ids that were unknown, since they may have been registered since."""
        self._refused.clear()

    def reader(self, schema_id: int) -> AvroReader | None:
        """Return the function that decodes a schema's Avro payloads, or None for a JSON schema."""
        if schema_id not in self._readers and schema_id not in self._refused:
            try:
                self._readers[schema_id] = self._build(self._get(f"/schemas/ids/{schema_id}"))
            except BadValueError as error:
                self._refused[schema_id] = f"schema {schema_id} {error}"
        if schema_id in self._refused:
            raise BadValueError(self._refused[schema_id])
        return self._readers[schema_id]

    def _build(self, answer: dict[str, Any]) -> AvroReader | None:
        kind = answer.get("schemaType", "AVRO")
        if kind == "JSON":
            return None
        if kind != "AVRO":
            raise BadValueError(f"is {shown(kind)}; only Avro and JSON can be read")
        named: dict[str, Any] = {}
        try:
            schema = self._parse(answer, named, set())
            _smallest_size(schema, named, ())
        except (RegistryUnavailableError, BadValueError):
            raise
        except Exception as error:
            raise BadValueError(f"is not valid Avro ({shown(error)})") from None

        def read(payload: bytes) -> Any:
            stream = io.BytesIO(payload)
            try:
                record = self._avro.schemaless_reader(stream, schema, None)
            # fastavro has no error class of its own for damaged data.
            except Exception as error:
                raise BadValueError(
                    f"the Avro data does not fit its schema ({type(error).__name__})"
                ) from None
            if stream.read(1):
                raise BadValueError("the Avro data is longer than its schema allows")
            return record

        return read

    def _parse(self, answer: dict[str, Any], named: dict[str, Any], seen: set[str]) -> Any:
        for reference in answer.get("references") or ():
            subject = quote(reference["subject"], safe="")
            path = f"/subjects/{subject}/versions/{int(reference['version'])}?deleted=true"
            if path not in seen:
                seen.add(path)
                self._parse(self._get(path), named, seen)
        return self._avro.parse_schema(json.loads(answer["schema"]), named)

    def _get(self, path: str) -> dict[str, Any]:
        request = Request(self._url + path)
        if self._login:
            request.add_unredirected_header("Authorization", self._login)
        try:
            try:
                response = urlopen(request, timeout=TIMEOUT_SECONDS)
            except HTTPError as refusal:
                response = refusal
            with response:
                status, body = response.status, response.read(_MAX_ANSWER_BYTES)
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise RegistryUnavailableError(
                f"cannot reach the Schema Registry at {self._url}: {cause}"
            ) from None
        try:
            answer = dict(json.loads(body))
        except (ValueError, TypeError):
            answer = {}
        if status == 200 and "schema" in answer:
            return answer
        # A 404 without the registry's code comes from a proxy or a wrong URL.
        if status == 404 and answer.get("error_code") in _NOT_FOUND:
            raise BadValueError("is not in the Schema Registry")
        advice = "the user and password in" if status in (401, 403) else "the registry and"
        raise RegistryUnavailableError(
            f"the Schema Registry at {self._url} answered HTTP {status} without a schema. "
            f"Check {advice} --schema-registry"
        )


def _smallest_size(schema: Any, named: dict[str, Any], inside: tuple[str, ...]) -> int:
    """Return a lower bound on a value's bytes; refuse schemas whose data can be unbounded work.

    A few bytes could otherwise claim billions of empty items, or overflow the decoder's stack.
    """
    if isinstance(schema, list):
        return 1 + min(_smallest_size(branch, named, inside) for branch in schema)
    if isinstance(schema, str):
        if schema in inside:
            raise BadValueError("is recursive, which is not supported")
        return (
            _smallest_size(named[schema], named, inside)
            if schema in named
            else int(schema != "null")
        )
    kind = schema["type"]
    if kind in ("record", "error"):
        inside = (*inside, schema["name"])
        return sum(_smallest_size(field["type"], named, inside) for field in schema["fields"])
    if kind == "array" and not _smallest_size(schema["items"], named, inside):
        raise BadValueError("has an array of empty items, which is not supported")
    if kind == "map":
        _smallest_size(schema["values"], named, inside)
    return int(schema["size"]) if kind == "fixed" else int(kind != "null")
