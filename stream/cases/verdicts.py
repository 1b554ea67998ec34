"""Keeps verdicts. One stays `unannounced` until the alert that tells of it has been stored."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import NamedTuple

from msgspec.msgpack import decode, encode

from stream.alerts.evidence import to_datetime
from stream.alerts.format import Alert, Decision, Verdict
from stream.alerts.suppressions import Suppression
from stream.cases.database import Database


class Unannounced(NamedTuple):
    """A verdict that subscribers have yet to hear of, and the last alert of its ring."""

    number: int
    verdict: Verdict
    last: Alert


class Verdicts:
    """Any thread may use it. `on_new` is called once a new verdict is on the disk."""

    def __init__(
        self,
        database: Database,
        on_new: Callable[[], None] = lambda: None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._database = database
        self._on_new = on_new
        self._clock = clock

    def give(self, ring_id: str, decision: Decision, note: str, now: float | None) -> bool:
        """Record a verdict, and return whether the ring exists. `now` is the stream's event time.

        The same verdict and note again change nothing, so a request can safely be repeated.
        """
        with self._database.transaction() as sql:
            found = sql.execute("SELECT verdict FROM rings WHERE ring_id = ?", [ring_id]).fetchone()
            if found is None:
                return False
            when = to_datetime(self._clock())
            if found[0]:
                last = decode(found[0], type=Verdict)
                if (last.verdict, last.note) == (decision, note):
                    return True
                when = max(when, last.time + timedelta(microseconds=1))  # The time identifies it.
            verdict = encode(Verdict(decision, note, when))
            cleared_at = (-math.inf if now is None else now) if decision == "innocent" else None
            sql.execute(
                "UPDATE rings SET verdict = ?, cleared_at = ?, changed_at = ? WHERE ring_id = ?",
                [verdict, cleared_at, self._clock(), ring_id],
            )
            sql.execute("INSERT INTO unannounced VALUES (NULL, ?, ?)", [ring_id, verdict])
        self._on_new()
        return True

    def latest(self) -> dict[str, Verdict]:
        """Return the verdict of each ring that has one."""
        found = self._database.query("SELECT ring_id, verdict FROM rings WHERE verdict NOT NULL")
        return {ring_id: decode(verdict, type=Verdict) for ring_id, verdict in found}

    def unannounced(self, after: int = 0) -> list[Unannounced]:
        """Return those with a number above `after`, oldest first."""
        found = self._database.query(
            "SELECT number, verdict, alert FROM unannounced JOIN evidence USING (ring_id) "
            "WHERE number > ? ORDER BY number",
            after,
        )
        return [
            Unannounced(number, decode(verdict, type=Verdict), decode(alert, type=Alert))
            for number, verdict, alert in found
        ]

    def agree_with(self, known: Iterable[Alert]) -> None:
        """Announce again what the tracker has missed, as after a fall back to older state."""
        latest = self.latest()
        with self._database.transaction() as sql:
            for alert in known:
                if (verdict := latest.get(alert.ring_id, alert.verdict)) != alert.verdict:
                    values = [alert.ring_id, encode(verdict)]
                    sql.execute("INSERT OR IGNORE INTO unannounced VALUES (NULL, ?, ?)", values)

    def confirmed(self) -> frozenset[str]:
        """Return the accounts of the confirmed rings."""
        found = self._database.query(
            "SELECT DISTINCT id FROM rings CROSS JOIN members USING (ring_id) "
            "WHERE verdict NOT NULL AND cleared_at IS NULL AND role = 'account' AND NOT withdrawn"
        )
        return frozenset(name for (name,) in found)

    def suppressions(self) -> list[Suppression]:
        """Return the members of each ring that is innocent."""
        groups: dict[tuple[str, float], dict[str, set[str]]] = {}
        for ring_id, cleared_at, role, name in self._database.query(
            "SELECT ring_id, cleared_at, role, id FROM rings CROSS JOIN members USING (ring_id) "
            "WHERE cleared_at NOT NULL"
        ):
            group = groups.setdefault((ring_id, cleared_at), {"account": set(), "target": set()})
            group[role].add(name)
        return [
            Suppression(frozenset(group["account"]), frozenset(group["target"]), cleared_at)
            for (_, cleared_at), group in groups.items()
        ]
