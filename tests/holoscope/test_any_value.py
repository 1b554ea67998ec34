"""Whatever is passed to a public name, it gives a sound result or raises ValueError."""

import math
import random
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from holoscope import Detector, Events, Settings, detect, time_obstruction

ROWS = 240
NUMBERS = [math.nan, math.inf, -math.inf, 0, 1, -1, 0.5, 5e-324, 1e-45, 1e-300, 1.7e9, 9e10, 1e19]
NUMBERS += [-1e19, 3e38, -3e38, 1e308, -1e308]
ANYTHING = [*NUMBERS, None, True, "5", b"5", 1j, 10**400, [], [1, 2], (2, 1), {"a": 1}, {1}]


def sound_columns(seed):
    """Some background, and twelve accounts that strike four objects within the hour."""
    generator = np.random.default_rng(seed)
    users, objects = generator.integers(0, 60, ROWS), generator.integers(0, 20, ROWS)
    times = 1.7e9 + generator.uniform(0, 1e7, ROWS)
    users[:48], objects[:48] = np.divmod(np.arange(48), 4)
    times[:48] = 1.705e9 + generator.uniform(0, 3600, 48)
    return {
        "users": pa.array(map(str, users), pa.large_string()),
        "objects": pa.array(map(str, objects), pa.large_string()),
        "times": times,
        "ratings": generator.integers(1, 6, ROWS).astype(float),
        "weights": np.ones(ROWS),
    }


def spoiled(column, choose):
    """Put an odd number in one row or in many, or scale the whole column by one."""
    column, number = column.copy(), choose.choice(NUMBERS)
    with np.errstate(all="ignore"):
        if choose.random() < 0.3:
            return np.array([choose.randrange(-2, 5) for _ in column]) * float(number)
        column[choose.sample(range(ROWS), choose.choice([1, 50, ROWS]))] = number
    return column


def try_a_detection(seed):
    """Return the rings of a call with odd values in a few places, or None if it is refused."""
    choose, columns = random.Random(seed), sound_columns(seed)
    settings = {"method": choose.choice(["full", "paper"]), "min_score": 0}
    bounds = {}
    for place in choose.choices(["times", "times", "ratings", "weights", "setting", "bound"], k=2):
        if place == "setting":
            name = choose.choice(["min_score", "blocks", "base", "rating_scale", "allowed_users"])
            scale = name == "rating_scale" and choose.random() < 0.8
            settings[name] = tuple(choose.sample(NUMBERS, 2)) if scale else choose.choice(ANYTHING)
        elif place == "bound":
            bounds[choose.choice(["start", "end"])] = choose.choice(ANYTHING)
        else:
            columns[place] = spoiled(columns[place], choose)
    try:
        detector = Detector(Settings(**settings))
        detector.update(Events(**columns), **bounds)
    except ValueError:
        return None
    return detector.rings()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_odd_values_are_refused_or_give_rings_of_real_accounts():
    outcomes = [try_a_detection(seed) for seed in range(400)]
    rings = [ring for outcome in outcomes for ring in outcome or ()]
    assert 100 < outcomes.count(None) < 300
    assert {user.id for ring in rings for user in ring.users} <= set(map(str, range(60)))
    assert len(rings) > 50
    assert not any(math.isnan(ring.score) for ring in rings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("times", value) for value in (math.nan, math.inf, -math.inf, 1e300)),
        *(("ratings", value) for value in (math.inf, 1e39)),
        *(("weights", value) for value in (math.nan, math.inf, -1)),
    ],
)
def test_a_bad_number_is_refused_with_its_row_even_if_it_is_written_later(name, value):
    columns = sound_columns(0)
    events = Events(**sound_columns(0))
    with np.errstate(over="ignore"):
        columns[name][7] = getattr(events, name)[7] = value
    with pytest.raises(ValueError, match=f"{name} must be .* row 7 "):
        Events(**columns)
    with pytest.raises(ValueError, match=f"{name} must be .* row 7 "):
        detect(events)


@pytest.mark.parametrize("times", [np.ones((ROWS, 2)), np.ones(ROWS, "M8[s]"), ["1"] * ROWS, 5.0])
def test_times_must_be_one_column_of_numbers(times):
    with pytest.raises(ValueError, match="one column of numbers"):
        Events(**sound_columns(0) | {"times": times})


def test_times_too_near_zero_to_tell_apart_are_zero():
    events = Events(**sound_columns(0) | {"times": np.arange(ROWS) % 5 * 5e-324})
    assert events.times.tolist() == [0] * ROWS


def test_ids_whose_offsets_leave_their_text_are_refused():
    offsets = pa.py_buffer(np.array([0, 10**12, 2]))
    ids = pa.Array.from_buffers(pa.large_string(), 2, [None, offsets, pa.py_buffer(b"ab")])
    for table in (Events(ids, ids), {"user": ids, "object": ids}):
        with pytest.raises(ValueError, match="not a sound array"):
            detect(table)


def test_a_start_after_the_end_is_refused_and_changes_nothing():
    events, detector = Events(**sound_columns(0)), Detector()
    detector.update(events)
    with pytest.raises(ValueError, match="start must not be after end"):
        detector.update(replace(events, weights=None), start=50, end=10)
    assert detector.update(Events.empty()).events == ROWS


def test_the_time_obstruction_is_a_finite_time_or_refused():
    choose, results = random.Random(0), []
    for _ in range(2000):
        events, *rest = (choose.choice([*ANYTHING, *[2.0] * 30]) for _ in range(4))
        try:
            options = dict(zip(("bin_seconds", "rise", "decline"), rest, strict=True))
            results.append(time_obstruction(events, **options))
        except ValueError:
            continue
    assert len(results) > 100
    assert all(0 <= seconds < math.inf for seconds in results)
