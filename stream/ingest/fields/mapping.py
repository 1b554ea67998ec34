"""Decides by name which column holds which field. Nested fields have dotted names."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import TypeAlias

from stream.ingest.fields.names import FIELDS, recognise, simplified
from stream.ingest.fields.nesting import MAX_DEPTH
from stream.ingest.fields.values import shown
from stream.ingest.options import InputOptions

# From a field to its column's position. "clock" is a time of day stored apart from its date.
Mapping: TypeAlias = dict[str, int]

_IDS = ("user", "object")
_EDGE_ENDS = ("source", "target")
# What a change event says about the row's past, or about its own structure.
_NOT_THE_EVENT = ("before.", "payload.before.", "schema.")


class MappingError(Exception):
    """A question that only the user can answer. The message says which option answers it."""


def choose_by_name(
    columns: Sequence[str], options: InputOptions, *, one_record: bool = False
) -> Mapping:
    """Map the fields that the user named, then those whose names are recognised.

    Args:
        one_record: The columns are one record's keys: their order means nothing, and an optional
            field that the user named may be absent.
    """
    mapping = choose_named(columns, options, one_record=one_record)
    open_fields = [field for field in FIELDS if getattr(options, field) is None]

    def look(field: str, scopes: Iterable[str]) -> None:
        for scope in scopes:
            if found := _recognised(columns, field, scope, mapping):
                if len(found) > 1:
                    raise MappingError(_either(field, [columns[each] for each in found]))
                mapping[field] = found[0]
                return

    named = [columns[mapping[field]] for field in _IDS if field in mapping]
    scopes = _parents(named[0]) if named else [_event_scope(columns)]
    for field in _IDS:
        if field in open_fields:
            look(field, scopes)
    ends = [field for field in _IDS if field in open_fields and field in mapping]
    ends = [field for field in ends if simplified(columns[mapping[field]]).endswith(_EDGE_ENDS)]
    for field in _IDS:
        # "source" is a user beside "target". Alone it is more often "web" or "app".
        if field not in mapping or ends == [field]:
            raise MappingError(
                f"cannot tell which field holds the {field}; there are {listed(columns)}. "
                f"Pass --{field}"
            )
    if mapping["user"] == mapping["object"]:
        raise MappingError("--user and --object name the same field. Pass two different ones")

    of_user, of_object = (_parents(columns[mapping[field]]) for field in _IDS)
    scopes = [scope for scope in reversed(of_user) if scope in of_object]
    for field in open_fields:
        if field not in mapping:
            look(field, scopes)
        if field not in mapping and (inner := _nested_in(columns, field, scopes)):
            raise MappingError(
                f"the {field} is a nested record with {listed(inner)}. "
                f"Pass --{field} with one of them, or --{field} none"
            )
    return mapping


def choose_named(
    columns: Sequence[str], options: InputOptions, *, one_record: bool = False
) -> Mapping:
    """Map only the fields that the user named."""
    mapping = {}
    for field in FIELDS:
        name = getattr(options, field)
        if name is None or (name.lower() == "none" and field not in _IDS):
            continue
        wanted = {field: name}
        if field == "timestamp" and name.count("+") == 1 and name not in columns:
            wanted = dict(zip((field, "clock"), name.split("+"), strict=True))
        found = {key: _find(columns, each, field, not one_record) for key, each in wanted.items()}
        if None not in found.values():
            mapping.update({key: column for key, column in found.items() if column is not None})
        elif field in _IDS or not one_record:
            raise MappingError(
                f"no field is called {shown(name)}; there are {listed(columns)}. "
                f"Pass --{field} with one of them"
                + ("" if one_record else ", or with a position counted from 1")
            )
    return mapping


def names_in(cells: Sequence[str], options: InputOptions) -> set[str]:
    """Return the fields that these cells would name if they were a header."""
    found = {match[0] for match in map(recognise, cells) if match}
    simple = set(map(simplified, cells)) - {""}
    for field in FIELDS:
        name = getattr(options, field)
        if name and not name.isdecimal() and simplified(name) in simple:
            found.add(field)
    return found


def describe(columns: Sequence[str], mapping: Mapping) -> str:
    """Say which column each field comes from."""
    sources = {
        field: shown(columns[column]) if columns[column] else f"column {column + 1}"
        for field, column in mapping.items()
    }
    if "clock" in sources:
        sources["timestamp"] += f" + {sources['clock']}"
    return ", ".join(
        f"{field} = {sources[field]}" if field in sources else f"no {field}"
        for field in FIELDS
        if field in sources or field != "weight"
    )


def listed(names: Sequence[str]) -> str:
    """List column names for a message."""
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return (", ".join(map(shown, names[:30])) or "none") + more


def _find(columns: Sequence[str], name: str, field: str, by_position: bool) -> int | None:
    if by_position and name.isdecimal() and 1 <= int(name) <= len(columns):
        return int(name) - 1
    simple = simplified(name)
    found = (
        [at for at, column in enumerate(columns) if column == name]
        or [at for at, column in enumerate(columns) if simple and simplified(column) == simple]
        or [
            at
            for at, column in enumerate(columns)
            if column in (f"after.{name}", f"payload.{name}", f"payload.after.{name}")
        ]
    )
    if len(found) > 1:
        raise MappingError(_either(field, [columns[each] for each in found]))
    return found[0] if found else None


def _parents(path: str) -> list[str]:
    """Return "", "a." and "a.b." for "a.b.c"."""
    steps = path.split(".", MAX_DEPTH)[:-1]
    return list(accumulate((step + "." for step in steps), initial=""))


def _recognised(columns: Sequence[str], field: str, scope: str, taken: Mapping) -> list[int]:
    ranks = {
        at: match[1]
        for at, column in enumerate(columns)
        if column.startswith(scope) and at not in taken.values()
        if (match := recognise(column[len(scope) :])) and match[0] == field
    }
    best = min(ranks.values(), default=0)
    found = [at for at, rank in ranks.items() if rank == best]
    if len(found) > 1 and all(scope + each in map(str.lower, columns) for each in _IDS):
        # Data that follows the documented event means the documented names, whatever it adds.
        return [at for at in found if columns[at].lower() == scope + field] or found
    return found


def _event_scope(columns: Sequence[str]) -> str:
    """Return the prefix of the record that holds both ids: the top, or the one nested in it."""
    holders: dict[str, set[str]] = {}
    for column in columns:
        for scope in () if column.startswith(_NOT_THE_EVENT) else _parents(column):
            if match := recognise(column[len(scope) :]):
                holders.setdefault(scope, set()).add(match[0])
    scopes = [scope for scope, fields in holders.items() if fields.issuperset(_IDS)]
    return scopes[0] if len(scopes) == 1 else ""


def _nested_in(columns: Sequence[str], field: str, scopes: list[str]) -> list[str]:
    return [
        column
        for scope in scopes
        for column in columns
        if column.startswith(scope) and "." in (rest := column[len(scope) :])
        if recognise(rest.partition(".")[0]) == (field, 0)
    ]


def _either(field: str, names: list[str]) -> str:
    advice = f"Pass --{field} with one of them"
    if len(set(names)) < len(names):
        advice = f"Pass --{field} with a position counted from 1"
    elif sorted(map(simplified, names)) == ["date", "time"]:
        advice += f", or --timestamp {'+'.join(sorted(names, key=simplified))} to join them"
    return f"more than one field could hold the {field}: {listed(names)}. {advice}"
