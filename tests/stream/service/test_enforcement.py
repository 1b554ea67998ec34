"""A month of a marketplace's team, on the real command: bans, appeals, an erasure, and kills."""

import json
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from urllib.error import HTTPError

import msgspec
import pytest

from benchmarks.shapes import DAY, HOUR, Scene
from stream.kafka.connection import Connection
from stream.pipeline.backlog import in_time_order
from stream.traffic import generate
from tests.broker import create_topic, free_port, produce, read_topic, wait_until
from tests.serving import ServeProcess, check, rows_of

FARM = [f"farm-{n}" for n in range(12)]
GONE = "farm-11"
WRITE, READ = ({"Authorization": f"Bearer {token}"} for token in ("write", "read"))


@cache
def month():
    """Return the records of the first and the second half. The farm strikes in each."""
    scene = Scene(generate(12_000, days=28, rings=0).events, 0)
    start = float(scene.log.times.min())
    scene.add(scene.new("farm", 12), scene.new("phone", 6)[:, None], start + 8 * DAY, HOUR)
    scene.add(scene.new("farm", 11), scene.new("tablet", 6)[:, None], start + 20 * DAY, HOUR)
    halves = [], []
    for number, (user, item, time) in enumerate(rows_of(in_time_order(scene.events))):
        record = {"user": user, "object": item, "timestamp": int(time), "review_id": f"r{number}"}
        halves[time >= start + 14 * DAY].append(record | {"text": f"Written by {user}."})
    return halves


