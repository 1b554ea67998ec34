"""An analyst's work, from the chat message to the takedown, against `serve` and a broker."""

import json
from datetime import datetime

import numpy as np
import pytest

from stream.traffic import START, generate
from tests.broker import free_port, produce, wait_until
from tests.browsing import downloaded, search
from tests.log_queries import rows_from
from tests.receiver import Receiver
from tests.serving import DAY, ReviewProcess, ServeProcess, Topics, values_of
from tests.stream.service.test_review import exports

pytestmark = pytest.mark.system

TOKEN = {"Authorization": "Bearer secret"}


def attack(accounts, targets, day, rating):
    """Return the events of 25 accounts that each rate 6 targets within a few hours."""
    random = np.random.default_rng(day)
    return [
        (
            f"{accounts}-{n}",
            f"{targets}-{m}",
            START + day * DAY + int(random.integers(20_000)),
            rating,
        )
        for n in range(25)
        for m in range(6)
    ]


def test_a_ring_is_worked_from_the_alert_to_the_takedown_and_outlives_a_kill(
    page, brokers, tmp_path
):
    farm, school = attack("farm", "phone", 6, 5), attack("pupil", "lesson", 7, 1)
    same_again, new_attack = attack("pupil", "lesson", 11, 1), attack("pupil", "rival", 12, 1)
    log = rows_from(generate(20_000, days=28, rings=0).events)
    log = sorted(log + farm + school + same_again + new_attack, key=lambda row: row[2])
    early = [row for row in log if row[2] < START + 10 * DAY]
    topics, state = Topics.create(brokers), tmp_path / "state"
    options = ["--window", "8d", "--every", "1d", "--every-window", "--idle-timeout", "200ms"]
    options += ["--listen", f"127.0.0.1:{free_port()}", "--token", "secret"]

    def open_link(message):
        page.goto("about:blank")
        page.goto(message["text"].split()[-1])
        assert page.inner_text("#ring-id") == message["ring_id"]

    def assert_download_is(planted):
        rows = downloaded(page, "#events-csv")
        times = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in rows]
        found = [
            (r["user"], r["object"], t, int(r["rating"])) for r, t in zip(rows, times, strict=True)
        ]
        assert sorted(found) == sorted(planted)

    def judge(decision, note):
        page.fill("#note", note)
        page.click(f"#{decision}")
        page.wait_for_selector(f"#badges .{decision}")

    produce(brokers, topics.input, values_of(early))
    with Receiver() as receiver:
        options += ["--webhook", receiver.url, "--webhook-digest", "0"]
        with ServeProcess(topics, state, *options) as service:
            boosted, smeared = receiver.wait_for("`phone-"), receiver.wait_for("`lesson-")
            service.wait_for("window_end_timestamp_seconds", START + 10 * DAY)
            open_link(boosted)
            assert page.inner_text("#summary").startswith("25 accounts boosted 6 objects")
            assert_download_is(farm)
            judge("confirmed", "Bought reviews")

            assert search(page, "pupil-7") == "1 ring names pupil-7"
            assert "it hit 6 targets of the ring" in page.inner_text("#results")
            page.click("#results a")
            assert page.inner_text("#ring-id") == smeared["ring_id"]
            assert page.locator(".events li", has_text="rated 1").count() == 6
            assert (
                service.put(f"/api/rings/{smeared['ring_id']}/verdict", b" " * 2**21, **TOKEN)[0]
                == 413
            )
            judge("innocent", "<!channel> a class")
            service.kill()

        produce(brokers, topics.input, values_of(log[len(early) :]))
        with ServeProcess(topics, state, *options) as restarted:
            restarted.wait_for("window_end_timestamp_seconds", START + 28 * DAY)
            wait_until(lambda: [a.status for a in topics.alerts()].count("closed") == 3, "3 closed")
            restarted.wait_for("webhook_waiting_messages", 0)

            for message, planted, verdict, note in (
                (boosted, farm, "confirmed", "Bought reviews"),
                (smeared, school, "innocent", "<!channel> a class"),
            ):
                open_link(message)
                assert page.inner_text("#badges").split() == ["closed", verdict]
                assert page.input_value("#note") == note
                assert_download_is(planted)
            assert search(page, "phone-3") == "1 ring names phone-3"
            assert search(page, "pupil-7") == "2 rings name pupil-7"
            rings = json.loads(restarted.get("/api/search?id=pupil-7", **TOKEN)[1])["rings"]
            assert [ring["targets"][0].split("-")[0] for ring in rings] == ["rival", "lesson"]
            page.goto(f"{restarted.url}/#0123456789abcdef")
            assert "There is no ring 0123456789abcdef" in page.inner_text("main [role=alert]")

            alerts = topics.alerts()
            wait_until(
                lambda: {m["alert_id"] for m in receiver.accepted} == {a.alert_id for a in alerts},
                "all",
            )

    def story(message):
        own = [alert for alert in alerts if alert.ring_id == message["ring_id"]]
        return [(alert.status, alert.verdict and alert.verdict.verdict) for alert in own]

    assert story(boosted) == [("opened", None), ("updated", "confirmed"), ("closed", "confirmed")]
    assert story(smeared) == [("opened", None), ("closed", "innocent")]
    assert "`…!channel&gt; a class`" in receiver.wait_for("marked innocent")["text"]
    assert "s3cret" not in service.log()


