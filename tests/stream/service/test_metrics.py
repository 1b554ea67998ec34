import re
from pathlib import Path

from stream.service.metrics import Metrics


def test_the_manual_lists_exactly_the_metrics_that_exist():
    manual = (Path(__file__).parents[3] / "docs" / "service.md").read_text()
    listed = set(re.findall(r"^\| `(holoscope_\w+?)(?:_total)?[{`]", manual, re.MULTILINE))
    names = {family.name for family in Metrics().registry.collect()}
    assert listed == {name for name in names if not name.startswith("process_")}
