"""Where objects are accounts, lets each account be seen on itself.

An account that is paid, followed or rated by another then meets it there. So accounts that deal
with each other have meetings, though no two of them act on the same object.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, cast

import numpy as np

from holoscope.events import Events
from holoscope.numerics.arrays import Floats, Keys
from holoscope.numerics.sorting import distinct
from holoscope.window.shards import Answer, Arguments, Shards
from holoscope.window.snapshot import Window
from holoscope.window.trails import presence_in


class _WithSelves:
    """Answers from each shard's window with the added events."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards

    def ask(
        self,
        question: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        return self._shards.ask(_answer, question, arguments, options)


@contextmanager
def with_selves(shards: Shards) -> Iterator[Shards]:
    """Yield the window with an event of each account on itself, at the time of its first.

    Those events serve the search alone. No figure of a ring counts them.
    """
    users = distinct(*shards.ask(_users))
    firsts = np.min([times for _, times in shards.ask(presence_in, users)], axis=0)
    try:
        shards.ask(_add, users, firsts)
        yield cast(Shards, _WithSelves(shards))
    finally:
        shards.ask(_forget)


def _users(window: Window) -> Keys:
    return window.users.keys[window.activity > 0]


def _add(window: Window, users: Keys, firsts: Floats) -> None:
    """Add the events of the accounts that others have acted on in this shard."""
    slots = window.objects.slots(users)
    held = np.append(np.diff(window.edges.offsets), 0)[slots] > 0  # ABSENT takes the zero.
    ids = window.objects.ids(slots[held])
    window.memo[__name__] = window.advanced(Events(ids, ids, firsts[held]), window.span)[0]


def _answer(
    window: Window, question: Callable[..., Answer], arguments: Any, options: Any
) -> Answer:
    return question(window.memo[__name__], *arguments, **options)


def _forget(window: Window) -> None:
    window.memo.pop(__name__, None)
