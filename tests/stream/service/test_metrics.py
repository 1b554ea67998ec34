import re
from pathlib import Path

from stream.service.metrics import Metrics
from stream.service.process_metrics import ProcessMetrics


def test_the_manual_lists_exactly_the_metrics_that_exist():
    manual = (Path(__file__).parents[3] / "docs" / "service.md").read_text()
    listed = set(re.findall(r"^\| `(holoscope_\w+?)(?:_total)?[{`]", manual, re.MULTILINE))
    names = {family.name for family in Metrics().registry.collect()}
    assert listed == {name for name in names if not name.startswith("process_")}


def test_a_scrape_reads_the_process_itself_only_when_the_polling_loop_has_not(tmp_path):
    now = 0.0
    process = ProcessMetrics(lambda: now)

    def open_files():
        (family,) = (each for each in process.collect() if each.name == "process_open_fds")
        return family.samples[0].value

    before = open_files()
    with open(tmp_path / "one more", "w"):
        now = 1.5
        assert open_files() == before
        process.refresh()
        assert open_files() == before + 1
    now = 3.5
    assert open_files() == before
