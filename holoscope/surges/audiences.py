"""Objects that share much of their audience with another one, found by MinHash.

An attack that is spread over the whole snapshot makes no surge. Its targets still have the same
visitors, so the whole life of such an object stands in for a surge.

Such an attack shows as well without the window's first and last few percent. So the audiences are
those of a *settled* span between round times, and are kept while the window moves around it.
"""

from __future__ import annotations

import math

import numpy as np

from holoscope.numerics.arrays import Floats, Keys, Records
from holoscope.numerics.index import among
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import salted
from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.ragged import search_rows
from holoscope.numerics.sorting import repeated
from holoscope.surges.ratios import INNOCENT
from holoscope.window.features import Span
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window
from holoscope.window.traffic import Traffic

STEPS = 32
"""A settled span begins and ends on multiples of a step: the power of two, in seconds, that
fits from this many to twice as many times into the window."""

LEAST_SETTLED = 0.9
"""If that span has less than this share of the visits, all time is taken in its place."""

ALL_TIME = Span(-math.inf, math.inf)


class Audiences:
    """Finds the objects that share their audience, again only if the settled events changed."""

    def __init__(self) -> None:
        self._span: Span | None = None
        self._sharing = np.empty(0, np.uint64)

    def note(self, added: Floats | None, start: float) -> None:
        """Take note of an update: the times of its events, and where the window then starts."""
        if self._span is not None:
            first, end = self._span
            if added is None or start > first or ((added >= first) & (added < end)).any():
                self._span = None

    def sharing(self, shards: Shards, traffic: Traffic) -> Keys:
        """Return the keys of the objects that have a signature in common with another."""
        if (span := settled_span(traffic)) != self._span:
            salt = sum(shards.ask(_salt, span)) % 2**64
            parts = shards.ask(_sign, span, salt)
            objects, signatures = map(np.concatenate, zip(*parts, strict=True))
            shared = among(signatures.ravel(), repeated(signatures.ravel()))
            self._span, self._sharing = span, objects[shared.reshape(signatures.shape).any(axis=1)]
        return self._sharing


def settled_span(traffic: Traffic) -> Span:
    """Return the span whose events are compared: from its start to just before its end."""
    seconds = (len(traffic.passed) - 1) / traffic.ticks_per_second
    step = 2.0 ** math.floor(math.log2(seconds / STEPS))
    start, end = (traffic.origin // step + 1) * step, (traffic.origin + seconds) // step * step
    share = traffic.share(np.array([start]), np.array([end]))[0]
    return Span(start, end) if share >= LEAST_SETTLED else ALL_TIME


def _salt(window: Window, span: Span) -> int:
    """Return the sum of the user's key over the span's events. `Overview.salt` says why."""
    return int(_sum_keys(window.edges.rows, window.users.keys, span))


def _sign(window: Window, span: Span, salt: int) -> tuple[Keys, Keys]:
    offsets, rows = window.edges
    objects = np.flatnonzero(np.diff(offsets) > INNOCENT)
    firsts, stops = (
        search_rows(offsets, rows["time"], objects, np.full(len(objects), time)) for time in span
    )
    # With no burst to show, fewer visitors than this cannot outdo an innocent crowd.
    large = stops - firsts > INNOCENT
    keys = salted(window.users.keys, salt)
    signatures = signatures_of(firsts[large], stops[large], rows["user"], keys)
    return window.objects.keys[objects[large]], signatures


@kernel
def _sum_keys(rows: Records, keys: Keys, span: Span) -> np.uint64:
    total = np.uint64(0)
    for row in range(len(rows)):
        if span.start <= rows[row]["time"] < span.end:
            total += keys[rows[row]["user"]]
    return total
