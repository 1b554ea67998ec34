"""Files that look like something else."""

import gzip
import io
import shlex
import tarfile

import pyarrow as pa
import pytest

T = 1_700_000_000
ROWS = "user,item\na,x\n"


@pytest.mark.parametrize(
    ("name", "surer"),
    [
        ("Reviewer Name", "Reviewer Email"),
        ("author", "author_channel_id"),
        ("customer", "email"),
        ("user_name", "user_uuid"),
        ("author.name", "author.guid"),
    ],
)
def test_a_name_that_several_accounts_share_is_not_taken_beside_their_id(
    read, refusal, name, surer
):
    def table(names):
        return f"{name},{surer},item\n" + "".join(f"N{n % names},e{n},x\n" for n in range(900))

    assert f'Pass --user "{surer}"' in refusal(table(300))
    assert read(table(300), user=name)[300][0] == "N0"
    assert read(table(900))[300][0] == "N300"


@pytest.mark.parametrize("column", ["author_flair_template_id", "review_id"])
def test_an_id_of_something_else_leaves_the_name_as_it_is(read, column):
    rows = "".join(f"N{n % 9},{n},x\n" for n in range(90))
    assert read(f"author,{column},item\n{rows}")[9][0] == "N0"


def test_a_record_with_a_name_beside_an_email_gets_a_warning(consume, caplog):
    assert len(consume({"author_name": "Kim", "email": "k@a.example", "item": "x"}).events) == 1
    assert 'Pass --user "email"' in caplog.text


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("review_id", lambda n: f"R{n}"),
        ("id", str),
        ("parent_asin", lambda n: f"P{n % 9}"),
        ("text", lambda n: f"It broke after {n} days and nobody answered my mails"),
    ],
)
@pytest.mark.parametrize("variants", [1, 3])
def test_copies_of_a_review_under_each_variant_get_a_warning(read, caplog, column, cell, variants):
    rows = (f"u{n},P{n % 9}-{v},{cell(n)},{T + n},5\n" for v in range(variants) for n in range(300))
    read(f"user,asin,{column},time,stars\n" + "".join(rows))
    assert (f'600 of the first 900 rows repeat another\'s "{column}"' in caplog.text) == (
        variants > 1
    )


def test_one_short_text_under_several_products_is_no_copy(read, caplog):
    rows = (f"u{n},P{n + v},Great,{T},5\n" for v in range(3) for n in range(300))
    read("user,asin,text,time,stars\n" + "".join(rows))
    assert caplog.text == ""


def test_true_and_false_are_ratings(read, consume, rows_of):
    rows = read(
        "user,item,rating\na,x,True\nb,x,f\nb,y,no\n", '{"user": "c", "item": "x", "stars": false}'
    )
    assert [row[3] for row in rows] == [1, 0, 0, 0]
    assert rows_of(consume({"user": "a", "object": "x", "rating": True}).events)[0][3] == 1


@pytest.mark.parametrize("host", ["", "shop.example:443 ", "web-1  | "])
@pytest.mark.parametrize("time", ["14/Nov/2023:23:13:20 +0100", "2023-11-14T23:13:20+01:00"])
def test_a_web_servers_log_is_refused_with_the_options_that_read_it(read, refusal, host, time):
    line = f'10.0.0.1 - - [{time}] "GET /a HTTP/1.1" 200 5 "-" "A (b; c)"\n'
    advice = shlex.split(refusal(3 * (host + line)).rstrip(".").partition("Pass ")[2])
    advice.remove("--no-header")
    options = {flag[2:]: value for flag, value in zip(advice[::2], advice[1::2], strict=True)}
    assert read(host + line, header=False, **options) == [("10.0.0.1", "GET /a HTTP/1.1", T, None)]


@pytest.mark.parametrize(
    ("when", "zone", "time"),
    [
        ("2023-11-14 23:13:20", "+0100", T),
        ("2023-11-14T23:13:20", "Europe/Paris", T),
        ("14 Nov 2023 23:13:20", "CET", T),
        ("2023-11-15", "+01:00", T + 2_800),
        ("2023-11-15", "Europe/Paris", T + 2_800),
    ],
)
def test_a_date_and_its_zone_in_two_columns_join(read, caplog, when, zone, time):
    content = f"user,item,date,tz\na,x,{when},{zone}\n"
    assert read(content, timestamp="date+tz")[0][2] == time
    assert caplog.text == ""
    read(content)
    assert ('pass --timestamp "date+tz"' in caplog.text) == (":" in when)


def test_a_zone_that_may_be_in_minutes_is_refused(refusal):
    content = "user,item,date,tz\na,x,2023-11-14 12:00,-300\n"
    assert "may be in minutes" in refusal(content, timestamp="date+tz")


@pytest.mark.parametrize(("zone", "warns"), [("Asia/Tokyo", True), ("UTC", False)])
def test_a_zone_beside_a_date_and_a_time_gets_a_warning(read, caplog, zone, warns):
    read(f"user,item,date,time,tz\na,x,2023-11-14,12:00,{zone}\n", timestamp="date+time")
    assert ("If they are local, pass --timezone" in caplog.text) == warns


def long_window():
    """Return a zstd frame that declares a window of 2 GiB, with one block that is not packed."""
    return b"\x28\xb5\x2f\xfd\x00\xa8" + (len(ROWS) << 3 | 1).to_bytes(3, "little") + ROWS.encode()


def tar():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(ROWS)
        archive.addfile(member, io.BytesIO(ROWS.encode()))
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (long_window(), "zstd -dc --long=31"),
        (gzip.compress(ROWS.encode()) + bytes(512), "gzip -dc"),
        (tar(), "tar archive"),
        (pa.compress(ROWS.encode() * 99, "zstd", asbytes=True)[:-5], "damaged or cut short"),
    ],
    ids=["long", "padded", "tar", "cut"],
)
def test_only_a_damaged_archive_is_called_damaged(refusal, content, advice):
    assert advice in refusal(content)
