import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holoscope import Burst, Drop
from holoscope.window.bursts import largest_drop, multi_burst
from holoscope.window.edges import EDGE
from holoscope.window.features import Span, shape_of
from holoscope.window.histogram import DAY, MAX_BINS
from tests.holoscope import naive

SERIES = st.lists(st.integers(0, 12), min_size=1, max_size=60)
ALWAYS = Span(-np.inf, np.inf)


def rows_at(times):
    rows = np.zeros(len(times), EDGE)
    rows["time"] = np.sort(times)
    return rows


def daily(counts):
    return rows_at(np.repeat(np.arange(len(counts)) * DAY, counts))


def room(series, width):
    return np.empty((len(series) + 2, width), np.int64)


@given(SERIES)
@settings(deadline=None, derandomize=True, max_examples=400)
def test_bursts_are_those_of_the_papers_recursion(series):
    found = room(series, 2)
    count = multi_burst(np.array(series), 0, len(series) - 1, room(series, 3), found)
    assert sorted(map(tuple, found[:count].tolist())) == naive.bursts(series)


@given(SERIES)
@settings(deadline=None, derandomize=True, max_examples=400)
def test_the_drop_is_the_largest_of_the_papers_recursion(series):
    peak, dying = largest_drop(np.array(series), 0, len(series) - 1, room(series, 3))
    assert peak <= dying
    assert series[peak] - series[dying] == naive.largest_fall(series, 0, len(series) - 1)


@pytest.mark.parametrize("count", [20, 300, 5_000])
@pytest.mark.parametrize("law", ["uniform", "exponential"])
def test_the_bins_are_the_more_of_sturges_and_freedman_diaconis(count, law):
    times = getattr(np.random.default_rng(count), law)(size=count) * 1e7
    bins = max(len(np.histogram_bin_edges(times, rule)) - 1 for rule in ("sturges", "fd"))
    shape = shape_of(rows_at(times), ALWAYS)
    assert shape.bin_size == pytest.approx(np.ptp(times) / bins, abs=np.diff(np.sort(times)).min())
    edges = shape.origin + shape.bin_size * np.arange(len(shape.counts) + 1)
    assert shape.counts.tolist() == np.histogram(times, edges)[0].tolist()
    assert shape.counts.sum() == count


def test_a_log_of_dates_gets_no_bin_finer_than_a_day():
    assert shape_of(daily([400, 500, 450]), ALWAYS).counts.tolist() == [400, 500, 450]


def test_one_far_event_does_not_ask_for_millions_of_bins():
    times = np.append(np.arange(5_000.0), 1e9)
    assert len(shape_of(rows_at(times), ALWAYS).counts) <= MAX_BINS + 1


def test_a_spike_has_its_awakening_peak_and_dying_point():
    shape = shape_of(daily([1, 1, 1, 100, 200, 30, 1, 1]), ALWAYS)
    assert shape.bursts == (Burst(awakening=2 * DAY, peak=4 * DAY, rise=199),)
    assert shape.drop == Drop(peak=4 * DAY, dying=5 * DAY, fall=170)


def test_a_first_bin_peak_is_a_burst_only_after_observed_silence():
    rows = daily([90, 5, 5, 5])
    assert [burst.rise for burst in shape_of(rows, ALWAYS).bursts] == [90]
    assert shape_of(rows, Span(0, np.inf)).bursts == ()


def test_the_end_of_the_data_is_not_a_drop():
    rows = daily([5, 5, 5, 90])
    assert shape_of(rows, ALWAYS).drop.fall == 90
    assert shape_of(rows, Span(-np.inf, 3 * DAY)).drop is None
