"""Work beside the polling loop. Unlike an executor's threads, these never delay an exit."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_background(name: str, work: Callable[[], Result], done: threading.Event) -> Future[Result]:
    """Start `work` on a daemon thread, and set `done` when it ends."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        done.set()

    threading.Thread(target=run, name=name, daemon=True).start()
    return future
