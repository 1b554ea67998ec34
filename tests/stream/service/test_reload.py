import signal

from stream.traffic import generate
from tests.broker import produce, wait_until
from tests.serving import ServeProcess, values_of_events


def test_sighup_reloads_the_threshold_and_the_allow_list_or_says_why_not(topics, state, tmp_path):
    traffic = generate(10_000, days=20)
    produce(topics.brokers, topics.input, values_of_events(traffic.events))
    config, allowed = tmp_path / "serve.toml", tmp_path / "allowed.txt"
    config.write_text("min-score = 9999\nallow-list = 'overridden by the flag'")
    allowed.write_text("".join(f"user {name}\n" for name in traffic.rings[0].users))
    exempt = sum(user in traffic.rings[0].users for user in traffic.events.users.to_pylist())
    options = ["--config", config, "--allow-list", allowed, "--idle-timeout", "100ms"]

    with ServeProcess(topics, state, *options, "--window", "60d", "--every", "10d") as service:

        def reload(file, text, words):
            file.write_text(text)
            service.process.send_signal(signal.SIGHUP)
            wait_until(lambda: words in service.log(), words)

        service.wait_for("window_events", 10_000 - exempt)
        assert f"is 9999, and the allow-list is {allowed} (users: 40, objects: 0)" in service.log()
        reload(allowed, "nonsense", f"allow-list are kept. {allowed}, line 1")
        assert service.metric("window_events") == 10_000 - exempt
        reload(allowed, "", "(users: 0, objects: 0)")
        service.wait_for("window_events", 10_000)
        reload(config, "min-score = 'low'", "min-score must be a number")
        reload(config, "min-score = -1", "--min-score must be zero or more")
        reload(config, "min-score = " + "[" * 5000, "maximum recursion depth")
        assert service.metric("rings_open") == 0
        reload(config, "min-score = 2.5", "Reloaded. The threshold (--min-score) is 2.5")
        service.wait_for("alerts_total", 1, status="opened")
