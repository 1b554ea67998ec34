"""What a publisher is given to deliver."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Message:
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] = field(default_factory=list)
    timestamp_ms: int | None = None


class PendingMessage:
    """An alert or a dead letter that waits for the broker to confirm it.

    Args:
        forms: Ways to send it, best first. Each is a list of Kafka messages, and the next is
            tried if the broker refuses it.

    Attributes:
        size: The bytes of its first form.
        done: Whether it has been delivered or given up.
        refusal: If it was given up, the name of the broker's last error.
    """

    def __init__(self, forms: Iterator[list[Message]]) -> None:
        self.messages = next(forms)
        self.size = sum(
            len(each.key or b"") + len(each.value or b"") + sum(len(v) for _, v in each.headers)
            for each in self.messages
        )
        self.done = False
        self.refusal: str | None = None
        self._forms = forms

    def try_next_form(self) -> bool:
        """Move on to the next form, and return whether there is one."""
        messages = next(self._forms, None)
        self.messages = messages or self.messages
        return messages is not None
