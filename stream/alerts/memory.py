"""All that the tracker knows: the rings that it follows, and those that it only keeps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct

from holoscope.rings import Ring, Watched
from stream.alerts.format import Alert
from stream.alerts.kept import KeptRing
from stream.alerts.membership import Window
from stream.alerts.recognition import Recogniser
from stream.alerts.tracked import TrackedRing

CLOSED_SHOWN = 20
"""How many closed rings the page shows, and so stay whole."""

MOST_ACCOUNTS = 500_000
"""Beyond this many accounts in all kept rings, the rings that struck longest ago are forgotten."""


class Memory(Struct):
    """Both mappings are by ring id, oldest first. Checkpoints store it.

    Attributes:
        window: The last one observed.
        rings: The open rings, and the closed ones that the window or the page may still show.
        kept: Every ring that would be known if it returned, open ones included.
    """

    window: Window | None = None
    rings: dict[str, TrackedRing] = {}
    kept: dict[str, KeptRing] = {}

    def closed(self) -> list[TrackedRing]:
        """Return the closed rings that are still whole, the last seen first."""
        closed = [ring for ring in self.rings.values() if not ring.is_open]
        return sorted(closed, key=lambda ring: -ring.last_seen.number)

    def recogniser(self) -> Recogniser:
        accounts = {
            ring_id: kept.accounts.keys() | (tracked.users.known if tracked else ())
            for ring_id, kept in self.kept.items()
            if not kept.is_innocent
            for tracked in [self.rings.get(ring_id)]
        }
        return Recogniser(accounts, {name for name, ring in self.rings.items() if ring.is_open})

    def watched(self, sightings: Mapping[str, Sequence[Ring]]) -> list[Watched]:
        """Return each ring's accounts, to be watched after the last hit that a search has found."""
        return [
            Watched(list(kept.accounts), last_found(kept, sightings.get(ring_id, ())))
            for ring_id, kept in self.kept.items()
            if not kept.is_innocent
        ]

    def adopt(self, rings: Iterable[tuple[Alert, Iterable[str]]]) -> None:
        """Keep the rings that are not kept yet, each given by its last alert and its accounts."""
        for alert, accounts in rings:
            if self.window and alert.ring_id not in self.kept and not alert.joined_into:
                self.kept[alert.ring_id] = KeptRing.of(alert, accounts, self.window.end)

    def forget(self, window: Window, keep: float) -> None:
        """Drop the accounts that no search has shown for `keep` seconds, and then empty rings."""
        for ring in self.closed()[CLOSED_SHOWN:]:
            if not ring.is_current(window):
                del self.rings[ring.alert.ring_id]
        oldest, room = window.end - keep, MOST_ACCOUNTS
        for ring_id, kept in sorted(self.kept.items(), key=lambda item: -item[1].last_hit):
            if min(kept.accounts.values(), default=oldest) < oldest:
                kept.accounts = {name: at for name, at in kept.accounts.items() if at >= oldest}
            room -= len(kept.accounts)
            is_current = ring_id in self.rings and self.rings[ring_id].is_current(window)
            if not is_current and (room < 0 or not kept.accounts):
                del self.kept[ring_id]


def last_found(kept: KeptRing, sightings: Iterable[Ring]) -> float:
    """Return the latest hit of a ring that a search has found, with these sightings."""
    ends = (p.end for ring in sightings for target in ring.objects for p in target.periods)
    return max([kept.last_found, *ends])
