import math

import numpy as np

from stream.pipeline.watermark import Clocks, Watermark


def following(partitions, lateness=0):
    watermark = Watermark(lateness=lateness, idle_timeout=60, saved=Clocks())
    watermark.follow(range(partitions), now=0)
    return watermark


def reach(watermark, partition, time, now=0):
    watermark.observe(partition, np.full(5, float(time)), now)


def test_the_slowest_partition_less_the_lateness_is_the_watermark():
    watermark = following(2, lateness=10)
    reach(watermark, 0, 500)
    assert watermark.time == -math.inf
    reach(watermark, 1, 100)
    assert watermark.time == 90
    assert watermark.past(200) == {0}


def test_an_empty_partition_stops_holding_the_watermark_after_the_idle_timeout():
    watermark = following(2)
    reach(watermark, 0, 500, now=50)
    watermark.note_caught_up([0, 1], now=59)
    assert watermark.time == -math.inf
    watermark.note_caught_up([0, 1], now=60)
    assert (watermark.time, watermark.idle) == (500, False)
    watermark.note_caught_up([0, 1], now=110)
    assert watermark.idle


def test_a_partition_with_unread_records_is_never_idle():
    watermark = following(2)
    reach(watermark, 0, 500)
    reach(watermark, 1, 100)
    watermark.note_caught_up([0], now=10_000)
    assert (watermark.time, watermark.idle) == (100, False)


def test_silence_during_an_outage_is_not_idleness():
    watermark = following(1)
    watermark.follow([0], now=1000)
    watermark.note_caught_up([0], now=1001)
    assert not watermark.idle


def test_scattered_wild_timestamps_neither_move_nor_hold_the_watermark():
    times = np.arange(1000.0)
    times[::50], times[1::3] = 1e9, 0
    for size in (1, 7, 1000):
        watermark = following(1)
        for start in range(0, 1000, size):
            watermark.observe(0, times[start : start + size], now=0)
        assert 980 < watermark.time == watermark.confirmed < 1000


def test_the_clocks_survive_a_restart():
    before = following(2)
    reach(before, 0, 500)
    reach(before, 1, 100)
    after = Watermark(lateness=0, idle_timeout=60, saved=before.clocks())
    assert after.time == -math.inf  # There may be a new partition.
    after.follow([0, 1], now=0)
    assert (after.time, after.confirmed) == (100, 500)
