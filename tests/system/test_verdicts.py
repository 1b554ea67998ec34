"""The page stores the verdict that the analyst meant, however slowly the service answers."""

import pytest
from msgspec.structs import replace

from stream.accounts.status import look_up
from stream.cases.archive import CaseRecord
from tests.system.desk import DOSSIER, QUEUE, VERDICT, record

pytestmark = pytest.mark.system

UNDO = "#notices >> text='Undo'"


@pytest.fixture
def desk(desk_with):
    """Three rings in the queue's order, with the first one open. The first two share `dee`."""
    desk = desk_with(
        record(["ann", "bob", "cy", "dee"], "xy", score=90),
        record(["dee", "eve", "fay"], "uv", score=80),
        record(["gus", "hal"], "st", score=70),
    )
    desk.open(desk.rings[0])
    return desk


def confirm(page):
    page.click("#confirmed")
    page.wait_for_selector("#badges .confirmed")


def untick_two(desk):
    desk.box("ann").uncheck()
    desk.box("cy").uncheck()


def assert_two_are_left_out(desk):
    confirm(desk.page)
    stored = desk.verdict(desk.rings[0])
    assert (stored.accounts, stored.left_out) == ({"bob", "dee"}, {"ann", "cy"})


def status(desk, account):
    return look_up(desk.store.lookup, [account])[0].status


def test_quick_keys_never_give_the_second_verdict_to_the_first_ring(page, desk):
    first, second, _ = desk.rings
    page.keyboard.type("inc")
    desk.wait_for_ring(second)
    page.wait_for_selector("#notices >> text=Marked innocent")
    page.wait_for_selector("#notices .waiting", state="detached")
    assert desk.verdicts() in ({first: "innocent"}, {first: "innocent", second: "confirmed"})


@pytest.mark.parametrize("slow", [QUEUE, DOSSIER])
def test_a_key_does_nothing_while_the_next_ring_is_on_its_way(page, desk, slow):
    first, second, _ = desk.rings
    page.keyboard.press("i")
    page.wait_for_selector("#badges .innocent")
    with desk.holding(slow) as wait:
        page.keyboard.press("n")
        wait()
        page.keyboard.press("c")
    desk.wait_for_ring(second)
    assert "The key c did nothing" in page.inner_text("#notices")
    assert desk.verdicts() == {first: "innocent"}


def test_a_late_answer_leaves_the_next_ring_and_its_draft_alone(page, desk):
    first, second, _ = desk.rings
    with desk.holding(VERDICT):
        page.keyboard.type("in")
        desk.wait_for_ring(second)
        page.fill("#note", "Half a thou")
        desk.box("eve").uncheck()
        page.evaluate("document.querySelector('#summary').remove()")
        assert first in page.inner_text("#notices .waiting")
    page.wait_for_selector("#summary")
    assert page.evaluate("document.activeElement.ariaLabel") == "The verdict covers eve"
    page.keyboard.press("c")
    page.wait_for_selector("#badges .confirmed")
    assert desk.verdicts() == {first: "innocent", second: "confirmed"}
    assert (desk.verdict(second).note, desk.verdict(second).left_out) == ("Half a thou", {"eve"})


def test_a_view_that_was_fetched_before_a_verdict_was_stored_catches_up(page, desk):
    early = page.request.get(f"{desk.url}api/queue").body()
    queues = []
    page.route(QUEUE, lambda route: route.fallback() if queues else queues.append(route))
    with desk.holding(VERDICT), page.expect_request(QUEUE):
        page.keyboard.type("cq")
    page.wait_for_selector(UNDO)
    queues[0].fulfill(body=early)
    page.wait_for_selector("#queue-pager >> text=of 2 rings")
    assert desk.verdicts() == {desk.rings[0]: "confirmed"}


def test_unticked_accounts_stay_out_after_a_switch_to_local_time(page, desk):
    untick_two(desk)
    with desk.holding(DOSSIER):
        page.check("#local-time")
    page.wait_for_selector("#dates >> text=local time")
    assert not desk.box("ann").is_checked()
    assert_two_are_left_out(desk)


def test_unticked_accounts_stay_out_after_a_search_and_a_reload(page, desk):
    untick_two(desk)
    page.click("#accounts button")
    page.click("text=Find it in all rings")
    page.wait_for_selector("#search-title")
    page.go_back()
    assert page.inner_text("#scope") == "It will leave out 2 accounts."
    page.reload()
    assert not desk.box("cy").is_checked()
    assert_two_are_left_out(desk)


