import json
import logging

import pandas as pd
import pytest

MIXED = [
    {"type": "review", "shop": 1, "paid": True, "user": "a", "item": "x", "date": "13/01/2024"},
    {"type": "view", "shop": 1, "paid": True, "user": None, "item": "x", "date": "01/13/2024"},
    {"type": "like", "shop": 1, "paid": False, "user": "b", "item": "x", "date": "13/01/2024"},
    {"type": "review", "shop": None, "paid": True, "user": "c", "item": "x", "date": "13/01/2024"},
]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("where", "users"),
    [
        (["type=review"], "ac"),
        (["Type=review", "type=like"], "abc"),
        (["type=review", "type=like", "shop=1"], "ab"),
        (["paid=false"], "b"),
        (["shop="], "c"),
    ],
)
def test_values_of_a_field_are_alternatives_and_fields_must_all_match(read, consume, where, users):
    frame = pd.DataFrame(MIXED)
    for content in (lines(MIXED), frame.to_csv(index=False), frame.to_parquet()):
        assert "".join(row[0] for row in read(content, where=tuple(where))) == users
    decoded = consume(*MIXED, where=tuple(where))
    assert "".join(decoded.events.users.to_pylist()) == users
    assert (decoded.skipped["filtered"], decoded.invalid) == (len(MIXED) - len(users), [])


def test_what_is_left_out_is_counted_and_has_no_say_in_the_mapping(read, consume, caplog):
    caplog.set_level(logging.INFO)
    records = [
        {"event": "view", "visitor": "v", "page": "/"},
        {"heartbeat": 1},
        {"event": "review", "author": "a", "product": "x"},
    ]
    assert read(lines(records), where=("event=review",)) == [("a", "x", None, None)]
    assert "rows left out by --where: 2" in caplog.text
    decoded = consume(*records, where=("event=review",))
    assert (decoded.rows.tolist(), decoded.skipped["filtered"]) == ([2], 2)
    assert 'without a field "event" are left out' in caplog.text


def test_a_file_that_is_left_out_whole_needs_no_user_or_object(read):
    contents = "event,url\nview,/\n", "event,user,item,ts\nreview,a,x,1700000000\n"
    assert read(*contents, where=("event=review",)) == [("a", "x", 1700000000, None)]


def test_a_bad_row_is_named_by_its_own_line_and_a_broken_one_is_not_left_out(refusal):
    top = "event,user,item\nview,,\nreview,a,x\nview,,\n"
    assert refusal(top + "review,,x\n", where=("event=review",)).startswith("log, line 5: the user")
    assert refusal(top + "rev\n", where=("event=review",)).startswith("log, line 5: expected 3")


def test_another_spelling_of_a_wanted_value_is_not_left_out_in_silence(read, caplog):
    content = "type,user,item\nreview,a,x\nReview,b,x\nreview.,c,x\nview,d,x\n"
    assert len(read(content, where=("type=review",))) == 1
    assert '--where left out "Review", "review.".' in caplog.text


def test_a_value_that_matches_nothing_is_told_what_the_field_holds(read, caplog):
    assert read(lines(MIXED), where=("type=Review",)) == []
    assert 'No row matches --where. The field holds "review", "view", "like".' in caplog.text


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("kind=review", 'one field called "kind"'),
        *((each, "Write FIELD=VALUE") for each in ("type", "=x", "type!=view", "type==view")),
    ],
)
def test_a_condition_that_cannot_work_is_refused(refusal, condition, message):
    assert message in refusal(lines(MIXED), where=(condition,))


@pytest.mark.parametrize("column", ["event_type", "was"])
def test_a_log_that_mixes_kinds_gets_a_hint(read, caplog, column):
    read(f"user,item,stars,{column}\n" + "a,x,,view\n" * 30 + "a,x,5,review\n")
    assert f"--where {column}=review" in caplog.text


def test_a_log_of_one_kind_gets_no_hint(read, consume, caplog):
    read("user,item,event\n" + "a,x,review\n" * 30)
    consume(MIXED[0], MIXED[3])
    assert "--where" not in caplog.text


def test_other_kinds_lead_to_where_in_errors_and_in_the_services_log(refusal, consume, caplog):
    assert "pass --where" in refusal("type,user,item\nreview,a,x\nview,,x\n")
    decoded = consume(MIXED[0], MIXED[2], MIXED[2], {"type": "view"})
    assert "--where" in decoded.invalid[0][1]
    assert caplog.text.count("--where type=review") == 1
