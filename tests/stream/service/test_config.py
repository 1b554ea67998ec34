"""Where the options of `serve` come from."""

import os

import pytest
import typer

from stream.cli.durations import parse_duration
from stream.cli.main import app
from stream.errors import InputError

REQUIRED = 'brokers = "127.0.0.1:1"\ninput-topic = "events"\nstate_dir = "state"\n'


@pytest.fixture
def parse(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("HOLOSCOPE_")]:
        monkeypatch.delenv(name)

    def parse(toml, *flags, **variables):
        (tmp_path / "serve.toml").write_text(REQUIRED + toml)
        for name, value in ({"config": tmp_path / "serve.toml"} | variables).items():
            monkeypatch.setenv(f"HOLOSCOPE_{name.upper()}", str(value))
        command = typer.main.get_command(app).commands["serve"]
        return command.make_context("serve", list(flags)).params

    return parse


def test_a_flag_overrides_a_variable_which_overrides_the_file(parse):
    toml = 'window = "1d"\nevery = "1m"\ngroup = "file"\n'
    options = parse(toml, "--window", "3d", window="2d", every="2m")
    assert (options["window"], options["every"], options["group"]) == ("3d", "2m", "file")


def test_shared_options_numbers_and_switches_come_from_both_too(parse):
    options = parse("min-score = 12\nevery-window = true\n", user="after.id", max_events=5)
    assert (options["min_score"], options["every_window"]) == (12.0, True)
    assert (options["user"], options["max_events"]) == ("after.id", 5)


def test_input_topics_may_be_several_and_override_rather_than_add_up(parse):
    assert list(parse("")["input_topic"]) == ["events"]
    assert list(parse("", input_topic="a b")["input_topic"]) == ["a", "b"]
    assert list(parse("", "--input-topic=c", "--input-topic=d")["input_topic"]) == ["c", "d"]


def test_kafka_options_from_all_three_places_add_up(parse):
    toml = '[kafka-option]\nsecurity.protocol = "SSL"\nssl_check_hostname = false\n'
    options = parse(toml, "--kafka-option", "c=3", kafka_option="a=1 'b=two words'")
    assert options["kafka_option"] == [
        "security.protocol=SSL",
        "ssl_check_hostname=false",
        *("a=1", "b=two words", "c=3"),
    ]


@pytest.mark.parametrize(
    ("toml", "words"),
    [("windw = 1", "Did you mean window"), ("window = [1]", "single value"), ("=", "not TOML")],
)
def test_a_fault_in_the_file_is_named(parse, toml, words):
    with pytest.raises(InputError, match=words):
        parse(toml)


def test_durations_take_units_and_a_bare_number_is_not_guessed_at():
    texts = ["500ms", "90s", "1.5h", "1d12h", "2w", "0"]
    assert list(map(parse_duration, texts)) == [0.5, 90, 5400, 129_600, 1_209_600, 0]
    for text in ("30", "-1d", "1y", ""):
        with pytest.raises(typer.BadParameter, match="a number and a unit"):
            parse_duration(text)


@pytest.mark.parametrize("toml", ['where = ["a.b=x", "a.b=y"]', '[where]\na.b = ["x", "y"]'])
def test_where_and_the_registrys_token_come_from_the_file_or_a_variable(parse, toml):
    options = parse(toml, schema_registry_token="secret")
    assert list(options["where"]) == ["a.b=x", "a.b=y"]
    assert options["schema_registry_token"] == "secret"
