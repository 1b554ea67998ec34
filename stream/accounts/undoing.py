"""Undoes a decision by a new one that puts back what stood before. The audit trail keeps both."""

from __future__ import annotations

from datetime import datetime

from msgspec.structs import replace

from stream.accounts.deciding import rings_to_tell
from stream.alerts.decisions import Decision
from stream.cases.decisions import OutdatedError
from stream.cases.store import CaseStore


def undo(store: CaseStore, time: datetime, *, author: str = "") -> None:
    """Undo the decision of that time. What is put back has its old note, members and targets.

    Raises:
        LookupError: If there is no such decision, or it is an erasure.
        OutdatedError: If its ring or any of its accounts has a later decision that is not undone.
    """
    decisions, in_force = store.decisions, store.lookup.in_force
    with decisions.lock:
        last = next((each for each in reversed(decisions.records) if each.time == time), None)
        if last is None or last.kind == "forget":
            raise LookupError
        latest = (
            [in_force.on_ring.get(last.ring_id)]
            if last.ring_id
            else map(in_force.own.get, last.accounts)
        )
        if any(each is None or time not in (each.time, each.puts_back) for each in latest):
            raise OutdatedError
        earlier = [
            each for each in decisions.records if each.ring_id == last.ring_id and each.time < time
        ]
        earlier.sort(key=lambda each: each.time, reverse=True)

        def put_back(old: Decision) -> None:
            first = (old.puts_back or old.time) if old.time < time else None
            new = replace(
                old, time=decisions.next_time(), author=author, undoes=time, puts_back=first
            )
            decisions.add(new, rings_to_tell(store, new))

        if last.ring_id:
            nothing = replace(last, kind="taken back", note="", everywhere=False)
            put_back(earlier[0] if earlier else nothing)
            return
        left = last.accounts
        for old in [*earlier, Decision(kind="reset", time=time, accounts=left)]:
            if accounts := left & old.accounts:
                put_back(replace(old, accounts=accounts, erased=0))
                left -= accounts
