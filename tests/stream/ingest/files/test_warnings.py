import pytest
from typer.testing import CliRunner

from holoscope import Events
from stream.cli.main import app
from stream.ingest.files.warnings import explain_silence, sample_of


def rated(ratings):
    return "user,item,rating\n" + "".join(f"u,o,{rating}\n" for rating in ratings)


@pytest.mark.parametrize("stray", [10, 55, -1, -999])
def test_a_few_ratings_far_off_the_scale_get_a_warning(read, caplog, stray):
    read(rated([1, 2, 3, 4, 5] * 100 + [stray]))
    assert f"such as {stray}, lie far off the scale of the rest, 1 to 5" in caplog.text


@pytest.mark.parametrize(
    "ratings", [[5] * 300 + [4] * 99 + [3, 2, 1], [0, 1] * 50, [1, 5] * 50 + [0]]
)
def test_rare_ratings_on_the_scale_get_none(read, caplog, ratings):
    read(rated(ratings))
    assert caplog.text == ""


@pytest.mark.parametrize("spelling", ["100000.0", "100000.00", "1e+05", "1.0E5"])
def test_an_id_that_is_also_spelled_as_a_float_gets_a_warning(read, caplog, spelling):
    assert len(read("user,item\na,100000\n", f"user,item\na,{spelling}\na,7.0\n")) == 3
    assert f'"100000" and "{spelling}" count as two objects (such pairs: 1)' in caplog.text


SOUND = {
    "user": [f"u{row % 40}" for row in range(120)],
    "object": [f"o{row % 30}" for row in range(120)],
    "timestamp": list(range(120)),
    "rating": [3.0] * 120,
}


@pytest.mark.parametrize(
    ("column", "values", "said"),
    [
        ("user", SOUND["user"], ""),
        ("object", [f"a{row % 30}|b" for row in range(120)], "look like lists"),
        ("object", ["web", "app"] * 60, 'only "web", "app" as object'),
        ("user", list(range(120)), "no user occurs twice"),
        ("user", ["guest"] * 60 + SOUND["user"][:60], '"guest" has 50% of the events'),
        ("timestamp", [5] * 120, "the same time"),
        ("rating", [None] * 90 + [1.0] * 30, "75% of the events have no rating"),
        ("weight", [2.0] * 120, "--weight none"),
    ],
)
def test_silence_is_explained_by_what_looked_odd(caplog, column, values, said):
    explain_silence(sample_of(Events.from_table(SOUND | {column: values})))
    assert [said in message for message in caplog.messages] == ([True] if said else [])


@pytest.mark.parametrize("command", ["detect", "replay"])
def test_a_command_that_finds_no_ring_says_what_looked_odd(tmp_path, command):
    rows = (f"u{row % 20},o{row},{1_700_000_000 + row}\n" for row in range(40))
    (tmp_path / "log").write_text("user,item,ts\n" + "".join(rows))
    result = CliRunner().invoke(app, [command, str(tmp_path / "log")])
    assert "No ring was found, and no object occurs twice" in result.stderr
