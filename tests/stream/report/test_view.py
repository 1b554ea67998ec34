import dataclasses

import pytest
from msgspec.structs import replace

from stream.alerts import Tracker
from stream.alerts.view import View
from stream.report.page import render_page
from stream.report.terminal import print_alert, print_view
from tests.made_up import AWKWARD_IDS, alert, day, ring, target


@pytest.mark.parametrize(
    ("view", "phrases"),
    [
        (View(), ["Nothing examined yet", "No window has been examined."]),
        (View(windows_examined=1), ["Nothing examined yet", "Examined 0 events."]),
        (View([], day(0), day(30), 10, 3, True), ["No rings so far", "window is still filling"]),
        (
            View([], day(0), day(30), 1234, 1),
            ["No rings found", "1,234 events from 2025-01-01 00:00 to 2025-01-31 00:00 UTC"],
        ),
    ],
)
def test_without_rings_the_page_and_the_terminal_say_what_was_examined(view, phrases, capsys):
    print_view(view, report=None)
    for text in (" ".join(capsys.readouterr().out.split()), render_page(view)):
        assert [phrase for phrase in phrases if phrase not in text] == []


def printed(capsys, monkeypatch, shown):
    monkeypatch.setenv("COLUMNS", "80")
    print_alert(shown, heading=True)
    print_view(View([shown], day(0), day(30), 1234, 1), report=None)
    return capsys.readouterr().out


def test_the_terminal_gives_each_targets_evidence(capsys, monkeypatch):
    text = " ".join(printed(capsys, monkeypatch, alert(range(100), ["item"])).split())
    assert "item 20 of 50 40% 5.0 vs 2.0 2025-01-11, 2 d" in text
    assert "Accounts 0, 1, 2, 3, 4, 5, 6, 7 and 92 more" in text


@pytest.mark.parametrize("name", [*AWKWARD_IDS, pytest.param("x" * 500, id="long")])
def test_any_id_stays_text_within_80_columns(capsys, monkeypatch, name):
    text = printed(capsys, monkeypatch, alert([name], [name], score=123_456))
    assert all(line.isprintable() and len(line) <= 80 for line in text.split("\n"))
    if name.isprintable() and len(name) < 40:
        assert f"Accounts  {name}" in text


@pytest.mark.parametrize(
    ("kinds", "column"),
    [(("surges",), "surges"), (("meetings",), "meetings"), (("surges", "meetings"), "both")],
)
def test_the_terminal_says_what_a_ring_rests_on(capsys, monkeypatch, kinds, column):
    lines = printed(capsys, monkeypatch, replace(alert("ab"), kinds=kinds)).splitlines()
    assert lines[1].split()[-1] == column
    assert tuple(line.split()[1] for line in lines if line.startswith("Evidence:")) == kinds


def test_the_terminal_draws_when_a_ring_met(capsys, monkeypatch):
    days = {"x": (0, 0.1), "y": (8.1, 10.9), "z": (15.9, 16)}
    objects = tuple(target(name, attack) for name, attack in days.items())
    met = dataclasses.replace(ring("abc", days), objects=objects, kinds=("meetings",))
    text = printed(capsys, monkeypatch, Tracker().observe([met], day(0), day(30))[0])
    strip = "#" + "." * 15 + "-" * 6 + "." * 9 + "#"
    assert f"\n  Meetings  2025-01-01 00:00 {strip} 2025-01-17 00:00\n" in text
