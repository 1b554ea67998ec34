import json
import random

import pytest

IDS = [random.Random(seed).randrange(15 * 10**17, 16 * 10**17) for seed in range(40)]


def table(header, *columns):
    return (
        header
        + "\n"
        + "".join("\t".join(map(str, row)) + "\n" for row in zip(*columns, strict=False))
    )


def users(*ids):
    return table("user\tobject", ids, ["x"] * len(ids))


@pytest.mark.parametrize(
    "text",
    [
        "1.5022014820000364e+18",
        "1.5022014820000364E18",
        "1.502201482000036352e+18",
        "1,50220148200004E+18",
        "1.502201e+018",
        "1e+18",
        "-1.5e18",
        "1502201482000036352.0",
        "1502201482000036400,00",
        "1.23457e+06",
        "1.2345678e+12",
    ],
)
def test_an_id_that_lost_digits_is_refused_in_any_spelling_of_a_float(refusal, consume, text):
    message = refusal(users("a", text))
    assert message.startswith("log, line 3: ")
    assert "lost digits" in message
    assert "--skip-invalid" not in message
    assert "lost digits" in consume({"user": text, "object": "x"}).invalid[0][1]


def test_ids_that_only_resemble_floats_are_kept(read):
    ids = ["15e17", "1234e56", "1e+05", "1.234567E7", "12.0", "1512085950.000216", "1.2.3"]
    assert [row[0] for row in read(users(*ids))] == ids


@pytest.mark.parametrize(
    "spell",
    [lambda id: f"{id:.0f}", lambda id: repr(float(id)).replace(".", "")[:-4].ljust(19, "0")],
    ids=["in full", "as JavaScript writes"],
)
def test_floats_written_as_whole_numbers_are_known_by_their_column(refusal, spell):
    assert "have lost digits" in refusal(users(*map(spell, IDS)), skip_invalid=True)


def test_ids_that_end_where_a_spreadsheets_digits_do_get_a_warning(read, caplog):
    read(users(*(id // 10**4 * 10**4 for id in IDS)))
    assert "may have lost digits" in caplog.text


@pytest.mark.parametrize("step", [1, 100, 1000, 4096, 10**6])
def test_long_ids_that_are_sound_or_merely_round_are_kept(read, caplog, step):
    ids = [str(id // step * step) for id in IDS]
    assert [row[0] for row in read(users(*ids))] == ids
    assert "digits" not in caplog.text


PAGES = [1 + row // 10 for row in range(60)]
NAMES = [f"n{row * 7 % 13}" for row in range(60)]


@pytest.mark.parametrize(
    ("header", "values", "field"),
    [
        ("page\tproduct_name\tuser", PAGES, "object"),
        ("Page\thotel_url\tuser", [1] * 60, "object"),
        ("app\tproduct_name\tuser", ["ios", "web"] * 30, "object"),
        ("account\treviewer_name\tsku", ["free", "paid"] * 30, "user"),
        ("member\tnick\tsku", [True, False] * 30, "user"),
    ],
)
def test_a_known_name_with_the_wrong_content_is_asked_about(read, refusal, header, values, field):
    content, name = table(header, values, NAMES, range(60)), header.split()[0]
    assert f'--{field} "{name}" if it is right' in refusal(content)
    assert len(read(content, **{field: name})) == 60


@pytest.mark.parametrize("name", ["page", "product"])
def test_a_small_id_beside_its_own_name_is_accepted(read, name):
    content = table(f"{name}\tproduct_name\tuser", PAGES, [f"n{each}" for each in PAGES], range(60))
    assert read(content)[-1][1] == "6"


def test_page_numbers_without_a_rival_get_a_warning(read, caplog):
    read(table("page\twhat\tuser", PAGES, NAMES, range(60)))
    assert '"page" counts up like page numbers' in caplog.text


def test_a_page_number_in_a_kafka_record_is_not_the_object(consume):
    decoded = consume(*({"page": page, "product_name": "x", "user": 1} for page in (3, "/home")))
    assert '--object "product_name"' in decoded.invalid[0][1]
    assert decoded.events.objects.to_pylist() == ["/home"]


VOTES = [int(random.Random(seed).paretovariate(0.9)) for seed in range(300)]


def test_a_count_of_votes_is_not_taken_for_a_rating(read, refusal, consume, caplog):
    content = table("user\titem\tscore", range(300), range(300), VOTES)
    assert 'Pass --rating none, or --rating "score"' in refusal(content)
    assert [row[3] for row in read(content, rating="score")] == VOTES
    assert "counts" not in caplog.text
    read(content.replace("score", "rating"))
    assert "seems to hold counts" in caplog.text
    consume({"user": 1, "item": 1, "score": 4000, "ts": 1})
    assert "count of votes" in caplog.text


@pytest.mark.parametrize("scale", [(1, 5), (-10, 10), (0, 100), (300, 850)])
def test_ratings_on_any_scale_are_accepted(read, caplog, scale):
    ratings = [round(random.Random(n).triangular(*scale, scale[0])) for n in range(300)]
    assert len(read(table("user\titem\tscore", range(300), range(300), ratings))) == 300
    assert caplog.text == ""


def test_skipping_is_not_advised_when_no_row_is_good(refusal):
    assert "--skip-invalid" not in refusal(json.dumps([{"user": True, "item": 1}] * 3))
