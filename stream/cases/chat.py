"""The short message that the webhook sends for an alert, and those that wait to be sent."""

from __future__ import annotations

from msgspec import Struct, json, msgpack

from stream.alerts.format import Alert, Status
from stream.alerts.view import counted
from stream.cases.database import Database
from stream.cases.rows import TARGETS_NAMED
from stream.logs import printable

LONGEST_ID = 60
LONGEST_NOTE = 200

# Slack reads <...> as a mention or a link, other chats read @name, and all of them follow a URL.
_HARMLESS = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", "`": "'", "@": "@\u200b", ":": ":\u200b"}
)


class Message(Struct, frozen=True):
    """`text` is in Slack's markup, and lacks the link, which depends on where the service runs."""

    text: str
    ring_id: str
    alert_id: str
    status: Status

    def body(self, site: str) -> bytes:
        """Return the JSON to post, with a link to the ring on the page at `site`."""
        url = f"{site.rstrip('/')}/#{self.ring_id}"
        fields = {"ring_id": self.ring_id, "alert_id": self.alert_id, "status": self.status}
        return json.encode({"text": f"{self.text}\n{url}", **fields, "url": url})


def message_of(alert: Alert, *, announces_verdict: bool) -> Message:
    """Say what happened to the ring, and on which targets."""
    if announces_verdict and alert.verdict:
        decision, note = alert.verdict.verdict, alert.verdict.note
        news = f"was marked {decision}." + (f" Note: {_quoted(note, LONGEST_NOTE)}" if note else "")
    else:
        news = f"{alert.status}: {alert.summary}"
    targets = ", ".join(_quoted(each.id, LONGEST_ID) for each in alert.objects[:TARGETS_NAMED])
    if alert.object_count > TARGETS_NAMED:
        targets += f" and {counted(alert.object_count - TARGETS_NAMED, 'other')}"
    text = f"Ring {alert.ring_id} {news}\nTargets: {targets}"
    return Message(text, alert.ring_id, alert.alert_id, alert.status)


def _quoted(text: str, longest: int) -> str:
    """Return untrusted text as code, in which it can mention nobody and link nowhere."""
    text = printable(text)
    shortened = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return f"`{shortened.translate(_HARMLESS)}`"


class MessageQueue:
    """The messages that the webhook's receiver has not accepted yet."""

    def __init__(self, database: Database) -> None:
        self._query = database.query

    def count(self) -> int:
        return int(self._query("SELECT count(*) FROM messages")[0][0])

    def oldest(self) -> tuple[int, Message] | None:
        found = self._query("SELECT number, message FROM messages ORDER BY number LIMIT 1")
        return (found[0][0], msgpack.decode(found[0][1], type=Message)) if found else None

    def remove(self, number: int) -> None:
        self._query("DELETE FROM messages WHERE number = ?", number)
