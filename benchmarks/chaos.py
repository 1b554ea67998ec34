"""Kill `holoscope serve` again and again, and compare what it published with `holoscope replay`.

    python -m benchmarks.chaos --kills 50
    python -m benchmarks.chaos --kills 200 --apache-kafka
    python -m benchmarks.chaos --kills 0 --file ratings.csv --window 90d --every 14d

The events go through two topics of a local broker, with junk and tombstones mixed in. The broker is
restarted now and then. With --apache-kafka, which needs the jars of `make test-kafka`, there are
three brokers, and they are killed in turn. A ring is planted in a file's events. Exits with 1 on a
mismatch.
"""

import argparse
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa

from holoscope import Events
from stream.alerts import Alert, Inbox
from stream.cases.store import CaseStore
from stream.cli.durations import parse_duration
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.pipeline.backlog import in_time_order
from stream.report.takedown import events_csv
from stream.state.store_file import open_database
from stream.traffic import generate
from tests.apache_kafka.cluster import Cluster
from tests.broker import Broker, create_topic, produce, read_topic, wait_until
from tests.serving import DAY, ServeProcess, Topics, holoscope_command, values_of_events

PARTITIONS = (3, 2)
"""Of each input topic."""

PLACE_HEADERS = [f"__connect.errors.{name}" for name in ("topic", "partition", "offset")]
FUTURE = b'{"user": "u", "object": "o", "timestamp": 4102444800}'
INVALID = (b"{", b"\xff\xfe", b'{"user": "", "object": "o"}', b"[1, 2]", FUTURE)
JUNK = {**dict.fromkeys(INVALID, "invalid"), None: "tombstone", b"[]": "empty"}
"""Records that hold no event, each with its outcome."""


def with_planted_ring(events, rng):
    """Add 200 new accounts that praise 20 obscure objects within three days."""
    counts = Counter(events.objects.to_pylist())
    targets = rng.sample(sorted(name for name, count in counts.items() if 5 <= count <= 100), 20)
    accounts = [f"planted-{number}" for number in range(200)]
    pairs = [(user, target) for user in accounts for target in targets if rng.random() < 0.6]
    start = np.median(events.times)
    ring = Events(
        *(pa.array(column, pa.large_string()) for column in zip(*pairs, strict=True)),
        np.array([start + rng.randrange(3 * DAY) for _ in pairs]),
        None if events.ratings is None else np.full(len(pairs), np.nanmax(events.ratings)),
    )
    return in_time_order(Events.concat([events, ring])), set(accounts)


def with_junk(values, rng):
    """Return the records to send, and how many of them should end under each outcome."""
    records, outcomes = [], Counter(accepted=len(values), late=0)
    for value in values:
        if rng.random() < 0.002:
            junk = rng.choice(list(JUNK))
            outcomes[JUNK[junk]] += 1
            records.append(junk)
        records.append(value)
    return records, outcomes


def scatter(brokers, inputs, records, rng):
    """Send each record to a random partition of a random input topic."""
    choices = [rng.randrange(len(inputs)) for _ in records]
    for number, (topic, partitions) in enumerate(zip(inputs, PARTITIONS, strict=True)):
        own = [record for record, choice in zip(records, choices, strict=True) if choice == number]
        produce(brokers, topic, own, [rng.randrange(partitions) for _ in own])


def replayed(values, folder, options):
    path = folder / "events.jsonl"
    path.write_bytes(b"\n".join(values))
    output = ["--format", "jsonl", "--export-events", folder / "takedown.csv"]
    command = holoscope_command("replay", path, *output, *options)
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    return list(map(Inbox().add, lines))


def in_the_store(state):
    """Return the alerts that the service has stored, and the rings' events as CSV."""
    with closing(CaseStore(open_database(state))) as store:
        ids = [row.ring_id for row in store.lookup.queue(None)]
        alerts = [alert for ring_id in ids for alert in store.lookup.sent(ring_id, Alert)]
        return alerts, b"".join(events_csv(store.lookup, ids))


def wait_for_a_moment(service, state, rng):
    """Wait until a moment to kill the service, and return what kind of moment it is."""
    moment = rng.choice(["starting", "working", "working", "saving", "saving"])
    if moment == "starting":
        time.sleep(rng.uniform(0, 1.5))
        return moment
    service.wait_for("ready", 1)
    time.sleep(rng.uniform(0, 1.5))
    deadline = time.monotonic() + 1
    while moment == "saving" and time.monotonic() < deadline:
        if any(state.glob("*.draft")):
            return moment
        time.sleep(0.0005)
    return "working"


def restart_broker(broker, service, rng):
    # Unlike Kafka, this broker acknowledges and then loses what reaches it while it shuts down.
    service.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    broker.stop()
    service.process.send_signal(signal.SIGCONT)
    time.sleep(rng.uniform(0, 1))
    broker.start()


def kill_a_broker(cluster, number, topics):
    """Bring back the one that was killed last, so that two always have every record."""
    cluster.start()
    cluster.wait_until_in_sync(*topics)
    cluster.kill(number)


