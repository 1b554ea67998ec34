from collections import Counter

import numpy as np
import pytest

from stream.traffic import START, generate

DAY = 86_400


@pytest.fixture(scope="module")
def traffic():
    return generate(100_000, 3, rings=2)


def columns(traffic):
    events = traffic.events
    return np.array(events.users.to_pylist()), np.array(events.objects.to_pylist()), events.times


@pytest.mark.parametrize("count", [0, 1, 7, 499, 500, 5000])
def test_there_are_as_many_events_as_asked_in_time_order_within_the_days(count):
    events = generate(count, days=3).events
    assert len(events) == len(events.objects) == len(events.times) == count
    assert np.all(np.diff(events.times) >= 0)
    assert np.all((events.times >= START) & (events.times < START + 3 * DAY))
    assert set(events.ratings.tolist()) <= {1, 2, 3, 4, 5}


def test_a_seed_decides_everything():
    first, again, other = generate(2000, 1), generate(2000, 1), generate(2000, 2)
    assert all(map(np.array_equal, columns(first), columns(again)))
    assert first.rings == again.rings != other.rings


def test_every_user_and_object_asked_for_appears():
    users, objects, _ = columns(generate(50_000, users=2750, objects=8080))
    assert (len(set(users)), len(set(objects))) == (2750, 8080)


def test_a_few_users_and_objects_have_much_of_the_traffic(traffic):
    for ids in columns(traffic)[:2]:
        counts = sorted(Counter(ids).values(), reverse=True)
        assert sum(counts[: len(counts) // 100]) > 0.15 * len(ids)


def test_evenings_are_busier_than_mornings(traffic):
    hours = Counter((traffic.events.times % DAY // 3600).tolist())
    assert hours[19] > 3 * hours[7]


def test_some_popular_objects_are_launched_late_and_then_fade(traffic):
    _, objects, times = columns(traffic)
    histories = [times[objects == name] for name, _ in Counter(objects).most_common(100)]
    launches = [each for each in histories if START + 5 * DAY < each[0] < START + 40 * DAY]
    assert launches
    for each in launches:
        assert np.sum(each < each[0] + 7 * DAY) > 2 * np.sum(each > START + 53 * DAY)


def test_rings_are_separate_and_do_what_the_truth_says(traffic):
    users, objects, times = columns(traffic)
    promoting, defaming = traffic.rings
    assert not promoting.users & defaming.users
    assert not promoting.objects & defaming.objects
    for ring, rating in ((promoting, 5), (defaming, 1)):
        members = np.isin(users, list(ring.users))
        on_targets = np.isin(objects, list(ring.objects))
        fake = members & on_targets & (times >= ring.start) & (times <= ring.end)
        assert (set(users[fake]), set(objects[fake])) == (ring.users, ring.objects)
        assert (times[fake].min(), times[fake].max()) == (ring.start, ring.end)
        assert np.median(traffic.events.ratings[fake]) == rating
        assert np.sum(members & ~on_targets) > 0.25 * np.sum(fake)


def test_ids_say_nothing_about_guilt(traffic):
    numbers = [int(user[1:]) for user in traffic.rings[0].users]
    assert np.histogram(numbers, bins=4, range=(0, 12_500))[0].min() > len(numbers) / 8


def test_traffic_too_small_to_hide_a_ring_has_none():
    assert [len(generate(count, rings=9).rings) for count in (800, 850, 1700)] == [0, 1, 2]


@pytest.mark.parametrize("nonsense", [{"days": 0}, {"rings": -1}, {"users": 0}, {"seed": -1}])
def test_nonsense_is_refused(nonsense):
    with pytest.raises(ValueError, match="zero"):
        generate(100, **nonsense)


def test_a_small_group_comes_to_each_target_within_minutes_and_does_nothing_else():
    traffic = generate(20_000, rings=0, groups=3)
    users, objects, times = columns(traffic)
    assert (len(users), len(traffic.rings)) == (20_000, 3)
    for group in traffic.rings:
        ours = np.isin(users, list(group.users))
        assert 4 <= len(group.users) <= 9
        assert set(objects[ours]) == group.objects
        for target in group.objects:
            hits = times[ours & (objects == target)]
            assert len(hits) in (3, 4)
            assert np.ptp(hits) < 3_600


def test_a_family_is_twelve_more_objects_bought_three_at_a_time_and_no_ring():
    traffic = generate(20_000, rings=0, objects=500, families=1)
    users, objects, times = columns(traffic)
    orders = Counter(zip(users.tolist(), times.tolist(), strict=True))
    assert (traffic.rings, len(set(objects))) == ([], 512)
    assert sum(size == 3 for size in orders.values()) == pytest.approx(150, abs=3)


def test_short_lived_objects_get_their_events_within_hours():
    _, objects, times = columns(generate(20_000, rings=0, short_lived=1.0))
    lives = [np.ptp(np.quantile(times[objects == name], [0.1, 0.9])) for name in set(objects)]
    assert 3_600 < np.median(lives) < DAY / 2
