"""The events' own ids and their shown fields, of which the detector has no use.

They wait on disk, in files without a name, and are looked up only for a ring's events.
"""

from __future__ import annotations

import logging
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from holoscope import Events
from holoscope.numerics.arrays import Flags, Floats, Keys
from holoscope.numerics.index import among
from holoscope.numerics.keys import keys_of, keys_of_names, scrambled
from holoscope.watch.watch_list import among_sorted
from stream.ingest.fields.buffers import from_numpy
from stream.ingest.options import EVENT_ID

log = logging.getLogger(__name__)

BLOCK_EVENTS = 10_000
FILE_BYTES = 2**28
"""Texts go to disk in blocks of this many events or more. A file is freed once all have expired."""

LONGEST_RUN = 4_000_000


class Repeats:
    """Knows the events that have come, by their id, account and object: 8 bytes for each."""

    def __init__(self) -> None:
        self._runs: list[tuple[Keys, float]] = []  # Each is sorted, and has its newest time.

    def first_comers(self, events: Events) -> Flags:
        """Note some events, and tell which are no repeats. One without an id never is."""
        is_first = np.ones(len(events), np.bool_)
        if EVENT_ID not in events.texts:
            return is_first
        ids = keys_of(events.texts[EVENT_ID])
        rows = np.flatnonzero(ids != keys_of_names([""])[0])
        keys, firsts = np.unique(_mixed(ids, *_id_keys(events))[rows], return_index=True)
        for run, _ in self._runs:
            is_new = ~among_sorted(keys, run)
            keys, firsts = keys[is_new], firsts[is_new]
        is_first[rows] = False
        is_first[rows[firsts]] = True
        newest = float(_times(events).max(initial=-math.inf))
        while self._runs and len(self._runs[-1][0]) <= min(2 * len(keys), LONGEST_RUN):
            run, time = self._runs.pop()
            keys, newest = np.sort(np.append(run, keys), kind="stable"), max(newest, time)
        self._runs += [(keys, newest)] * bool(len(keys))
        return is_first

    def expire(self, start: float) -> None:
        self._runs = [(run, newest) for run, newest in self._runs if newest >= start]


class _Block(NamedTuple):
    """Some events' texts, by name, and `keys`: a row for the events, and one for each text.

    On disk, the keys are at `offset`, and the texts follow them as `size` bytes of Arrow.
    """

    names: list[str]
    events: int
    oldest: float
    newest: float
    file: IO[bytes]
    offset: int
    size: int

    def keys(self, row: int) -> Keys:
        data = os.pread(self.file.fileno(), 8 * self.events, self.offset + 8 * self.events * row)
        return np.frombuffer(data, np.uint64)

    def texts(self) -> pa.RecordBatch:
        start = self.offset + 8 * self.events * (1 + len(self.names))
        return pa.ipc.open_stream(os.pread(self.file.fileno(), self.size, start)).read_next_batch()


