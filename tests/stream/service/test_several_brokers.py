from tests.broker import PATIENCE, produce
from tests.mock_cluster import KAFKA_OPTIONS, MockCluster
from tests.serving import DAY, START, ServiceThread, Topics, replayed, story, values_of

LAYOUT = {"events": 3, "alerts": 1, "letters": 1}


def test_moving_leaders_and_a_lost_broker_leave_the_alerts_of_replay(state):
    rows = story()
    values, old_client = values_of(rows), {"api_version": (2, 3)}
    with MockCluster(brokers=3) as cluster:
        topics = Topics(cluster.address, *LAYOUT)

        def elect(*leaders):
            for topic, partitions in LAYOUT.items():
                for partition in range(partitions):
                    cluster.set_leader(topic, partition, leaders[partition])

        def feed(first, stop):
            partitions = [number % 3 for number in range(first, stop)]
            produce(cluster.address, "events", values[first:stop], partitions, **old_client)
            service.wait_until_read(stop)

        for topic, partitions in LAYOUT.items():
            cluster.create_topic(topic, partitions)
        elect(1, 2, 3)
        with ServiceThread(topics, state, kafka=KAFKA_OPTIONS, idle_timeout=PATIENCE) as service:
            feed(0, 100)
            elect(2, 3, 1)
            feed(100, 200)
            service.wait_for("alerts_total", 1)
            cluster.take_down(2)  # It leads the alerts, and a partition of the input.
            elect(3, 3, 1)
            feed(200, len(values))
            service.wait_until_examined(START + 19 * DAY, 5 * 24)
            service.wait_for("alerts_total", 2)
            service.wait_for("ready", 1)
            assert service.metric("offset_resets_total") == 0
        assert topics.alerts(**old_client) == replayed(rows)
