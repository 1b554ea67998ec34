import json

import pytest

# 2024-01-31 13:05:09 UTC, and the midnight before it.
MOMENT = 1706706309
MIDNIGHT = 1706659200


def log(*times):
    return "user\tobject\ttimestamp\n" + "".join(f"u\to\t{time}\n" for time in times)


@pytest.fixture
def times(read):
    return lambda *texts, **options: [row[2] for row in read(log(*texts), **options)]


@pytest.mark.parametrize(
    "text",
    [
        "1706706309",
        "1706706309000",
        "1706706309000000",
        "1706706309000000000",
        "1706706309.0",
        "1.706706309e9",
        "1,706,706,309",
        "20240131130509",
        "2024-01-31T13:05:09",
        "2024-01-31 13:05:09.000000000Z",
        "2024-01-31T18:35:09+05:30",
        "2024-01-31 08:05:09-05",
        "2024-01-31 14:05:09 +0100",
        "2024-01-31 13:05:09 UTC",
        "2024-01-31T14:05:09+01:00[Europe/Paris]",
        "20240131T130509Z",
        "2024/1/31 13:05:09",
        "31/01/2024 13:05:09",
        "31.01.2024, 13:05:09",
        "1/31/2024 1:05:09 PM",
        "1/31/24 13:05:09",
        "31-Jan-24 13:05:09",
        "January 31st, 2024 at 1:05:09 p.m.",
        "Wed, 31 Jan 2024 13:05:09 GMT",
        "Wed Jan 31 13:05:09 +0000 2024",
        "31/Jan/2024:06:05:09 -0700",
        "Wed Jan 31 2024 14:05:09 GMT+0100 (Central European Time)",
        "[2024,1,31,13,5,9]",
        "[2024, 1, 31, 13, 5, 9, 0]",
        "2024-01-31 14:05:09 Europe/Paris",
        "2024-01-31T08:05:09[America/New_York]",
        "2024-01-31T10:05:09 America/Argentina/Buenos_Aires",
        "2024-01-31T14:05:09+01:00 Europe/Paris",
        "2024-01-31 14:05:09 +0100 CET",
        "2024-01-31 05:05:09 PST",
        "Wed Jan 31 14:05:09 CET 2024",
    ],
)
def test_every_spelling_of_a_moment_gives_that_moment(times, text):
    assert times(text) == [MOMENT]


@pytest.mark.parametrize(
    "text",
    ["2024-01-31", "20240131", "31 Jan 2024", "01 31, 2024", "2024年1月31日", "1/31/2024 12:00 AM"],
)
def test_a_date_alone_is_its_midnight(times, text):
    assert times(text) == [MIDNIGHT]


@pytest.mark.parametrize(
    "text",
    [
        "31/31/2024",
        "30/02/2024",
        "2024-02-30",
        "2024-01-31 25:00",
        "2024-01-31+01:00",
        "31 Jan",
        "13:05:09",
        "0001-01-01",
        "9999-12-31",
        "2600-01-01T00:00:00.123456789",
        "-1",
        "nan",
        "50000000000",
    ],
)
def test_what_is_not_a_whole_plausible_time_is_refused(refusal, text):
    assert refusal(log(text)).startswith("log, line 2: ")


def test_one_late_date_settles_the_order_for_the_whole_column(times):
    early = ["01/02/2024"] * 500
    assert times(*early, "13/02/2024")[0] == MIDNIGHT + 86400
    assert times(*early, "02/13/2024")[0] == MIDNIGHT - 29 * 86400


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["01/02/2024", "03/04/2024"], "--time-format day-first"),
        (["01/02/2024", "31/31/2024"], "--time-format day-first"),
        (["13/02/2024", "02/13/2024"], "has the day first, but"),
        (["24/01/30", "24/01/31"], "%y/%m/%d"),
        (["45322", "45323.5"], "--time-format excel"),
    ],
)
def test_an_ambiguous_column_is_refused_even_when_bad_rows_are_skipped(refusal, texts, advice):
    assert advice in refusal(log(*texts), skip_invalid=True)


def test_another_file_settles_the_order_of_an_ambiguous_one(read):
    rows = read(log("01/02/2024"), log("31/01/2024"))
    assert sorted(row[2] for row in rows) == [MIDNIGHT, MIDNIGHT + 86400]


@pytest.mark.parametrize(
    ("text", "time_format", "seconds"),
    [
        ("01/02/2024", "day-first", MIDNIGHT + 86400),
        ("02/01/2024", "month-first", MIDNIGHT + 86400),
        ("24/01/31", "%y/%m/%d", MIDNIGHT),
        ("45322.5", "excel", MIDNIGHT + 43200),
        ("45322", "s", 45322),
        ("1500", "ms", 1.5),
        ("20240131", "iso", MIDNIGHT),
    ],
)
def test_the_time_format_settles_what_the_column_cannot(times, text, time_format, seconds):
    assert times(text, time_format=time_format) == [seconds]


def test_seconds_from_an_arbitrary_start_are_read(times):
    counts = [0, 5, 900, 70_000, 20240131]
    assert times(*counts) == counts


def test_the_zone_applies_only_to_times_that_name_none(times):
    texts = ["2024-01-31 08:05:09", "2024-01-31 08:05:09 EST", "2024-01-31T13:05:09Z", MOMENT]
    assert times(*texts, timezone="America/New_York") == [MOMENT] * 4
    assert times("2024-01-31 18:35:09", timezone="+05:30") == [MOMENT]


def test_the_hours_around_a_change_of_clocks_get_their_own_offsets(times):
    texts = ["2024-03-30 12:00", "2024-03-31 01:30", "2024-03-31 03:30", "2024-04-01 12:00"]
    expected = [1711796400, 1711845000, 1711848600, 1711965600]
    assert times(*texts, timezone="Europe/Paris") == expected


def test_a_zone_abbreviation_is_not_guessed(refusal):
    assert "Pass --timezone" in refusal(log("2024-01-31 08:05:09 CST"))


@pytest.mark.parametrize(
    ("parts", "seconds"),
    [
        ([2024, 1, 31], MIDNIGHT),
        ([2024, 1, 31, 13, 5], MOMENT - 9),
        ([2024, 1, 31, 13, 5, 9, 500_000_000], MOMENT + 0.5),
    ],
)
def test_a_time_written_as_an_array_is_local(read, consume, parts, seconds):
    record = {"user": "u", "object": ["a", "b", "c"], "timestamp": parts}
    expected = [seconds - 3600] * 3
    assert [row[2] for row in read(json.dumps(record), timezone="+01:00")] == expected
    assert consume(record, timezone="+01:00").events.times.tolist() == expected


def test_a_date_and_a_time_of_day_may_each_be_an_array(consume):
    record = {"user": "u", "object": "o", "day": [2024, 1, 31], "at": [13, 5, 9]}
    assert consume(record, timestamp="day+at").events.times.tolist() == [MOMENT]


def test_the_users_zone_outranks_the_usual_meaning_of_an_abbreviation(times):
    assert times("2024-01-31 21:05:09 PST", timezone="Asia/Manila") == [MOMENT]


@pytest.mark.parametrize(
    "text",
    ["3 days ago", "13:05:09", "[2024,13,31]", "1969-12-31", "-1", "2024-01-31 10:00 Mars/Base"],
)
def test_no_option_is_advised_for_a_time_that_none_can_read(refusal, text):
    assert "--" not in refusal(log(text))