def test_another_tabs_verdict_is_shown_as_a_conflict_and_the_draft_is_kept(page, desk):
    first = desk.rings[0]
    untick_two(desk)
    page.fill("#note", "Mine")
    page.fill("#author", "Ada")
    other = page.context.new_page()
    other.goto(page.url)
    other.fill("#note", "Theirs")
    other.fill("#author", "Ben")
    other.click("#innocent")
    other.wait_for_selector("#badges .innocent")

    page.click("#confirmed")
    assert "have changed since you began" in page.inner_text(".conflict")
    assert "by Ben" in page.inner_text("#verdict-note")
    assert page.input_value("#note") == "Mine"
    assert desk.verdicts() == {first: "innocent"}
    assert_two_are_left_out(desk)
    signed = [(each.author, each.note) for each in desk.store.decisions.records]
    assert signed == [("Ben", "Theirs"), ("Ada", "Mine")]
    assert page.locator(".conflict").count() == 0


def test_what_is_typed_during_a_save_stays_a_draft_and_is_no_conflict(page, desk):
    page.fill("#note", "One")
    with desk.holding(VERDICT):
        page.click("#confirmed")
        page.fill("#note", "One more")
    page.wait_for_selector("#badges .confirmed")
    assert (desk.verdict(desk.rings[0]).note, page.input_value("#note")) == ("One", "One more")
    assert page.locator(".conflict").count() == 0


def test_a_save_that_fails_after_moving_on_is_shown_with_its_ring(page, desk):
    first, second, _ = desk.rings
    untick_two(desk)
    with desk.holding(VERDICT, status=503):
        page.keyboard.type("cn")
        desk.wait_for_ring(second)
    failure = page.inner_text("#notices .failure span")
    assert failure == f"Not saved. The disk is full. It was for ring {first}."
    assert desk.verdicts() == {}
    page.click("#notices .failure a")
    desk.wait_for_ring(first)
    assert_two_are_left_out(desk)


def test_a_save_that_fails_is_seen_at_the_foot_of_the_page(page, desk):
    page.route(VERDICT, lambda route: route.abort())
    page.locator("#history").scroll_into_view_if_needed()
    page.keyboard.press("c")
    failure = page.wait_for_selector("#notices .failure")
    assert page.locator("#verdict").bounding_box()["y"] < -100
    assert 0 < failure.bounding_box()["y"] < page.viewport_size["height"] - 30
    assert f"does not answer. It was for ring {desk.rings[0]}" in failure.inner_text()
    assert desk.verdicts() == {}


@pytest.mark.parametrize(("note", "kept"), [("", "One card"), ("Swept", "One card\nSwept")])
def test_a_verdict_on_several_rings_keeps_a_rings_note_and_its_exceptions(page, desk, note, kept):
    first, second, _ = desk.rings
    desk.store.decisions.give(first, "innocent", "One card", None, left_out=["ann"])
    desk.open("rings")
    page.select_option("[name=verdict]", "")
    page.check("#select-all")
    assert page.inner_text("#bulk-count") == "3 rings, 9 accounts"
    page.fill("#bulk-note", note)
    with desk.holding(VERDICT):
        page.click("#bulk-confirmed")
    page.wait_for_selector("text=Marked 3 rings confirmed")
    assert desk.verdicts() == dict.fromkeys(desk.rings, "confirmed")
    assert (desk.verdict(first).note, desk.verdict(first).left_out) == (kept, {"ann"})
    assert desk.verdict(second).note == note

    page.click(UNDO)
    page.wait_for_selector("text=Undone")
    assert (desk.verdicts(), desk.verdict(first).note) == ({first: "innocent"}, "One card")


def test_a_verdict_on_several_rings_names_each_one_that_failed(page, desk):
    first, second, third = desk.rings
    desk.open("rings")
    page.route(f"**/{second}/verdict?*", lambda route: route.abort())
    page.check("#select-all")
    page.click("#bulk-innocent")
    page.wait_for_selector("text=Marked 2 rings innocent")
    assert second in page.inner_text("#notices .failure")
    assert desk.verdicts() == {first: "innocent", third: "innocent"}


def test_select_all_takes_only_the_rings_that_match(page, desk):
    desk.open("rings")
    page.check("#select-all")
    page.fill("[name=fewest]", "3")
    assert page.inner_text("#select-all-count") == "Select all 2 rings that match"
    page.click("#bulk-confirmed")
    page.wait_for_selector("text=Marked 2 rings confirmed")
    assert desk.verdicts() == dict.fromkeys(desk.rings[:2], "confirmed")


def test_a_note_typed_outside_its_field_gives_no_verdict(page, desk):
    page.keyboard.type("same device in each case", delay=20)
    assert "To write a note, click its field" in page.inner_text("#notices")
    assert (page.inner_text("#ring-id"), desk.store.decisions.records) == (desk.rings[0], [])


def test_a_note_that_begins_with_a_shortcut_gives_a_verdict_that_is_plain_to_undo(page, desk):
    page.keyboard.type("copied in comic sans", delay=20)
    assert page.inner_text("#notices .done span") == f"Confirmed ring {desk.rings[0]}."
    assert len(desk.store.decisions.records) == 1
    page.click(UNDO)
    page.wait_for_selector("text=Undone")
    assert desk.verdicts() == {}


