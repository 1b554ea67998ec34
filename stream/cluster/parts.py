"""What the workers hold, one part on each, and the four ways to use it: see `Sharded`."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, TypeVar
from uuid import uuid4

from distributed import Future

from holoscope.window.shards import Answer, Arguments, Item, Parcel, Sharded
from stream.cluster import worker
from stream.cluster.connection import Connection

Part = TypeVar("Part")


class ClusterParts(Sharded[Part]):
    """One `worker.Holder` on each worker. Dask frees them when this object is gone.

    Args:
        sources: For each worker, the arguments of its holder after the name.

    Attributes:
        names: By which each worker finds its part.
    """

    def __init__(self, connection: Connection, sources: Sequence[tuple[object, ...]]) -> None:
        self._connection = connection
        self.names = [uuid4().hex for _ in sources]
        self._holders = [
            connection.submit(shard, worker.Holder, self.names[shard], *source, actor=True)
            for shard, source in enumerate(sources)
        ]
        connection.wait(self._holders)

    @property
    def count(self) -> int:
        return len(self.names)

    def ask(
        self,
        question: Callable[Concatenate[Part, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        with self._connection.in_use():
            call = self._call(question, arguments, options)
            return self.answers(self._on_each(call))

    def derived(
        self,
        change: Callable[Concatenate[Part, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> ClusterParts[Answer]:
        with self._connection.in_use():
            call = self._call(change, arguments, options)
            return ClusterParts(self._connection, [(name, call) for name in self.names])

    def exchange(
        self,
        send: Callable[[Part, Item], Parcel],
        receive: Callable[[Part, Item, list[Parcel]], Answer],
        items: Sequence[Item],
    ) -> list[Answer]:
        """Give each worker one item in a round. Dask carries the parcels from worker to worker."""
        answers: list[Answer] = []
        submit = self._connection.submit
        with self._connection.in_use():
            for first in range(0, len(items), self.count):
                deliveries = (
                    (shard, self._delivery(send, receive, item, shard))
                    for shard, item in enumerate(items[first : first + self.count])
                )
                answers += self.answers(
                    [submit(shard, worker.answer, *delivery) for shard, delivery in deliveries]
                )
        return answers

    def redistributed(
        self,
        send: Callable[[Part, int], Parcel],
        receive: Callable[[Part, int, list[Parcel]], Answer],
    ) -> ClusterParts[Answer]:
        with self._connection.in_use():
            sources = [self._delivery(send, receive, shard, shard) for shard in range(self.count)]
            return ClusterParts(self._connection, sources)

    def answers(self, futures: Sequence[Future]) -> list[Any]:
        return [pickle.loads(answer) for answer in self._connection.results(futures)]

    def _call(
        self, function: object, arguments: object, options: object, shard: int = 0
    ) -> bytes | Future:
        return self._connection.sent(worker.packed((function, arguments, options)), shard)

    def _on_each(self, call: bytes | Future) -> list[Future]:
        submit = self._connection.submit
        return [submit(shard, worker.answer, name, call) for shard, name in enumerate(self.names)]

    def _delivery(
        self, send: object, receive: object, item: object, shard: int
    ) -> tuple[object, ...]:
        """Start making an item's parcels. Return the arguments by which a shard receives them."""
        parcels = self._on_each(self._call(send, (item,), {}, shard))
        return self.names[shard], self._call(receive, (item,), {}, shard), *parcels
