"""The window's shards on Dask workers, behind the same seam as the one shard of a machine."""

from __future__ import annotations

import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Concatenate, ParamSpec, TypeVar
from uuid import uuid4

from distributed import Future, KilledWorker
from distributed.client import ClosedClientError, FutureCancelledError

from holoscope import Events, Update, WindowLostError
from holoscope.window.features import Span
from holoscope.window.snapshot import Window
from stream.cluster import worker
from stream.cluster.link import BROKEN, Link
from stream.errors import ServiceError

log = logging.getLogger(__name__)

ROUND_BYTES = 8 * 2**20
"""The most events that are on their way at once. The scheduler holds several copies of them."""

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class ClusterShards:
    """One shard on each worker. After any failure it answers nothing until it is cleared.

    Attributes:
        bytes_moved: The size of all that went between this process and the workers.
    """

    def __init__(self, address: str) -> None:
        self.bytes_moved = 0
        self._address = address
        self._link: Link | None = Link(address)
        self._holders: dict[str, Future] = {}
        self._updates = 0
        self._lost: str | None = None

    def advance(self, added: Events, span: Span) -> list[Update]:
        with self.working() as link:
            batches = worker.split(added, len(link.workers))
            self.bytes_moved += sum(map(len, batches))
            size = max(ROUND_BYTES // len(batches), 1)
            *earlier, last = range(0, max(map(len, batches)), size)
            for start in earlier:
                pieces = [(batch[start : start + size],) for batch in batches]
                self._on_each(link, worker.receive, pieces)
                self._updates += 1
            return self.advance_by(link, [[batch[last:]] for batch in batches], span)

    def advance_by(self, link: Link, batches: Sequence[Sequence[Any]], span: Span) -> list[Update]:
        """Give each shard its own packed `batches`, or the results of such futures."""
        updates = self._on_each(link, worker.advance, [(tuple(span), *own) for own in batches])
        self._updates += 1
        return updates

    def ask(
        self,
        question: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        with self.working() as link:
            call = worker.packed((question, arguments, options))
            self.bytes_moved += len(call) * len(link.workers)
            return self._on_each(link, worker.answer, [(call,)] * len(link.workers))

    def clear(self) -> None:
        """Drop the shards. The next call makes new ones, on the workers that are there by then."""
        link, self._link = self._link, None
        self._holders, self._updates, self._lost = {}, 0, None
        if link is not None:
            with suppress(*BROKEN):
                link.close()

    close = clear

    @contextmanager
    def working(self) -> Iterator[Link]:
        """Yield the link to whole shards. If the work fails, some may have missed part of it."""
        if self._lost:
            raise WindowLostError(self._lost)
        self._lost = "an earlier step failed on the cluster"
        try:
            yield self._with_shards()
        except (*BROKEN, ClosedClientError, FutureCancelledError, KilledWorker) as error:
            self._lost = f"the Dask cluster broke off: {error}"
            raise WindowLostError(self._lost) from None
        except WindowLostError as error:
            self._lost = str(error)
            raise
        self._lost = None

    def _with_shards(self) -> Link:
        if self._link is None:
            try:
                self._link = Link(self._address)
            except ServiceError as error:
                raise WindowLostError(str(error)) from None
        link = self._link
        if not self._holders:
            for address in link.workers:
                name = uuid4().hex
                self._holders[name] = link.client.submit(
                    worker.Holder, name, actor=True, workers=[address], pure=False
                )
            link.results(list(self._holders.values()))
            log.info("The window is split over %d Dask workers.", len(link.workers))
        return link

    def _on_each(
        self, link: Link, task: Callable[..., bytes], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        futures = [
            link.client.submit(task, name, self._updates, *own, workers=[address], pure=False)
            for name, address, own in zip(self._holders, link.workers, arguments, strict=True)
        ]
        answers = link.results(futures)
        self.bytes_moved += sum(map(len, answers))
        return [pickle.loads(answer) for answer in answers]
