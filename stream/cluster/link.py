"""The connection to a cluster: who its workers are, and waiting for them without hanging."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

import dask
from distributed import Client, Future

from holoscope import WindowLostError
from stream.errors import InputError, ServiceError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15.0
"""How long the scheduler may take to answer, and a first worker to join."""

PAUSED_SECONDS = 60.0
"""Dask pauses a worker that nears its memory limit. A shard cannot be spilled, so it stays so."""

LOOK_SECONDS = 0.5

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


class Link:
    """A client, and the workers that were there when it connected."""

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
        try:
            self.workers = self._checked_workers(address)
        except BaseException:
            self.close()
            raise

    def results(self, futures: Sequence[Future]) -> list[Any]:
        """Return the results of tasks. Dask itself would wait for ever for a worker that left."""
        paused_since = None
        while True:
            try:
                for future in futures:
                    future.exception(timeout=LOOK_SECONDS)
            except TimeoutError:
                pass
            else:
                self._statuses()  # a task's failure may be only the echo of a loss
                return list(self.client.gather(futures))
            paused = [worker for worker, status in self._statuses().items() if status == "paused"]
            paused_since = (paused_since or time.monotonic()) if paused else None
            if paused_since and time.monotonic() - paused_since > PAUSED_SECONDS:
                raise ServiceError(
                    f"The Dask worker {paused[0]} is out of memory. Add workers, or raise their "
                    "--memory-limit."
                )

    def close(self) -> None:
        self.client.close(timeout=LOOK_SECONDS * 4)

    def _statuses(self) -> dict[str, str]:
        if self.client.status != "running":
            raise WindowLostError("the connection to the Dask scheduler was lost")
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


BROKEN = (OSError, CancelledError)
"""What Dask raises when a connection breaks."""
