"""The window's and the history's events on disk, as Arrow IPC files, each in time order."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import msgspec
import pyarrow as pa

from holoscope import Events
from stream.pipeline.backlog import in_time_order, times_of
from stream.state.files import DamagedError, File, read_file, write_file

log = logging.getLogger(__name__)

FULL_SEGMENT = 250_000
"""Small segments are joined up to this many events, which bounds what a checkpoint rewrites."""

_NUMBERS = ("times", "ratings", "weights")
_LINK = "link:"
"""The column with the keys of a link field has the field's name after this."""


class Segment(msgspec.Struct, frozen=True):
    file: File
    events: int
    newest: float


def read_segment(folder: Path, segment: Segment) -> Events:
    """Check a segment and map it, so that it takes no memory until used. It outlives its file."""
    read_file(folder, segment.file)
    with pa.memory_map(os.fsencode(folder / segment.file.name)) as file:
        batch = pa.ipc.open_file(file).get_batch(0)
    numbers = {name: batch[name].to_numpy() for name in _NUMBERS if name in batch.schema.names}
    linked = (name for name in batch.schema.names if name.startswith(_LINK))
    links = {name.removeprefix(_LINK): batch[name].to_numpy() for name in linked}
    return Events(batch["users"], batch["objects"], links=links, **numbers)


def extended(
    segments: Sequence[Segment], added: Sequence[Events], start: float, path: Path
) -> list[Segment]:
    """Write `added` to `path`, and return the segments that have events from `start` on.

    The last segment is merged into the new one for as long as it is at most twice that size and
    both fit in FULL_SEGMENT. So a slow topic makes few files, and an event is rewritten a
    logarithmic number of times.
    """
    kept = [segment for segment in segments if segment.newest >= start]
    batches = list(added)
    size = sum(map(len, batches))
    while kept and kept[-1].events <= min(2 * size, FULL_SEGMENT - size):
        try:
            batches.insert(0, read_segment(path.parent, kept[-1]))
        except DamagedError as damage:
            log.error("The state is damaged: %s. A restart will read the topic again.", damage)
            break
        size += kept.pop().events
    events = in_time_order(Events.concat(batches))
    times = times_of(events)
    events = events.take(slice(int(times.searchsorted(start)), None))
    if len(events):
        kept.append(Segment(write_file(path, _encoded(events)), len(events), float(times[-1])))
    return kept


def _encoded(events: Events) -> memoryview:
    columns = {name: getattr(events, name) for name in ("users", "objects", *_NUMBERS)}
    columns |= {_LINK + name: keys for name, keys in events.links.items()}
    batch = pa.record_batch({name: data for name, data in columns.items() if data is not None})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return memoryview(sink.getvalue())
