import csv
import io
import json
from functools import cache

import numpy as np
import pytest
from pyarrow.parquet import write_table

from benchmarks.measuring import table_of
from benchmarks.shapes import DAY, HOUR, Scene
from stream.traffic import generate
from tests.serving import ReviewProcess


@cache
def two_weeks():
    """A farm and a class strike in the first week. In the second, both return, and so does a gang.

    The farm has gained four accounts by then.
    """
    scene = Scene(generate(20_000, days=14, rings=0).events, 0)
    start = scene.log.times.min()
    for name, accounts, targets, day in [
        ("farm", 12, "phone", 2),
        ("pupil", 8, "lesson", 3),
        ("farm", 16, "tablet", 9),
        ("pupil", 8, "lesson", 10),
        ("gang", 6, "rival", 11),
    ]:
        scene.add(
            scene.new(name, accounts), scene.new(targets, 6)[:, None], start + day * DAY, HOUR
        )
    return scene.events, start + 7 * DAY


def exports(folder, *, cumulative):
    events, middle = two_weeks()
    second = np.full(len(events), True) if cumulative else events.times >= middle
    for name, rows in (("first", events.times < middle), ("second", second)):
        write_table(table_of(events.take(rows)), folder / f"{name}.parquet")
    return folder / "first.parquet", folder / "second.parquet"


def ring_of(review, account):
    [row] = json.loads(review.get(f"/api/search?id={account}")[1])["rings"]
    return row["ring_id"]


def column(review, name, field):
    text = review.get(f"/api/confirmed/{name}.csv")[1]
    return [row[field] for row in csv.DictReader(io.StringIO(text))]


@pytest.mark.parametrize("cumulative", [False, True])
def test_next_weeks_export_keeps_ids_and_verdicts_and_shows_what_is_new(tmp_path, cumulative):
    (first, second), state = exports(tmp_path, cumulative=cumulative), tmp_path / "state"
    with ReviewProcess(first, state) as review:
        farm, school = ring_of(review, "farm-0"), ring_of(review, "pupil-0")
        review.put(f"/api/rings/{farm}/verdict", b'{"verdict": "confirmed", "except": ["farm-1"]}')
        review.put(f"/api/rings/{school}/verdict", b'{"verdict": "innocent"}')
        assert len(column(review, "events", "user")) == 11 * 6

    for is_repeated in (False, True):
        with ReviewProcess(second, state) as review:
            queue, gang = json.loads(review.get("/api/queue")[1]), ring_of(review, "gang-0")
            assert queue["news"] == {farm: "changed", gang: "new"}
            assert [(row["ring_id"], row["unreviewed"]) for row in queue["rings"]] == [
                (farm, 4),
                (school, 0),
                (gang, 0),
            ]
            covered = {f"farm-{number}" for number in range(12)} - {"farm-1"}
            assert set(column(review, "accounts", "user")) == covered
            # Nobody has reviewed the tablets.
            assert sorted(column(review, "events", "user")) == sorted([*covered] * 6)
            assert queue["rings"][0]["unreviewed_targets"] == 6
            if is_repeated:
                verdict = f"/api/rings/{farm}/verdict?version={queue['rings'][0]['version']}"
                review.put(verdict, b'{"verdict": "confirmed", "except": ["farm-1"]}')
                assert len(column(review, "events", "user")) == 11 * 12 + 4 * 6
                assert json.loads(review.get("/api/queue")[1])["news"] == {gang: "new"}
            assert review.terminate() == 0


def test_a_log_without_times_is_known_again_and_the_page_works_under_a_path(tmp_path):
    first, _ = exports(tmp_path, cumulative=True)
    options, ids = ["--timestamp", "none", "--public-url", "https://tools.example/fraud/"], []
    for _ in range(2):
        with ReviewProcess(first, tmp_path / "state", *options) as review:
            queue = json.loads(review.get("/fraud/api/queue")[1])
            ids.append([row["ring_id"] for row in queue["rings"]])
            assert review.get("/fraud") == review.get("/fraud/") == review.get("/")
    assert (ids[0], queue["news"]) == (ids[1], {})
    assert len(ids[0]) == 2
