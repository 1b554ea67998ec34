"""The start of some link values, for the page. They are kept in memory alone, and only if asked."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable

MOST_VALUES = 100_000
LONGEST_EXAMPLE = 60


class LinkExamples:
    """Holds the values that came most lately, and apart from them those that came again.

    So values that nobody shares do not push out the shared ones. One thread adds, and any may look.
    """

    def __init__(self) -> None:
        self._once: OrderedDict[int, str] = OrderedDict()
        self._again: OrderedDict[int, str] = OrderedDict()

    def add(self, keys: Iterable[int], values: Iterable[bytes]) -> None:
        for key, value in zip(keys, values, strict=True):
            if key in self._again:
                self._again.move_to_end(key)
                continue
            held = self._again if key in self._once else self._once
            held[key] = self._once.pop(key, "") or _shortened(value)
            if len(held) > MOST_VALUES:
                held.popitem(last=False)

    def get(self, key: str) -> str | None:
        """Return the example for the `commonest` value of an alert's link, if it is still held."""
        return self._again.get(int(key, 16)) or self._once.get(int(key, 16))


def _shortened(value: bytes) -> str:
    text = " ".join(value[: 8 * LONGEST_EXAMPLE].decode(errors="replace").split())
    return text if len(text) <= LONGEST_EXAMPLE else f"{text[: LONGEST_EXAMPLE - 1]}…"
