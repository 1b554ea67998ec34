"""Writes the events of `holoscope generate` to a file, standard output or a topic."""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from kafka.errors import KafkaError

from holoscope import Events
from stream.cli.output import progress
from stream.errors import InputError, ServiceError
from stream.kafka.connection import Connection, close_at_once

log = logging.getLogger(__name__)

ROWS_AT_ONCE = 100_000
MOST_UNCONFIRMED = 20_000  # The producer's own buffer has no bound.
_CODECS = {".gz": "gzip", ".zst": "zstd"}
_PATTERNS = {
    ".csv": ("", ",", ",", ",", "\n"),
    ".jsonl": ('{"user":"', '","object":"', '","timestamp":', ',"rating":', "}\n"),
}
"""What stands around the four fields of a row. Generated ids need no quoting or escapes."""


def file_kind(path: Path) -> tuple[str, str | None]:
    """Return the suffix that names the format, and the codec."""
    codec = _CODECS.get(path.suffix.lower())
    suffix = (path.with_suffix("") if codec else path).suffix.lower()
    if suffix in _PATTERNS or (suffix == ".parquet" and not codec):
        return suffix, codec
    raise InputError(
        f"--output: cannot tell the format of {path}. End its name in .parquet, or in .csv or "
        ".jsonl with an optional .gz or .zst."
    )


def _columns(events: Events) -> dict[str, Any]:
    return {
        "user": events.users,
        "object": events.objects,
        "timestamp": pa.array(events.times).cast(pa.int64()),
        "rating": pa.array(events.ratings).cast(pa.int8()),
    }


def as_text(events: Events, suffix: str) -> Iterator[bytes]:
    *before, after = _PATTERNS[suffix]
    for start in range(0, len(events), ROWS_AT_ONCE):
        progress("Writing events", start, len(events))
        columns = _columns(events.take(slice(start, start + ROWS_AT_ONCE))).values()
        fields = [column.cast(pa.string()) for column in columns]
        pieces = [piece for pair in zip(before, fields, strict=True) for piece in pair]
        yield "".join(pc.binary_join_element_wise(*pieces, after, "").to_pylist()).encode()


def write_file(events: Events, path: Path) -> None:
    suffix, codec = file_kind(path)
    if suffix == ".parquet":
        progress("Writing events")
        pq.write_table(pa.table(_columns(events)), path)
        return
    with pa.output_stream(path, compression=codec) as file:
        if suffix == ".csv":
            file.write(b"user,object,timestamp,rating\n")
        for rows in as_text(events, suffix):
            file.write(rows)


def send_to_topic(events: Events, connection: Connection, topic: str, rate: int | None) -> None:
    producer = connection.producer()
    unconfirmed: deque[Any] = deque()
    values = (value for rows in as_text(events, ".jsonl") for value in rows.splitlines())
    began = time.monotonic()
    try:
        for sent, value in enumerate(values):
            if rate and (ahead := began + sent / rate - time.monotonic()) > 0:
                time.sleep(ahead)
            unconfirmed.append(producer.send(topic, value))
            if len(unconfirmed) > MOST_UNCONFIRMED:
                unconfirmed.popleft().get()
        for delivery in unconfirmed:
            delivery.get()
    except (KafkaError, ValueError) as error:
        raise ServiceError(
            f'cannot send to the topic "{topic}" ({error}). Check --topic, and that it exists.'
        ) from error
    finally:
        close_at_once(producer)
    log.info("Sent %s events to %s.", f"{len(events):,}", topic)
