"""Feed `holoscope serve` many window lengths of ever-new ids, and see whether its memory is flat.

    python -m benchmarks.soak

Exits with 1 if memory in the last quarter is over 1.1 times that in the second.
"""

import argparse
import contextlib
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pyarrow.compute as pc

from stream.traffic import generate
from tests.broker import one_broker, produce
from tests.serving import DAY, ServeProcess, Topics, values_of_events

WINDOW_DAYS = 8
MOST_GROWTH = 1.1

ID_PREFIX = 200
"""Ids are this long so that keeping the expired ones would show: 10 MB a window, by default."""


def window_of_strangers(number, size):
    """Return one window length of traffic, with a ring, in ids that no other has."""
    events = generate(size, seed=number, days=WINDOW_DAYS, users=size // 2).events

    def renamed(ids):
        return pc.binary_replace_slice(ids, 0, 0, f"{number:0{ID_PREFIX}}-")

    times = events.times + number * WINDOW_DAYS * DAY
    return replace(
        events, users=renamed(events.users), objects=renamed(events.objects), times=times
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--windows", type=int, default=20)
    parser.add_argument("--events", type=int, default=100_000, help="in each window length")
    arguments = parser.parse_args()
    memory, disk = [], []
    with tempfile.TemporaryDirectory() as folder, one_broker(Path(folder) / "broker") as broker:
        topics, state = Topics.create(broker.address, 3), Path(folder) / "state"
        options = ["--window", f"{WINDOW_DAYS}d", "--every", "2d", "--every-window"]
        options += ["--checkpoint-interval", "1s"]
        with ServeProcess(topics, state, *options, "--idle-timeout", "1h") as service:
            print("window  events held  memory MB  state MB")
            for number in range(arguments.windows):
                events = window_of_strangers(number, arguments.events)
                partitions = [row % 3 for row in range(len(events))]
                produce(broker.address, topics.input, values_of_events(events), partitions)
                service.wait_until_read((number + 1) * arguments.events)
                end = events.times[-1] // (2 * DAY) * 2 * DAY
                service.wait_for("window_end_timestamp_seconds", end)
                time.sleep(2.5)  # For the checkpoint that follows, whose buffers are no growth.
                memory.append(service.metric("process_resident_memory_bytes") / 1e6)
                disk.append(folder_bytes(state) / 1e6)
                held = service.metric("window_events")
                print(
                    f"{number + 1:6}  {held:11,.0f}  {memory[-1]:9.1f}  {disk[-1]:8.1f}", flush=True
                )

    quarter = arguments.windows // 4
    growth = {
        name: statistics.mean(sizes[-quarter:]) / statistics.mean(sizes[quarter : 2 * quarter])
        for name, sizes in (("memory", memory), ("state", disk))
    }
    for name, ratio in growth.items():
        print(f"{name}, last quarter against second: {ratio:.3f}")
    return 0 if growth["memory"] <= MOST_GROWTH else 1


def folder_bytes(folder):
    total = 0
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # A checkpoint has just deleted it.
            total += path.stat().st_size
    return total


if __name__ == "__main__":
    sys.exit(main())