class EventTexts:
    """One thread adds events, and any other may look them up.

    Args:
        folder: Where the files go. By default, the system's folder for temporary files.
        keep: Whether anyone will look texts up. If not, only the repeats are dropped.
    """

    def __init__(self, folder: Path | None = None, *, keep: bool = True) -> None:
        self._folder, self._keep, self._has_warned = folder, keep, False
        self.clear()

    def __bool__(self) -> bool:
        return any(self._held)

    def clear(self) -> None:
        self.repeats = Repeats()
        self._held: tuple[tuple[_Block, ...], tuple[Events, ...]] = (), ()  # Replaced as one.

    def take(self, events: Events) -> Events:
        """Keep the texts of the events that are no repeats, and return those events without."""
        if EVENT_ID in events.texts:
            events = events.take(self.repeats.first_comers(events))
        return self.add(events)

    def add(self, events: Events) -> Events:
        """Keep the texts of some events, and return the events without them."""
        if not events.texts:
            return events
        if self._keep and len(events):
            blocks, waiting = self._held[0], (*self._held[1], events)
            if len(waiting) > 100:  # A slow topic must not cost an object for each event.
                waiting = (Events.concat(waiting),)
            if sum(map(len, waiting)) >= BLOCK_EVENTS:
                try:
                    blocks, waiting = (*blocks, self._written(Events.concat(waiting))), ()
                except OSError as error:
                    self._warn_once(error)
            self._held = blocks, waiting
        return replace(events, texts={})

    def expire(self, start: float) -> None:
        """Let go of the events before `start`, as far as whole blocks allow."""
        blocks, waiting = self._held
        self._held = tuple(each for each in blocks if each.newest >= start), waiting
        self.repeats.expire(start)

    def of(self, events: Events) -> list[Mapping[str, str]]:
        """Return the texts of each event. Those alike in account, object and time get one each."""
        wanted, times = _event_keys(events), _times(events)
        oldest, newest = times.min(initial=math.inf), times.max(initial=-math.inf)
        found: dict[int, list[Mapping[str, str]]] = {}
        blocks, waiting = self._held
        near = (block for block in blocks if block.newest >= oldest and block.oldest <= newest)
        parts: list[_Block | Events] = [*near, *waiting]
        for part in parts:
            keys = part.keys(0) if isinstance(part, _Block) else _event_keys(part)
            if len(rows := np.flatnonzero(among(keys, wanted))):
                texts = (
                    part.texts() if isinstance(part, _Block) else pa.record_batch(dict(part.texts))
                )
                for key, row in zip(
                    keys[rows].tolist(), texts.take(from_numpy(rows)).to_pylist(), strict=True
                ):
                    found.setdefault(key, []).append(row)
        return [found[key].pop(0) if found.get(key) else {} for key in wanted.tolist()]

    def counts(self, name: str, values: Sequence[str]) -> tuple[dict[str, int], int]:
        """Return how many of the events held have each of some values, and how many there are."""
        wanted, (blocks, waiting) = keys_of_names(values), self._held
        ordered, counts = np.sort(wanted), np.zeros(len(values), np.int64)
        for part in [*blocks, *waiting]:
            if isinstance(part, _Block) and name in part.names:
                keys = part.keys(1 + part.names.index(name))
            elif isinstance(part, Events) and name in part.texts:
                keys = keys_of(part.texts[name])
            else:
                continue
            counts += np.bincount(
                ordered.searchsorted(keys[among(keys, wanted)]), None, len(values)
            )
        total = sum(block.events for block in blocks) + sum(map(len, waiting))
        return dict(zip(values, counts[ordered.searchsorted(wanted)].tolist(), strict=True)), total

    def _warn_once(self, error: OSError) -> None:
        if not self._has_warned:
            self._has_warned, place = True, self._folder or tempfile.gettempdir()
            log.warning(
                "Cannot write to %s: %s. The events' ids and shown fields stay in memory.",
                place,
                error.strerror,
            )

    def _written(self, events: Events) -> _Block:
        batch, sink = pa.record_batch(dict(events.texts)), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        texts, last = sink.getvalue(), self._held[0][-1:]
        keys = np.array([_event_keys(events), *map(keys_of, events.texts.values())])
        has_room = last and last[0].offset < FILE_BYTES
        # The file closes, and so goes, with the last of its blocks.
        file = last[0].file if has_room else tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        offset = file.seek(0, os.SEEK_END)
        file.writelines([keys.tobytes(), texts])
        file.flush()
        times = _times(events)
        return _Block(
            batch.schema.names, len(events), times.min(), times.max(), file, offset, len(texts)
        )


def _times(events: Events) -> Floats:
    return np.zeros(len(events)) if events.times is None else events.times


def _id_keys(events: Events) -> tuple[Keys, Keys]:
    return keys_of(events.users), keys_of(events.objects)


def _event_keys(events: Events) -> Keys:
    """Return a key for each event's account, object and time."""
    return _mixed((_times(events) + 0.0).view(np.uint64), *_id_keys(events))


def _mixed(first: Keys, second: Keys, third: Keys) -> Keys:
    return scrambled(scrambled(first) ^ second) ^ third
