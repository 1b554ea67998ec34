"""The JSON of the API. The report file holds the same, so one script shows both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import asdict

from holoscope.numerics.arrays import Records
from stream.alerts.view import View
from stream.cases.details import Member, RingDetails, as_rating
from stream.cases.lookup import UNNAMED, Lookup, Sent
from stream.link_examples import LinkExamples

MOST_EVENTS = 200_000
"""A page gets at most this many events of a ring. Its CSV from the service has them all."""

MOST_SUSPECTS = 1_000

Json = dict[str, Any]


def queue_answer(lookup: Lookup, view: View, verdict: str | None = None) -> Json:
    """Return a row for every ring, or for those with one `verdict`, and what was examined."""
    rows = lookup.queue(view.now)
    headline = view.headline([row.status for row in rows])
    suspects = None if view.suspects is None else len(view.suspects)
    rows = [
        row
        for row in rows
        if verdict in (None, row.verdict.verdict if row.verdict else "undecided")
    ]
    examined = {"headline": headline, "coverage": view.coverage(), "notice": view.notice}
    return examined | {"rings": rows, "suspects": suspects, "news": view.news}


def suspects_answer(view: View) -> Json:
    """Return the first MOST_SUSPECTS of the ranking, and its length."""
    ranking = view.suspects or ()
    rows = [each._asdict() | {"reason": each.reason} for each in ranking[:MOST_SUSPECTS]]
    return {"count": len(ranking), "suspects": rows}


def ring_answer(
    lookup: Lookup, ring_id: str, view: View, examples: LinkExamples | None
) -> Json | None:
    """Return a ring's last alert with its present verdict, and the gist of all its alerts."""
    alert, row = lookup.alert(ring_id), lookup.row(ring_id, view.now)
    if alert is None or row is None:
        return None
    facts = {name: getattr(row, name) for name in ("action", "going_on", "unreviewed", "version")}
    if examples:
        facts["link_examples"] = {link.field: examples.get(link.commonest) for link in alert.links}
    return asdict(lookup.judged(alert)) | facts | {"alerts": lookup.sent(ring_id, Sent)}


def details_answer(lookup: Lookup, ring_id: str) -> Json | None:
    """Return the facts about each member, and the ring's events in columns."""
    details = lookup.details(ring_id)
    if details is None:
        return None
    others, coverage = lookup.other_rings(ring_id), lookup.coverage(ring_id)

    def listed(role: str, members: Sequence[Member]) -> list[Json]:
        return [asdict(each) | {"other_rings": others.get((role, each.id), [])} for each in members]

    events = _of_first_accounts(details)
    ratings, kinds = np.unique(events["rating"], return_inverse=True)
    return {
        "accounts": [
            each | {"reviewed": coverage and coverage.of(each["id"])}
            for each in listed("account", details.accounts)
        ],
        "targets": listed("target", details.targets),
        "event_count": len(details.events),
        "events": {
            "account": events["user"].tolist(),
            "target": events["object"].tolist(),
            "time": events["time"].tolist() if details.timed else None,
            "rating": np.array([*map(as_rating, ratings.tolist())], object)[kinds].tolist(),
            "in_attack": events["hit"].tolist(),
        },
    }


def search_answer(lookup: Lookup, name: str, view: View) -> Json:
    """Return the rings that name an id, or else the ring that has it, and some similar ids."""
    rings, similar = lookup.naming(name, view.now), lookup.similar(name)
    if not rings:
        meant = lookup.meant_by(name)
        if len(meant) == 1 and meant != [name]:
            return search_answer(lookup, meant[0], view)
        rows = (lookup.row(ring_id, view.now) for ring_id in lookup.rings_starting_with(name))
        rings, similar = [asdict(row) | UNNAMED for row in rows if row], similar or meant
    return {"id": name, "rings": rings, "similar": similar}


def _of_first_accounts(details: RingDetails) -> Records:
    """Return all the events of as many of the most suspicious accounts as MOST_EVENTS allows."""
    events = details.events
    accounts = np.bincount(events["user"]).cumsum().searchsorted(MOST_EVENTS, "right")
    shown: Records = events[events["user"] < accounts]
    return shown
