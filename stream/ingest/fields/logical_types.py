"""The logical types of Kafka Connect and Debezium: what a stored number or text stands for."""

from __future__ import annotations

import base64
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from stream.ingest.fields.values import BadValueError, shown

Reader = Callable[[Any, Mapping[str, Any]], Any]
"""Takes a stored value, and the parameters of its schema."""

_EPOCH = datetime(1970, 1, 1)
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium."
VARIABLE_DECIMAL = f"{_DEBEZIUM}data.VariableScaleDecimal"
_MOST_DIGITS = 1_000


def _decimal(stored: Any, scale: Any) -> Decimal:
    """The digits are a big-endian two's complement, which JSON has as base64 or as a number."""
    if isinstance(stored, int | float | Decimal):
        return Decimal(str(stored))
    packed = base64.b64decode(stored, validate=True) if isinstance(stored, str) else stored
    if len(packed) > _MOST_DIGITS or abs(int(scale)) > _MOST_DIGITS:
        raise ValueError
    return Decimal(f"{int.from_bytes(packed, signed=True)}e{-int(scale)}")


def _wall_clock(per_second: int) -> Reader:
    """A column without a zone is stored as if it were UTC. `--timezone` says what it is."""
    return lambda stored, _: _EPOCH + timedelta(microseconds=stored * 10**6 // per_second)


def _time_of_day(per_second: int) -> Reader:
    return lambda stored, parameters: _wall_clock(per_second)(stored, parameters).time()


def days(stored: Any, _: object = None) -> date:
    return (_EPOCH + timedelta(days=stored)).date()


READERS: dict[str, Reader] = {
    f"{_CONNECT}Decimal": lambda stored, parameters: _decimal(stored, parameters["scale"]),
    f"{_CONNECT}Date": days,
    f"{_CONNECT}Time": _time_of_day(10**3),
    f"{_CONNECT}Timestamp": lambda stored, _: _wall_clock(10**3)(stored, {}).replace(tzinfo=UTC),
    VARIABLE_DECIMAL: lambda stored, _: _decimal(stored["value"], stored["scale"]),
    f"{_DEBEZIUM}time.Date": days,
    f"{_DEBEZIUM}time.Time": _time_of_day(10**3),
    f"{_DEBEZIUM}time.MicroTime": _time_of_day(10**6),
    f"{_DEBEZIUM}time.NanoTime": _time_of_day(10**9),
    f"{_DEBEZIUM}time.Timestamp": _wall_clock(10**3),
    f"{_DEBEZIUM}time.MicroTimestamp": _wall_clock(10**6),
    f"{_DEBEZIUM}time.NanoTimestamp": _wall_clock(10**9),
    # These three end in a Z, though their columns have no zone.
    f"{_DEBEZIUM}time.IsoDate": lambda stored, _: date.fromisoformat(stored.removesuffix("Z")),
    f"{_DEBEZIUM}time.IsoTime": lambda stored, _: time.fromisoformat(stored.removesuffix("Z")),
    f"{_DEBEZIUM}time.IsoTimestamp": lambda stored, _: datetime.fromisoformat(
        stored.removesuffix("Z")
    ),
}

# With time.precision.mode=connect, Debezium uses Connect's Timestamp for a column without a zone.
_IN_A_CHANGE_EVENT = READERS | {f"{_CONNECT}Timestamp": _wall_clock(10**3)}


def read_as(reader: Reader, name: str, stored: Any, parameters: Mapping[str, Any]) -> Any:
    """Return a value as its type has it, or else a fault, which counts only if it is used."""
    try:
        return reader(stored, parameters)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return BadValueError(f"{shown(stored)} is not a valid {name.rpartition('.')[2]}")


def with_logical_types(record: dict[str, Any]) -> dict[str, Any]:
    """Apply the schema that Connect's JSON converter puts beside the payload, if it is there."""
    schema = record.get("schema")
    if not isinstance(schema, dict) or "payload" not in record:
        return record
    is_change = str(schema.get("name")).endswith((".Envelope", ".Value"))  # wrapped or unwrapped
    readers = _IN_A_CHANGE_EVENT if is_change else READERS
    return record | {"payload": _typed(record["payload"], schema, readers)}


def _typed(stored: Any, schema: Any, readers: dict[str, Reader]) -> Any:
    if stored is None or not isinstance(schema, dict):
        return stored
    name, fields = schema.get("name"), schema.get("fields")
    if isinstance(name, str) and name in readers:
        return read_as(readers[name], name, stored, schema.get("parameters", {}))
    if isinstance(stored, list):
        return [_typed(item, schema.get("items"), readers) for item in stored]
    if isinstance(stored, dict) and isinstance(fields, list):
        schemas = {str(each.get("field")): each for each in fields if isinstance(each, dict)}
        return {key: _typed(value, schemas.get(key), readers) for key, value in stored.items()}
    return stored
