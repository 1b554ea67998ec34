"""`holoscope serve` as a process."""

import json
import os
import subprocess

from benchmarks import chaos
from stream.traffic import generate
from tests.broker import PATIENCE, free_port, produce, wait_until
from tests.serving import ServeProcess, Topics, holoscope_command, story, values_of


def test_kills_a_broker_restart_and_junk_leave_the_alerts_of_replay(tmp_path):
    traffic = generate(20_000, seed=1, days=24, rings=2)
    checks, figures = chaos.run(
        traffic.events, traffic.rings[0].users, tmp_path, kills=5, seed=1, window="8d", every="1d"
    )
    assert all(checks.values()), (checks, figures)


def test_the_port_serves_probes_and_metrics_to_all_and_rings_to_holders_of_the_token(topics, state):
    produce(topics.brokers, topics.input, values_of(story()))
    environment = os.environ | {"HOLOSCOPE_TOKEN": "sesame"}
    options = ["--idle-timeout", "100ms", "--every", "10d", "--log-format", "json"]
    with ServeProcess(topics, state, *options, env=environment) as service:
        service.wait_for("window_events", len(story()))
        assert service.get("/livez") == service.get("/readyz") == (200, "ok\n")
        assert service.get("/")[0] == service.get("/api/rings")[0] == 401
        status, body = service.get("/api/rings", Authorization="Bearer sesame")
        assert (status, json.loads(body)["events"]) == (200, len(story()))

        with ServeProcess(topics, state) as second:
            assert second.process.wait(PATIENCE) == 1
            assert "another process is using it" in second.log()
        assert service.terminate() == 0
    entries = [json.loads(line) for line in service.log().splitlines() if line.startswith("{")]
    assert entries[-1]["message"] == "Stopped, with the state saved."
    assert "sesame" not in service.log()


def test_without_a_broker_the_service_is_live_but_not_ready_and_stops_when_told(state):
    topics = Topics(f"127.0.0.1:{free_port()}", "in", "alerts", "dead")
    login = ["security_protocol=SASL_PLAINTEXT", "sasl_mechanism=PLAIN", "sasl_plain_username=a"]
    login += ["sasl_plain_password=hunter2", "bootstrap_timeout_ms=200"]
    with ServeProcess(topics, state, *(f"--kafka-option={each}" for each in login)) as service:
        wait_until(lambda: "Cannot reach Kafka" in service.get("/readyz")[1], "the cause")
        assert (service.get("/livez")[0], service.get("/readyz")[0]) == (200, 503)
        assert service.metric("broker_up") == 0
        shown = service.get("/metrics")[1] + service.get("/readyz")[1]
        assert service.terminate() == 0
    assert "hunter2" not in shown + service.log()


def test_alerts_cannot_be_sent_to_the_input_topic(state):
    arguments = ["--brokers", f"127.0.0.1:{free_port()}", "--state-dir", state]
    command = holoscope_command("serve", *arguments, "--input-topic", "a", "--alert-topic", "a")
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 2
    assert "three different topics" in ended.stderr
