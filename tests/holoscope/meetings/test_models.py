"""Each kernel of the search for meetings, against its formula written out."""

from itertools import combinations, pairwise
from math import exp, log

import numpy as np
import pytest
from holoscope.meetings.known import KnownGroups

from holoscope import detect
from holoscope.meetings import groups
from holoscope.meetings.links import _compare
from holoscope.meetings.score import scores_of
from holoscope.meetings.tallies import TALLY, cast_of, tallies_of
from holoscope.numerics import threads
from holoscope.numerics.keys import keys_of_names
from holoscope.numerics.ragged import Ragged
from tests.holoscope.meetings.stage import SECONDS_PER_TICK, stage_of

STAGES = pytest.mark.parametrize(
    "stage",
    [*map(stage_of, range(3)), stage_of(3, timed=False), stage_of(4, publics=True)],
    ids=["timed 0", "timed 1", "timed 2", "untimed", "publics"],
)
THREE_DAYS, DAY_AND_A_HALF, HOUR = (hours * 3_600 / SECONDS_PER_TICK for hours in (72, 36, 1))


def visits_on(stage, item):
    """Return the (tick, user) of each visit to an object, in order."""
    here = stage.lineups.objects == item
    return list(
        zip(*(c[here].tolist() for c in (stage.lineups.ticks, stage.lineups.users)), strict=True)
    )


def portion_of(stage, item):
    return stage.portions[item] if len(stage.portions) else 1


@STAGES
def test_the_evidence_and_the_strength_of_a_pair(stage):
    pairs = np.array(list(combinations(range(12), 2)))
    figures, total = np.empty((len(pairs), 2)), stage.passed[-1]
    _compare(stage, stage.lineups.objects[stage.by_user.entries], pairs, np.empty((2, 99)), figures)
    for pair, (evidence, strength) in zip(pairs.tolist(), figures.tolist(), strict=True):
        between = []
        for item in range(40):
            visits, portion = visits_on(stage, item), portion_of(stage, item)
            own = [tick for tick, user in visits if user in pair]
            if len(own) == 2 and own[1] - own[0] <= THREE_DAYS + 1:
                between.append(sum(own[0] <= tick <= own[1] for tick, _ in visits) / portion)
        (n, m), c = stage.activity[pair], len(between)
        expected = sum(max(0, log(c / n / (m * k / total))) for k in between)
        assert evidence == pytest.approx(expected if expected > c else 0)
        assert strength == pytest.approx(sum(log(total / k) for k in between) / (n + m))


def share_around(stage, bystanders, tick):
    passed = stage.passed
    if len(bystanders) < 4:
        return (len(bystanders) + 1) / passed[-1]
    reaches = sorted(
        passed[max(tick, other) + 1] - passed[min(tick, other)] for other in bystanders
    )
    return len(reaches[:16]) / (2 * reaches[:16][-1] - (passed[tick + 1] - passed[tick]))


def naive_meetings(stage, members, item):
    """Yield each meeting's (tick, user) pairs, its visits, highest share, chance and portion."""
    passed, visits = stage.passed, visits_on(stage, item)
    own = [visit for visit in visits if visit[1] in members]
    bystanders = [tick for tick, user in visits if user not in members]
    runs = [([own[0]], [], [])] if own else []
    for before, after in pairwise(own):
        run, shares, chances = runs[-1]
        if len(passed) == 2:
            run.append(after)
            continue
        adjacent = len(run) > 1 and visits.index(before) == visits.index(run[-2]) + 1
        share = shares[-1] if adjacent else share_around(stage, bystanders, before[0])
        ties = sum(tick == after[0] for tick, _ in own) - 1 if before[0] == after[0] else 1
        gap = (passed[after[0] + 1] - passed[before[0]]) / ties
        chance = gap * len(own) * max(share / (len(bystanders) + 1), 1 / passed[-1])
        if chance <= 0.2 and after[0] - before[0] <= THREE_DAYS + 1:
            runs[-1] = [*run, after], [*shares, share], [*chances, chance]
        else:
            runs.append(([after], [], []))
    for run, shares, chances in runs:
        if len(run) > 1:
            inside = sum(run[0][0] <= tick <= run[-1][0] for tick, _ in visits) - len(run)
            around = min((inside + 1) * (len(run) + 1) / (len(run) - 1), len(bystanders))
            chance = exp(np.mean(np.log(chances or [1])))
            yield run, len(run) + around, max(shares, default=0), chance, portion_of(stage, item)