def confirmed_accounts(page, address):
    page.goto(f"{address}/#rings")
    return {row["user"] for row in downloaded(page, "#confirmed-accounts")}


def test_strangers_who_join_a_confirmed_ring_are_not_confirmed(page, brokers, tmp_path):
    """Eight are confirmed. Twenty others strike their targets, and later five strike with them."""
    crew = [row for row in attack("crew", "phone", 6, 5) if int(row[0][5:]) < 8]
    strangers = [row for row in attack("stranger", "phone", 12, 5) if int(row[0][9:]) < 20]
    recruits = [row for row in attack("crew", "tablet", 14, 5) if int(row[0][5:]) < 13]
    log = rows_from(generate(20_000, days=17, rings=0).events)
    log = sorted(log + crew + strangers + recruits, key=lambda row: row[2])
    early = [row for row in log if row[2] < START + 10 * DAY]
    topics, covered = Topics.create(brokers), {f"crew-{number}" for number in range(1, 8)}
    options = ["--every", "1d", "--idle-timeout", "200ms", "--token", "secret"]

    produce(brokers, topics.input, values_of(early))
    with ServeProcess(topics, tmp_path / "state", *options) as service:
        service.wait_for("window_end_timestamp_seconds", START + 10 * DAY)
        [opened] = wait_until(topics.alerts, "the ring")
        other_tab = page.context.new_page()
        for tab in (page, other_tab):
            tab.goto(f"{service.url}/#{opened.ring_id}")
            tab.wait_for_selector("#note")
        page.locator("#accounts tr", has_text="crew-0").get_by_role("checkbox").uncheck()
        page.fill("#author", "day shift")
        page.fill("#note", "One card")
        page.click("#confirmed")
        page.wait_for_selector("text=Marked confirmed by day shift")
        other_tab.fill("#note", "Looks fine")
        other_tab.click("#innocent")
        assert "Your note and ticks are kept" in other_tab.inner_text(".conflict")
        assert other_tab.input_value("#note") == "Looks fine"
        assert "One card" in other_tab.inner_text("#verdict-note")

        produce(brokers, topics.input, values_of(log[len(early) :]))
        service.wait_for("window_end_timestamp_seconds", START + 17 * DAY)
        service.wait_for("unpublished_alerts", 0)
        assert confirmed_accounts(page, service.url) == covered
        assert {row["user"] for row in downloaded(page, "#confirmed-events")} == covered
        alerts = topics.alerts()
        assert {user.id for alert in alerts if alert.verdict for user in alert.users} == covered
        named = {user.id for alert in alerts for user in alert.users}
        assert named >= {row[0] for row in strangers + recruits}

        assert page.locator("#queue a").count() == 2
        page.click("#queue a >> text=5 to review")
        page.wait_for_selector("#badges >> text=5 accounts to review")
        assert page.locator("#accounts .awaiting-review").count() == 5
        assert page.locator("#accounts .left-out").count() == 1
        page.click("#take-back")
        page.wait_for_selector("text=Innocent closes the ring")
        assert confirmed_accounts(page, service.url) == set()
        wait_until(lambda: not topics.alerts()[-1].partial_verdict, "subscribers to hear of it")


def test_two_weekly_exports_are_worked_through_with_the_keys(page, tmp_path):
    (first, second), state = exports(tmp_path, cumulative=False), tmp_path / "state"
    with ReviewProcess(first, state, "--user-url", "https://admin.example/u/{id}") as review:
        page.goto(review.url)
        page.wait_for_selector("#queue a")
        for size, key, verdict in ((12, "c", "confirmed"), (8, "i", "innocent")):
            page.keyboard.press("n")
            page.wait_for_selector(f"#summary >> text={size} accounts")
            page.keyboard.press(key)
            page.wait_for_selector(f"#badges .{verdict}")
        link = page.get_attribute("#accounts a.tool", "href")
        assert link.startswith("https://admin.example/u/pupil-")
        page.keyboard.press("n")
        page.wait_for_selector("text=Every ring has a verdict")

    with ReviewProcess(second, state) as review:
        assert len(confirmed_accounts(page, review.url)) == 12
        assert page.locator("#queue a > :first-child .badge").all_inner_texts() == [
            "changed",
            "new",
        ]
        for box in page.locator("#queue > input").all():
            box.check()
        assert page.inner_text("#bulk-count") == "2 rings, 22 accounts"
        page.click("#bulk-confirmed")
        page.wait_for_selector("text=Marked 2 rings confirmed")
        assert len(confirmed_accounts(page, review.url)) == 22
        page.select_option("[name=verdict]", "innocent")
        page.reload()
        assert "lesson-" in page.inner_text("#queue a")
        page.click("#suspects-link")
        page.wait_for_selector("#suspect-pager span")
