"""What the manual's prose and tables name or state agrees with the code."""

import re
import shlex

import pytest

from stream.evaluation.figures import Evaluation, Lead, Ranking
from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder
from tests.docs.commands import COMMANDS
from tests.docs.manual import FENCE, PAGES, ROOT, rows_in, section, text_of
from tests.released.surface import metrics

OF_OTHER_PROGRAMS = {"--build-arg", "--cascade", "--memory-limit"}
OF_OTHER_PROGRAMS |= {"--host", "--dashboard-address", "--no-dashboard"}


def code_in(text):
    """Return what the prose has between backticks."""
    return re.findall(r"`([^`]+)`", FENCE.sub("", text))


@pytest.mark.parametrize("page", PAGES)
def test_each_option_and_metric_that_a_page_names_exists(page):
    options = [each for command in COMMANDS.values() for each in command.params]
    flags = {flag for each in options for flag in each.opts + each.secondary_opts}
    code = " ".join(each for each in code_in(text_of(page)) if "benchmarks" not in each)
    assert set(re.findall(r"--[\w-]+", code)) <= flags | OF_OTHER_PROGRAMS
    assert set(re.findall(r"holoscope_\w+", code)) <= {each.split()[0] for each in metrics()}


@pytest.mark.parametrize("row", rows_in(section("docs/method.md", "Constants")), ids=lambda x: x[0])
def test_a_constant_has_the_value_that_the_method_gives(row):
    definition = re.compile(rf"^{row[0].strip('`')} = (.+)", re.MULTILINE)
    sources = (path.read_text() for path in (ROOT / "holoscope").rglob("*.py"))
    values = [float(value) for source in sources for value in definition.findall(source)]
    assert values == [float(row[1])]


@pytest.mark.parametrize(
    ("record", "options", "events"), rows_in(section("docs/input.md", "Fields"))
)
def test_a_record_with_lists_gives_the_events_that_are_shown(record, options, events):
    words = shlex.split(options.strip("`"))
    given = dict(zip(words[::2], words[1::2], strict=True))
    where = (given["--where"],) if "--where" in given else ()
    decoder = RecordDecoder(InputOptions(object=given["--object"], where=where))
    read = decoder.decode([record.strip("`").encode()], [0]).events
    pairs = zip(read.users.to_pylist(), read.objects.to_pylist(), strict=True)
    assert ", ".join(f"{user} on {item}" for user, item in pairs) == events


def test_the_page_of_evaluate_lists_each_field_of_its_json_and_no_other():
    rows = rows_in(section("docs/evaluate.md", "JSON"))
    outer, inner = (set(code_in(" ".join(column))) for column in zip(*rows, strict=True))
    assert outer == set(Evaluation.__struct_fields__)
    assert inner == {*Lead.__struct_fields__, *Ranking.__struct_fields__}
