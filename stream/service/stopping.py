"""Turns SIGTERM and SIGINT into a stop that ends in time. It imports nothing slow."""

from __future__ import annotations

import os
import signal
import sys
import threading

from stream.errors import InputError

STOP_SECONDS = 8.0
"""A stop that takes longer is cut short. That is as safe as SIGKILL, which would come at 10 s."""


def refuse_windows(command: str) -> None:
    if sys.platform == "win32":
        raise InputError(
            f"{command} does not run on Windows, which lacks the SIGHUP and the file locks (flock) "
            "that a state folder needs. Run it on Linux: in WSL 2, or in the Docker image."
        )


def stop_on_signals() -> threading.Event:
    """Return an event that either signal sets."""
    stop = threading.Event()

    def begin(*_: object) -> None:
        if not stop.is_set():
            stop.set()
            deadline = threading.Timer(STOP_SECONDS, os._exit, [0])
            deadline.daemon = True
            deadline.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, begin)
    return stop


def exit_now() -> None:
    """End the process without waiting for a detection, whose kernels cannot be interrupted."""
    sys.stderr.flush()
    os._exit(0)