def run(events, planted, folder, *, kills, seed, window, every, apache_kafka=False):
    """Return the checks by name, each true or false, and figures about the run."""
    rng, state = random.Random(seed), folder / "state"
    values = values_of_events(events)
    records, outcomes = with_junk(values, rng)
    schedule = ["--window", window, "--every", every]
    expected = replayed(values, folder, schedule)
    options = [*schedule, "--every-window", "--checkpoint-interval", "100ms"]
    end = (events.times[-1] // parse_duration(every) + 1) * parse_duration(every)
    held = int(np.count_nonzero(events.times >= end - parse_duration(window)))
    moments = Counter()

    copies, home = 3 if apache_kafka else 1, folder / "broker"
    with Cluster(home, copies) if apache_kafka else Broker(home) as broker:
        topics = Topics.create(broker.address, PARTITIONS[0], copies=copies)
        inputs = [topics.input, create_topic(broker.address, PARTITIONS[1], copies=copies)]
        options += ["--input-topic", inputs[1]]
        edges = np.linspace(0, len(records), kills + 2).astype(int)
        for stage in range(kills + 1):
            part = records[edges[stage] : edges[stage + 1]]
            scatter(broker.address, inputs, part, rng)
            if stage == kills:
                break
            # A pause between two stages is not the end of the topic, so it must not seem idle.
            with ServeProcess(topics, state, *options, "--idle-timeout", "1d") as service:
                if stage % 8 == 1:
                    service.wait_for("ready", 1)
                    if apache_kafka:
                        everything = [*inputs, topics.alert, topics.dead_letter]
                        kill_a_broker(broker, stage // 8 % copies + 1, everything)
                    else:
                        restart_broker(broker, service, rng)
                    moments["brokers killed" if apache_kafka else "broker restarts"] += 1
                moments[f"kills while {wait_for_a_moment(service, state, rng)}"] += 1
                assert service.process.poll() is None, service.log()

        with ServeProcess(topics, state, *options, "--idle-timeout", "1s") as service:

            def finished():
                return service.metric("window_end_timestamp_seconds") == end

            wait_until(finished, "the last window", patience=120 + len(records) / 500)
            service.wait_for("unpublished_alerts", 0)
            counted = {name: service.metric("state_records", outcome=name) for name in outcomes}
            total, in_window = service.metric("state_records"), service.metric("window_events")
            since_start = service.metric("events_total")
            status = service.terminate()
        alerts, letters = topics.alerts(), topics.dead_letters()
        messages = read_topic(broker.address, topics.alert)

    headers = [dict(letter.headers) for letter in letters]
    places = {tuple(each[name] for name in PLACE_HEADERS) for each in headers}
    parts = [json.loads(message.value) for message in messages]
    distinct = {(part["alert_id"], part["part"]) for part in parts}
    named = [{user.id for user in alert.users} for alert in alerts]
    best = max((2 * len(ids & planted) / (len(ids) + len(planted)) for ids in named), default=0)
    stored, takedown = in_the_store(state)
    checks = {
        "a subscriber receives the planted ring": best > 0.8,
        "the alerts equal those of replay, ids and all": alerts == expected,
        "a repeated alert is the same alert": len({m.value for m in messages}) == len(distinct),
        "the case store holds each alert once": Counter(stored) == Counter(expected),
        "its events are those that replay exports": takedown
        == (folder / "takedown.csv").read_bytes(),
        "every record is counted once": counted == outcomes and total == len(records),
        "the last window holds each of its events once": in_window == held,
        "every invalid record is dead-lettered": len(places) == outcomes["invalid"],
        "SIGTERM ends the service with status 0": status == 0,
    }
    figures = {
        "records": len(records),
        **outcomes,
        "counted by the last process": int(since_start),
        **dict(sorted(moments.items())),
        "alerts": len(alerts),
        "repeated alert messages": len(messages) - len(distinct),
        "dead letters": len(places),
        "repeated dead letters": len(letters) - len(places),
        "account F1 of the planted ring": round(best, 3),
    }
    return checks, figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events", type=int, default=200_000, help="how many to generate")
    parser.add_argument("--file", type=Path, help="use these events instead")
    parser.add_argument("--window", default="10d")
    parser.add_argument("--every", default="6h")
    parser.add_argument("--apache-kafka", action="store_true")
    arguments = parser.parse_args()
    if arguments.file:
        log = read_events([arguments.file], InputOptions(), need_times=True)
        events, planted = with_planted_ring(log, random.Random(arguments.seed))
    else:
        traffic = generate(arguments.events, arguments.seed, rings=5)
        events, planted = traffic.events, traffic.rings[0].users
    with tempfile.TemporaryDirectory() as folder:
        names = ("kills", "seed", "window", "every", "apache_kafka")
        chosen = {name: getattr(arguments, name) for name in names}
        checks, figures = run(events, planted, Path(folder), **chosen)
    for name, figure in figures.items():
        print(f"{figure:>10,}  {name}")
    for name, passed in checks.items():
        print(f"{'ok' if passed else 'FAILED':>10}  {name}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
