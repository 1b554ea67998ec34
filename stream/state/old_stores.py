"""Reads the case stores of versions 1 and 2, and the case records of state formats 2 and 3."""

from __future__ import annotations

import html
import math
from contextlib import closing
from datetime import datetime
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
from msgspec import convert
from msgspec.msgpack import decode, encode
from msgspec.structs import replace

from stream.alerts.decisions import Decision
from stream.alerts.entry import Entry, Member, Members, in_ring, is_innocent
from stream.alerts.evidence import to_datetime
from stream.alerts.format import Alert, Verdict
from stream.cases.archive import Archive, CaseRecord
from stream.cases.database import Database, check_pages, connect, explained
from stream.cases.decisions import store_decision
from stream.cases.details import Details, Event, Presence, as_rating, merged
from stream.cases.lookup import Lookup

_EVENT = np.dtype(
    [("user", "<i4"), ("object", "<i4"), ("time", "<f8"), ("rating", "<f4"), ("hit", "?")]
)


def copy_old_store(path: Path, version: int, new: Database) -> None:
    """Copy an older store into an empty one."""
    lookup = Lookup(new)
    with explained(path), closing(connect(path)) as old:
        check_pages(old, path)
        rings = "rings JOIN evidence USING (ring_id) ORDER BY rings.rowid"
        for changed_at, alert, dossier in old.execute(
            f"SELECT changed_at, alert, dossier FROM {rings}"
        ):
            record = _record(decode(alert, type=Alert), decode(dossier))
            Archive(new, lookup, clock=lambda at=changed_at: at).write([record])  # type: ignore[misc]
        with new.transaction():
            new.query("DELETE FROM alerts")
            new.put(
                "alerts", old.execute("SELECT alert_id, ring_id, alert FROM alerts ORDER BY number")
            )
            _copy_decisions(old, version, new, lookup)
            due = "0" if version == 1 else "due"
            for ring_id, at, stored in old.execute(
                f"SELECT ring_id, {due}, message FROM messages ORDER BY number"
            ):
                message = decode(stored)
                if version == 1:
                    message["text"] = html.unescape(message["text"]).replace("\u200b", "")
                new.put("messages", [(message["alert_id"], ring_id, at, encode(message))])


def migrated_record(old: dict[str, Any]) -> CaseRecord:
    """Return a case record of an older checkpoint, which is given as it decodes."""
    alert = convert(old["alert"], Alert)
    record = _record(alert, old.get("dossier"))
    if not old["sent"]:
        return record
    announces = alert.verdict.time if alert.verdict and old.get("announces", True) else None
    return replace(
        record, sent=convert(old.get("published") or old["alert"], Alert), announces=announces
    )


def with_stored_members(entry: Entry, stored: Entry) -> Entry:
    """Complete an older checkpoint's entry. Only the store knew how its past members stand."""

    def together(own: Members, others: Members) -> Members:
        members = dict(own)
        for name, other in others.items():
            if (member := own.get(name)) is None or member.standing != "named":
                has_left = entry.alert and other.standing == "named"
                standing = "earlier" if has_left else other.standing
                members[name] = replace(member or other, standing=standing, score=other.score)
        return {name: members[name] for name in [*({} if entry.alert else others), *members]}

    accounts = together(entry.accounts, stored.accounts)
    return replace(entry, accounts=accounts, targets=together(entry.targets, stored.targets))


def _record(alert: Alert, dossier: dict[str, Any] | None) -> CaseRecord:
    if is_innocent(alert.verdict) and alert.status != "closed":  # `review` left such a ring open.
        entry = replace(Entry.of(replace(alert, status="closed")), cut_short=True)
    else:
        entry = Entry.of(alert)
    if dossier is None:
        return CaseRecord(alert.ring_id, entry)
    accounts, targets = dossier["accounts"], dossier["targets"]

    def others(members: list[dict[str, Any]]) -> dict[str, Member]:
        return {
            each["id"]: Member(entry.shown, each["standing"], each["score"], -math.inf, "before")
            for each in members
            if each["standing"] != "named"
        }

    entry = replace(
        entry, accounts=entry.accounts | others(accounts), targets=entry.targets | others(targets)
    )
    packed = np.frombuffer(dossier["packed_events"], _EVENT).tolist()
    details = Details(
        events=[
            Event(time, accounts[user]["id"], targets[target]["id"], as_rating(rating), hit)
            for user, target, time, rating, hit in packed
        ],
        presence={
            each["id"]: Presence(
                _seconds(each["first_seen"]), each["events"], each["events_on_targets"]
            )
            for each in accounts
            if each["events"]
        },
        ratings={
            each["id"]: (each["rating_with_ring"], each["rating_without_ring"]) for each in targets
        },
    )
    return CaseRecord(alert.ring_id, entry, merged(Details(), details))


def _seconds(time: datetime | None) -> float:
    return time.timestamp() if time else 0.0


def _copy_decisions(old: Connection, version: int, new: Database, lookup: Lookup) -> None:
    """A verdict covers the targets that its ring has now: older stores did not note them."""
    waiting = {ring_id for (ring_id,) in old.execute("SELECT ring_id FROM unannounced")}
    rings = old.execute("SELECT ring_id, verdict, cleared_at, changed_at FROM rings").fetchall()
    for ring_id, stored, cleared_at, changed_at in rings:
        if not (entry := lookup.entry(ring_id)) or not (stored or ring_id in waiting):
            continue
        decision = Decision(kind="taken back", time=to_datetime(changed_at), ring_id=ring_id)
        if stored:
            verdict = decode(stored, type=Verdict)
            query = "SELECT id FROM reviewed WHERE ring_id = ? AND left_out = ?"
            covered, left_out = (
                [_accounts_at(lookup, entry, verdict), ()]
                if version == 1
                else [[name for (name,) in old.execute(query, [ring_id, out])] for out in (0, 1)]
            )
            decision = Decision(
                kind=verdict.verdict,
                time=verdict.time,
                author=verdict.author,
                note=verdict.note,
                ring_id=ring_id,
                accounts=frozenset(covered),
                left_out=frozenset(left_out),
                targets=frozenset(
                    entry.targets if cleared_at is not None else in_ring(entry.targets)
                ),
                event_time=-math.inf if cleared_at is None else cleared_at,
            )
        store_decision(new, decision, [ring_id] if ring_id in waiting else [])


def _accounts_at(lookup: Lookup, entry: Entry, verdict: Verdict) -> set[str]:
    """Return the accounts that a ring had when the alert that told of a verdict went out.

    If that alert is still to come, they are those that it has now.
    """
    standing, earlier = set(in_ring(entry.accounts)), set[str]()
    for alert in lookup.sent(entry.ring_id, Alert):
        named = {user.id for user in alert.users}
        if alert.verdict == verdict:
            return named | (earlier & standing)
        earlier |= named
    return standing
