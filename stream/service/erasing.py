"""Follows an erasure through the service's state, after the case store has lost the accounts.

1. Between two windows, the ledger loses them, and the detector is fed its window again.
2. The next checkpoint rewrites the files of events that have them, and the whole ledger.
3. The alerts, records and dead letters that were queued before are delivered, and two more
   checkpoints push out those that held them.
4. Once the account topic has its tombstones, the case store lets go of the ids.

After a kill it starts again from the first step.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from stream.accounts.forgetting import Pending
from stream.service.saver import Saved
from stream.state import Rings

CHECKPOINTS_KEPT = 2


class Erasing:
    """The erasures that have passed step 1.

    Args:
        queued: What waited to be delivered at that moment.
    """

    def __init__(self, pending: Sequence[Pending], queued: Rings) -> None:
        self.pending = pending
        self._queued = _items(queued)  # Holding them keeps their `id`s apart.
        self._clean_checkpoints = 0

    def note_saved(self, saved: Saved) -> None:
        self._clean_checkpoints += self._has_drained(saved.rings)

    def needs_checkpoint(self, queued: Rings) -> bool:
        return self._clean_checkpoints < CHECKPOINTS_KEPT and self._has_drained(queued)

    def is_done(self, published: Container[float] | None) -> bool:
        """`published` has the erasures that are on the account topic, if there is one."""
        is_told = published is None or all(time in published for time, _ in self.pending)
        return is_told and self._clean_checkpoints >= CHECKPOINTS_KEPT

    def _has_drained(self, queued: Rings) -> bool:
        return _items(queued).keys().isdisjoint(self._queued)


def _items(rings: Rings) -> dict[int, object]:
    return {id(each): each for each in (*rings.outbox, *rings.dead_letters, *rings.case_records)}
