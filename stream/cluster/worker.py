"""What runs on a worker. Calls and answers travel as bytes, so that Dask does not look inside."""

from __future__ import annotations

import pickle
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pyarrow as pa

from holoscope import Events, WindowLostError
from holoscope.numerics.keys import keys_of
from holoscope.window.features import Span
from holoscope.window.snapshot import Window

_HELD: WeakValueDictionary[str, Holder] = WeakValueDictionary()


class Holder:
    """A Dask actor that keeps a part alive, until the coordinator drops it, goes or dies.

    The part is the result of `call` on the part named `source`, and on any `parcels`. Without a
    source it is an empty window.
    """

    def __init__(self, name: str, source: str = "", call: bytes = b"", *parcels: bytes) -> None:
        self.part: Any = _called(source, call, parcels) if source else Window()
        _HELD[name] = self


def packed(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def split(events: Events, shards: int) -> list[bytes]:
    """Return the events of each shard. An object's key decides which one has it."""
    owners = keys_of(events.objects) % np.uint64(shards)
    return [packed(events.take(owners == shard)) for shard in range(shards)]


def advance(name: str, new_name: str, span: tuple[float, float], *batches: bytes) -> bytes:
    """Add the batches to a window, and rename it.

    On a worker that comes back at its old address, Dask makes the holder again, empty and under its
    first name. It cannot pass for the window that has had updates.
    """
    holder = _holder(name)
    added = Events.concat([pickle.loads(batch) for batch in batches])
    release_unused = pa.default_memory_pool().release_unused
    release_unused()  # or Arrow keeps what reading took, where numpy cannot use it
    holder.part, update = holder.part.advanced(added, Span(*span))
    del added
    release_unused()
    _HELD[new_name] = _HELD.pop(name)
    return packed(update)


def answer(name: str, call: bytes, *parcels: bytes) -> bytes:
    return packed(_called(name, call, parcels))


def _called(name: str, call: bytes, parcels: tuple[bytes, ...]) -> object:
    """Run a call on a part. The parcels of an exchange are its last argument, as a list."""
    function, arguments, options = pickle.loads(call)
    received = [[pickle.loads(parcel) for parcel in parcels]] if parcels else []
    return function(_holder(name).part, *arguments, *received, **options)


def _holder(name: str) -> Holder:
    if (holder := _HELD.get(name)) is None:
        raise WindowLostError("a Dask worker was restarted")
    return holder
