"""Decodes Avro. A fault in a part of the schema or a value that is not used does no harm."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from stream.ingest.fields.logical_types import READERS, read_as
from stream.ingest.fields.values import BadValueError, shown

TYPE = "@type"
"""The field that names the branch of a schema that is a union."""

# Put before a logical type's name, this selects the forgiving reader of that type.
_FORGIVING = "forgiving-"
# A union's branch is written doubled, and takes one byte up to here.
_ONE_BYTE = 0x80


def _forgiving(read: Callable[..., Any], data: Any, schema: Any, *others: Any) -> Any:
    """Return a value that its logical type refuses as a fault, which counts only if it is used."""
    try:
        return read(data, schema, *others)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        kind = schema["logicalType"].removeprefix(_FORGIVING)
        if isinstance(data, str):
            return data
        return BadValueError(f"{shown(data)} is not a valid Avro {kind}")


LOGICAL_READERS.update(
    {
        name.replace("-", f"-{_FORGIVING}", 1): partial(_forgiving, read)
        for name, read in LOGICAL_READERS.items()
    }
)


def _connect_type(data: Any, schema: Any, *_: Any) -> Any:
    name = schema["connect.name"]
    return read_as(READERS[name], name, data, schema.get("connect.parameters", {}))


LOGICAL_READERS.update(
    {f"{kind}-connect": _connect_type for kind in ("int", "long", "bytes", "string", "record")}
)


class AvroReader:
    """Reads the payloads of one schema."""

    def __init__(self, schemas: list[Any]) -> None:
        """Take the schemas that are referred to, in the order of need, and last the payloads'."""
        named: dict[str, Any] = {}
        try:
            for schema in schemas[:-1]:
                fastavro.parse_schema(_essentials(schema), named)
            # fastavro keeps the types that were referred to only with a record.
            field = {"name": "value", "type": _essentials(schemas[-1])}
            holder = {"type": "record", "name": "_holoscope_value", "fields": [field]}
            parsed: Any = fastavro.parse_schema(holder, named)
            _smallest_size(parsed, named, ())
        except BadValueError:
            raise
        except Exception as error:
            raise BadValueError(f"is not valid Avro ({shown(error)})") from None
        self._schema = parsed
        top = parsed["fields"][0]["type"]
        self._branches = [_short_name(each) for each in top] if isinstance(top, list) else []

    def read(self, payload: bytes) -> Any:
        """Return the value in a payload, or raise `BadValueError`."""
        stream = io.BytesIO(payload)
        try:
            holder: Any = fastavro.schemaless_reader(
                stream, self._schema, None, handle_unicode_errors="surrogateescape"
            )
        # fastavro has no error class of its own for damaged data.
        except Exception as error:
            raise BadValueError(
                f"the Avro data does not fit its schema ({type(error).__name__})"
            ) from None
        if stream.read(1):
            raise BadValueError("the Avro data is longer than its schema allows")
        value = holder["value"]
        if self._branches and isinstance(value, dict) and payload[0] < _ONE_BYTE:
            value.setdefault(TYPE, self._branches[payload[0] // 2 % len(self._branches)])
        return value


def _short_name(schema: Any) -> str:
    name: str = schema if isinstance(schema, str) else schema.get("name", schema["type"])
    return name.rpartition(".")[2]


def _essentials(schema: Any) -> Any:
    """Return a schema without its defaults, which play no part in reading, and often are wrong."""
    if isinstance(schema, list):
        return [_essentials(branch) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {key: value for key, value in schema.items() if key not in ("default", "aliases")}
    if kept.keys() == {"type"}:
        return _essentials(kept["type"])
    for key in kept.keys() & {"items", "values"}:
        kept[key] = _essentials(kept[key])
    if "fields" in kept:
        kept["fields"] = [
            {"name": each["name"], "type": _essentials(each["type"])} for each in kept["fields"]
        ]
    if "logicalType" in kept:
        kept["logicalType"] = f"{_FORGIVING}{kept['logicalType']}"
    elif str(kept.get("connect.name")) in READERS:  # Avro has no name for Debezium's types.
        kept["logicalType"] = "connect"
    return kept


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
