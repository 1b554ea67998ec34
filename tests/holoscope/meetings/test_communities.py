"""Which parts of a log are communities, and what that does to a ring in one of them."""

import numpy as np
import pytest

from holoscope import Detector, Events, detect
from holoscope.meetings import groups, sample
from holoscope.meetings.communities import with_community_shares
from holoscope.numerics.keys import keys_of_names
from tests.holoscope.split_shards import SplitShards

pytestmark = pytest.mark.needs_jit

DAY = 86_400


def site(name, users=4_000, pages=1_000, days=30, *, even_users=False, even_pages=False):
    """Return the (user, object, time) columns of ten events for each user."""
    rng, count = np.random.default_rng(ord(name)), 10 * users
    who = (users * rng.random(count) ** (1 if even_users else 2)).astype(int)
    what = (pages * rng.random(count) ** (1 if even_pages else 3)).astype(int)
    return [f"{name}{n}" for n in who], [f"{name}{n}" for n in what], rng.random(count) * days * DAY


def log_of(*sites, has_times=True):
    users, objects, times = (np.concatenate(column) for column in zip(*sites, strict=True))
    table = {"user": users.tolist(), "object": objects.tolist()}
    return Events.from_table(table | ({"timestamp": times} if has_times else {}))


@pytest.fixture
def shares(monkeypatch):
    """Return a function that gives the shares of some objects, or None without communities."""

    def of(events, *names, shards=1):
        seen = []

        def watched(*arguments):
            seen.append(with_community_shares(*arguments))
            return seen[-1]

        monkeypatch.setattr(groups, "with_community_shares", watched)
        detector = Detector(shards=SplitShards(shards), check_events=False)
        detector.update(events)
        detector.rings()
        # With sweepers, the last search is the one that sees them.
        parts = seen[-1].ask(lambda own: (own.visits.object_keys, own.community_shares))
        found = {key: share for part in parts for key, share in zip(*part, strict=True)}
        apart = min(found.values(), default=1) < 1
        return [found[key] for key in keys_of_names(names)] if apart else None

    return of


def test_an_objects_share_is_the_log_without_the_other_communities(shares):
    events = log_of(site("a", 12_000), site("b"), site("c", 3_000), site("d", 1_000))
    expected = [13 / 20, 5 / 20, 5 / 20, 4 / 20, 1]  # Site d is too small to be a community.
    names = "a0", "b0", "b999", "c0", "d0"
    assert shares(events, *names) == pytest.approx(expected, abs=0.02)
    assert shares(events, *names, shards=3) == shares(events, *names)


@pytest.mark.parametrize(("abroad", "apart"), [(0.05, True), (0.5, False)])
def test_communities_stay_apart_while_few_visits_go_abroad(shares, abroad, apart):
    users, objects, times = (
        np.append(*columns) for columns in zip(site("a"), site("b"), strict=True)
    )
    moved = np.flatnonzero(np.random.default_rng(0).random(len(users)) < abroad)
    objects[moved] = np.random.default_rng(1).permutation(objects[moved])
    found = shares(log_of((users, objects, times)), "a0", "b0")
    assert found == (pytest.approx([0.5, 0.5], abs=0.03) if apart else None)


@pytest.mark.parametrize(
    "unlike_people",
    [{"users": 1_500}, {"pages": 100}, {"days": 15}, {"even_users": True}, {"even_pages": True}],
    ids=["small", "dense", "passing", "even accounts", "even targets"],
)
def test_a_farm_is_not_measured_against_itself(shares, unlike_people):
    assert shares(log_of(site("a", 12_000), site("b", **unlike_people)), "b0") is None


def test_without_times_nothing_shows_that_a_part_is_always_there(shares):
    assert shares(log_of(site("a"), site("b"), has_times=False), "b0") is None


def test_a_part_with_too_few_of_the_visits_is_no_community(shares, monkeypatch):
    events = log_of(site("a", 12_000), site("b"))
    assert shares(events, "b0") == pytest.approx([1 / 4], abs=0.01)
    monkeypatch.setattr(sample, "LEAST_SHARE", 0.3)
    assert shares(events, "b0") is None


def test_a_log_in_which_no_object_has_two_events_leaves_an_empty_sample(shares):
    events = np.arange(10_000)
    assert shares(log_of((events // 2, events, events * 60.0)), "0") is None


def test_crawlers_do_not_join_two_sites(shares):
    pages = [f"{name}{number}" for name in "ab" for number in range(1_000)] * 60
    names = [f"crawler{number // 2_000}" for number in range(len(pages))]
    crawlers = names, pages, np.random.default_rng(0).random(len(pages)) * 30 * DAY
    found = shares(log_of(site("a"), site("b"), crawlers), "a0", "b0")
    assert found == pytest.approx([0.5, 0.5], abs=0.02)


def test_puppets_score_as_on_their_own_site_but_pay_for_the_wider_choice():
    hits = np.arange(40)
    names = [f"puppet{n % 4}" for n in hits], [f"a{900 + n // 4}" for n in hits]
    puppets = *names, (1 + hits // 4 * 3) * DAY + 60.0 * (hits % 4)
    (alone,) = detect(log_of(site("a"), puppets))
    (beside,) = detect(log_of(*map(site, "abcde"), puppets))
    assert [each.id for each in beside.users] == [each.id for each in alone.users]
    assert beside.score == pytest.approx(alone.score - 4 * np.log10(5), abs=1)


def test_hops_follow_neither_the_objects_keys_nor_their_ranks(monkeypatch):
    """In any fixed order, a hop would lead only to an object that is near in that order."""
    found, sample_of = [], sample._sample_of
    monkeypatch.setattr(sample, "_sample_of", lambda *a: found.append(sample_of(*a)) or found[-1])
    detect(log_of(site("a", 5_000, even_pages=True)))
    users, objects = found[0][:2]
    hops = np.column_stack([objects[:-1], objects[1:]])[np.diff(users) == 0].tolist()
    distinct = {(one, other) for one, other in hops if one != other}
    assert sum((other, one) in distinct for one, other in distinct) > len(distinct) / 100