def naive_tally(stage, members, user):
    meetings = [each for item in range(40) for each in naive_meetings(stage, members, item)]
    size, activity = len(members), stage.activity[user]
    hits = [(tick, each) for each in meetings for tick, who in each[0] if who == user]
    own_ticks = stage.lineups.ticks[stage.lineups.users == user].tolist()
    tally, last = np.zeros((), TALLY), None
    for run, *_ in meetings:
        if user not in dict(map(reversed, run)):
            tally["own"] += log(1 - len(run) / (size + 1))
    tally["joint"] = tally["own"] / 2
    for tick, (run, visits, share, chance, portion) in sorted(hits, key=lambda hit: hit[0]):
        passed, share = stage.passed * portion, share / portion
        expected = activity * visits / passed[-1]
        if last is not None and len(passed) > 2:
            if tick - last <= DAY_AND_A_HALF + 1 and passed[tick] - passed[last + 1] < 5_000:
                sitting = [
                    t for t in own_ticks if passed[max(t, tick)] - passed[min(t, tick) + 1] <= 5_000
                ]
                expected = max(expected, len(sitting) * share)
            tally["tightness"] += max(0, log(0.01 / chance)) * (tick - last > HOUR)
        gain, last = log((len(run) - 1) / size / (1 - exp(-expected))), tick
        tally["own"] += gain
        tally["joint"] += gain * (len(run) - 1) / len(run)
        tally["crowding"] += 1 - len(run) / visits
    tally["hits"], tally["unmet"] = len(hits), activity - len(hits)
    return tally.item()


@STAGES
def test_the_meetings_and_the_tallies_of_groups(stage):
    members = [range(6), range(10, 14)]
    both = Ragged(np.array([0, 6, 10]), np.array([*members[0], *members[1]], np.int32))
    tallies = tallies_of(stage, cast_of(stage, np.arange(20)), both).members
    expected = [naive_tally(stage, group, user) for group in members for user in group]
    assert np.array(tallies.tolist()) == pytest.approx(np.array(expected))
    assert tallies["hits"][:6].sum() >= 50


def test_more_threads_than_groups_give_the_same_tallies(monkeypatch):
    stage = stage_of(0)
    cast = cast_of(stage, np.arange(20))
    both = Ragged(np.array([0, 6, 10]), np.arange(10, dtype=np.int32))
    alone = tallies_of(stage, cast, both)
    monkeypatch.setattr(threads, "thread_count", lambda _: 8)
    shared = tallies_of(stage, cast, both)
    assert shared.members.tolist() == alone.members.tolist()
    assert [part.tolist() for part in shared.meetings] == [part.tolist() for part in alone.meetings]


@pytest.mark.parametrize(("timed", "crowds"), [(True, 5 * 3 / 4), (False, 48 * 3 / 4 + 60)])
def test_the_score_of_a_group(timed, crowds):
    tallies = np.zeros(3, TALLY)
    tallies[:] = 99, 50, 8, 4, 2, 3  # own, joint, hits, unmet, crowding, tightness
    (score,) = scores_of(tallies, np.array([0, 3]), 1_000, timed=timed)
    unmet = 12 * (3 * 4 - 3 * 8 / 8 - 3 * 3 / 3)
    assert score == pytest.approx(3 * 50 - log(1_000**3 / 6) - unmet - crowds)


def test_a_user_who_is_linked_but_seldom_there_is_shaved_off():
    stage = stage_of(0)
    stage.activity[30:32] = 300
    pairs = np.array([*pairwise(range(6)), (5, 30), (0, 31)])
    known = KnownGroups(stage.lineups.user_keys)
    (group,) = groups._shaved(stage, cast_of(stage, np.arange(60)), pairs, -np.inf, known)
    assert group.members.tolist() == list(range(6))


def test_a_known_group_and_most_of_a_large_ring_are_not_tallied_again():
    def group(first, stop):
        return Ragged(np.array([0, stop - first]), np.arange(first, stop, dtype=np.int32))

    known = KnownGroups(keys_of_names(map(str, range(600))))
    for ring in (group(0, 400), group(500, 600)):
        known.add(ring)
        known.add_ring(ring.entries)
    new = {(0, 400): 0, (0, 301): 0, (0, 300): 1, (1, 401): 1, (500, 600): 0, (500, 599): 1}
    assert {bounds: known.are_new(group(*bounds))[0] for bounds in new} == new


def test_the_example_of_the_docs():
    others = np.arange(99_960)
    puppets, targets = np.arange(40) % 4, np.arange(40) // 4
    (ring,) = detect(
        {
            "user": np.append(others % 9_996, 10_000 + puppets),
            "object": np.append(np.random.default_rng(0).permutation(others) % 5_000, targets),
            "timestamp": np.append(others * 86.4, (5 + 9 * targets) * 86_400 + 60 * puppets),
        }
    )
    assert (ring.kinds, ring.meetings) == (("meetings",), (10, 60))
    assert ring.score == pytest.approx((215.6 - 33.7 - 5.9) / log(10), abs=0.05)
