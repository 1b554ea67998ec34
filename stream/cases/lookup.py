"""Reads the archive: the queue, one ring, and the rings that name an id."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeVar

from msgspec import Struct, msgpack, structs

from stream.alerts.format import Alert, Status, Time, Verdict
from stream.cases.database import Database
from stream.cases.details import AccountFacts, RingDetails, TargetFacts
from stream.cases.rows import Row, as_of, with_verdict

MOST_SIMILAR = 20

Kept = TypeVar("Kept")


class Sent(Struct, frozen=True):
    """The summary of an alert that was published."""

    alert_id: str
    status: Status
    window_end: Time | None
    user_count: int
    object_count: int
    verdict: Verdict | None = None


class Lookup:
    """Any thread may use it. `now` is the event time that the stream has reached."""

    def __init__(self, database: Database) -> None:
        self._query = database.query

    def queue(self, now: float | None) -> list[Row]:
        """Return every ring, in the order in which they were first stored."""
        found = self._query("SELECT row, verdict FROM rings ORDER BY rowid")
        return [_row(row, verdict, now) for row, verdict in found]

    def row(self, ring_id: str, now: float | None) -> Row | None:
        found = self._query("SELECT row, verdict FROM rings WHERE ring_id = ?", ring_id)
        return next((_row(row, verdict, now) for row, verdict in found), None)

    def alert(self, ring_id: str) -> Alert | None:
        """Return a ring's last alert, with the fullest evidence seen since."""
        return self._one(Alert, "SELECT alert FROM evidence WHERE ring_id = ?", ring_id)

    def details(self, ring_id: str) -> RingDetails | None:
        return self._one(RingDetails, "SELECT dossier FROM evidence WHERE ring_id = ?", ring_id)

    def with_accounts(self) -> Iterator[tuple[Alert, list[str]]]:
        """Yield each ring's last alert, and all its accounts that were not withdrawn."""
        for row in self.queue(None):
            if (alert := self.alert(row.ring_id)) and (details := self.details(row.ring_id)):
                accounts = [each.id for each in details.accounts if each.standing != "withdrawn"]
                yield with_verdict(alert, row.verdict), accounts

    def sent(self, ring_id: str, kind: type[Kept]) -> list[Kept]:
        """Return a ring's alerts as they were published, each as an `Alert` or as its `Sent`."""
        found = self._query("SELECT alert FROM alerts WHERE ring_id = ? ORDER BY number", ring_id)
        return [msgpack.decode(alert, type=kind) for (alert,) in found]

    def naming(self, name: str, now: float | None) -> list[dict[str, Any]]:
        """Return the row of each ring that names an id, newest first, with why it does.

        That is `account`, `target`, or both. The other is None.
        """
        rings: dict[str, dict[str, Any]] = {}
        for ring_id, row, verdict, role, facts in self._query(
            "SELECT ring_id, row, verdict, role, facts FROM members JOIN rings USING (ring_id) "
            "WHERE id = ? ORDER BY rings.rowid DESC",
            name,
        ):
            entry = structs.asdict(_row(row, verdict, now)) | {"account": None, "target": None}
            kind = AccountFacts if role == "account" else TargetFacts
            rings.setdefault(ring_id, entry)[role] = msgpack.decode(facts, type=kind)
        return list(rings.values())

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


def _row(row: bytes, verdict: bytes | None, now: float | None) -> Row:
    decided = msgpack.decode(verdict, type=Verdict) if verdict else None
    return as_of(with_verdict(msgpack.decode(row, type=Row), decided), now)
