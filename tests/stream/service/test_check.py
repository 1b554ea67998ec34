"""`serve --check`, and a service that accepts nothing."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from stream.kafka.connection import Connection
from stream.service.refusals import IN_A_ROW
from tests.broker import PATIENCE, free_port, produce, wait_until
from tests.serving import (
    START,
    ServeProcess,
    ServiceThread,
    Topics,
    check,
    holoscope_command,
    story,
    values_of,
)

UNUSUAL = [json.dumps({"who": f"u{n}", "what": "o", "at": START + n}).encode() for n in range(30)]
NAMES = ["--user", "who", "--object", "what", "--timestamp", "at"]


def test_a_check_shows_the_events_and_the_refusals_and_writes_nothing(topics, state):
    future = b'{"user": "u", "object": "o", "timestamp": 4102444800}'
    rows = [(f"u{n}", "o\x1b", START + n, 4) for n in range(3_000)]
    produce(topics.brokers, topics.input, [*values_of(rows), b"{", future, None])
    absent = replace(topics, alert=f"{topics.alert}-absent")
    status, text = check(absent, "--state-dir", state)
    assert status == 0, text
    assert "of 1,000 of its oldest and newest records, 997 accepted, 2 invalid, 1 tombstone" in text
    assert '2022-01-08 00:00:00 UTC: user "u0", object "o\\x1b", rating 4' in text
    assert "to 2022-01-08 00:49:59 UTC" in text
    assert "1 invalid, such as partition 0, offset 3001: the timestamp is" in text
    assert (state.exists(), topics.dead_letters()) == (False, [])
    with Connection(topics.brokers).admin() as admin:
        assert absent.alert not in admin.list_topics()


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (NAMES, 0, "30 accepted"),
        ([], 1, "Pass --user and --object"),
        ([*NAMES, "--where", "what=x"], 1, "30 filtered. The service would accept nothing"),
        ([*NAMES, "--input-topic", "absent"], 1, "'absent' does not exist"),
        ([*NAMES, "--state-dir", f"{__file__}/state"], 1, "no folder to write in"),
    ],
)
def test_a_check_fails_if_the_service_would_not_work(topics, options, status, words):
    produce(topics.brokers, topics.input, UNUSUAL)
    outcome = check(topics, *options)
    assert (outcome[0], words in outcome[1]) == (status, True), outcome[1]


@pytest.mark.parametrize(("old", "new", "status"), [(UNUSUAL, [b"{"], 1), ([b"{"], UNUSUAL, 0)])
def test_a_check_goes_by_the_newest_records(topics, old, new, status):
    produce(topics.brokers, topics.input, (old * 600)[:600] + (new * 600)[:600])
    assert check(topics, *NAMES)[0] == status


def test_a_check_samples_the_partitions_that_are_in_use(brokers):
    topics = Topics.create(brokers, 20)
    produce(brokers, topics.input, UNUSUAL * 4, [0] * 120)
    assert "120 accepted" in check(topics, *NAMES)[1]


def test_a_check_refuses_the_state_of_another_topic_and_a_wrong_address(topics, state):
    shutil.copytree(Path(__file__).parents[1] / "state/format-3", state)
    status, text = check(topics, "--state-dir", state)
    assert (status, "holds the state of topic 'events'" in text) == (1, True)
    assert "--listen takes HOST:PORT" in check(topics, "--listen", "junk")[1]


def test_a_check_passes_an_empty_topic_but_not_an_absent_broker(topics):
    status, text = check(topics)
    assert (status, "has no events yet" in text) == (0, True)
    nowhere = Topics(f"127.0.0.1:{free_port()}", "in", "alerts", "dead")
    status, text = check(nowhere, "--kafka-option", "bootstrap_timeout_ms=200")
    assert (status, "Cannot reach Kafka" in text) == (1, True)


def test_only_a_check_goes_without_a_state_folder():
    command = holoscope_command("serve", "--brokers", "127.0.0.1:1", "--input-topic", "a")
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (ended.returncode, "--state-dir" in ended.stderr) == (2, True)


def test_a_service_that_accepts_nothing_says_so_in_its_log_and_on_its_page(topics, state):
    produce(topics.brokers, topics.input, UNUSUAL)
    for _ in ("at first", "and after a restart"):
        with ServeProcess(topics, state) as service:
            service.wait_until_read(30)
            wait_until(lambda: "No event has been accepted" in service.log(), "the notice")
            for text in (service.log(), service.get("/")[1], service.get("/api/rings")[1]):
                assert "30 were invalid" in text
                assert "a new --state-dir" in text
            assert service.terminate() == 0


def test_the_notice_follows_a_producer_that_breaks_and_is_mended(topics, state):
    values = values_of(story())
    produce(topics.brokers, topics.input, [*values[:10], b"junk"])
    with ServiceThread(topics, state) as running:
        running.wait_until_read(11)
        assert running.service.view().notice is None
        produce(topics.brokers, topics.input, [b"junk"] * IN_A_ROW)
        notice = wait_until(lambda: running.service.view().notice, "the notice")
        assert f"copy the records from topic {topics.dead_letter!r}" in notice
        produce(topics.brokers, topics.input, values[10:20])
        wait_until(lambda: running.service.view().notice is None, "its end")


def test_the_notice_counts_invalid_records_that_came_with_the_last_good_one(topics, state):
    produce(topics.brokers, topics.input, values_of(story())[:10] + [b"junk"] * IN_A_ROW)
    with ServiceThread(topics, state) as running:
        assert "the last 1,000 records" in wait_until(lambda: running.service.view().notice, "it")
