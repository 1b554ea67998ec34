"""What do `--event-id` and two fields of `--show` add to the peak memory?

    python -m benchmarks.texts

Each event has an id of 36 characters, a text of its own of about 120, and a country. Each command
runs on the same input with the options and without. It reads /proc, so it needs Linux.
"""

import argparse
import tempfile
import uuid
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import detect_command, measured, report, table_of
from benchmarks.service import ONE_WINDOW, memory, wait_until_held
from stream.traffic import generate
from tests.broker import one_broker, produce
from tests.serving import ServeProcess, Topics

OPTIONS = ["--event-id", "review_id", "--show", "text", "--show", "country"]


def reviews(count):
    events, random = generate(count).events, np.random.default_rng(0)
    words = np.array([random.bytes(4).hex()[: 3 + n % 5] for n in range(5_000)], object)
    fields = {
        "review_id": [str(uuid.UUID(bytes=random.bytes(16))) for _ in range(len(events))],
        "text": list(map(" ".join, random.choice(words, (len(events), 20)))),
        "country": random.choice(["DE", "FR", "IN", "US"], len(events)),
    }
    table = table_of(events)
    for name, values in fields.items():
        table = table.append_column(name, pa.array(values))
    return table


def compare(what, plain, with_texts):
    detail = f"{plain / 2**20:,.0f} MiB without the options"
    report(f"{what}: peak memory with texts / without", f"{with_texts / plain:.2f}x", detail)


def measure_detect(table, folder):
    csv.write_csv(table, path := folder / "reviews.csv")
    for what, more in ("detect", []), ("detect --report", ["--report", folder / "rings.html"]):
        runs = (measured(detect_command(path, *more, *on)) for on in ([], OPTIONS))
        compare(what, *(run.peak_bytes for run in runs))


def measure_serve(table, folder):
    peaks = []
    with one_broker(folder / "broker") as broker:
        topics = Topics.create(broker.address)
        for batch in table.to_batches(100_000):
            produce(topics.brokers, topics.input, map(msgspec.json.encode, batch.to_pylist()))
        for on in ([], OPTIONS):
            options = [*ONE_WINDOW, "--idle-timeout", "1s", *on]
            with ServeProcess(topics, folder / f"state-{len(on)}", *options) as service:
                wait_until_held(service, len(table))
                peaks.append(memory(service)[1])
    compare("serve", *peaks)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=1_000_000)
    table = reviews(parser.parse_args().events)
    with tempfile.TemporaryDirectory() as folder:
        measure_detect(table, Path(folder))
        measure_serve(table, Path(folder))


if __name__ == "__main__":
    main()
