from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from holoscope import Events

COLUMNS = {
    "user": ["007", "NA", "7"],
    "object": [9_223_372_036_854_775_807, 2, 3],
    "timestamp": [0, 86_400, 1_700_006_400],
    "rating": [5.0, None, 1.0],
    "weight": [None, 2.0, 0.5],
}
TABLES = {
    "mapping": lambda: COLUMNS,
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[5, 3, 9]),
    "pandas categories": lambda: pd.DataFrame(COLUMNS).astype({"user": "category"}),
    "pandas nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars categories": lambda: pl.DataFrame(COLUMNS).cast({"user": pl.Categorical}),
    "arrow": lambda: pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
    "arrow batch": lambda: pa.record_batch(COLUMNS),
}


def with_column(name, values):
    return {"user": ["a"] * len(values), "object": ["b"] * len(values), name: values}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_events(kind):
    events = Events.from_table(TABLES[kind]())
    assert events.users.to_pylist() == ["007", "NA", "7"]
    assert events.objects.to_pylist() == ["9223372036854775807", "2", "3"]
    assert events.times.tolist() == [0, 86_400, 1_700_006_400]
    np.testing.assert_array_equal(events.ratings, [5, np.nan, 1])
    assert events.weights.tolist() == [1, 2, 0.5]


@pytest.mark.parametrize(
    "times",
    [
        [date(2023, 11, 15)],
        [datetime(2023, 11, 15)],
        [datetime(2023, 11, 15, tzinfo=UTC)],
        pd.Series(pd.to_datetime(["2023-11-15 01:00"]).tz_localize("Europe/Paris")),
        np.array(["2023-11-15"], "datetime64[ns]"),
        ["2023-11-15"],
        ["2023-11-15T02:00:00+02:00"],
        ["1700006400"],
    ],
)
def test_times_become_unix_seconds(times):
    assert Events.from_table(with_column("timestamp", times)).times.tolist() == [1_700_006_400]


def test_columns_can_be_named_or_left_out():
    table = {"who": ["a"], "what": ["b"], "stars": [4], "timestamp": ["n/a"]}
    events = Events.from_table(table, user="who", object="what", rating="stars", timestamp=None)
    assert (events.ratings.tolist(), events.times) == ([4], None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"userId": [1], "object": [1]}, r"no column 'user'.*user=\.\.\."),
        (with_column("user", ["a", None]), "row 1 .* has no id"),
        (with_column("user", ["a", ""]), "row 1 .* empty id"),
        (with_column("user", [1.0, 2.0**60]), "row 1 .* no exact id"),
        (with_column("user", ["a", 1]), "values of one type"),
        (with_column("timestamp", [1, None]), "row 1 .* has no time"),
        (with_column("timestamp", [1_700_000_000_000]), "too large for Unix seconds"),
        (with_column("timestamp", ["3/4/2024"]), "ISO 8601"),
        (with_column("rating", ["good"]), "as ratings"),
        (with_column("rating", [np.inf]), "finite rating"),
        (with_column("weight", [-1]), "zero or more"),
        ({"user": ["a"], "object": ["b", "c"]}, "same length"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(table, message):
    with pytest.raises(ValueError, match=message):
        Events.from_table(table)


def test_a_named_column_that_is_missing_is_not_passed_over():
    with pytest.raises(ValueError, match="no column 'stars'"):
        Events.from_table(COLUMNS, rating="stars")


def test_a_column_that_may_hold_the_times_is_not_passed_over_in_silence(recwarn):
    table = {"user": ["a"], "object": ["b"], "date": ["2024-01-01"], "rating": [1]}
    Events.from_table(table, timestamp=None)
    Events.from_table(table, timestamp="date")
    assert not recwarn
    with pytest.warns(UserWarning, match=r"without a timestamp.*'date'.*timestamp=\.\.\."):
        Events.from_table(table)