def jobs():
    """Return the functions that docs/enforcement.md shows."""
    page, defined = Path(__file__).parents[3] / "docs/enforcement.md", {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(code, defined)
    return defined["follow_bans"], defined["take_down"]


class Team:
    def __init__(self, topics, state):
        self.topics, self.state, self.removed = topics, state, set()
        self.accounts = create_topic(topics.brokers, 2, configs={"cleanup.policy": "compact"})
        self.options = [
            "--account-topic",
            self.accounts,
            "--event-id",
            "review_id",
            "--show",
            "text",
        ]
        self.options += ["--window", "28d", "--every", "7d", "--idle-timeout", "200ms"]
        self.options += ["--token", "write", "--read-token", "read"]
        self.service = None

    def feed(self, records):
        produce(self.topics.brokers, self.topics.input, map(msgspec.json.encode, records))

    def restart(self):
        self.stop()
        self.service = ServeProcess(self.topics, self.state, *self.options)
        self.service.wait_for("ready", 1)

    def stop(self):
        if self.service:
            self.service.kill()

    def ring(self):
        rows = json.loads(self.service.get("/api/queue", **READ)[1])["rings"]
        return rows[0] if rows else {}

    def confirm_the_ring(self, note):
        ring, body = self.ring(), json.dumps({"verdict": "confirmed", "note": note}).encode()
        path = f"/api/rings/{ring['ring_id']}/verdict?version={ring['version']}"
        assert self.service.put(path, body, **WRITE)[0] == 200

    def decide(self, kind, account):
        body = {"ids": [account], "note": f"Asked for by {account}.", "author": "support"}
        assert self.service.post(f"/api/accounts/{kind}", body, **WRITE)[0] == 200

    def on_the_topic(self):
        last = {r.key.decode(): r.value for r in read_topic(self.topics.brokers, self.accounts)}
        return {name: json.loads(value)["status"] for name, value in last.items() if value}

    def assert_agree(self, statuses, objects):
        """The topic, the lookup, the downloads and the two jobs all tell the same."""
        wait_until(lambda: self.on_the_topic() == statuses, f"the topic to say {statuses}")
        assert self.service.statuses(FARM, **READ) == dict.fromkeys(FARM, "unknown") | statuses
        banned = {name for name, status in statuses.items() if status == "confirmed"}
        assert {
            row["user"] for row in self.service.table("/api/confirmed/accounts.csv", **READ)
        } == banned

        (follow_bans, take_down), by_the_job = jobs(), set()
        follow_bans(
            self.topics.brokers,
            self.accounts,
            by_the_job.add,
            by_the_job.discard,
            consumer_timeout_ms=2_000,
        )
        assert by_the_job == banned
        fake = {
            record["review_id"]
            for half in month()
            for record in half
            if record["user"] in banned and record["object"].startswith(objects)
        }

        def is_taken_down():
            with suppress(HTTPError):  # It is refused until the events have been read again.
                removed = set(self.removed)
                take_down(self.service.url, "read", removed, self.removed.add, self.removed.remove)
                assert removed & fake <= self.removed
                return self.removed == fake
            return False

        wait_until(is_taken_down, "the fake reviews to be removed")

    def assert_erased(self):
        self.service.wait_for("erasures_pending", 0)
        held = [path.name for path in self.state.iterdir() if GONE.encode() in path.read_bytes()]
        ring = f"/api/rings/{self.ring()['ring_id']}"
        paths = ["/api/rings", "/api/decisions.csv", "/api/suspects.csv", "/api/search?id=farm"]
        paths += [ring, f"{ring}/alerts", f"{ring}/dossier", f"{ring}/events.csv"]
        assert (held, [path for path in paths if GONE in self.service.get(path, **READ)[1]]) == (
            [],
            [],
        )


@pytest.fixture
def team(topics, state):
    team = Team(topics, state)
    yield team
    team.stop()


def test_a_month_of_bans_appeals_and_an_erasure_outlasts_kills_and_an_older_folder(team, tmp_path):
    first, second = month()
    team.feed(first + first[-3_000:])  # A producer sends many of them again.
    team.restart()
    wait_until(lambda: team.ring().get("user_count") == 12, "the farm")
    team.service.wait_for("state_records", 3_000, outcome="repeat")
    team.assert_agree(dict.fromkeys(FARM, "suspected"), "nothing")
    assert team.service.metric("rings_undecided") == 1

    team.confirm_the_ring("A farm.")
    team.restart()
    statuses = dict.fromkeys(FARM, "confirmed")
    team.assert_agree(statuses, "phone")
    assert team.service.metric("rings_undecided") == 0
    team.stop()
    older = shutil.copytree(team.state, tmp_path / "older")
    team.restart()

    for winner in FARM[:2]:
        team.decide("clear", winner)
        team.restart()
        statuses[winner] = "cleared"
        team.assert_agree(statuses, "phone")

    team.feed(second)
    wait_until(lambda: team.ring()["unreviewed_targets"] == 6, "the second strike")
    assert team.ring()["unreviewed"] == 2  # The winners were in it.
    team.confirm_the_ring("It struck again.")
    team.restart()
    team.assert_agree(statuses, ("phone", "tablet"))
    assert team.ring()["unreviewed"] == 0

    team.decide("forget", GONE)
    team.restart()
    del statuses[GONE]
    team.assert_agree(statuses, ("phone", "tablet"))
    team.assert_erased()
    trail = team.service.table("/api/decisions.csv", **READ)
    assert [row["decision"] for row in trail] == [
        "confirmed",
        "clear",
        "clear",
        "confirmed",
        "forget",
    ]
    assert (trail[-1]["note"], trail[-1]["erased_accounts"]) == ("Asked for by [erased].", "1")
    last = team.topics.alerts()[-1]
    assert {user.id for user in last.users} == set(FARM[2:-1])

    team.stop()
    shutil.rmtree(team.state)
    shutil.copytree(older, team.state)
    team.restart()
    team.assert_agree(statuses, ("phone", "tablet"))
    team.assert_erased()
    trail[3]["erased_accounts"] = "0"  # The topic cannot say that this one covered it too.
    assert team.service.table("/api/decisions.csv", **READ) == trail

    team.stop()
    shutil.rmtree(team.state)
    team.restart()
    wait_until(lambda: team.ring().get("object_count") == 12, "the farm to be found again")
    team.assert_agree(statuses, ("phone", "tablet"))
    team.assert_erased()


def test_the_service_makes_the_topic_compacted_and_the_check_wants_it_so(topics, state):
    plain, missing = create_topic(topics.brokers), f"{topics.alert}-accounts"
    status, said = check(topics, "--account-topic", plain)
    assert (status, "Set it to compact" in said) == (1, True)
    assert "The service will create it" in check(topics, "--account-topic", missing)[1]
    with Connection(topics.brokers).admin() as admin:
        assert missing not in admin.list_topics()
    with ServeProcess(topics, state, "--account-topic", missing) as service:
        service.wait_for("ready", 1)
    assert check(topics, "--account-topic", missing)[0] == 0


def test_no_account_is_looked_up_before_the_topic_has_been_read(topics, state):
    down = replace(topics, brokers=f"127.0.0.1:{free_port()}")
    with ServeProcess(down, state, "--account-topic", "accounts") as service:
        wait_until(lambda: "Kafka" in service.get("/readyz")[1], "the state to be restored")
        assert service.post("/api/accounts/lookup", {"ids": ["a"]})[0] == 503
