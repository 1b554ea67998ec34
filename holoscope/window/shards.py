"""The seam along which a window is split by object. A single machine is the case of one shard.

A question is a module-level function of one shard's `Window`. Questions and answers name users and
objects by key, and whoever asks puts the answers in key order, so the split leaves no trace.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from holoscope.events import Events
from holoscope.window.features import Span
from holoscope.window.snapshot import Update, Window

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Shards(Protocol):
    """The holders of a window. All the edges of an object are in one of them."""

    def advance(self, added: Events, span: Span) -> list[Update]:
        """Give each shard its part of `added`, and expire the events before the span."""

    def ask(
        self,
        question: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        """Return the answer of every shard, or raise `WindowLostError`."""

    def clear(self) -> None:
        """Start again with an empty window."""

    def close(self) -> None:
        """Free whatever the shards hold."""


class OneShard:
    """The whole window, in this process."""

    def __init__(self) -> None:
        self._window = Window()

    def advance(self, added: Events, span: Span) -> list[Update]:
        self._window, update = self._window.advanced(added, span)
        return [update]

    def ask(
        self,
        question: Callable[Concatenate[Window, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> list[Answer]:
        return [question(self._window, *arguments, **options)]

    def clear(self) -> None:
        self._window = Window()

    close = clear
