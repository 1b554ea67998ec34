"""Runs the two searches side by side: one through surges, and one through meetings."""

from __future__ import annotations

from typing import NamedTuple

from holoscope.findings import Scored
from holoscope.meetings.groups import groups_in
from holoscope.meetings.periods import Group, with_periods
from holoscope.numerics.index import among
from holoscope.numerics.threads import side_by_side
from holoscope.scoring.rings import scored_candidates
from holoscope.search.candidates import candidates_in
from holoscope.settings import Settings
from holoscope.surges.graph import surge_graph
from holoscope.window.overview import Overview, overview_of
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.selves import with_self_events
from holoscope.window.shards import Shards
from holoscope.window.sweepers import sweepers_in, without_accounts
from holoscope.window.traffic import Traffic, subdivided, traffic_of
from holoscope.window.visit_index import indexed

NEAR_MISS = 1 / 3
"""A group that scores this part of the threshold is a near miss. Links can make it a ring."""

OWN_RING = 1 / 3
"""A ring that shows only with the sweepers counts if they are this share of its members."""


class Searched(NamedTuple):
    """What the searches found, and what they measured it against.

    Attributes:
        by_surges, by_meetings: The groups that reach the least score that was asked for.
        weak: The other groups.
        accounts: How many the window holds.
    """

    by_surges: list[Scored]
    by_meetings: list[Scored]
    weak: list[Scored | Group]
    traffic: Traffic
    fine_traffic: Traffic
    accounts: int


def searched(shards: Shards, overview: Overview, settings: Settings, least: float) -> Searched:
    """Search the window for the groups that score `least` or more."""
    if not settings.objects_are_users:
        return _around_sweepers(shards, overview, settings, least)
    seen = with_self_events(shards)
    return _around_sweepers(seen, overview_of(seen, settings.rating_scale), settings, least)


def _around_sweepers(
    shards: Shards, overview: Overview, settings: Settings, least: float
) -> Searched:
    """Search without the sweepers. If they could be a ring, also search for that with them."""
    sweepers = sweepers_in(shards, overview.visits)
    if len(sweepers) == 0:
        return _searched(shards, overview, settings, least)
    rest = without_accounts(shards, sweepers)
    left = overview_of(rest, settings.rating_scale)
    is_searchable = left.visits > 0 and left.has_times == overview.has_times
    found = _searched(rest, left, settings, least) if is_searchable else None
    del rest
    if found and len(sweepers) < FEWEST_VISITORS:
        return found._replace(accounts=found.accounts + len(sweepers))
    whole = _searched(shards, overview, settings, least)
    if not found:
        return whole

    def theirs(rings: list[Scored]) -> list[Scored]:
        return [ring for ring in rings if among(ring.members, sweepers).mean() >= OWN_RING]

    return found._replace(
        by_surges=found.by_surges + theirs(whole.by_surges),
        by_meetings=found.by_meetings + theirs(whole.by_meetings),
        accounts=whole.accounts,
    )


def _searched(shards: Shards, overview: Overview, settings: Settings, least: float) -> Searched:
    traffic = traffic_of(shards, overview)
    fine_traffic = subdivided(traffic, shards)
    # Each search pops its own reference, so the index is freed as soon as neither needs it.
    indexes = [indexed(shards, fine_traffic, overview.first_time)] * 2
    accounts, near_miss = indexes[0].accounts, NEAR_MISS * settings.min_score

    def through_surges() -> list[Scored]:
        graph = surge_graph(indexes.pop(), traffic, overview)
        with_lulls, found = graph.traffic, candidates_in(graph, settings.base)
        del graph
        return scored_candidates(shards, overview, with_lulls, found)

    # On a cluster they take turns, since each keeps all workers busy, and takes memory there.
    groups, candidates = side_by_side(
        lambda: groups_in(indexes.pop(), fine_traffic, overview.visits, near_miss),
        through_surges,
        overview.visits if shards.is_whole_here else 0,
    )
    everything: list[Scored | Group] = [*candidates, *groups]
    return Searched(
        [ring for ring in candidates if ring.score >= least],
        with_periods([group for group in groups if group.score >= least], shards, fine_traffic),
        [each for each in everything if each.score < least],
        traffic,
        fine_traffic,
        accounts,
    )
