"""Saves time in a command that runs one detection and exits."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["short_run"]


@contextmanager
def short_run() -> Iterator[None]:
    """Go without the cycle collector.

    Imports make many objects and little garbage, and the collector would walk them again and
    again, and once more at exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
