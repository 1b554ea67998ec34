"""Decodes Protobuf, given the file descriptors that a Schema Registry serves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import UTC
from importlib import import_module
from itertools import count
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from stream.ingest.fields.nesting import TOO_DEEP
from stream.ingest.fields.values import BadValueError, shown
from stream.ingest.limits import MAX_DEPTH, MAX_RECORD_BYTES

_WELL_KNOWN = (
    "any",
    "descriptor",
    "duration",
    "empty",
    "field_mask",
    "struct",
    "timestamp",
    "wrappers",
)
_Field = descriptor_pb2.FieldDescriptorProto

MOST_VALUES = MAX_RECORD_BYTES
"""A message of two bytes has a value for each of its fields, so a record could hold billions."""


class ProtobufReader:
    """Reads the payloads of one schema."""

    def __init__(self, files: Sequence[tuple[str, bytes]]) -> None:
        """Take each file's name and descriptor, in the order of need, and last the payloads'."""
        pool, known = descriptor_pool.DescriptorPool(), set()
        for name in _WELL_KNOWN:
            built_in = import_module(f"google.protobuf.{name}_pb2").DESCRIPTOR
            known.add(pool.AddSerializedFile(built_in.serialized_pb).name)
        try:
            for name, serialized in files:
                self._file = descriptor_pb2.FileDescriptorProto.FromString(serialized)
                self._file.name = name
                if name not in known:
                    _without_unknown_imports(self._file, known)
                    known.add(pool.AddSerializedFile(self._file.SerializeToString()).name)
        except (DecodeError, TypeError, ValueError) as error:
            raise BadValueError(f"is not valid Protobuf ({shown(error)})") from None
        self._pool = pool

    def read(self, payload: bytes) -> Any:
        """Return the message after its path in the file, or raise `BadValueError`."""
        try:
            numbers, names = _Varints(payload), [self._file.package]
            kinds = self._file.message_type
            for index in [numbers.take() for _ in range(min(numbers.take(), MAX_DEPTH))] or [0]:
                names.append(kinds[index].name)
                kinds = kinds[index].nested_type
            descriptor = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
            message = message_factory.GetMessageClass(descriptor).FromString(payload[numbers.end :])
        except (DecodeError, LookupError, UnicodeError) as error:
            raise BadValueError(
                f"the Protobuf data does not fit its schema ({type(error).__name__})"
            ) from None
        value = _plain(message, 1, count())
        return value | {"@type": descriptor.name} if isinstance(value, dict) else value


class _Varints:
    """Reads the small zigzag numbers at the start of a payload."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self.end = payload, 0

    def take(self) -> int:
        value = 0
        for shift in (0, 7, 14):
            byte, self.end = self._payload[self.end], self.end + 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80 and value % 2 == 0:
                return value // 2
        raise IndexError


def _without_unknown_imports(file: Any, known: set[str]) -> None:
    """Drop the imports that the registry has built in and does not serve, as Confluent's own.

    A field of one of their types is then bytes, which does no harm unless it is used.
    """
    missing = [name for name in file.dependency if name not in known]
    if not missing:
        return
    packages = tuple(f".{name.rpartition('/')[0].replace('/', '.')}." for name in missing)
    file.dependency[:] = [name for name in file.dependency if name in known]
    file.ClearField("public_dependency")
    kinds = list(file.message_type)
    for kind in kinds:
        kinds += kind.nested_type
        for field in kind.field:
            if f".{field.type_name.lstrip('.')}".startswith(packages):
                field.type = _Field.TYPE_BYTES
                field.ClearField("type_name")


def _plain(message: Any, depth: int, values: Iterator[int]) -> Any:
    """Return a message as JSON would hold it. A scalar that is absent on the wire is its zero."""
    kind = message.DESCRIPTOR
    if depth > MAX_DEPTH:
        raise BadValueError(TOO_DEEP)
    if kind.full_name == "google.protobuf.Timestamp":
        try:
            return message.ToDatetime(UTC)
        except (OverflowError, ValueError):
            return BadValueError(f"{message.seconds} is not a valid Protobuf timestamp")

    def one(field: Any, value: Any) -> Any:
        _count_value(values)
        if isinstance(value, bytes):
            return _text_or_hex(value)
        if field.enum_type and value in field.enum_type.values_by_number:
            return field.enum_type.values_by_number[value].name
        return (
            _plain(value, depth + 1, values) if field.message_type and value is not None else value
        )

    def whole(field: Any) -> Any:
        value = getattr(message, field.name)
        if field.is_repeated:
            _count_value(values)
        if field.message_type and field.message_type.GetOptions().map_entry:
            inner = field.message_type.fields_by_name["value"]
            return {str(key): one(inner, value[key]) for key in sorted(value)}
        if field.is_repeated:
            return [one(field, item) for item in value]
        return one(
            field, None if field.has_presence and not message.HasField(field.name) else value
        )

    fields = {field.name: whole(field) for field in kind.fields}
    if kind.file.name in ("google/protobuf/wrappers.proto", "google/protobuf/struct.proto"):
        fields.pop("null_value", None)  # Each of these types only wraps one value.
        return next((value for value in fields.values() if value is not None), None)
    return fields


def _count_value(values: Iterator[int]) -> None:
    if next(values) > MOST_VALUES:
        raise BadValueError(f"the record has more than {MOST_VALUES:,} values")


def _text_or_hex(value: bytes) -> str:
    """Spell bytes so that different ones stay apart when the space around an id is dropped."""
    text = value.decode(errors="surrogateescape")
    return text if text.isprintable() and text == text.strip() else value.hex()
