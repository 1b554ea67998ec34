"""A real Kafka-protocol broker on 127.0.0.1, for tests and benchmarks."""

import contextlib
import importlib.util
import os
import signal
import socket
import subprocess
import time
import uuid
from pathlib import Path

from kafka import TopicPartition

from stream.kafka.connection import Connection

PATIENCE = 120
"""Seconds to wait for anything. Only a failing test waits that long."""


def wait_until(condition, what, patience=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


class Broker:
    """A noida-db process that keeps its port and data across restarts."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._port = free_port()
        self._process = None
        self.address = f"127.0.0.1:{self._port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        package = importlib.util.find_spec("noida_db")
        assert package, "the test broker is missing: pip install 'holoscope[test]'"
        # The console script of the same name is a wrapper that swallows signals.
        binary = Path(package.origin).with_name("noida-db")
        self._folder.mkdir(parents=True, exist_ok=True)
        command = [binary, "start", "--only", "kafka", "--host", "127.0.0.1"]
        command += ["--kafka-port", str(self._port), "--data-dir", self._folder / "data"]
        with (self._folder / "broker.log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens, "the broker to start")

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "broker.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def stop(self):
        """Stop with SIGTERM, which writes out what was acknowledged before it, but not after."""
        if self._process is not None:
            self._process.send_signal(signal.SIGCONT)
            self._process.terminate()
            self._process.wait(PATIENCE)
            self._process = None

    @contextlib.contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)


def one_broker(folder):
    """Return a broker to start: Apache Kafka under `make test-kafka`, and otherwise noida-db."""
    if os.environ.get("HOLOSCOPE_TEST_BROKERS") == "apache":
        from tests.apache_kafka.cluster import Cluster

        return Cluster(folder)
    return Broker(folder)


def create_topic(brokers, partitions=1, name=None, *, copies=1, configs=None):
    """Create a topic, by default with a name of its own, and return the name."""
    name = name or f"test-{uuid.uuid4().hex[:12]}"
    with Connection(brokers).admin() as admin:
        # By default, retention would delete a record with an old timestamp within seconds.
        configs = {"retention.ms": "-1", **(configs or {})}
        layout = {"num_partitions": partitions, "replication_factor": copies, "configs": configs}
        admin.create_topics({name: layout}, wait_for_metadata=True)
    return name


def produce(brokers, topic, values, partitions=None, **settings):
    """Send raw values, each to its entry of `partitions` (default: 0), and confirm them."""
    settings = {"batch_size": 500_000, "linger_ms": 50, **settings}
    with Connection(brokers).producer(**settings) as producer:
        failures = []
        for position, value in enumerate(values):
            partition = 0 if partitions is None else int(partitions[position])
            key = b"gone" if value is None else None
            producer.send(topic, value, key, partition=partition).add_errback(failures.append)
        producer.flush(PATIENCE)
        assert not failures, failures[0]


def read_topic(brokers, topic, **settings):
    """Return every record that the topic holds now."""
    with Connection(brokers).consumer(**settings) as consumer:
        partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        if not partitions:
            return []
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        records = []
        deadline = time.monotonic() + PATIENCE
        while any(consumer.position(partition, 10_000) < end for partition, end in ends.items()):
            assert time.monotonic() < deadline, f"gave up reading {topic}"
            for batch in consumer.poll(100).values():
                records += batch
        return records
