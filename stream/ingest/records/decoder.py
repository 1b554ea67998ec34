"""Decodes Kafka values into events. No record's fate depends on any other record."""

from __future__ import annotations

import codecs
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from holoscope.events import Events
from stream.ingest.fields.columns import Faults
from stream.ingest.fields.convert import convert_batch, drop_rows
from stream.ingest.fields.mapping import Mapping, MappingError, choose_by_name, describe, listed
from stream.ingest.fields.names import FIELDS
from stream.ingest.fields.nesting import MAX_DEPTH, TOO_DEEP, flatten, is_delete, is_too_deep
from stream.ingest.fields.table import Batch
from stream.ingest.fields.time_columns import convert_times
from stream.ingest.fields.times import END_OF_TIME, TimeRule, join_clock
from stream.ingest.fields.values import ENCODING_OPTION, BadValueError, is_blank, shown
from stream.ingest.options import InputOptions
from stream.ingest.records.registry import RegistryUnavailableError, SchemaRegistry

__all__ = ["Decoded", "RecordDecoder", "RegistryUnavailableError"]

log = logging.getLogger("stream.ingest")

MAX_RECORD_BYTES = 1 << 20
MAX_FIELDS = 4096
# A record's set of keys is its shape. These bound what is remembered and logged about shapes.
_SHAPES_KEPT = 256
_LONGEST_SHAPE_KEPT = 16_384
_MAPPINGS_LOGGED = 10
_FRAME_BYTES = 5


@dataclass(frozen=True)
class Decoded:
    """The outcome of each record of a batch.

    Attributes:
        events: The accepted records, in order. All have times.
        rows: The position in the batch of each event.
        invalid: The position and reason of each record that cannot be an event, in order.
        tombstones: The number of records without a value.
        deletes: The number of change events that remove a row.
    """

    events: Events
    rows: NDArray[np.int64]
    invalid: list[tuple[int, str]]
    tombstones: int
    deletes: int


