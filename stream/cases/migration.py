"""Brings the case store from version 1 to version 2, in one transaction."""

from __future__ import annotations

import html
from sqlite3 import Connection

from msgspec.msgpack import decode, encode

from stream.alerts.format import Alert, Verdict

_CHANGES = (
    """CREATE TABLE reviewed (
        ring_id TEXT NOT NULL REFERENCES rings ON DELETE CASCADE, id TEXT NOT NULL,
        left_out INTEGER NOT NULL, PRIMARY KEY (ring_id, id)
    ) WITHOUT ROWID""",
    "ALTER TABLE messages ADD COLUMN due REAL NOT NULL DEFAULT 0",
    "PRAGMA user_version = 2",
)


def to_version_2(sql: Connection) -> None:
    """Note whom each verdict covers, and bring verdicts and chat messages into today's form."""
    with sql:
        sql.execute("BEGIN IMMEDIATE")
        for change in _CHANGES:
            sql.execute(change)
        judged = sql.execute("SELECT ring_id, verdict FROM rings WHERE verdict NOT NULL").fetchall()
        for ring_id, verdict in judged:
            accounts = _accounts_at(sql, ring_id, decode(verdict, type=Verdict))
            sql.executemany(
                "INSERT INTO reviewed VALUES (?, ?, 0)", ((ring_id, a) for a in accounts)
            )
        for number, verdict in sql.execute("SELECT number, verdict FROM unannounced").fetchall():
            today = encode(decode(verdict, type=Verdict))  # They are compared as bytes.
            sql.execute("UPDATE unannounced SET verdict = ? WHERE number = ?", [today, number])
        for number, stored in sql.execute("SELECT number, message FROM messages").fetchall():
            message = decode(stored)
            message["text"] = html.unescape(message["text"]).replace("\u200b", "")
            sql.execute(
                "UPDATE messages SET message = ? WHERE number = ?", [encode(message), number]
            )


def _accounts_at(sql: Connection, ring_id: str, verdict: Verdict) -> set[str]:
    """Return the accounts that a ring had when the alert that told of a verdict went out.

    If that alert is still to come, they are those that it has now.
    """
    query = "SELECT id FROM members WHERE ring_id = ? AND role = 'account' AND NOT withdrawn"
    standing = {name for (name,) in sql.execute(query, [ring_id])}
    earlier: set[str] = set()
    query = "SELECT alert FROM alerts WHERE ring_id = ? ORDER BY number"
    for (stored,) in sql.execute(query, [ring_id]).fetchall():
        alert = decode(stored, type=Alert)
        named = {user.id for user in alert.users}
        if alert.verdict == verdict:
            return named | (earlier & standing)
        earlier |= named
    return standing
