"""`holoscope generate`: made-up traffic, to a file or a topic."""

from __future__ import annotations

import json
import logging
import sys
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream.cli.output import check_writable, progress
from stream.errors import InputError, ServiceError

if TYPE_CHECKING:
    from holoscope import Events
    from stream.kafka.connection import Connection
    from stream.traffic import PlantedRing

__all__ = ["generate"]

log = logging.getLogger(__name__)

ROWS_AT_ONCE = 100_000
MOST_UNCONFIRMED = 20_000  # The producer's own buffer has no bound.
_CODECS = {".gz": "gzip", ".zst": "zstd"}
_PATTERNS = {
    ".csv": ("", ",", ",", ",", "\n"),
    ".jsonl": ('{"user":"', '","object":"', '","timestamp":', ',"rating":', "}\n"),
}
"""What stands around the four fields of a row. Generated ids need no quoting or escapes."""


def _kafka(text: str, metavar: str, **settings: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Kafka", **settings)


def generate(
    events: Annotated[int, typer.Option(min=1, help="How many events.", metavar="N")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same traffic.")] = 0,
    days: Annotated[int, typer.Option(min=1, max=36_500, help="Days from 2025-01-01.")] = 60,
    rings: Annotated[int, typer.Option(min=0, help="How many rings to plant.")] = 1,
    users: Annotated[int | None, typer.Option(min=1, help="Default: events / 8.")] = None,
    objects: Annotated[int | None, typer.Option(min=1, help="Default: events / 25.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            help="A .csv, .jsonl or .parquet file. Default: JSON Lines on standard output.",
            metavar="FILE",
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(help="Write the planted rings here, as JSON.", metavar="FILE")
    ] = None,
    brokers: Annotated[str | None, _kafka("Send the events to Kafka.", "HOST:PORT")] = None,
    topic: Annotated[str | None, _kafka("The topic to send them to.", "NAME")] = None,
    rate: Annotated[int | None, _kafka("The most events a second.", "N", min=1)] = None,
    kafka_option: Annotated[
        list[str] | None, _kafka("A kafka-python setting; may be repeated.", "KEY=VALUE")
    ] = None,
    groups: Annotated[int, typer.Option(min=0, help="Small rings that meet again and again.")] = 0,
    families: Annotated[int, typer.Option(min=0, help="Innocent lines of new products.")] = 0,
    short_lived: Annotated[
        float, typer.Option(min=0, max=1, help="The share of events on objects that last hours.")
    ] = 0.0,
) -> None:
    """Make traffic with launches, a daily rhythm and planted rings."""
    if (brokers is None) != (topic is None):
        raise InputError("--brokers and --topic go together. Pass both.")
    if brokers is not None and output is not None:
        raise InputError("Pass either --output or --brokers, not both.")
    if brokers is None and (rate or kafka_option):
        raise InputError("--rate and --kafka-option need --brokers and --topic.")
    if output == Path("-"):
        output = None
    if output is not None:
        check_writable(output, "--output")
        _file_kind(output)
    if truth is not None:
        check_writable(truth, "--truth")

    from stream import traffic

    progress(f"Generating {events:,} events")
    made = traffic.generate(
        events,
        seed,
        days=days,
        rings=rings,
        users=users,
        objects=objects,
        groups=groups,
        families=families,
        short_lived=short_lived,
    )
    if len(made.rings) < rings + groups:
        log.warning(
            "only %d of %d rings fit in so little traffic.", len(made.rings), rings + groups
        )
    for ring in made.rings:
        _announce(ring)
    try:
        if truth is not None:
            truth.write_text(json.dumps([_described(ring) for ring in made.rings]) + "\n")
        if output is not None:
            _write(made.events, output)
    except OSError as error:
        raise ServiceError(f"cannot write {error.filename or output}: {error}") from error
    if brokers is not None and topic is not None:
        from stream.kafka.connection import Connection

        _send(made.events, Connection(brokers, kafka_option), topic, rate)
    elif output is None:
        for rows in _as_text(made.events, ".jsonl"):
            progress()
            sys.stdout.buffer.write(rows)
        sys.stdout.buffer.flush()


def _announce(ring: PlantedRing) -> None:
    start, end = (time.strftime("%Y-%m-%d", time.gmtime(at)) for at in (ring.start, ring.end))
    members = f"{len(ring.users):,} accounts and {len(ring.objects)} targets"
    log.info("Planted a ring of %s, from %s to %s.", members, start, end)


def _described(ring: PlantedRing) -> dict[str, object]:
    users, objects = sorted(ring.users), sorted(ring.objects)
    return {"users": users, "objects": objects, "start": int(ring.start), "end": int(ring.end)}


def _file_kind(path: Path) -> tuple[str, str | None]:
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
    import pyarrow as pa

    return {
        "user": events.users,
        "object": events.objects,
        "timestamp": pa.array(events.times).cast(pa.int64()),
        "rating": pa.array(events.ratings).cast(pa.int8()),
    }


def _as_text(events: Events, suffix: str) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.compute as pc

    *before, after = _PATTERNS[suffix]
    for start in range(0, len(events), ROWS_AT_ONCE):
        progress("Writing events", start, len(events))
        columns = _columns(events.take(slice(start, start + ROWS_AT_ONCE))).values()
        fields = [column.cast(pa.string()) for column in columns]
        pieces = [piece for pair in zip(before, fields, strict=True) for piece in pair]
        yield "".join(pc.binary_join_element_wise(*pieces, after, "").to_pylist()).encode()


def _write(events: Events, path: Path) -> None:
    import pyarrow as pa

    suffix, codec = _file_kind(path)
    if suffix == ".parquet":
        import pyarrow.parquet as pq

        progress("Writing events")
        pq.write_table(pa.table(_columns(events)), path)
        return
    with pa.output_stream(path, compression=codec) as file:
        if suffix == ".csv":
            file.write(b"user,object,timestamp,rating\n")
        for rows in _as_text(events, suffix):
            file.write(rows)


def _send(events: Events, connection: Connection, topic: str, rate: int | None) -> None:
    from kafka.errors import KafkaError

    from stream.kafka.connection import close_at_once

    producer = connection.producer()
    unconfirmed: deque[Any] = deque()
    values = (value for rows in _as_text(events, ".jsonl") for value in rows.splitlines())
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
