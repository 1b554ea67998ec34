"""Reads the archive: the queue, one ring, and the rings that name an id."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from msgspec import Struct, msgpack, structs

from stream.alerts.coverage import Coverage, as_covered
from stream.alerts.format import Alert, Status, Time, Verdict
from stream.alerts.tracked import digest
from stream.cases.database import Database
from stream.cases.details import AccountFacts, RingDetails, TargetFacts
from stream.cases.rows import Row, as_of, with_verdict

MOST_SIMILAR = 20
SHORTEST_RING_ID = 6

UNNAMED = {"account": None, "target": None, "reviewed": None}
"""The further fields of a row in the answer to a search, until they are filled."""

_ROWS = """
SELECT row, verdict, CASE WHEN verdict NOT NULL AND cleared_at IS NULL THEN (
    SELECT count(*) FROM members m WHERE m.ring_id = rings.ring_id AND role = 'account'
    AND NOT withdrawn
    AND NOT EXISTS (SELECT 1 FROM reviewed r WHERE (r.ring_id, r.id) = (m.ring_id, m.id))
) ELSE 0 END FROM rings
"""

Kept = TypeVar("Kept")


class Sent(Struct, frozen=True):
    """The summary of an alert that was published."""

    alert_id: str
    status: Status
    window_end: Time | None
    user_count: int
    object_count: int
    verdict: Verdict | None = None
    partial_verdict: Verdict | None = None


class Lookup:
    """Any thread may use it. `now` is the event time that the stream has reached."""

    def __init__(self, database: Database) -> None:
        self._query = database.query

    def queue(self, now: float | None) -> list[Row]:
        """Return every ring, in the order in which they were first stored."""
        return [_row(now, *found) for found in self._query(f"{_ROWS} ORDER BY rowid")]

    def row(self, ring_id: str, now: float | None) -> Row | None:
        found = self._query(f"{_ROWS} WHERE ring_id = ?", ring_id)
        return _row(now, *found[0]) if found else None

    def rings_starting_with(self, text: str) -> list[str]:
        """Return the ring ids that begin with this text, unless it is too short to mean one."""
        if len(text) < SHORTEST_RING_ID:
            return []
        found = self._query("SELECT ring_id FROM rings WHERE instr(ring_id, lower(?)) = 1", text)
        return [ring_id for (ring_id,) in found]

    def accounts(self, ring_id: str) -> frozenset[str]:
        """Return a ring's accounts over its whole life, without those withdrawn."""
        query = "SELECT id FROM members WHERE ring_id = ? AND role = 'account' AND NOT withdrawn"
        return frozenset(name for (name,) in self._query(query, ring_id))

    def coverage(self, ring_id: str) -> Coverage | None:
        """Return a ring's verdict with the accounts that were reviewed, if it has one."""
        found = self._query(
            "SELECT verdict, id, left_out FROM rings JOIN reviewed USING (ring_id) "
            "WHERE ring_id = ?",
            ring_id,
        )
        if not found:
            return None
        sides = (frozenset(name for _, name, out in found if out == side) for side in (0, 1))
        return Coverage(msgpack.decode(found[0][0], type=Verdict), *sides)

    def judged(self, alert: Alert) -> Alert:
        """Return an alert with its ring's present verdict, as far as that covers its accounts."""
        coverage = self.coverage(alert.ring_id)
        return as_covered(with_verdict(alert, coverage.verdict if coverage else None), coverage)

    def alert(self, ring_id: str) -> Alert | None:
        """Return a ring's last alert, with the fullest evidence seen since."""
        return self._one(Alert, "SELECT alert FROM evidence WHERE ring_id = ?", ring_id)

    def details(self, ring_id: str) -> RingDetails | None:
        return self._one(RingDetails, "SELECT dossier FROM evidence WHERE ring_id = ?", ring_id)

    def with_accounts(self) -> Iterator[tuple[Alert, frozenset[str]]]:
        """Yield each ring's last alert, and all its accounts."""
        for row in self.queue(None):
            if alert := self.alert(row.ring_id):
                yield with_verdict(alert, row.verdict), self.accounts(row.ring_id)

    def sent(self, ring_id: str, kind: type[Kept]) -> list[Kept]:
        """Return a ring's alerts as they were published, each as an `Alert` or as its `Sent`."""
        found = self._query("SELECT alert FROM alerts WHERE ring_id = ? ORDER BY number", ring_id)
        return [msgpack.decode(alert, type=kind) for (alert,) in found]

    def last_sent(self, ring_id: str) -> Alert | None:
        query = "SELECT alert FROM alerts WHERE ring_id = ? ORDER BY number DESC LIMIT 1"
        return self._one(Alert, query, ring_id)

    def naming(self, name: str, now: float | None) -> list[dict[str, Any]]:
        """Return the row of each ring that names an id, newest first, with why it does.

        That is `account`, `target`, or both. The other is None. For an account, `reviewed` says
        whether the ring's verdict covers it, and `verdict` is None unless it does.
        """
        rings: dict[str, dict[str, Any]] = {}
        for ring_id, role, facts in self._query(
            "SELECT ring_id, role, facts FROM members JOIN rings USING (ring_id) "
            "WHERE id = ? ORDER BY rings.rowid DESC",
            name,
        ):
            if (row := self.row(ring_id, now)) is None:
                continue
            entry = rings.setdefault(ring_id, structs.asdict(row) | UNNAMED)
            entry[role] = msgpack.decode(
                facts, type=AccountFacts if role == "account" else TargetFacts
            )
            if role == "account" and (coverage := self.coverage(ring_id)):
                entry["reviewed"] = coverage.of(name)
                entry["verdict"] = row.verdict if name in coverage.accounts else None
        return list(rings.values())

    def meant_by(self, text: str) -> list[str]:
        """Return the ids that text from a chat message or a terminal may stand for.

        There "…" stands for a part that is left out. Release 1.1.0 added zero-width spaces.
        """
        pieces = text.replace("\u200b", "").strip("`").split("…")
        pattern, query = "*".join(map(glob.escape, pieces)), "SELECT DISTINCT id FROM members"
        found = self._query(f"{query} WHERE instr(id, ?) ORDER BY id", max(pieces, key=len))
        return [name for (name,) in found if fnmatchcase(name, pattern)][:MOST_SIMILAR]

    def similar(self, name: str) -> list[str]:
        """Return some other ids that hold this text, whatever the case of their ASCII letters."""
        found = self._query(
            "SELECT DISTINCT id FROM members WHERE instr(lower(id), lower(?1)) AND id != ?1 "
            "ORDER BY id LIMIT ?2",
            name,
            MOST_SIMILAR,
        )
        return [other for (other,) in found]

    def other_rings(self, ring_id: str) -> dict[tuple[str, str], list[str]]:
        """For each role and id in a ring, return the other rings that name it in that role."""
        others: dict[tuple[str, str], list[str]] = {}
        for role, name, other in self._query(
            "SELECT own.role, own.id, other.ring_id FROM members own JOIN members other "
            "ON other.id = own.id AND other.role = own.role AND other.ring_id != own.ring_id "
            "WHERE own.ring_id = ? AND NOT other.withdrawn ORDER BY other.ring_id",
            ring_id,
        ):
            others.setdefault((role, name), []).append(other)
        return others

    def _one(self, kind: type[Kept], sql: str, ring_id: str) -> Kept | None:
        found = self._query(sql, ring_id)
        return msgpack.decode(found[0][0], type=kind) if found else None


def _row(now: float | None, stored: bytes, verdict: bytes | None, unreviewed: int) -> Row:
    decided = msgpack.decode(verdict, type=Verdict) if verdict else None
    row = as_of(with_verdict(msgpack.decode(stored, type=Row), decided), now)
    return structs.replace(row, unreviewed=unreviewed, version=digest(row.version, decided))
