"""`--link` and `--join-ids` through Kafka, the state folder and the page."""

import json

from tests.broker import produce, wait_until
from tests.serving import DAY, START, ServeProcess

SECRET = "Call 555-0100 for <b>free</b> coins"
OPTIONS = ["--idle-timeout", "200ms", "--every", "1d"]


def comments(first, stop):
    """Return one comment every ten minutes, each with a text of its own."""
    return [
        (f"u{n % 211}", f"o{n * n % 97}", START + 600 * n, f"text {n}") for n in range(first, stop)
    ]


def send(topics, rows):
    names = ("user", "object", "timestamp", "text")
    values = [json.dumps(dict(zip(names, row, strict=True))).encode() for row in rows]
    produce(topics.brokers, topics.input, values)


def test_a_link_can_be_added_later_and_its_values_are_kept_nowhere(topics, state):
    send(topics, comments(0, 200))
    with ServeProcess(topics, state, *OPTIONS) as service:
        service.wait_until_read(200)
        assert service.terminate() == 0
    flood = [(f"bot{n}", "o1", START + 3 * DAY + n, SECRET) for n in range(30)]
    send(topics, comments(200, 432) + flood[:2])
    with ServeProcess(topics, state, *OPTIONS, "--link", "text") as service:
        service.wait_until_read(434)
        assert service.terminate() == 0
    send(topics, flood[2:] + comments(433, 600))
    with ServeProcess(topics, state, *OPTIONS, "--link", "text", "--link-examples") as service:
        [alert] = [each for each in wait_until(topics.alerts, "an alert") if each.links]
        assert (alert.links[0].field, alert.links[0].accounts) == ("text", 30)
        wait_until(lambda: service.get(f"/api/rings/{alert.ring_id}")[0] == 200, "the ring")
        shown = json.loads(service.get(f"/api/rings/{alert.ring_id}")[1])
        assert shown["link_examples"] == {"text": SECRET}
        assert "<b>free" not in service.get("/")[1]
        assert service.terminate() == 0
    kept = b"".join(file.read_bytes() for file in state.iterdir())
    assert "555-0100" not in repr((kept, topics.alerts(), service.log()))
    with ServeProcess(topics, state, *OPTIONS, "--link", "text") as service:
        service.wait_for("ready", 1)
        assert "link_examples" not in service.get(f"/api/rings/{alert.ring_id}")[1]


def test_the_service_warns_of_spellings_and_lists_and_joins_them(topics, state, tmp_path):
    (tmp_path / "list").write_text("user ANN@a.example\n")
    names = ["Ann@a.example", "ann@a.example", "bob@a.example"]
    send(topics, [(name, "o", START + n, "") for n, name in enumerate(names)])
    options = [*OPTIONS, "--allow-list", tmp_path / "list"]
    with ServeProcess(topics, state, *options) as service:
        for words in ("differ only in case", "matches only in another case"):
            wait_until(lambda words=words: words in service.log(), words)
    with ServeProcess(topics, tmp_path / "joined", *options, "--join-ids") as service:
        service.wait_for("window_events", 1)
        assert "case" not in service.log()
