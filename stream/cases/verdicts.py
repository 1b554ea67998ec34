"""Keeps verdicts, each with the accounts that it covers.

One stays `unannounced` until the alert that tells of it has been stored.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterable
from datetime import timedelta
from sqlite3 import Connection
from typing import NamedTuple

from msgspec.msgpack import decode, encode

from stream.alerts.coverage import Coverage
from stream.alerts.evidence import to_datetime
from stream.alerts.format import Alert, Decision, Verdict
from stream.alerts.suppressions import Suppression
from stream.cases.database import Database
from stream.cases.lookup import Lookup


class OutdatedError(Exception):
    """The ring's accounts or its verdict have changed since the analyst saw them."""


class Unannounced(NamedTuple):
    """A verdict that subscribers have yet to hear of, and the last alert of its ring.

    None stands for a verdict that was taken back.
    """

    number: int
    verdict: Verdict | None
    last: Alert


class InForce(NamedTuple):
    """The verdicts that stand: whom each covers, by ring id, and the innocent rings' members."""

    coverages: dict[str, Coverage]
    suppressions: list[Suppression]

    @property
    def confirmed(self) -> frozenset[str]:
        coverages = (
            each for each in self.coverages.values() if each.verdict.verdict == "confirmed"
        )
        return frozenset(account for coverage in coverages for account in coverage.accounts)


class Verdicts:
    """Any thread may use it. `on_new` is called once a new verdict is on the disk."""

    def __init__(
        self,
        database: Database,
        on_new: Callable[[], None] = lambda: None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._database = database
        self._lookup = Lookup(database)
        self._on_new = on_new
        self._clock = clock

    def give(
        self,
        ring_id: str,
        decision: Decision,
        note: str,
        now: float | None,
        *,
        author: str = "",
        left_out: Collection[str] = (),
        version: str | None = None,
    ) -> bool:
        """Record a verdict on the ring's present accounts, and return whether the ring exists.

        The same verdict again changes nothing, so a request can safely be repeated. Only with the
        ring's `version` does it extend to the accounts that have come since.

        Args:
            now: The stream's event time.
            version: That of the ring as the analyst saw it.

        Raises:
            OutdatedError: If the ring has another version by now.
            ValueError: If `left_out` has an account that the ring lacks, or has them all.
        """
        with self._database.transaction() as sql:
            if (row := self._lookup.row(ring_id, None)) is None:
                return False
            last, excepted = self._lookup.coverage(ring_id), frozenset(left_out)
            # What an earlier verdict covered stays covered, though the detector may have let it go.
            accounts = self._lookup.accounts(ring_id) | (
                last.accounts | last.left_out if last else set()
            )
            if strangers := excepted - accounts:
                raise ValueError(f"{min(strangers)!r} is no account of this ring")
            if excepted and excepted == accounts:
                raise ValueError("it leaves out every account")
            when = to_datetime(self._clock())
            if last:
                is_same = last.verdict == Verdict(decision, note, last.verdict.time, author)
                extends = version == row.version and accounts - excepted != last.accounts
                if is_same and last.left_out == excepted and not extends:
                    return True
                when = max(when, last.verdict.time + timedelta(microseconds=1))  # Its identity.
            if version not in (None, row.version):
                raise OutdatedError
            cleared_at = (-math.inf if now is None else now) if decision == "innocent" else None
            self._replace(sql, ring_id, Verdict(decision, note, when, author), cleared_at)
            reviewed = ((ring_id, account, account in excepted) for account in accounts)
            sql.executemany("INSERT INTO reviewed VALUES (?, ?, ?)", reviewed)
        self._on_new()
        return True

    def take_back(self, ring_id: str, version: str | None = None) -> bool:
        """Leave a ring without a verdict, and return whether it exists. See `give`."""
        with self._database.transaction() as sql:
            row = self._lookup.row(ring_id, None)
            if row is None or row.verdict is None:
                return row is not None
            if version not in (None, row.version):
                raise OutdatedError
            self._replace(sql, ring_id, None, None)
        self._on_new()
        return True

    def latest(self) -> dict[str, Verdict]:
        """Return the verdict of each ring that has one."""
        return {ring_id: verdict for ring_id, verdict in self.of_all_rings().items() if verdict}

    def of_all_rings(self) -> dict[str, Verdict | None]:
        found = self._database.query("SELECT ring_id, verdict FROM rings")
        return {ring_id: verdict and decode(verdict, type=Verdict) for ring_id, verdict in found}

    def in_force(self) -> InForce:
        coverages = {ring_id: self._lookup.coverage(ring_id) for ring_id in self.latest()}
        return InForce(
            {name: each for name, each in coverages.items() if each}, self.suppressions()
        )

    def unannounced(self, after: int = 0) -> list[Unannounced]:
        """Return those with a number above `after`, oldest first."""
        found = self._database.query(
            "SELECT number, verdict, alert FROM unannounced JOIN evidence USING (ring_id) "
            "WHERE number > ? ORDER BY number",
            after,
        )
        return [
            Unannounced(number, decode(verdict, type=Verdict | None), decode(alert, type=Alert))
            for number, verdict, alert in found
        ]

    def agree_with(self, known: Iterable[Alert]) -> None:
        """Announce again what the tracker has wrong, as after a restore or a damaged checkpoint."""
        latest = self.of_all_rings()
        with self._database.transaction() as sql:
            for alert in known:
                if (verdict := latest.get(alert.ring_id, alert.verdict)) != alert.verdict:
                    values = [alert.ring_id, encode(verdict)]
                    sql.execute("INSERT OR IGNORE INTO unannounced VALUES (NULL, ?, ?)", values)

    def suppressions(self) -> list[Suppression]:
        """Return the accounts that each innocent verdict covers, with its ring's targets."""
        groups: dict[tuple[str, float], dict[str, set[str]]] = {}
        for ring_id, cleared_at, role, name in self._database.query(
            "SELECT ring_id, cleared_at, role, id FROM rings CROSS JOIN members USING (ring_id) "
            "WHERE cleared_at NOT NULL AND role = 'target' UNION ALL "
            "SELECT ring_id, cleared_at, 'account', id FROM rings CROSS JOIN reviewed "
            "USING (ring_id) WHERE cleared_at NOT NULL AND NOT left_out"
        ):
            group = groups.setdefault((ring_id, cleared_at), {"account": set(), "target": set()})
            group[role].add(name)
        return [
            Suppression(frozenset(group["account"]), frozenset(group["target"]), cleared_at)
            for (_, cleared_at), group in groups.items()
        ]

    def _replace(
        self, sql: Connection, ring_id: str, verdict: Verdict | None, cleared_at: float | None
    ) -> None:
        sql.execute(
            "UPDATE rings SET verdict = ?, cleared_at = ?, changed_at = ? WHERE ring_id = ?",
            [verdict and encode(verdict), cleared_at, self._clock(), ring_id],
        )
        sql.execute("DELETE FROM reviewed WHERE ring_id = ?", [ring_id])
        sql.execute("REPLACE INTO unannounced VALUES (NULL, ?, ?)", [ring_id, encode(verdict)])
