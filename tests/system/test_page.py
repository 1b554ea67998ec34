"""The rings page in headless Chromium."""

import csv
import shutil
import threading
from dataclasses import replace
from wsgiref.simple_server import make_server

import pytest

from holoscope.rings import Target
from stream.alerts import Tracker
from stream.alerts.view import View
from stream.report import RingsSite
from stream.report.page import render_page
from tests.made_up import AWKWARD_IDS, alert, day, ring

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Chromium is missing: run .ci/install-system"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A tab in which a script error, or anything blocked by the page's policy, fails the test."""
    errors = []
    with browser.new_context(http_credentials={"username": "", "password": "secret"}) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        yield page
    assert errors == []


@pytest.fixture
def show(page, tmp_path):
    """Open a report of some alerts, and return the addresses that it asked for."""

    def show(*alerts):
        file, requests = tmp_path / "rings.html", []
        file.write_text(render_page(View(alerts, day(0), day(30), 9000, 1)), encoding="utf-8")
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        return [url for url in requests if url != file.as_uri()]

    return show


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def accounts(page):
    return page.locator("#accounts td:nth-child(2)").all_text_contents()


def test_a_ring_is_shown_with_its_evidence_and_nothing_is_fetched(page, show):
    assert show(alert(range(40), ["item"])) == []
    assert page.inner_text("#summary") == "A summary."
    card = page.text_content("article")
    assert "40% from the ring · 20 of 50 events" in card
    assert "rated 5.0, others 2.0" in card
    assert "23 events, 20 by the ring; 3 expected" in card
    marks = [page.locator(f"article .{kind}") for kind in ("awakening", "burst", "dying")]
    assert [mark.text_content() for mark in marks] == [
        "awakening point: 2025-01-10 12:00 UTC",
        "burst point: 2025-01-12 12:00 UTC",
        "dying point: 2025-01-13 12:00 UTC",
    ]
    awakening, burst, dying = (mark.bounding_box() for mark in marks)
    attack = page.locator(".timeline .ring").bounding_box()
    assert awakening["x"] < attack["x"] < burst["x"] < attack["x"] + attack["width"] < dying["x"]
    assert burst["y"] < attack["y"] < dying["y"]
    page.check("#zoom")
    assert page.locator(".timeline .ring").bounding_box()["width"] > 1.2 * attack["width"]


def test_the_picture_has_a_cell_for_each_hit(page, show):
    show(alert("abcd", "xyz"))
    pixels = page.evaluate(
        "[...document.querySelector('canvas').getContext('2d').getImageData(0, 0, 4, 3).data]"
    )
    assert [alpha // 255 for alpha in pixels[3::4]] == [*(1, 0, 1, 1), *(1, 1, 0, 1), *(0, 1, 1, 0)]
    page.hover("canvas", position={"x": 5, "y": 40})
    assert page.inner_text("#matrix-cell") == "a on z: not hit"


def test_20_000_accounts_are_searchable_and_downloadable_in_a_small_document(page, show):
    show(alert([f"User-{n}" for n in range(20_000)], range(500)))
    assert page.locator("body *").count() < 1000
    page.click("#account-pager >> text=Next")
    assert accounts(page)[0] == "User-15"
    page.fill("#account-search", "user-1999")
    assert accounts(page) == ["User-1999", *(f"User-1999{n}" for n in range(10))]
    page.fill("#target-search", "499")
    assert page.locator("article h4").all_text_contents() == ["499"]
    assert len(downloaded(page, "#accounts-csv")) == 20_000


def test_awkward_ids_stay_text_on_the_page_and_in_the_csv(page, show):
    assert show(alert(AWKWARD_IDS, AWKWARD_IDS)) == []
    spelled = {"\n": "\\u{a}", "\x1b": "\\u{1b}", "\u202e": "\\u{202e}"}
    assert accounts(page) == [name.translate(str.maketrans(spelled)) for name in AWKWARD_IDS[:15]]
    assert page.locator("img, bdi *").count() == 0
    for button, column in (("#accounts-csv", "user"), ("#targets-csv", "object")):
        cells = [row[column] for row in downloaded(page, button)]
        assert not [cell for cell in cells if cell.lstrip()[0] in "=+-@"]
        assert [cell.removeprefix("'") for cell in cells] == AWKWARD_IDS


def test_each_ring_has_its_own_link(page, show):
    second = alert("cde", "y")
    show(alert("ab", "x"), second)
    page.click("nav a >> nth=1")
    page.wait_for_selector(f"#ring-id >> text={second.ring_id}")
    page.reload()
    assert accounts(page) == ["c", "d", "e"]


def test_a_ring_without_times_or_ratings_shows_what_there_is(page, show):
    bare = replace(ring("ab", "x"), objects=(Target(id="x", score=1, events=4, ring_events=2),))
    show(*Tracker().observe([bare], None, None))
    assert "no times" in page.inner_text("#dates")
    assert page.locator("article svg").count() == 0
    assert accounts(page) == ["a", "b"]


def test_a_phone_needs_no_sideways_scrolling(page, show):
    page.set_viewport_size({"width": 380, "height": 700})
    show(alert(["x" * 300], ["y" * 300]), alert("ab", "z"))
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_the_live_page_shows_a_first_ring_by_itself_and_offers_later_news(page):
    views = [View(filling=True)]
    with make_server("127.0.0.1", 0, RingsSite(lambda: views[-1], "secret", False)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        page.clock.install()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        assert "still filling" in page.inner_text("main")
        for users, sign in (("ab", "#summary"), ("abc", "text=New alerts")):
            views.append(View([alert(users)], day(0), day(30), 9000, 2))
            page.clock.fast_forward(31_000)
            page.wait_for_selector(sign)
            page.wait_for_load_state()
        assert accounts(page) == ["a", "b"]
        page.close()
        server.shutdown()
