"""Brokers that are stopped and killed under a running service."""

import contextlib

import pytest

from stream.kafka.connection import Connection
from stream.kafka.metadata import fetch_metadata
from tests.apache_kafka.cluster import Cluster
from tests.broker import PATIENCE, create_topic, produce, wait_until
from tests.serving import DAY, START, ServiceThread, Topics, replayed, story, values_of

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    settings = {"unclean.leader.election.interval.ms": 500}
    with Cluster(tmp_path_factory.mktemp("three"), 3, settings=settings) as running:
        yield running


@pytest.fixture
def cluster(three):
    three.start()
    return three


def placed(cluster, name, replicas, configs=None):
    """Return topics whose input has its partitions on these brokers, and the others on broker 3."""
    topics = Topics(cluster.address, name, f"{name}-alerts", f"{name}-letters")
    layout = {topics.input: replicas, topics.alert: [[3]], topics.dead_letter: [[3]]}
    configs = {"min.insync.replicas": "1", **(configs or {})}
    with Connection(cluster.address).admin() as admin:
        wanted = {
            topic: {"assignments": dict(enumerate(brokers)), "configs": configs}
            for topic, brokers in layout.items()
        }
        admin.create_topics(wanted, wait_for_metadata=True)
    return topics


def some(name, count):
    return values_of([(f"{name}{n}", "o", START + n) for n in range(count)])


def test_each_broker_stopped_or_killed_in_turn_leaves_the_alerts_of_replay(cluster, state, caplog):
    topics, rows = Topics.create(cluster.address, 3, copies=3), story()
    values = values_of(rows)

    def feed(first, stop):
        partitions = [number % 3 for number in range(first, stop)]
        produce(cluster.address, topics.input, values[first:stop], partitions)
        service.wait_until_read(stop)

    with ServiceThread(topics, state, idle_timeout=10 * PATIENCE) as service:
        feed(0, 100)
        for number, end in enumerate((cluster.stop, cluster.kill, cluster.kill), 1):
            end(number)
            feed(100 * number, 100 * number + 100)
            cluster.start(number)
            cluster.wait_until_in_sync(topics.input, topics.alert)
        feed(400, len(values))
        service.wait_until_examined(START + 19 * DAY, 5 * 24)
        service.wait_for("alerts_total", 2)
        service.wait_for("ready", 1)
        assert service.metric("offset_resets_total") == 0
    assert topics.alerts() == replayed(rows)
    assert "Cannot commit" not in caplog.text


def test_a_frozen_broker_is_no_outage(cluster):
    topic = create_topic(cluster.address, 3, copies=3)
    with Connection(cluster.address, ["request_timeout_ms=500"]).admin() as admin:
        fetch_metadata(admin, [topic])
        for number in (1, 2, 3):
            with cluster.frozen(number):
                assert all(topic in fetch_metadata(admin, [topic]).topic_ids for _ in range(2))
            wait_until(lambda: len(fetch_metadata(admin, [topic]).ranges) == 3, "all the leaders")


def test_a_partition_without_a_leader_stops_neither_the_others_nor_the_alerts(cluster, state):
    topics, end = placed(cluster, "leaderless", [[3], [1]]), START + 20 * DAY
    produce(cluster.address, topics.input, values_of(story()))
    produce(cluster.address, topics.input, values_of([("delayed", "o", end - 1)]), [1])
    cluster.stop(1)
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(end, 5 * 24)
        service.wait_for_problem("partition 1 cannot be read")
        assert service.metric("broker_up") == 1
        cluster.start(1)
        service.wait_until_examined(end, 5 * 24 + 1)
        service.wait_for("ready", 1)


def test_after_an_unclean_election_every_record_that_exists_is_read_once(
    cluster, tmp_path, monkeypatch
):
    """The new log grows past the old one or not, and the service sees it happen or is down."""
    cases = {"running": 15, "down-longer": 15, "down-shorter": 4}
    unclean = {"unclean.leader.election.enable": "true"}
    topics = {name: placed(cluster, name, [[1, 2]], unclean) for name in cases}

    def send(kind, counts):
        for name, count in counts.items():
            produce(cluster.address, name, some(kind, count))

    def has_elected():
        return all(cluster.partitions(name)[0]["leader_id"] == 2 for name in cases)

    send("kept", dict.fromkeys(cases, 10))
    cluster.stop(2)
    send("lost", dict.fromkeys(cases, 10))
    with contextlib.ExitStack() as stack:

        def started(name):
            # Without a fetch session, as when the broker has none left, empty answers come too.
            kafka = ["enable_incremental_fetch_sessions=false"]
            return ServiceThread(topics[name], tmp_path / name, kafka=kafka)

        services = {"running": stack.enter_context(started("running"))}
        services["running"].wait_until_examined(START + DAY, 20)  # By now some fetches were empty.
        for name in list(cases)[1:]:
            with started(name) as service:
                service.wait_until_read(20)
        with monkeypatch.context() as busy:  # So that it never sees the log while that is short.
            busy.setattr(services["running"].service, "_must_wait", lambda: True)
            cluster.kill(1)
            cluster.start(2)
            wait_until(has_elected, "the election")
            send("new", cases)
        for name, new in cases.items():
            service = services.get(name) or stack.enter_context(started(name))
            service.wait_until_examined(START + DAY, 20 + new)
            assert service.metric("offset_resets_total", reason="truncated") == 1
            assert len(set(service.detector.rows)) == 20 + new
