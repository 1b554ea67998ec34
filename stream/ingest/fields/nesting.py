"""Gives the values of a nested record dotted names, and knows Debezium's change events."""

from __future__ import annotations

from typing import Any

from stream.ingest.fields.values import BadValueError

MAX_DEPTH = 32
TOO_DEEP = f"the record is nested more than {MAX_DEPTH} levels deep"
# Every path repeats its prefix, so a long one could make a small record take gigabytes.
_LONGEST_PREFIX = 256


def flatten(record: dict[str, Any]) -> dict[str, Any]:
    """Return {"a.b": 1} for {"a": {"b": 1}}. Lists stay whole."""
    if dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    _flatten(record, "", flat, 1)
    return flat


def _flatten(record: dict[str, Any], prefix: str, flat: dict[str, Any], depth: int) -> None:
    if depth > MAX_DEPTH:
        raise BadValueError(TOO_DEEP)
    for key, value in record.items():
        if type(value) is dict and value and len(prefix) + len(key) < _LONGEST_PREFIX:
            _flatten(value, f"{prefix}{key}.", flat, depth + 1)
        else:
            flat[prefix + key] = value


def is_too_deep(value: object) -> bool:
    """Tell whether records and lists nest beyond `MAX_DEPTH`."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        containers = [each for each in level if isinstance(each, dict | list)]
        if not containers:
            return False
        level = [
            inner
            for each in containers
            for inner in (each.values() if isinstance(each, dict) else each)
        ]
    return True


def is_delete(record: dict[str, Any]) -> bool:
    """Tell whether a record is a change event that removes a row, or all rows."""
    payload = record.get("payload")
    change = payload if isinstance(payload, dict) else record
    if change.get("__deleted") in ("true", True):
        return True
    if change.get("after") is not None:
        return False
    if "op" in change:
        enveloped = (
            "before" in change or "after" in change or isinstance(change.get("source"), dict)
        )
        return enveloped and change["op"] in ("d", "t")
    return "after" in change and isinstance(change.get("before"), dict)
