"""The records of the account topic, and how a state folder takes decisions over from them.

A record's key is an account's id, and its value the `Account` as JSON. An unknown account gets a
tombstone. If decisions lie behind that, its header HEADER holds the same JSON.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache

import msgspec
from msgspec.structs import replace

from stream.accounts.deciding import rings_to_tell
from stream.accounts.erasure import Erasure
from stream.accounts.forgetting import forget
from stream.accounts.status import Account, Decided, look_up
from stream.alerts.decisions import Decision
from stream.cases.lookup import Lookup
from stream.cases.store import CaseStore
from stream.kafka.pending import Message

HEADER = "holoscope.account"

MOST_LISTED = 1_000
"""Of an account's rings, and of its targets in each. This keeps a record within Kafka's limit."""


def messages_of(
    lookup: Lookup, ids: Iterable[str], erasures: Sequence[Decision] = ()
) -> list[Message]:
    """Return each account's record. `erasures` are those of these accounts that are under way."""

    @cache
    def targets_by_account(ring_id: str) -> dict[str, set[str]]:
        targets: dict[str, set[str]] = {}
        for event in lookup.details(ring_id).events:
            targets.setdefault(event.user, set()).add(event.object)
        return targets

    def decided(decision: Decision, name: str) -> Decided:
        rings = {decision.ring_id: decision.targets} if decision.ring_id else decision.rings
        own = {
            ring_id: sorted(targets_by_account(ring_id)[name] & targets)[:MOST_LISTED]
            for ring_id, targets in rings.items()
            if name in targets_by_account(ring_id)
        }
        return replace(Decided.of(decision, name), targets=own)

    messages = []
    for account in look_up(lookup, ids):
        name, latest = account.user, [*erasures, *lookup.in_force.latest_on(account.user)]
        decisions = [decided(each, name) for each in latest]
        value = msgspec.json.encode(
            replace(account, rings=account.rings[:MOST_LISTED], decisions=decisions)
        )
        if account.status == "unknown":
            messages.append(Message(name.encode(), None, [(HEADER, value)] * bool(decisions)))
        else:
            messages.append(Message(name.encode(), value))
    return messages


def account_in(value: bytes | None) -> Account | None:
    """Return the account in a record's value or header, or None if it has none."""
    try:
        return msgspec.json.decode(value or b"", type=Account)
    except (msgspec.DecodeError, UnicodeError):
        return None


def take_over(store: CaseStore, accounts: Iterable[Account], *, objects_are_users: bool) -> int:
    """Record the decisions that are later than the store's own on the same ring or account.

    Each keeps its time, its author and its note. Return how many there were.
    """
    parts: dict[tuple[datetime, str], dict[str, Decided]] = {}
    for account in accounts:
        for each in account.decisions:
            parts.setdefault((each.time, each.ring_id or ""), {})[account.user] = each
    taken = 0
    with store.decisions.lock:
        known = {(each.time, each.ring_id) for each in store.decisions.records}
        for key in sorted(parts.keys() - known):
            (time, ring_id), in_force, part = key, store.lookup.in_force, parts[key]
            later = {
                name: each
                for name, each in part.items()
                for last in [in_force.on_ring.get(ring_id) if ring_id else in_force.own.get(name)]
                if last is None or last.time < time
            }
            if not later:
                continue
            taken, first = taken + 1, next(iter(later.values()))
            if first.kind == "forget":
                erasure = Erasure(frozenset(later), objects_are_users)
                forget(store, erasure, note=first.note, author=first.author, time=time)
            else:
                decision = _decision(later)
                store.decisions.add(decision, rings_to_tell(store, decision))
    return taken


def _decision(part: dict[str, Decided]) -> Decision:
    """Put a decision together from what each of its accounts says of it."""
    first, rings = next(iter(part.values())), dict[str, set[str]]()
    for each in part.values():
        for ring_id, targets in (each.targets or {}).items():
            rings.setdefault(ring_id, set()).update(targets)
    return Decision(
        **{name: getattr(first, name) for name in ("kind", "time", "author", "note", "everywhere")},
        ring_id=first.ring_id or "",
        accounts=frozenset(name for name, each in part.items() if not each.left_out),
        left_out=frozenset(name for name, each in part.items() if each.left_out),
        targets=frozenset(rings.get(first.ring_id or "", ())),
        rings={} if first.ring_id else {name: frozenset(each) for name, each in rings.items()},
        event_time=-math.inf if first.event_time is None else first.event_time,
    )