@pytest.mark.parametrize(("key", "kind"), [("c", "confirmed"), ("i", "innocent")])
def test_previous_leads_back_to_the_ring_just_decided(page, desk, key, kind):
    first, second, third = desk.rings
    for ring_id in (second, third):
        page.keyboard.press(key)
        page.wait_for_selector(f"#badges .{kind}")
        page.keyboard.press("n")
        desk.wait_for_ring(ring_id)
    for ring_id in (second, first):
        with desk.holding(QUEUE):
            page.keyboard.press("p")
        desk.wait_for_ring(ring_id)
    assert desk.verdicts() == {first: kind, second: kind}


def test_next_ring_says_so_when_the_service_is_down(page, desk):
    page.route(QUEUE, lambda route: route.abort(), times=1)
    page.click("#next")
    failure = page.inner_text("#notices .failure span")
    assert failure == "Cannot open the next ring. The service does not answer."
    page.keyboard.press("Enter")
    desk.wait_for_ring(desk.rings[1])


def test_the_focus_stays_on_the_button_after_a_verdict(page, desk):
    page.press("#innocent", "Enter")
    page.wait_for_selector("#badges .innocent")
    assert page.evaluate("document.activeElement.id") == "innocent"
    page.press("#take-back", "Enter")
    page.wait_for_selector("#badges .innocent", state="detached")
    assert page.evaluate("document.activeElement.matches('main h2')")


def test_undo_takes_a_verdict_away_and_brings_its_draft_back(page, desk):
    untick_two(desk)
    page.fill("#note", "One card")
    page.click("#innocent")
    page.wait_for_selector("#badges .innocent")
    page.click(UNDO)
    page.wait_for_selector("#badges .innocent", state="detached")
    assert (desk.verdicts(), page.locator(".conflict").count()) == ({}, 0)
    assert_two_are_left_out(desk)
    assert desk.verdict(desk.rings[0]).note == "One card"


def test_undo_puts_back_a_verdict_that_was_taken_back(page, desk):
    first = desk.rings[0]
    desk.store.decisions.give(first, "confirmed", "One card", None, left_out=["ann"])
    desk.open(first)
    page.click("#take-back")
    page.wait_for_selector("#badges .confirmed", state="detached")
    assert desk.verdicts() == {}
    page.click(UNDO)
    page.wait_for_selector("#badges .confirmed")
    assert (desk.verdict(first).note, desk.verdict(first).left_out) == ("One card", {"ann"})


def test_undo_leaves_a_later_verdict_alone_and_says_so(page, desk):
    confirm(page)
    desk.store.decisions.give(desk.rings[0], "innocent", "", None)
    page.click(UNDO)
    assert "Someone has decided on it again" in page.inner_text("#notices .failure")
    assert desk.verdicts() == {desk.rings[0]: "innocent"}


def test_undo_of_a_decision_on_an_account_puts_its_status_back(page, desk):
    confirm(page)
    desk.open("account=ann")
    page.click("#clear-account")
    page.wait_for_selector("#badges .cleared")
    assert status(desk, "ann") == "cleared"
    page.click(UNDO)
    page.wait_for_selector("#badges .confirmed")
    assert status(desk, "ann") == "confirmed"


def test_a_confirmed_account_that_the_ring_withdrew_can_be_unticked(page, desk):
    first = desk.rings[0]
    desk.store.decisions.give(first, "confirmed", "", None)
    entry = desk.store.lookup.entry(first)
    withdrawn = {"bob": replace(entry.accounts["bob"], standing="withdrawn")}
    alert = desk.store.lookup.alert(first)
    alert = replace(alert, users=tuple(user for user in alert.users if user.id != "bob"))
    entry = replace(entry, accounts=entry.accounts | withdrawn, alert=alert, revision=1)
    desk.store.archive.write([CaseRecord(first, entry)])
    desk.open(first)
    row = page.locator("#accounts tr", has_text="bob")
    assert row.locator(".badge").all_inner_texts() == ["withdrawn", "still covered"]
    assert status(desk, "bob") == "confirmed"
    desk.box("bob").uncheck()
    page.click("#confirmed")
    page.wait_for_selector("#accounts .left-out")
    assert (desk.verdict(first).left_out, status(desk, "bob")) == ({"bob"}, "unknown")


def test_an_account_that_is_left_out_here_but_confirmed_elsewhere_says_so(page, desk):
    desk.store.decisions.give(desk.rings[1], "confirmed", "", None)
    desk.box("dee").uncheck()
    confirm(page)
    badges = page.locator("#accounts tr", has_text="dee").locator(".badge")
    assert badges.all_inner_texts() == ["left out", "confirmed in another ring"]
    assert status(desk, "dee") == "confirmed"
