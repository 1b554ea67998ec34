import json
from pathlib import Path

import jsonschema
import pytest

from stream.alerts import Inbox, Tracker, encode, encode_parts, json_schema
from tests.made_up import alert, ring

PUBLISHED = json.loads((Path(__file__).parents[3] / "docs/alert.schema.json").read_text())


def test_the_published_schema_is_the_one_in_the_code():
    assert json.loads(json.dumps(json_schema())) == PUBLISHED


def test_every_part_of_a_split_alert_follows_the_schema():
    values = encode_parts(alert(range(50)), 2000)
    assert len(values) > 1
    for value in values:
        jsonschema.validate(json.loads(value), PUBLISHED)


@pytest.mark.parametrize("change", [{"status": "new"}, {"users": [{"id": 7, "score": 1}]}])
def test_the_schema_refuses_what_is_not_an_alert(change):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(encode(alert("a"))) | change, PUBLISHED)


def test_times_are_rfc_3339_in_utc():
    fields = json.loads(encode(alert("a")))
    assert (fields["window_start"], fields["window_end"]) == (
        "2025-01-01T00:00:00Z",
        "2025-01-31T00:00:00Z",
    )
    assert fields["objects"][0]["drop"]["dying"] == "2025-01-13T12:00:00Z"


def test_a_window_that_begins_before_the_year_one_is_cut_there():
    [opened] = Tracker().observe([ring("a")], -1e12, 0)
    assert json.loads(encode(opened))["window_start"] == "0001-01-01T00:00:00Z"


def test_fields_added_by_a_later_release_are_ignored():
    known = alert("a")
    assert Inbox().add(json.dumps(json.loads(encode(known)) | {"novelty": 1})) == known
