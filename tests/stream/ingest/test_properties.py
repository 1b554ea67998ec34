import csv
import gzip
import io
import json
import math
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream.errors import InputError
from stream.ingest.fields.time_columns import convert_times
from stream.ingest.fields.times import TimeRule
from stream.ingest.fields.values import BadValueError
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

NAMES = ["reviewerID", "asin", "created_at", "stars"]
ids = st.one_of(
    st.sampled_from(["007", "NA", "null", "9223372036854775809", "1e5", "#1", "user", "a\nb"]),
    st.text("ab0 ,;|:\t\"'\\é王😀", min_size=1, max_size=8)
    .map(lambda text: unicodedata.normalize("NFC", text.strip()))
    .filter(bool),
)
events = st.tuples(ids, ids, st.integers(10**9, 2 * 10**9), st.sampled_from([None, 0, 1, 2.5, -10]))
time_spellings = st.sampled_from(
    [
        lambda second: second,
        lambda second: second * 1000,
        lambda second: str(second * 10**9),
        lambda second: datetime.fromtimestamp(second, ZoneInfo("America/Denver")).isoformat(),
        lambda second: datetime.fromtimestamp(second, UTC).strftime("%Y-%m-%d %H:%M:%S"),
        lambda second: datetime.fromtimestamp(second, UTC).strftime("%d %b %Y %I:%M:%S %p"),
    ]
)


def as_text(delimiter, encoding="utf-8", line_end="\r\n"):
    def write(rows):
        file = io.StringIO()
        csv.writer(file, delimiter=delimiter, lineterminator=line_end).writerows([NAMES, *rows])
        return file.getvalue().encode(encoding)

    return write


def as_records(rows):
    return [dict(zip(NAMES, row, strict=True)) for row in rows]


def as_parquet(rows):
    file = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(as_records(rows)), file, row_group_size=3)
    return file.getvalue()


def as_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [NAMES, *rows]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


WRITERS = {
    "csv": as_text(",", line_end="\n"),
    "semicolons": as_text(";", "utf-8-sig"),
    "tsv in utf-16": as_text("\t", "utf-16"),
    "spaces": as_text(" "),
    "gzip": lambda rows: gzip.compress(as_text("|")(rows)),
    "json lines": lambda rows: "\n".join(map(json.dumps, as_records(rows))).encode(),
    "json": lambda rows: json.dumps(as_records(rows), indent=1, ensure_ascii=False).encode(),
    "parquet": as_parquet,
    "xlsx": as_workbook,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("logs") / "log"


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@seeded
@given(log=st.lists(events, min_size=1, max_size=8), spell=time_spellings)
def test_a_generated_log_comes_back_from_every_format(path, rows_of, write, log, spell):
    path.write_bytes(write([(user, item, spell(time), stars) for user, item, time, stars in log]))
    assert rows_of(read_events([path], InputOptions(), need_times=True)) == log


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@seeded
@given(at=st.integers(0, 10_000), cut=st.integers(0, 60), junk=st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused_without_a_crash(path, write, at, cut, junk):
    content = write([("a", "b c", "31/01/2024", 1.5), ("d", 'e"', "01/02/2024", None)])
    at %= len(content)
    path.write_bytes(content[:at] + junk + content[at + cut :])
    with suppress(InputError):
        read = read_events([path], InputOptions(skip_invalid=True), need_times=False)
        read.users.validate(full=True)
        assert len(read) == len(read.objects) <= 3


time_texts = st.one_of(
    st.from_regex(
        r"(19[67]|202|228)[0-9]-[01][0-9]-[0-3][0-9]"
        r"([T ][0-2][0-9](:[0-6][05](:[0-6]0(\.[0-9]{1,10})?)?)?)?"
        r"(Z|[+-][0-2][0-9](:?[0-6]0)?)?",
        fullmatch=True,
    ),
    st.from_regex(r"[0-3]?[0-9][/.][0-3]?[0-9][/.]202[34]( [0-2]?[0-9]:[0-6]0)?", fullmatch=True),
    st.from_regex(r"[+-]?(2024013)?[0-9]{1,14}(\.[0-9]{0,4})?", fullmatch=True),
)


@settings(seeded, max_examples=400)
@given(
    text=time_texts,
    zone=st.sampled_from([UTC, ZoneInfo("Europe/Paris")]),
    day_first=st.sampled_from([None, True, False]),
)
def test_the_fast_path_for_a_column_agrees_with_the_rule_for_one_time(text, zone, day_first):
    rule, faults = TimeRule(zone, day_first=day_first), {}
    [converted] = convert_times([text], rule, faults)
    try:
        assert (converted, faults) == (rule.read(text), {})
    except BadValueError as error:
        expected = str(error)
    else:
        return
    assert math.isnan(converted)
    assert str(faults[0]) == expected


anything = st.one_of(
    st.sampled_from([None, True, "", " 5", "4,5", "1.234", "2024-01-31", "13/01/2024", [], {}]),
    st.sampled_from([5, 2.5, "5", 1_700_000_000, 1_700_000_000_123_456_789, 2**70]),
    st.floats(),
    ids,
)
values = st.one_of(
    st.fixed_dictionaries(
        {"user": ids | anything, "object": ids},
        optional=dict.fromkeys(["timestamp", "rating", "weight", "other"], anything),
    ).map(lambda record: json.dumps(record).encode()),
    st.binary(max_size=8),
    st.none(),
)


@settings(seeded, max_examples=150)
@given(batch=st.lists(values, min_size=2, max_size=8))
def test_a_records_outcome_does_not_depend_on_its_batch(rows_of, batch):
    def outcomes(part):
        decoded = RecordDecoder(InputOptions()).decode(part, [5000] * len(part))
        weights = decoded.events.weights
        weights = [1] * len(decoded.events) if weights is None else weights.tolist()
        accepted = zip(rows_of(decoded.events), weights, strict=True)
        found = dict(zip(decoded.rows.tolist(), accepted, strict=True)) | dict(decoded.invalid)
        assert len(found) + sum(decoded.skipped.values()) == len(part)
        return [found.get(position) for position in range(len(part))]

    assert outcomes(batch) == [outcomes([value])[0] for value in batch]
