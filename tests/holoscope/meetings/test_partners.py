from collections import defaultdict

import numpy as np
import pytest
from holoscope.meetings.kept import KeptPartners
from holoscope.meetings.lineups import lineups_of

from holoscope import Detector, Events
from holoscope.meetings import partners
from holoscope.meetings.partners import pairs_in
from holoscope.window.features import Span
from holoscope.window.overview import overview_of
from holoscope.window.shards import OneShard
from holoscope.window.traffic import traffic_of
from stream.traffic import generate
from tests.holoscope.meetings.stage import stage_of


def two_digits(number):
    digits = f"{number:b}"
    return int(digits[:2].ljust(len(digits), "0"), 2)


def naive_pairs(lineups):
    users, objects = lineups.users.tolist(), lineups.objects.tolist()
    activity, pairs = list(map(two_digits, lineups.activity)), set()
    for user in range(len(activity)):
        near = defaultdict(list)
        for place in np.flatnonzero(lineups.users == user).tolist():
            for other in range(max(place - 8, 0), min(place + 9, len(users))):
                if objects[other] == objects[place] and other != place:
                    near[users[other]].append(other)
        ranking = sorted(
            (-len(places) / (activity[user] + activity[other]), places[1], other)
            for other, places in near.items()
            if len(places) >= max(2, lineups.activity[user] / 16, activity[other] / 16)
        )
        pairs |= {(min(user, other), max(user, other)) for *_, other in ranking[:4]}
    return sorted(pairs)


def proposed(lineups, kept):
    return list(map(tuple, pairs_in(lineups, 0, kept).tolist()))


@pytest.mark.parametrize("seed", range(5))
def test_each_user_proposes_the_four_who_are_most_often_near(seed):
    lineups = stage_of(seed).lineups
    assert proposed(lineups, KeptPartners()) == naive_pairs(lineups)


def test_kept_partners_follow_every_change_of_order_or_activity():
    rng, lineups, kept = np.random.default_rng(0), stage_of(0).lineups, KeptPartners()
    for step in range(150):
        if step % 3:
            place = rng.integers(len(lineups.users) - 1)
            if lineups.objects[place] == lineups.objects[place + 1]:
                lineups.users[place : place + 2] = lineups.users[[place + 1, place]]
        else:
            lineups.activity[rng.integers(60)] += 3
        assert proposed(lineups, kept) == naive_pairs(lineups)


def test_a_rerun_searches_few_neighbourhoods_and_finds_the_pairs_of_a_cold_run(monkeypatch):
    events = generate(60_000, rings=1, groups=3).events
    searched, kept_pairs, search, keep = [], [], partners._neighbours, KeptPartners.keep

    def counting(lineups, activity, chosen):
        searched.append(chosen.mean())
        return search(lineups, activity, chosen)

    def recording(self, users, fingerprints, pairs):
        kept_pairs.append(sorted(users[pairs].T.tolist()))
        keep(self, users, fingerprints, pairs)

    monkeypatch.setattr(partners, "_neighbours", counting)
    monkeypatch.setattr(KeptPartners, "keep", recording)
    rolled = Detector()
    for step, rows in enumerate([slice(-6), slice(-6, -4), slice(-4, -2), slice(-2, None)]):
        bounds = {"start": events.times[2 * step], "end": events.times[-1]}
        rolled.update(events.take(rows), **bounds)
        rings = rolled.rings()
    cold = Detector()
    cold.update(events, **bounds)
    assert cold.rings() == rings != []
    assert kept_pairs[-1] == kept_pairs[-2]
    assert searched[0] == searched[-1] == 1
    assert 0 < max(searched[1:-1]) < 0.25


@pytest.mark.parametrize(
    ("visitors", "seconds_apart", "crowded"), [(10, 0, 10), (9, 0, 0), (10, 1, 0)]
)
def test_users_are_crowded_if_their_order_is_unknown_beyond_their_reach(
    visitors, seconds_apart, crowded
):
    users, times = np.arange(visitors + 2), np.append(np.arange(visitors) * seconds_apart, [50, 60])
    table = {
        "user": np.tile(users, 2),
        "object": np.append(np.zeros_like(users), users + 1),
        "timestamp": np.append(times, 1e9 + users),
    }
    shards = OneShard()
    shards.advance(Events.from_table(table), Span(0, 2e9))
    overview = overview_of(shards, None)
    assert lineups_of(shards, overview, traffic_of(shards, overview)).crowded.sum() == crowded
