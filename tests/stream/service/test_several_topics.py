"""Several input topics make one window."""

import shutil
from dataclasses import replace
from pathlib import Path

from tests.broker import PATIENCE, create_topic, produce
from tests.scripted_broker import Log, ScriptedBroker, packed
from tests.serving import DAY, START, ServiceThread, replayed, story, values_of

ROWS = story()
END = START + 20 * DAY


def test_the_slowest_topic_is_waited_for_and_the_alerts_are_those_of_replay(topics, state):
    slow = create_topic(topics.brokers)
    produce(topics.brokers, topics.input, values_of(ROWS[::2]))
    produce(topics.brokers, slow, [b"junk", *values_of(ROWS[1:100:2])])
    both = {"input_topics": (topics.input, slow), "idle_timeout": PATIENCE}
    with ServiceThread(topics, state, **both) as service:
        service.wait_until_read(len(ROWS[::2]) + 51)
        service.wait_until_examined(START + 3 * DAY, 3 * 24)
        produce(topics.brokers, slow, values_of(ROWS[101::2]))
        service.wait_until_examined(END - DAY, 5 * 24)
        service.wait_for("alerts_total", 2)
    assert topics.alerts() == replayed(ROWS)
    [letter] = topics.dead_letters()
    assert dict(letter.headers)["__connect.errors.topic"] == slow.encode()


def test_a_missing_topic_is_named_while_the_other_is_read(topics, state):
    produce(topics.brokers, topics.input, values_of(ROWS))
    missing = f"{topics.input}-missing"
    with ServiceThread(topics, state, input_topics=(missing, topics.input)) as service:
        service.wait_until_examined(END, 5 * 24)
        service.wait_for_problem(f"{missing!r} does not exist")


def test_a_topic_that_is_dropped_and_added_again_goes_on_where_it_was(topics, state):
    other = create_topic(topics.brokers)
    for inputs, total in [((topics.input, other), 2), ((other,), 3), ((topics.input, other), 6)]:
        for topic in (topics.input, other):
            produce(topics.brokers, topic, values_of([(f"u{total}", topic, START)]))
        with ServiceThread(topics, state, input_topics=inputs) as service:
            service.wait_until_examined(START + DAY, total)
    assert len(set(service.detector.rows)) == 6


def test_a_topic_can_be_added_to_state_of_format_1(state):
    """The fixture has read the first 173 events of `story`, from the topic `events`."""
    shutil.copytree(Path(__file__).parents[1] / "state" / "format-1", state)
    with ScriptedBroker() as broker:
        old, new = Log(), Log()
        broker.logs |= {"events": [old], "new": [new]}
        old.end = 173  # Compaction has since removed them.
        old.add(packed(values_of(ROWS[173::2])))
        new.add(packed(values_of(ROWS[174::2])))
        topics = replace(broker.topics, input="events")
        with ServiceThread(topics, state, input_topics=("events", "new")) as service:
            service.wait_until_examined(END, 5 * 24)
            service.wait_for("alerts_total", 2)
            assert service.metric("state_records", outcome="accepted") == len(ROWS)
            assert service.metric("offset_resets_total") == 0
        opened, closed = topics.alerts()
    assert (opened.status, closed.status, opened.ring_id) == ("opened", "closed", closed.ring_id)
