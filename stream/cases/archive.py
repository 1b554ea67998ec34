"""Puts rings into the database, and takes them out when they have been kept long enough."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from sqlite3 import Connection

from msgspec.msgpack import encode
from msgspec.structs import replace

from stream.alerts import Alert
from stream.cases.database import Database
from stream.cases.details import RingDetails, bare_details
from stream.cases.lookup import Lookup
from stream.cases.merging import merged
from stream.cases.messages import message_of
from stream.cases.records import CaseRecord
from stream.cases.rows import row_of

RECORDS_AT_ONCE = 50
"""In one transaction. Each transaction waits for the disk, and readers wait for it to end."""


class Archive:
    """Writes rings to the database, from one thread at a time.

    Args:
        chat: If each new alert also leaves a message for the webhook, the seconds for which
            lesser news waits for a digest.
        clock: The wall time, by which rings expire.
    """

    def __init__(
        self,
        database: Database,
        *,
        chat: float | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._database = database
        self._lookup = Lookup(database)
        self._chat = chat
        self._clock = clock

    def write(self, records: Iterable[CaseRecord]) -> None:
        """Write the records in order. Writing one again, as after a crash, duplicates nothing."""
        self._write_all(records, chat=self._chat)

    def adopt(self, alerts: Iterable[Alert]) -> None:
        """Add the rings that are missing, from their alerts alone. `alerts` come oldest first."""
        present = {ring_id for (ring_id,) in self._database.query("SELECT ring_id FROM rings")}
        missing = (alert for alert in alerts if alert.ring_id not in present)
        self._write_all((CaseRecord(alert, sent=True) for alert in missing), chat=None)

    def agree_with(self, known: Sequence[Alert], unsent: Sequence[Alert]) -> None:
        """At a start, add the tracker's rings, and close those that it no longer knows.

        The tracker's closed rings are added only to a new database, as after an upgrade from state
        format 1. Adding them at every start would bring back rings that have expired.
        """
        is_new = not self._database.query("SELECT 1 FROM steps_done WHERE step = 'adoption'")
        open_ids = {alert.ring_id for alert in known if alert.status != "closed"}
        self.adopt([*unsent, *known] if is_new else (a for a in known if a.ring_id in open_ids))
        if is_new:
            self._database.query("INSERT INTO steps_done VALUES ('adoption')")
        for (ring_id,) in self._database.query("SELECT ring_id FROM rings WHERE is_open"):
            if ring_id not in open_ids and (lost := self._lookup.alert(ring_id)):
                self._write_all([CaseRecord(replace(lost, status="closed"), sent=False)], chat=None)

    def expire(self, keep: float) -> int:
        """Delete the closed rings that have not changed for `keep` seconds. Return how many."""
        with self._database.transaction() as sql:
            return sql.execute(
                "DELETE FROM rings WHERE NOT is_open AND changed_at < ? "
                "AND ring_id NOT IN (SELECT ring_id FROM unannounced)",
                [self._clock() - keep],
            ).rowcount

    def _write_all(self, records: Iterable[CaseRecord], *, chat: float | None) -> None:
        rest = iter(records)
        while batch := list(islice(rest, RECORDS_AT_ONCE)):
            with self._database.transaction() as sql:
                for record in batch:
                    self._write(sql, record, chat=chat)

    def _write(self, sql: Connection, record: CaseRecord, *, chat: float | None) -> None:
        alert, new = record.alert, record.details
        old = self._lookup.details(alert.ring_id)
        # A restart looks up the events of closed rings too. They are written only if the stored
        # ring has none: by now the window may hold just a part of the attack.
        is_backfill = new is not None and not record.sent and alert.status == "closed"
        if is_backfill and (old is None or old.packed_events):
            return
        details = merged(old, new) if old and new else new or old or bare_details(alert)
        row, evidence = encode(row_of(alert, details)), (encode(alert), encode(details))
        sql.execute(
            "INSERT INTO rings (ring_id, is_open, changed_at, row) VALUES (?, ?, ?, ?) "
            "ON CONFLICT (ring_id) DO UPDATE SET is_open = excluded.is_open, "
            "changed_at = excluded.changed_at, row = excluded.row",
            [alert.ring_id, alert.status != "closed", self._clock(), row],
        )
        sql.execute("REPLACE INTO evidence VALUES (?, ?, ?)", [alert.ring_id, *evidence])
        if details is not old:
            _list_members(sql, alert.ring_id, details)
        if record.sent:
            self._note_sent(sql, record, chat=chat)

    def _note_sent(self, sql: Connection, record: CaseRecord, *, chat: float | None) -> None:
        alert, verdict = record.published or record.alert, record.alert.verdict
        announces = record.announces
        if verdict or announces:
            query = "DELETE FROM unannounced WHERE ring_id = ? AND verdict = ?"
            announces |= sql.execute(query, [alert.ring_id, encode(verdict)]).rowcount > 0
        before = self._lookup.last_sent(alert.ring_id) if chat is not None else None
        is_new = sql.execute(
            "INSERT OR IGNORE INTO alerts (alert_id, ring_id, alert) VALUES (?, ?, ?)",
            [alert.alert_id, alert.ring_id, encode(alert)],
        ).rowcount
        if is_new and chat is not None:
            message = message_of(alert, before, announces_verdict=announces)
            due = 0 if message.is_urgent or not chat else self._clock() + chat
            values = [alert.ring_id, encode(message), due]
            sql.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", values)


def _list_members(sql: Connection, ring_id: str, details: RingDetails) -> None:
    sql.executemany(
        "REPLACE INTO members VALUES (?, ?, ?, ?, ?)",
        (
            (member.id, role, ring_id, member.standing == "withdrawn", encode(member))
            for role, members in (("account", details.accounts), ("target", details.targets))
            for member in members
        ),
    )