class _Fields(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A record's raw fields. A record with just these names is parsed straight into one."""

    user: str | int
    object: str | int
    timestamp: int | float | str | None = None
    rating: int | float | str | None = None
    weight: int | float | str | None = None


class _Skipped(Enum):
    TOMBSTONE = 1
    DELETE = 2


_decode_plain = msgspec.json.Decoder(_Fields).decode
_decode_any = msgspec.json.Decoder().decode


class RecordDecoder:
    """Decodes JSON, and Avro or JSON with Schema Registry framing. Use it from one thread."""

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._rule = TimeRule.from_options(options)
        self._registry = (
            SchemaRegistry(options.schema_registry) if options.schema_registry else None
        )
        self._plain = all(getattr(options, field) in (None, field) for field in FIELDS)
        self._shapes: dict[tuple[str, ...], tuple[str | None, ...] | str] = {}
        self._logged: set[str] = set()

    def decode(
        self, values: Sequence[bytes | None], record_times_ms: Sequence[int] | NDArray[np.integer]
    ) -> Decoded:
        """Decode a batch. An event without a timestamp takes its record's time.

        Raises:
            RegistryUnavailableError: A schema cannot be fetched. Decode the same batch later.
        """
        if self._registry:
            self._registry.forget_refusals()
        records: list[_Fields] = []
        others: dict[int, _Skipped | str] = {}
        longest_plain = MAX_RECORD_BYTES if self._plain else 0
        for position, value in enumerate(values):
            if value and len(value) <= longest_plain:
                try:
                    records.append(_decode_plain(value))
                    continue
                except (msgspec.DecodeError, UnicodeError):
                    pass
            try:
                outcome = self._read(value)
            except BadValueError as error:
                others[position] = str(error)
            else:
                if isinstance(outcome, _Fields):
                    records.append(outcome)
                else:
                    others[position] = outcome

        positions = np.delete(np.arange(len(values)), list(others))
        faults: Faults = {}
        events, kept = self._convert(records, positions, record_times_ms, faults)
        invalid = [(at, reason) for at, reason in others.items() if isinstance(reason, str)]
        invalid += [(int(positions[row]), _reason(fault)) for row, fault in faults.items()]
        skipped = list(others.values())
        return Decoded(
            events,
            positions[kept],
            sorted(invalid),
            skipped.count(_Skipped.TOMBSTONE),
            skipped.count(_Skipped.DELETE),
        )

    def _convert(
        self,
        records: list[_Fields],
        positions: NDArray[np.int64],
        record_times_ms: Sequence[int] | NDArray[np.integer],
        faults: Faults,
    ) -> tuple[Events, NDArray[np.int64]]:
        if not records:
            return Events.empty(), positions
        batch: Batch = {field: list(map(attrgetter(field), records)) for field in FIELDS}
        stamps = batch.pop("timestamp")
        for field in ("rating", "weight"):
            if batch[field].count(None) == len(records):
                del batch[field]
        events = convert_batch(batch, self._rule, faults, decimal_comma=False, allow_nan=False)

        if set(map(type, stamps)) <= {int, float}:
            times = convert_times(stamps, self._rule, faults)
        else:
            times = np.asarray(record_times_ms, np.float64)[positions] / 1000
            own = [row for row, stamp in enumerate(stamps) if not is_blank(stamp)]
            own_faults: Faults = {}
            if own:
                times[own] = convert_times([stamps[row] for row in own], self._rule, own_faults)
            for row, fault in own_faults.items():
                faults.setdefault(own[row], fault)
            for row in np.flatnonzero(~((times >= 0) & (times < END_OF_TIME))).tolist():
                faults.setdefault(row, BadValueError("neither the event nor its record has a time"))
        return drop_rows(replace(events, times=times), faults)

    def _read(self, value: bytes | None) -> _Fields | _Skipped:
        if value is None:
            return _Skipped.TOMBSTONE
        record = self._parse(value)
        if isinstance(record, list):
            record = {str(position): each for position, each in enumerate(record, 1)}
        if not isinstance(record, dict):
            raise BadValueError(f"expected a JSON object, found {shown(record)}")
        if is_delete(record):
            return _Skipped.DELETE
        if record.get("payload", True) is None and record.keys() == {"schema", "payload"}:
            return _Skipped.TOMBSTONE
        flat: dict[Any, Any] = flatten(record)
        if len(flat) > MAX_FIELDS:
            raise BadValueError(f"the record has more than {MAX_FIELDS:,} fields")
        shape = tuple(flat)
        paths = self._shapes.get(shape) or self._map(shape)
        if isinstance(paths, str):
            raise BadValueError(paths)
        user, target, stamp, rating, weight, clock = map(flat.get, paths)
        if paths[-1] is not None:
            stamp = join_clock(stamp, clock)
        return _Fields(user, target, stamp, rating, weight)  # type: ignore[arg-type]

    def _parse(self, value: bytes) -> Any:
        if not value:
            raise BadValueError("the value is empty")
        if len(value) > MAX_RECORD_BYTES:
            raise BadValueError(f"the value is larger than {MAX_RECORD_BYTES:,} bytes")
        if value[0] == 0 and len(value) >= _FRAME_BYTES:
            if self._registry is None:
                raise BadValueError("the value has Schema Registry framing", "--schema-registry")
            read_avro = self._registry.reader(int.from_bytes(value[1:_FRAME_BYTES], signed=True))
            value = value[_FRAME_BYTES:]
            if read_avro:
                return read_avro(value)
        try:
            record = _decode_any(value.removeprefix(codecs.BOM_UTF8))
        except UnicodeError:
            raise BadValueError("the value is not UTF-8 text") from None
        except msgspec.DecodeError as error:
            raise BadValueError(f"the value is not valid JSON ({error})") from None
        except RecursionError:
            raise BadValueError(TOO_DEEP) from None
        if value.count(b"{") + value.count(b"[") > MAX_DEPTH and is_too_deep(record):
            raise BadValueError(TOO_DEEP)
        return record

    def _map(self, shape: tuple[str, ...]) -> tuple[str | None, ...] | str:
        """Return the path of each field in records of this shape, or why there is none."""
        paths: tuple[str | None, ...] | str
        try:
            mapping = choose_by_name(shape, self._options, one_record=True)
        except MappingError as error:
            paths = str(error)
        else:
            paths = tuple(
                shape[mapping[each]] if each in mapping else None for each in (*FIELDS, "clock")
            )
            self._log(shape, mapping)
        if len(self._shapes) >= _SHAPES_KEPT:
            self._shapes.clear()
        if len(shape) + sum(map(len, shape)) <= _LONGEST_SHAPE_KEPT:
            self._shapes[shape] = paths
        return paths

    def _log(self, shape: tuple[str, ...], mapping: Mapping) -> None:
        summary = describe(shape, mapping)
        if summary in self._logged or len(self._logged) >= _MAPPINGS_LOGGED:
            return
        self._logged.add(summary)
        if unused := [path for at, path in enumerate(shape) if at not in mapping.values()]:
            summary += f"; not used: {listed(unused)}"
        if "timestamp" in mapping or self._options.timestamp == "none":
            log.info("Records: %s", summary)
        else:
            log.warning(
                "Records: %s. They take Kafka's time unless --timestamp names one.", summary
            )


def _reason(fault: BadValueError) -> str:
    # Records have no --encoding: they are UTF-8.
    return fault.cause if fault.option == ENCODING_OPTION else str(fault)
