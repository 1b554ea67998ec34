"""Collects batches of events into single arrays, so that no batch has to be kept."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from holoscope.events import Events
from stream.ingest.fields import buffers
from stream.ingest.options import LINK

# Unwritten capacity takes no memory, and numpy fills large arrays faster than small ones.
_FIRST_BYTES = 1 << 24

_FILLERS = {"times": np.nan, "ratings": np.nan, "weights": 1.0}


class _Growing:
    """An array that doubles its capacity when it is full."""

    def __init__(self, kind: DTypeLike) -> None:
        self._room = np.empty(_FIRST_BYTES, np.uint8).view(kind)
        self.size = 0

    def extend(self, values: NDArray[Any]) -> None:
        end = self.size + len(values)
        if end > len(self._room):
            filled = self.filled()
            self._room = np.empty(max(end, 2 * len(self._room)), filled.dtype)
            self._room[: self.size] = filled
        self._room[self.size : end] = values
        self.size = end

    def filled(self) -> NDArray[Any]:
        return self._room[: self.size]


class EventBuffer:
    """The events of all batches so far, without their texts. Each batch passes `sieve` first."""

    def __init__(self, sieve: Callable[[Events], Events] | None = None) -> None:
        self._sieve = sieve
        self._rows = 0
        self._texts = (_Growing(np.uint8), _Growing(np.uint8))
        self._offsets = (_Growing(np.int64), _Growing(np.int64))
        for offsets in self._offsets:
            offsets.extend(np.zeros(1))
        self._numbers: dict[str, _Growing] = {}

    def append(self, events: Events) -> None:
        """Add a batch. Either all batches have times or none has."""
        if self._sieve and not len(events := self._sieve(events)):
            return
        for ids, text, offsets in zip(
            (events.users, events.objects), self._texts, self._offsets, strict=True
        ):
            bounds, data = buffers.text_parts(ids)
            offsets.extend(bounds[1:] + text.size)
            text.extend(data)
        columns = dict.fromkeys(self._numbers) | {name: getattr(events, name) for name in _FILLERS}
        columns |= {LINK + name: keys for name, keys in events.links.items()}
        for name, values in columns.items():
            filler = _FILLERS.get(name, 0)
            if values is not None and name not in self._numbers:
                self._numbers[name] = _Growing(values.dtype)
                self._numbers[name].extend(np.broadcast_to(filler, self._rows))
            if name in self._numbers:
                values = np.broadcast_to(filler, len(events)) if values is None else values
                self._numbers[name].extend(values)
        self._rows += len(events)

    def finish(self) -> Events:
        """Return a view of everything added."""
        users, objects = (
            buffers.from_text_parts(offsets.filled(), text.filled())
            for offsets, text in zip(self._offsets, self._texts, strict=True)
        )
        numbers: dict[str, Any] = {name: column.filled() for name, column in self._numbers.items()}
        links = {n.removeprefix(LINK): numbers.pop(n) for n in self._numbers if n not in _FILLERS}
        return Events(users, objects, links=links, **numbers) if self._rows else Events.empty()
