"""The records of the account topic, and how a state folder takes decisions over from them.

A record's key is an account's id, and its value the `Account` as JSON. An unknown account gets a
tombstone. If decisions lie behind that, its header HEADER holds the same JSON.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from datetime import datetime
from functools import cache

import msgspec
from msgspec.structs import replace

from holoscope.numerics.keys import keys_of_names
from stream.accounts.deciding import rings_to_tell
from stream.accounts.erasure import Erasure
from stream.accounts.forgetting import forget
from stream.accounts.status import Account, Decided, look_up
from stream.alerts.decisions import Decision, parts_of
from stream.cases.lookup import Lookup
from stream.cases.store import CaseStore
from stream.kafka.pending import Message

HEADER = "holoscope.account"

MOST_LISTED = 1_000
"""Of an account's rings, and of its targets in each. This keeps a record within Kafka's limit."""


def messages_of(lookup: Lookup, ids: Collection[str], *, erasing: bool = False) -> list[Message]:
    """Return each account's record. With `erasing`, their erasure is under way.

    Once that is over, only a record that has more to say still tells of it.
    """

    @cache
    def targets_by_account(ring_id: str) -> dict[str, set[str]]:
        targets: dict[str, set[str]] = {}
        for event in lookup.details(ring_id).events:
            targets.setdefault(event.user, set()).add(event.object)
        return targets

    def decided(decision: Decision, name: str) -> Decided:
        # The record lists the targets that the account has events on, to stay small. But a decision
        # that was taken over may still lack its events.
        listed = {
            ring_id: [*sorted(own), *sorted(targets - own if decision.taken_over else ())]
            for ring_id, targets in decision.targets_of(name).items()
            for own in [targets & targets_by_account(ring_id).get(name, set())]
        }
        targets = {ring_id: each[:MOST_LISTED] for ring_id, each in listed.items()}
        return replace(Decided.of(decision, name), targets=targets)

    messages, in_force = [], lookup.in_force
    for account, key in zip(look_up(lookup, ids), keys_of_names(ids).tolist(), strict=True):
        name, latest = account.user, in_force.latest_on(account.user)
        if key in in_force.erasures and (erasing or latest or account.status != "unknown"):
            latest.insert(0, in_force.erasures[key])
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
    first = next(iter(part.values()))
    rings = parts_of(
        (ring_id, name, targets)
        for name, each in part.items()
        for ring_id, targets in (each.targets or {}).items()
    )
    return Decision(
        **{name: getattr(first, name) for name in ("kind", "time", "author", "note", "everywhere")},
        ring_id=first.ring_id or "",
        accounts=frozenset(name for name, each in part.items() if not each.left_out),
        left_out=frozenset(name for name, each in part.items() if each.left_out),
        targets=rings[first.ring_id].targets if first.ring_id in rings else frozenset(),
        rings={} if first.ring_id else rings,
        taken_over=True,
        event_time=-math.inf if first.event_time is None else first.event_time,
    )
