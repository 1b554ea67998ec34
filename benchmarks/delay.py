"""How soon `holoscope serve`, with its defaults, tells of a strike, and what a quiet minute costs.

    python -m benchmarks.delay clicks.csv

The log is moved in time so that its last hour is yet to come, and the rest is played in real time.
After some quiet minutes, 200 new accounts strike 10 objects for ten minutes. It takes that long.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import report
from benchmarks.service import send
from benchmarks.shapes import HOUR, MINUTE, Scene
from holoscope import detect, warm_up
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.pipeline.backlog import in_time_order
from tests.broker import one_broker, wait_until
from tests.serving import ServeProcess, Topics

LOADING = 3 * MINUTE
"""The time that the service gets to read the past."""


def play(topics, events, start, is_done):
    """Send each event from `start` on when its time has come. Return how far that came."""
    while not is_done():
        time.sleep(2)
        start, rows = (now := time.time()), slice(*events.times.searchsorted([start, now]))
        send(topics, events.take(rows))
    return start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--quiet-minutes", type=float, default=4)
    parser.add_argument("--hottest", action="store_true", help="strike the busiest objects")
    options = parser.parse_args()
    log = read_events([options.file], InputOptions(), need_times=True)
    warm_up()
    started = time.process_time()
    detect(log)
    cold = time.process_time() - started

    now = time.time()
    scene = Scene(replace(log, times=log.times - np.quantile(log.times, 0.99) + int(now)), 0)
    strike = now + LOADING + options.quiet_minutes * MINUTE
    last_hour = scene.log.take(np.abs(scene.log.times - strike + HOUR / 2) < HOUR / 2)
    targets = Scene(last_hour, 0).popular(10) if options.hottest else scene.quiet(10)
    scene.add(scene.new("striker", 200), targets[:, None], strike, 10 * MINUTE, ring=True)
    events, strikers = in_time_order(scene.events), scene.truths[0].users

    with tempfile.TemporaryDirectory() as folder, one_broker(Path(folder) / "broker") as broker:
        topics = Topics.create(broker.address)
        send(topics, events.take(events.times < now))
        with ServeProcess(topics, Path(folder) / "state") as service:

            def costs():
                looks = (f"quick_look_duration_seconds_{part}" for part in ("count", "sum"))
                names = *looks, "detection_duration_seconds_count", "process_cpu_seconds_total"
                return np.array([*map(service.metric, names)])

            def is_named():
                named = {user.id for alert in topics.alerts() for user in alert.users}
                return 2 * len(named & strikers) >= len(strikers) or time.time() > strike + HOUR

            wait_until(lambda: service.metric("window_events"), "a window", patience=LOADING)
            sent = play(topics, events, now, lambda: time.time() > now + LOADING)
            before = costs()
            sent = play(topics, events, sent, lambda: time.time() > strike)
            looks, seconds, searches, cpu = costs() - before
            play(topics, events, sent, is_named)
            report("from the strike's start until half are named", f"{time.time() - strike:.0f} s")
    detail = f"{looks:.0f} looks of {seconds / looks:.3f} s; cold search {cold:.2f} s of CPU"
    report("a quick look / a cold search", f"{seconds / looks / cold:.3f}x", detail)
    detail = f"with reading, saving and {searches:.0f} searches of the window"
    report(
        "the service's CPU time in a quiet minute", f"{cpu / options.quiet_minutes:.2f} s", detail
    )


if __name__ == "__main__":
    main()
