"""An account's own page, the list of suspects, and who hit a target."""

import pytest

from holoscope import Suspect
from stream.accounts.status import look_up
from tests.browsing import search
from tests.system.desk import record

pytestmark = pytest.mark.system

SUSPECTS = [Suspect(f"loner-{n}", 0.9 - n / 100, 5, 4, "x", 10, 8) for n in range(30)]


@pytest.fixture
def desk(desk_with):
    return desk_with(
        record(["ann", "bob", "dee"], "xy", score=90),
        record(["dee", "eve"], "u", score=80, start=20),
        suspects=SUSPECTS,
    )


def statuses(desk, *names):
    return [each.status for each in look_up(desk.store.lookup, names)]


def wait_for_account(page, name):
    page.wait_for_selector(f"main:not([inert]) #account-id >> text='{name}'")


def test_an_accounts_page_has_its_status_decisions_rings_and_events(page, desk):
    first, second = desk.rings
    desk.store.decisions.give(first, "confirmed", "A shared card", None, author="Ada")
    desk.store.decisions.give(second, "confirmed", "", None, author="Ben", left_out=["dee"])
    desk.open(first)
    page.click("#accounts a >> text=dee")
    wait_for_account(page, "dee")
    assert page.inner_text("#badges").strip() == "confirmed"
    later, earlier = page.locator("#decisions li").all_inner_texts()
    assert later.startswith(f"Left out of the verdict “confirmed” on ring {second} by Ben")
    assert earlier.startswith(f"Confirmed with ring {first} by Ada")
    assert earlier.endswith("“A shared card”")
    links = [link.get_attribute("href") for link in page.locator("#results a").all()]
    assert links == [f"#{second}/account=dee", f"#{first}/account=dee"]
    assert page.locator("#account-events li").all_inner_texts() == [
        "2025-01-11 00:02:00 x, rated 5\ntext dee likes x",
        "2025-01-11 00:02:00 y, rated 5\ntext dee likes y",
        "2025-01-21 00:00:00 u, rated 5\ntext dee likes u",
    ]


def test_an_account_is_confirmed_cleared_and_reset_on_its_page(page, desk):
    desk.open("account=ann")
    page.fill("#author", "Ada")
    for kind, status in (("confirm", "confirmed"), ("clear", "cleared"), ("reset", "suspected")):
        page.fill("#note", f"Why {kind}")
        page.click(f"#{kind}-account")
        page.wait_for_selector(f"#badges .{status}")
        last = desk.store.decisions.records[-1]
        assert (last.kind, last.note, last.author) == (kind, f"Why {kind}", "Ada")
        assert statuses(desk, "ann", "bob") == [status, "suspected"]
        assert page.input_value("#note") == ""
    assert page.locator("#decisions b").all_inner_texts() == ["Reset", "Cleared", "Confirmed"]


def test_a_decision_on_an_account_that_fails_names_it_and_keeps_the_note(page, desk):
    desk.open("account=ann")
    page.fill("#note", "Appealed")
    with desk.holding("**/accounts/clear", status=503):
        page.click("#clear-account")
    assert page.inner_text("#notices .failure span").endswith("It was for account ann.")
    page.reload()
    assert (page.input_value("#note"), statuses(desk, "ann")) == ("Appealed", ["suspected"])


def test_forget_asks_first_and_offers_no_undo(page, desk):
    desk.open("account=ann")
    page.click("#forget-account")
    page.keyboard.press("Enter")
    assert (page.is_visible("#erase-account"), desk.store.decisions.records) == (False, [])
    page.click("#forget-account")
    page.click("#erase-account")
    page.wait_for_selector("text=No ring names it")
    assert page.inner_text("#notices .done span") == "Erased account ann."
    assert page.locator("#notices >> text=Undo").count() == 0
    assert desk.store.lookup.rings_of("ann") == []


def test_a_reports_account_page_has_the_events_and_no_buttons(page, desk, tmp_path):
    page.goto(desk.report(tmp_path) + "#account=dee")
    wait_for_account(page, "dee")
    assert page.locator("#account-events li").count() == 3
    assert page.locator("main button:visible").count() == 0


def test_the_suspects_are_worked_through_with_the_keys(page, desk):
    desk.open("suspects")
    for name, key, status in (("loner-0", "c", "confirmed"), ("loner-1", "i", "cleared")):
        page.keyboard.press("n")
        wait_for_account(page, name)
        assert "Suspect number 1, with a score of" in page.inner_text("#suspicion")
        page.keyboard.press(key)
        page.wait_for_selector(f"#badges .{status}")
    with desk.holding("**/accounts/lookup") as wait:
        page.keyboard.press("p")
        wait()
        page.keyboard.press("c")
    wait_for_account(page, "loner-0")
    assert statuses(desk, "loner-0", "loner-1", "loner-2") == ["confirmed", "cleared", "unknown"]
    page.keyboard.press("q")
    assert page.inner_text("#suspects a") == "loner-2"


def test_n_opens_the_first_suspect_of_the_page_that_is_shown(page, desk):
    desk.open("suspects")
    page.click("#suspect-pager >> text=Next")
    page.keyboard.press("n")
    assert page.inner_text("#account-id") == "loner-25"


@pytest.mark.parametrize("is_live", [True, False])
def test_the_search_finds_a_suspect_that_no_ring_names(page, desk, tmp_path, is_live):
    page.goto(desk.url if is_live else desk.report(tmp_path))
    search(page, "loner-27")
    assert "It is suspect number 28." in page.inner_text("#as-account")
    page.click("#as-account a")
    assert "4 of its 5 objects with known accounts" in page.inner_text("#suspicion")


def test_a_targets_card_lists_who_hit_it_and_when(page, desk):
    desk.open(desk.rings[0])
    card = page.locator("article").nth(1)
    card.get_by_text("Who hit it, and when (3 accounts)").click()
    card.locator("li").first.wait_for()
    assert card.locator("li").all_inner_texts() == [
        f"2025-01-11 00:0{n}:00 {name}, rated 5\ntext {name} likes y"
        for n, name in enumerate(["ann", "bob", "dee"])
    ]
    card.get_by_role("link", name="bob").click()
    wait_for_account(page, "bob")
