"""Confirms, clears or resets single accounts."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from functools import cache
from typing import Literal

from stream.alerts.decisions import Decision, parts_of
from stream.alerts.entry import in_ring
from stream.cases.store import CaseStore

AccountKind = Literal["confirm", "clear", "reset"]


def decide_on(
    store: CaseStore,
    kind: AccountKind,
    ids: Collection[str],
    now: float | None,
    *,
    note: str = "",
    author: str = "",
) -> None:
    """Record one decision on some accounts. The same request again changes nothing.

    A confirmation covers their events on the present targets of the rings that name each, and
    what the one before it covered. A clearing forgives what they have done up to `now`, the
    stream's event time.
    """
    lookup, in_force = store.lookup, store.lookup.in_force
    with store.decisions.lock:
        hits = {name: dict(lookup.rings_of(name)) for name in ids}

        @cache
        def present_targets(ring_id: str) -> frozenset[str]:
            entry = lookup.entry(ring_id) if kind == "confirm" else None
            return frozenset(in_ring(entry.targets) if entry else ())

        def covered(name: str) -> Iterator[tuple[str, str, frozenset[str]]]:
            yield from ((ring_id, name, present_targets(ring_id)) for ring_id in hits[name])
            if (last := in_force.own.get(name)) and last.kind == kind:
                yield from ((ring_id, name, old) for ring_id, old in last.targets_of(name).items())

        def is_news(name: str) -> bool:
            last = in_force.own.get(name)
            if last is None or kind == "reset":
                return kind != "reset" or (last is not None and last.kind != "reset")
            before = last.targets_of(name)
            has_more = any(
                in_force.has_offended_again(ring_id, name, last_hit)
                or not present_targets(ring_id) <= before.get(ring_id, frozenset())
                for ring_id, last_hit in hits[name].items()
            )
            return has_more or (last.kind, last.note, last.author) != (kind, note, author)

        if accounts := frozenset(filter(is_news, ids)):
            last_hits = (time for name in accounts for time in hits[name].values())
            decision = Decision(
                kind=kind,
                time=store.decisions.next_time(),
                author=author,
                note=note,
                accounts=accounts,
                rings=parts_of(each for name in sorted(accounts) for each in covered(name)),
                event_time=max([-math.inf if now is None else now, *last_hits]),
            )
            store.decisions.add(decision, confirmed_rings_of(store, accounts))


def rings_to_tell(store: CaseStore, decision: Decision) -> list[str]:
    """Return the rings whose subscribers are to hear of a decision."""
    if decision.ring_id:
        return [decision.ring_id] if store.lookup.alert(decision.ring_id) else []
    return confirmed_rings_of(store, decision.accounts)


def confirmed_rings_of(store: CaseStore, accounts: Collection[str]) -> list[str]:
    """Return the kept rings whose alerts change with these accounts: those that are confirmed."""
    lookup = store.lookup
    ring_ids = {ring_id for name in accounts for ring_id, _ in lookup.rings_of(name)}
    verdicts = filter(None, map(lookup.in_force.rings.get, sorted(ring_ids)))
    return [each.ring_id for each in verdicts if each.kind == "confirmed"]
