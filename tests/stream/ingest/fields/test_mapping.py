import logging

import pytest

EVENT = [("7", "9", 1700000000, 4)]


@pytest.mark.parametrize(
    "content",
    [
        "userId,movieId,rating,timestamp\n7,9,4,1700000000",
        "reviewerID,asin,reviewerName,overall,unixReviewTime,reviewTime\n7,9,Al,4,1700000000,x",
        "review_id,user_id,business_id,stars,useful,date\nr,7,9,4,0,2023-11-14 22:13:20",
        "Created At,Score,Item ID,Author\n1700000000,4,9,7",
        "SOURCE,TARGET,RATING,Time (UTC)\n7,9,4,1700000000",
        "user,object,timestamp,rating,author,date,score\n7,9,1700000000,4,x,y,z",
        "7::9::4::1700000000",
        "7\t9\t1700000000\t4",
        "7 9 4 2023-11-14T22:13:20Z",
    ],
)
def test_usual_names_and_evident_orders_need_no_options(read, content):
    assert read(content) == EVENT


def test_the_chosen_mapping_and_the_unused_columns_are_logged(read, caplog):
    caplog.set_level(logging.INFO, "stream.ingest")
    read("author,asin,time,verdict\n7,9,1700000000,4")
    assert caplog.messages == [
        'log: user = "author", object = "asin", timestamp = "time", no rating; not used: "verdict"'
    ]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("user_id,author,item\n1,2,3", '"user_id", "author". Pass --user'),
        ("user,reviewer,item\n1,2,3", '"user", "reviewer". Pass --user'),
        ("user,item,rating,score\n1,2,3,4", "Pass --rating"),
        ("user,user,object\n1,2,3", "Pass --user with a position"),
        ("user,item,Date,Time\n1,2,2024-01-05,10:00", "--timestamp Date+Time"),
        ("wer,was,wann\n1,2,1700000000", 'there are "wer", "was", "wann". Pass --user'),
        ("source,item\nweb,2", "Pass --user"),
        ("user,item,when\n1,2,1700000000", 'Pass --timestamp "when", or --timestamp none'),
        ("1700000000,7,9", "with positions"),
        ("2024-01-05,7,9", "with positions"),
        ("7,9,4", "with positions"),
        ("7,9,1700000000,1700000500", "with positions"),
        ("7,9,1700000000,4,5", "with positions"),
        ("B000123XYZ,A2SUAM1J3GNN3B,4,1700000000", "with positions"),
        ("".join(f"{row},7,3,1700000000\n" for row in range(8)), "with positions"),
        ("ann,kettle\nbob,toaster", "Pass --header or --no-header"),
    ],
)
def test_a_doubtful_mapping_is_asked_for_and_never_guessed(refusal, content, advice):
    assert advice in refusal(content, skip_invalid=True)


@pytest.mark.parametrize("header", ["", "Wann,Note,Was,Wer\n"])
def test_positions_count_from_one_with_or_without_a_header(read, header):
    content = header + "1700000000,4,9,7\n"
    assert read(content, user="4", object="3", timestamp="1", rating="2") == EVENT


def test_names_are_matched_in_any_case_below_a_title(read):
    content = "Bericht\nWann;Note;Was;Wer\n1700000000;4;9;7\n"
    assert read(content, user="wer", object="WAS", timestamp="Wann", rating="note") == EVENT


def test_a_column_named_for_one_field_is_not_recognised_as_another(read):
    assert read("user,author\n7,9", object="author") == [("7", "9", None, None)]


def test_none_ignores_a_recognised_column(read):
    content = "user,item,time,score\n7,9,x,y"
    assert read(content, timestamp="none", rating="none") == [("7", "9", None, None)]


def test_a_date_and_a_time_of_day_in_two_columns_can_be_joined(read):
    assert (
        read("user,item,date,time,stars\n7,9,14/11/2023,22:13:20,4", timestamp="date+time") == EVENT
    )


@pytest.mark.parametrize(("header", "count"), [(True, 1), (False, 2)])
def test_the_user_decides_whether_a_row_of_words_is_a_header(read, header, count):
    assert len(read("ann,kettle\nbob,toaster", header=header, user="1", object="2")) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rating": "stars"}, 'no field is called "stars"; there are "user", "item"'),
        ({"user": "3"}, "a position counted from 1"),
        ({"user": "item", "object": "2"}, "name the same field"),
        ({"need_times": True}, "this command needs times"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"time_format": "dd/mm/yyyy"}, "--time-format"),
        ({"time_format": "%d/%m"}, "a pattern with a year"),
        ({"time_format": "%Y %Y"}, "--time-format"),
        ({"encoding": "hex"}, "--encoding"),
        ({"delimiter": ""}, "--delimiter"),
        ({"schema_registry": "registry:8081"}, "--schema-registry"),
    ],
)
def test_a_wrong_option_gets_a_message(refusal, options, message):
    assert message in refusal("user,item\n7,9", **options)


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        ("a,b,c\n1,2,3", {"need_times": True}, ["Pass --user, --object and --timestamp"]),
        ("a,b,c\n1,2,3", {"user": "x", "rating": "y"}, ['"x" or "y"', "--object and --rating"]),
        ("a,b,c\n1,2,1700000000", {}, ["Pass --user and --object", 'Pass --timestamp "c"']),
        ("author,member,b,stars,score\n1,2,3,4,5", {}, ["--user", "--object", "--rating"]),
    ],
)
def test_everything_that_is_missing_is_asked_for_at_once(refusal, content, options, advice):
    message = refusal(content, **options)
    assert [each for each in advice if each not in message] == []
