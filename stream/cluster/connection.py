"""The connection to a cluster: who its workers are, and talking to them without hanging."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import dask
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError, FutureCancelledError

from holoscope import WindowLostError
from stream.errors import InputError, ServiceError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15.0
"""How long the scheduler may take to answer, and a first worker to join."""

PAUSED_SECONDS = 60.0
"""Dask pauses a worker that nears its memory limit. A shard cannot be spilled, so it stays so."""

LOOK_SECONDS = 0.5

SMALL_BYTES = 16_384
"""A message of up to this size goes with its task, through the scheduler."""

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1TB"}

_BROKEN = (OSError, CancelledError, ClosedClientError, FutureCancelledError, KilledWorker)
"""What Dask raises when a connection breaks."""


class Connection:
    """A client, and the workers that were there when it connected. Threads may share it.

    Attributes:
        lost: Why the workers' shards can no longer be trusted, or None. It is never taken back.
    """

    def __init__(self, address: str) -> None:
        log.info("Connecting to the Dask scheduler at %s.", address)
        dask.config.set(_SETTINGS)
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # errors are raised
        try:
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, ImportError) as error:
            raise InputError(f"--cluster {address}: {error}. Pass tcp://HOST:PORT.") from None
        except (OSError, RuntimeError, TypeError):
            raise ServiceError(
                f"No Dask scheduler answers at {address}. Start one, or correct --cluster."
            ) from None
        # The client has an event loop of its own. A call that `_finished` gives up leaves tasks
        # there, whose errors asyncio would log as if the run had failed.
        self.client.loop.asyncio_loop.set_exception_handler(
            lambda _, context: log.debug("In Dask's event loop: %s", context)
        )
        self.lost: str | None = None
        try:
            self.workers = self._checked_workers(address)
            self._direct = self._reaches_the_workers()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Turn each way in which the cluster can break into a `WindowLostError`, now and later."""
        if self.lost:
            raise WindowLostError(self.lost)
        try:
            self._check_client()
            yield
        except WindowLostError as error:
            self.lost = str(error)
            raise
        except Exception as error:
            # A client that has given up its scheduler raises errors of any type.
            if not isinstance(error, _BROKEN) and self.client.status == "running":
                raise
            self.lost = f"the Dask cluster broke off: {error}"
            raise WindowLostError(self.lost) from None

    def submit(
        self, shard: int, task: Callable[..., object], *arguments: object, actor: bool = False
    ) -> Future:
        """Start a task on the worker of that number. It is given the results of any futures."""
        future: Future = self.client.submit(
            task, *arguments, workers=[self.workers[shard]], pure=False, actor=actor
        )
        return future

    def sent(self, message: bytes, shard: int) -> bytes | Future:
        """Return the argument by which any task gets `message`.

        A large one goes straight to the worker of that number, from which the others fetch it.
        """
        if len(message) <= SMALL_BYTES:
            return message
        future: Future = self._finished(self._scatter(message, self.workers[shard], self._direct))
        return future

    def wait(self, futures: Sequence[Future]) -> None:
        """Wait for tasks, and raise the error of one that failed."""
        errors = self._finished(_errors_of(futures))
        if failed := [error for error in errors if error is not None]:
            self._statuses()  # a task's failure may be only the echo of a loss
            raise failed[0]

    def results(self, futures: Sequence[Future]) -> list[bytes]:
        """Return the results of tasks."""
        self.wait(futures)
        gathering = self.client.gather(list(futures), direct=self._direct, asynchronous=True)
        return list(self._finished(gathering))

    def close(self) -> None:
        self.lost = self.lost or "the connection to the Dask cluster was closed"
        with suppress(*_BROKEN):
            self.client.close(timeout=LOOK_SECONDS * 4)

    def _scatter(self, message: bytes, worker: str, direct: bool) -> Awaitable[Future]:
        # Dask waits for a paused worker. `_finished` gives up first, and says why.
        sending: Awaitable[Future] = self.client.scatter(
            message,
            workers=[worker],
            direct=direct,
            hash=False,
            timeout=2 * PAUSED_SECONDS,
            asynchronous=True,
        )
        return sending

    def _reaches_the_workers(self) -> bool:
        """Tell whether this process can connect to every worker. A firewall may forbid that."""
        for worker, status in self._statuses().items():
            if status == "paused":  # It takes nothing, and the first task will say so.
                continue
            try:
                self._finished(self._scatter(b"", worker, direct=True), CONNECT_SECONDS)
            except OSError:
                log.warning(
                    "Cannot connect to the Dask worker %s, so all data passes through the "
                    "scheduler, which then needs more memory. Open the workers' ports.",
                    worker,
                )
                return False
        return True

    def _finished(self, work: Awaitable[Any], seconds: float | None = None) -> Any:
        """Run a call of the client, and watch the workers meanwhile.

        Dask itself would wait for ever for a worker that has left, or that stays paused.
        """
        limited = asyncio.wait_for(work, seconds)
        job = asyncio.run_coroutine_threadsafe(limited, self.client.loop.asyncio_loop)
        paused_since = None
        try:
            while not wait([job], LOOK_SECONDS).done:
                paused = [name for name, status in self._statuses().items() if status == "paused"]
                paused_since = (paused_since or time.monotonic()) if paused else None
                if paused_since and time.monotonic() - paused_since > PAUSED_SECONDS:
                    raise ServiceError(
                        f"The Dask worker {paused[0]} is out of memory. Add workers, or raise "
                        "their --memory-limit."
                    )
            return job.result()
        finally:
            job.cancel()

    def _check_client(self) -> None:
        if self.client.status != "running":
            raise WindowLostError("the connection to the Dask scheduler was lost")

    def _statuses(self) -> dict[str, str]:
        self._check_client()
        present = self._present()
        if gone := [worker for worker in self.workers if worker not in present]:
            raise WindowLostError(f"the Dask worker {gone[0]} has left the cluster")
        return {worker: present[worker]["status"] for worker in self.workers}

    def _present(self) -> dict[str, Any]:
        scheduler = self.client.scheduler
        identity = self.client.sync(
            scheduler.identity, n_workers=-1, callback_timeout=CONNECT_SECONDS
        )
        return dict(identity["workers"])

    def _checked_workers(self, address: str) -> list[str]:
        try:
            self.client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise ServiceError(
                f"The Dask cluster at {address} has no workers. Start one."
            ) from None
        # This asks the standard library, so a worker without the package can answer too.
        found = self.client.run(version, "holoscope", on_error="return")
        try:
            scheduler = self.client.run_on_scheduler(version, "holoscope")
        except ModuleNotFoundError as error:
            scheduler = error
        ours = version("holoscope")
        for name, theirs in {**found, address: scheduler}.items():
            if theirs != ours and not isinstance(theirs, OSError):
                has = f"holoscope {theirs}" if isinstance(theirs, str) else "no holoscope"
                raise ServiceError(
                    f"The Dask process at {name} has {has}, and this one has {ours}. Install the "
                    "same version on the scheduler and on every worker."
                )
        if workers := sorted(name for name, theirs in found.items() if theirs == ours):
            return workers
        raise ServiceError(f"No worker of the Dask cluster at {address} answers.")


async def _errors_of(futures: Sequence[Future]) -> list[BaseException | None]:
    return [await future.exception(asynchronous=True) for future in futures]
