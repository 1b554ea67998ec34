"""Does the service's work grow with the rings that it keeps?

    python -m benchmarks.age

Two services hold the same window of generated events, one with 50 closed rings and one with 5,000.
Each ring has 100 accounts, of which four still visit the platform, and every second ring is
confirmed. The figures are medians of CPU time, with the checkpoint and the case store, and the two
services take turns.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from holoscope import Detector, warm_up
from stream.accounts.status import look_up
from stream.cases.store import CaseStore
from stream.kafka.positions import TopicPositions
from stream.pipeline.processor import WindowProcessor
from stream.pipeline.schedule import Schedule
from stream.pipeline.windows import Windows
from stream.state import Checkpoint, Rings, StateFolder
from stream.state.store_file import open_database
from stream.traffic import generate
from tests.made_up import DAY, NEW_YEAR, ring

HOUR = 3_600
ACCOUNTS, ACTIVE = 100, 4


class Aged:
    """The service's parts, in the order in which its loop calls them."""

    def __init__(self, path, events, kept, stack):
        self.folder = stack.enter_context(StateFolder(path))
        self.store = stack.enter_context(closing(CaseStore(open_database(path))))
        self.detector = Detector()
        self.processor = WindowProcessor(self.detector, 30 * DAY, with_details=True)
        self.windows = Windows(Schedule(30 * DAY, HOUR))
        self._catch_rings(events, kept)
        self.windows.admit(events)
        self.now = int(events.times.min()) // HOUR * HOUR + 30 * DAY
        while self.windows.due(self.now):
            self.commit(self.processor.examine(self.windows.cut(self.now, self.now, skip=True)))

    def _catch_rings(self, events, kept):
        random, users = np.random.default_rng(0), events.users.unique().to_pylist()
        recorder, day = self.processor.recorder, (int(events.times.min()) - NEW_YEAR) // DAY - 100
        rings = [
            ring(
                [users[at] for at in random.choice(len(users), ACTIVE, replace=False)]
                + [f"ring-{n}-{k}" for k in range(ACCOUNTS - ACTIVE)],
                [f"target-{n}-{k}" for k in range(10)],
                attack=(day - 2, day - 1),
            )
            for n in range(kept)
        ]
        for days, found in (0, rings), (40, []), (41, []):
            end = NEW_YEAR + (day + days) * DAY
            with recorder.step() as outcome:
                recorder.record(
                    recorder.tracker.observe(found, end - 30 * DAY, end), Detector(), None
                )
            self.commit(outcome)
        ring_ids = list(self.store.lookup.revisions())
        self.undecided = ring_ids[1::2]
        for ring_id in ring_ids[::2]:
            self.store.decisions.give(ring_id, "confirmed", "", None)
        self.take_decisions()

    def commit(self, outcome):
        checkpoint = Checkpoint(positions={"t": TopicPositions()}, progress=self.windows.progress)
        state = self.processor.state()
        rings = Rings(state, tuple(outcome.alerts), (), tuple(outcome.case_records))
        self.folder.save(checkpoint, rings, [], outcome.changes)
        self.store.archive.write(outcome.case_records)

    def take_decisions(self):
        recorder = self.processor.recorder
        with recorder.step() as outcome:
            recorder.decide(self.store.decisions.news(recorder.decisions_known))
        recorder.tracker.recent()
        self.commit(outcome)

    def quiet_window(self):
        self.now += HOUR
        examined = self.processor.examine(self.windows.cut(self.now, self.now))
        assert not examined.alerts
        self.commit(examined)

    def quick_look(self):
        now = self.now + HOUR / 2
        assert not self.processor.has_news(self.windows.waiting_before(now), self.now, now)

    def verdict(self):
        self.store.decisions.give(self.undecided.pop(), "confirmed", "", self.now)
        self.take_decisions()

    def lookup(self):
        look_up(self.store.lookup, [f"ring-{n}-{k}" for n in range(50) for k in range(20)])

    def ranking(self):
        """The service ranks the suspects again after a verdict."""
        self.processor.suspects(self.windows.progress.last)


def cost(work):
    """Return the CPU seconds that `work` takes, and the bytes that it writes."""

    def spent():
        written = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
        return np.array([time.process_time(), int(written["wchar"])])

    before = spent()
    work()
    return spent() - before


def run(few, many, events, repeats):
    traffic, costs = generate(events, rings=0, days=31).events, {}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        services = [Aged(Path(folder, f"{n}"), traffic, n, stack) for n in (few, many)]
        for _ in range(repeats):
            for step in ("quiet_window", "quick_look", "verdict", "ranking", "lookup"):
                costs.setdefault(step, []).append([cost(getattr(each, step)) for each in services])
    return {step: np.median(each, axis=0) for step, each in costs.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rings", type=int, nargs=2, default=[50, 5_000])
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    warm_up()
    few, many = arguments.rings
    print(f"{'':14}{f'{few:,} rings':>22}{f'{many:,} rings':>22}   CPU ratio")
    for step, both in run(few, many, arguments.events, arguments.repeats).items():
        cells = "".join(f"{1000 * cpu:10.1f} ms{size / 1024:5.0f} KiB" for cpu, size in both)
        print(f"{step.replace('_', ' '):14}{cells}{both[1][0] / both[0][0]:12.2f}")


if __name__ == "__main__":
    main()
