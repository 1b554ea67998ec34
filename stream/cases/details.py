"""A ring's events, and what else its members did. Events are only ever added."""

from __future__ import annotations

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from holoscope import Trail
from holoscope.window.trails import Group
from stream.alerts.evidence import bounds
from stream.alerts.format import Alert


class Event(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """An account's event on a target.

    Attributes:
        hit: Whether it lies in a period that some search called an attack.
        hit_after: If it was stored first and called a hit later, the time of the latest decision by
            then, in Unix seconds. To that decision and earlier ones, it stays no hit.
        id, shown: The values of `--event-id` and `--show`.
    """

    time: float
    user: str
    object: str
    rating: float | None
    hit: bool
    hit_after: float = 0.0
    id: str = ""
    shown: dict[str, str] | None = None


class Presence(Struct, frozen=True, array_like=True, gc=False):
    """An account's first event that any search held, and its events in the evidence window."""

    first_seen: float
    events: int
    events_on_targets: int


class Common(Struct, frozen=True, array_like=True):
    """A shown value that most of a ring's hits have, and its share of everyone else's events."""

    value: str
    elsewhere: float


class Details(Struct, frozen=True, kw_only=True):
    """What one search holds of a ring, or many together.

    Attributes:
        events: By time, account and target.
        ratings: Each target's mean rating in the evidence window, with the ring and without it.
        common: By shown field.
        is_evidence: Whether the search is the one that the counts of the ring's alert come from.
    """

    events: list[Event] = []
    presence: dict[str, Presence] = {}
    ratings: dict[str, tuple[float | None, float | None]] = {}
    common: dict[str, Common] = {}
    is_evidence: bool = False


def details_of(group: Group, trail: Trail, *attacks: Alert, is_evidence: bool = False) -> Details:
    """Return a group's trail by ids. The hits are those in the periods of any of the `attacks`."""
    (accounts, targets), hits = group, np.zeros(len(trail.times), np.bool_)
    places = {name: at for at, name in enumerate(targets)}
    by_object = np.argsort(trail.objects, kind="stable")
    offsets = trail.objects[by_object].searchsorted(np.arange(len(targets) + 1))
    for target in (each for alert in attacks for each in alert.objects if each.id in places):
        rows = by_object[offsets[places[target.id]] : offsets[places[target.id] + 1]]
        times = trail.times[rows]
        for start, end in [*map(bounds, target.periods)] or [(-math.inf, math.inf)]:
            hits[rows[times.searchsorted(start) : times.searchsorted(end, "right")]] = True

    values, kinds = np.unique(trail.ratings, return_inverse=True)
    columns = (
        trail.times,
        np.array(accounts, object)[trail.users],
        np.array(targets, object)[trail.objects],
        np.array([*map(as_rating, values.tolist())], object)[kinds],
        hits,
    )
    counts = trail.first_seen, trail.user_events, np.bincount(trail.users, minlength=len(accounts))
    presence = map(Presence, *(column.tolist() for column in counts))
    means = (map(as_rating, each.tolist()) for each in (trail.rating_with, trail.rating_without))
    return Details(
        events=sorted(map(Event, *(column.tolist() for column in columns)), key=identity),
        presence={name: each for name, each in zip(accounts, presence, strict=True) if each.events},
        ratings={name: (a, b) for name, a, b in zip(targets, *means, strict=True) if a is not None},
        is_evidence=is_evidence,
    )


def merged(old: Details, new: Details, decided_at: float = 0.0) -> Details:
    """Return the events of both, each once. Merging `new` again changes nothing.

    Events that agree in account, target and time are as many as their ids, or without ids as many
    as the most that one search held. `decided_at` is the time of the latest decision.
    """
    events, unmatched = list(old.events), dict[tuple[float, str, str], list[int]]()
    for at, event in enumerate(events):
        unmatched.setdefault(identity(event), []).append(at)
    known = {(event.id, event.user, event.object) for event in events if event.id}
    for event in new.events:
        twins = unmatched.get(identity(event), [])
        is_known = (event.id, event.user, event.object) in known
        wanted = None if not event.id else event.id if is_known else ""  # The id of its twin.
        if (at := next((at for at in twins if wanted in (None, events[at].id)), -1)) >= 0:
            twins.remove(at)
            if event.id or event.shown:  # It may have been stored before those options were given.
                shown = (event.shown or {}) | (events[at].shown or {})
                events[at] = replace(events[at], id=events[at].id or event.id, shown=shown or None)
        elif not is_known:
            events.append(event)
    hits = {identity(event) for event in (*old.events, *new.events) if event.hit}
    for at, event in enumerate(events):
        if not event.hit and identity(event) in hits:
            events[at] = replace(event, hit=True, hit_after=decided_at)
    # The counts must agree with the alert's, so they all come from the window of its evidence.
    counted, other = (new, old) if new.is_evidence or not old.presence else (old, new)
    presence = dict(counted.presence)
    for name, seen in other.presence.items():
        own = presence.get(name) or Presence(seen.first_seen, 0, 0)
        presence[name] = replace(own, first_seen=min(own.first_seen, seen.first_seen))
    return Details(
        events=sorted(events, key=identity),
        presence=presence,
        ratings=counted.ratings,
        common=old.common | new.common,
    )


def as_rating(value: float) -> float | None:
    """Return a rating to the seven digits that the window holds, or None for NaN."""
    return None if math.isnan(value) else float(f"{value:.7g}")


def identity(event: Event) -> tuple[float, str, str]:
    return event.time, event.user, event.object
