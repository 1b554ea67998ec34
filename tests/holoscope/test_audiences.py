import numpy as np
import pytest

from holoscope import Detector, Events
from holoscope.numerics.keys import keys_of_names
from holoscope.surges import audiences
from holoscope.window.histogram import DAY

STEP = 2.0**17
"""The step of a settled span in a window of 60 days."""


def events_of(users, objects, days):
    return Events.from_table({"user": users, "object": objects, "timestamp": days * DAY + STEP / 2})


def fans(objects, first_day, days):
    """Return the visits of the same 20 accounts to two objects, spread over some days."""
    times = first_day + days * np.random.default_rng(1).random(40)
    return events_of([f"fan{number}" for number in range(20)] * 2, np.repeat(objects, 20), times)


@pytest.fixture
def detector():
    rng, detector = np.random.default_rng(0), Detector()
    detector.update(
        events_of(np.arange(3_000), rng.integers(100, size=3_000), np.arange(3_000) / 50)
    )
    return detector


@pytest.fixture
def asked(monkeypatch):
    """For each detection: the objects that share an audience, and whether any were signed."""
    answers, signed, sharing, sign = [], [], audiences.Audiences.sharing, audiences._sign

    def recording(*arguments):
        signed.clear()
        keys = sharing(*arguments)
        answers.append((set(keys.tolist()), bool(signed)))
        return keys

    monkeypatch.setattr(audiences, "_sign", lambda *all_: signed.append(True) or sign(*all_))
    monkeypatch.setattr(audiences.Audiences, "sharing", recording)
    return answers


def keys(names):
    return set(keys_of_names(names).tolist())


def test_audiences_are_compared_again_only_when_the_settled_events_change(detector, asked):
    detector.update(fans(["a", "b"], 5, 50))
    detector.rings()
    detector.update(events_of(["new"], ["a"], np.array([60.01])), start=0.6 * STEP)
    detector.rings()
    detector.update(fans(["c", "d"], 5, 50))  # These come late.
    detector.rings()
    detector.update(Events.empty(), start=54 * DAY)
    detector.rings()
    assert asked == [(keys("ab"), True), (keys("ab"), False), (keys("abcd"), True), (set(), True)]


def test_settled_events_that_expire_are_missed_even_if_the_span_comes_back(detector, asked):
    detector.update(fans(["a", "b"], 1, 2))
    detector.rings()
    detector.update(Events.empty(), start=4 * DAY)
    detector.update(events_of(["early"], ["x"], np.zeros(1)), start=0)
    detector.rings()
    assert asked == [(keys("ab"), True), (set(), True)]


def test_a_log_whose_events_lie_mostly_at_its_end_is_compared_whole(detector, asked):
    detector.update(events_of(np.arange(900) + 9_000, np.arange(900), np.full(900, 60.01)))
    detector.update(fans(["a", "b"], 60, 0.01))
    detector.rings()
    assert asked == [(keys("ab"), True)]
