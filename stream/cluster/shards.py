"""The window's shards on Dask workers, behind the same seam as the one shard of a machine."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Concatenate
from uuid import uuid4

from distributed import Future

from holoscope import Events, Update, WindowLostError
from holoscope.window.features import Span
from holoscope.window.shards import Answer, Arguments, Item, Parcel, RollingShards
from holoscope.window.snapshot import Window
from stream.cluster import worker
from stream.cluster.connection import Connection
from stream.cluster.parts import ClusterParts
from stream.errors import ServiceError

log = logging.getLogger(__name__)


class ClusterShards(RollingShards):
    """One shard on each worker. Once one is lost, it answers nothing until it is cleared."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._connection: Connection | None = Connection(address)
        self._windows: ClusterParts[Window] | None = None

    @property
    def count(self) -> int:
        return self._held().count

    def ask(
        self,
        question: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        return self._held().ask(question, *arguments, **options)

    def derived(
        self,
        change: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> ClusterParts[Answer]:
        return self._held().derived(change, *arguments, **options)

    def exchange(
        self,
        send: Callable[[Window, Item], Parcel],
        receive: Callable[[Window, Item, list[Parcel]], Answer],
        items: Sequence[Item],
    ) -> list[Answer]:
        return self._held().exchange(send, receive, items)

    def redistributed(
        self,
        send: Callable[[Window, int], Parcel],
        receive: Callable[[Window, int, list[Parcel]], Answer],
    ) -> ClusterParts[Answer]:
        return self._held().redistributed(send, receive)

    def advance(self, added: Events, span: Span) -> list[Update]:
        with self.updating() as connection:
            batches = worker.split(added, self.count)
            sent = [[connection.sent(batch, shard)] for shard, batch in enumerate(batches)]
            return self.advance_by(sent, span)

    def advance_by(self, batches: Sequence[Sequence[bytes | Future]], span: Span) -> list[Update]:
        """Give each shard its own packed `batches`, or the results of such futures."""
        with self.updating() as connection:
            windows, names = self._held(), [uuid4().hex for _ in batches]
            futures = [
                connection.submit(shard, worker.advance, old, new, tuple(span), *batches[shard])
                for shard, (old, new) in enumerate(zip(windows.names, names, strict=True))
            ]
            windows.names = names
            return windows.answers(futures)

    @contextmanager
    def updating(self) -> Iterator[Connection]:
        """Yield the connection. If the work fails, some shards may have missed part of it."""
        connection = self._connected()
        try:
            with connection.in_use():
                yield connection
        except BaseException:
            connection.lost = connection.lost or "an earlier update failed on the cluster"
            raise

    def clear(self) -> None:
        """Drop the shards. The next call makes new ones, on the workers that are there by then."""
        connection, self._connection, self._windows = self._connection, None, None
        if connection is not None:
            connection.close()

    close = clear

    def _connected(self) -> Connection:
        if self._connection is None:
            try:
                self._connection = Connection(self._address)
            except ServiceError as error:
                raise WindowLostError(str(error)) from None
        return self._connection

    def _held(self) -> ClusterParts[Window]:
        if self._windows is None:
            with self.updating() as connection:
                self._windows = ClusterParts(connection, [()] * len(connection.workers))
            if self._windows.count == 1:
                log.info("The window is on the only Dask worker.")
            else:
                log.info("The window is split over %d Dask workers.", self._windows.count)
        return self._windows
