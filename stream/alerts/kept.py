"""What is remembered of a ring long after it has closed, so that it is known when it returns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from holoscope.rings import Ring
from stream.alerts.evidence import last_hit_of, to_datetime
from stream.alerts.format import Alert, Earlier, Verdict
from stream.alerts.membership import Window
from stream.alerts.tracked import is_innocent

LULL_SECONDS = 86_400.0
LULL_SHARE = 0.1
"""The shortest silence that ends an attack: a day, or this share of the window if less."""


class KeptRing(Struct):
    """A ring's accounts, and the gist of what they did. Times are event times, in Unix seconds.

    Attributes:
        accounts: All that its alerts have named and not withdrawn, each with the end of the last
            window in which a search showed it.
        last_hit: The latest that any sighting had.
        last_found: The latest that was found without watching its accounts.
        summary, hits: Of the sighting with the most hits.
        earlier, joined: As its alerts have them.
    """

    opened_at: datetime | None
    accounts: dict[str, float] = {}
    last_hit: float = -math.inf
    last_found: float = -math.inf
    summary: str = ""
    hits: int = 0
    earlier: Earlier | None = None
    joined: tuple[str, ...] = ()
    verdict: Verdict | None = None

    @classmethod
    def of(cls, alert: Alert, accounts: Iterable[str], now: float) -> KeptRing:
        """Return a ring that is known by one alert and these accounts."""
        kept = cls(alert.opened_at, dict.fromkeys(sorted(accounts), now), verdict=alert.verdict)
        kept.note_sighting(alert, now)
        kept.last_found = kept.last_hit
        return kept

    @property
    def is_innocent(self) -> bool:
        return is_innocent(self.verdict)

    def struck_again(self, ring: Ring, window: Window) -> bool:
        """Tell whether a sighting has an attack that began after a lull."""
        quiet_until = self.last_hit + min(LULL_SECONDS, LULL_SHARE * window.length)
        starts = (period.start for target in ring.objects for period in target.periods)
        return self.last_hit > -math.inf and any(start > quiet_until for start in starts)

    def new_share(self, ring: Ring) -> float:
        """Return a sighting's accounts that no alert has named, for each one that was."""
        return sum(user.id not in self.accounts for user in ring.users) / max(len(self.accounts), 1)

    def note_return(self, draft: Alert) -> None:
        """Put down what it did so far as `earlier`. Call this before `note_sighting`."""
        returned = sum(user.id in self.accounts for user in draft.users)
        last_hit = to_datetime(self.last_hit)
        self.earlier = Earlier(self.summary, last_hit, len(self.accounts), returned)

    def note_shown(self, accounts: Iterable[str], now: float) -> None:
        self.accounts |= {account: now for account in accounts if account in self.accounts}

    def note_sighting(self, draft: Alert, now: float) -> None:
        self.note_shown((user.id for user in draft.users), now)
        self.last_hit = max(self.last_hit, last_hit_of(draft))
        hits = sum(len(user.targets) for user in draft.users)
        if hits > self.hits:
            self.summary, self.hits = draft.summary, hits

    def note_alert(self, alert: Alert, now: float) -> None:
        self.accounts = {user.id: now for user in alert.users} | self.accounts

    def take_in(self, ring_id: str, other: KeptRing) -> None:
        """Make another ring part of this one."""
        self.accounts = other.accounts | self.accounts
        self.joined = (*self.joined, ring_id, *other.joined)

    def with_its_past(self, draft: Alert) -> Alert:
        """Return a draft that also says what the ring did before, and which rings joined it."""
        summary, earlier = draft.summary, self.earlier
        if earlier:
            summary += (
                f" The ring has struck before, last on {earlier.last_hit:%Y-%m-%d}. Then: "
                + earlier.summary
            )
        if count := len(self.joined):
            summary += f" {count:,} other ring{' has' if count == 1 else 's have'} joined it."
        return replace(draft, summary=summary, earlier=earlier, joined=self.joined)
