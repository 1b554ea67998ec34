import json
import re
import sys

from stream.alerts.view import View
from stream.cases.archive import CaseRecord
from stream.cli.output import Format, Output, progress
from tests.made_up import alert


def test_a_report_keeps_rings_that_the_last_view_has_forgotten(tmp_path):
    early, late = alert(["early-account"], "x"), alert(["late-account"], "y")
    output = Output(Format.JSONL, tmp_path / "rings.html")
    output.record(map(CaseRecord.of, [early, late]))
    output.finish(View([late], windows_examined=9))
    page = (tmp_path / "rings.html").read_text()
    rings = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["rings"]
    assert sorted(ring["users"][0]["id"] for ring in rings) == ["early-account", "late-account"]


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    progress("Working", 1, 4)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    progress("Working", 1, 4)
    assert capsys.readouterr() == ("", "\x1b[K[#####...............]  25% Working\r")
