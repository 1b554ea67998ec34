"""The seam along which a window is split by object. A single machine is the case of one shard.

The code that runs a detection is the *coordinator*. The searches leave the events on the shards,
and give those module-level functions to run, in four ways: see `Sharded`. The functions name users
and objects by key or by a number that all shards agree on, and the coordinator puts their answers
in that order, so the split leaves no trace.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from holoscope.events import Events
from holoscope.numerics.threads import MIN_SHARE, in_parallel
from holoscope.window.features import Span
from holoscope.window.snapshot import Update, Window

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Item = TypeVar("Item")
Parcel = TypeVar("Parcel")
Part_co = TypeVar("Part_co", covariant=True)


class Sharded(Protocol[Part_co]):
    """Something of which each shard holds a part. Several threads may use it at once.

    Every method raises `WindowLostError` if a shard is gone.
    """

    @property
    def count(self) -> int:
        """The number of shards."""

    @property
    def is_whole_here(self) -> bool:
        """Whether there is a single shard, in this process. Then a question costs no round trip."""
        return False

    def ask(
        self,
        question: Callable[Concatenate[Part_co, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        """Return `question(part, *arguments)` from every shard."""

    def derived(
        self,
        change: Callable[Concatenate[Part_co, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Sharded[Answer]:
        """Leave `change(part, *arguments)` on every shard, for as long as the result is in use."""

    def exchange(
        self,
        send: Callable[[Part_co, Item], Parcel],
        receive: Callable[[Part_co, Item, list[Parcel]], Answer],
        items: Sequence[Item],
    ) -> list[Answer]:
        """Bring together what all shards know of each item, and return an answer for each item.

        Every shard makes the parcel `send(part, item)`. One shard gets them all, and answers with
        `receive(part, item, parcels)`. The shards take turns at that, and only a few items' parcels
        exist at a time. No parcel passes through the coordinator.
        """

    def redistributed(
        self,
        send: Callable[[Part_co, int], Parcel],
        receive: Callable[[Part_co, int, list[Parcel]], Answer],
    ) -> Sharded[Answer]:
        """Do one round of an `exchange`, whose items are the shards' numbers.

        All the parcels exist at once. Each answer stays on its shard, as in `derived`.
        """


Shards = Sharded[Window]
"""A window. All the edges of an object are in one of its shards."""


class RollingShards(Sharded[Window], Protocol):
    """A window that takes updates."""

    def advance(self, added: Events, span: Span) -> list[Update]:
        """Give each shard its part of `added`, and expire the events before the span."""

    def clear(self) -> None:
        """Start again with an empty window."""

    def close(self) -> None:
        """Free whatever the shards hold."""


class LocalShards(Sharded[Part_co]):
    """Shards in this process."""

    def __init__(self, parts: Sequence[Part_co]) -> None:
        self._parts = parts

    @property
    def count(self) -> int:
        return len(self._parts)

    @property
    def is_whole_here(self) -> bool:
        return self.count == 1

    def ask(
        self,
        question: Callable[Concatenate[Part_co, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        return [question(part, *arguments, **options) for part in self._parts]

    def derived(
        self,
        change: Callable[Concatenate[Part_co, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Sharded[Answer]:
        return LocalShards(self.ask(change, *arguments, **options))

    def exchange(
        self,
        send: Callable[[Part_co, Item], Parcel],
        receive: Callable[[Part_co, Item, list[Parcel]], Answer],
        items: Sequence[Item],
    ) -> list[Answer]:
        def answer(number: int) -> Answer:
            parcels = [send(part, items[number]) for part in self._parts]
            return receive(self._parts[number % self.count], items[number], parcels)

        return in_parallel(answer, range(len(items)), MIN_SHARE * len(items))

    def redistributed(
        self,
        send: Callable[[Part_co, int], Parcel],
        receive: Callable[[Part_co, int, list[Parcel]], Answer],
    ) -> Sharded[Answer]:
        return LocalShards(self.exchange(send, receive, range(self.count)))


class OneShard(LocalShards[Window]):
    """The whole window, in this process."""

    def __init__(self) -> None:
        super().__init__([Window()])

    def advance(self, added: Events, span: Span) -> list[Update]:
        window, update = self._parts[0].advanced(added, span)
        self._parts = [window]
        return [update]

    def clear(self) -> None:
        self._parts = [Window()]

    close = clear


class FrozenShards(OneShard):
    """What some shards hold at one moment, in this process. Their later updates do not reach it."""

    def __init__(self, shards: Shards) -> None:
        self._parts = shards.ask(itself)

    def advance(self, added: Events, span: Span) -> list[Update]:
        raise ValueError("a frozen detector takes no update")


def itself(part: Item) -> Item:
    """Ask this of the shards to bring their parts here."""
    return part
