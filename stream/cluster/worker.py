"""What runs on a worker. Calls and answers travel as bytes, so that Dask does not look inside."""

from __future__ import annotations

import pickle
from weakref import WeakValueDictionary

import numpy as np

from holoscope import Events, WindowLostError
from holoscope.numerics.keys import keys_of
from holoscope.window.features import Span
from holoscope.window.shards import OneShard

_HELD: WeakValueDictionary[str, Holder] = WeakValueDictionary()


class Holder:
    """A Dask actor that keeps a shard alive. Dask frees it when the coordinator goes or dies."""

    def __init__(self, name: str) -> None:
        self.shard = OneShard()
        self.updates = 0
        self.received = bytearray()
        _HELD[name] = self


def packed(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def split(events: Events, shards: int) -> list[bytes]:
    """Return the events of each shard. An object's key decides which one has it."""
    owners = keys_of(events.objects) % np.uint64(shards)
    return [packed(events.take(owners == shard)) for shard in range(shards)]


def receive(name: str, updates: int, piece: bytes) -> bytes:
    """Keep a piece of a packed batch that is too large to be sent at once."""
    holder = _holder(name, updates)
    holder.received += piece
    holder.updates += 1
    return packed(None)


def advance(name: str, updates: int, span: tuple[float, float], *batches: bytes) -> bytes:
    """Add the batches to the shard. The first is the last piece of what `receive` has kept."""
    holder = _holder(name, updates)
    holder.received += batches[0]
    added = Events.concat([pickle.loads(holder.received), *map(pickle.loads, batches[1:])])
    holder.received = bytearray()
    (update,) = holder.shard.advance(added, Span(*span))
    holder.updates += 1
    return packed(update)


def answer(name: str, updates: int, call: bytes) -> bytes:
    question, arguments, options = pickle.loads(call)
    return packed(_holder(name, updates).shard.ask(question, *arguments, **options)[0])


def _holder(name: str, updates: int) -> Holder:
    """Return a shard that has had exactly so many updates.

    On a worker that comes back at its old address, Dask makes the actor again, and empty.
    """
    holder = _HELD.get(name)
    if holder is None or holder.updates != updates:
        raise WindowLostError("a Dask worker was restarted")
    return holder
