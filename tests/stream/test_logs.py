import json
import logging

import pytest

from stream import logs
from tests.made_up import AWKWARD_IDS

log = logging.getLogger("stream.test")


def test_json_logs_are_one_object_a_line_with_their_fields(capsys):
    logs.configure("text")
    logs.configure("json")
    log.info("Opened %s.", "a\nring", extra={"accounts": 3, "level": "mine"})
    log.debug("Unseen.")

    entry = json.loads(capsys.readouterr().err)
    assert entry.pop("time").endswith("Z")
    assert entry == {
        "level": "info",
        "logger": "stream.test",
        "message": "Opened a\nring.",
        "accounts": 3,
    }


@pytest.mark.parametrize("style", ["plain", "text", "json"])
def test_no_id_can_start_a_line_or_steer_the_terminal(capsys, style):
    logs.configure(style)
    for name in AWKWARD_IDS:
        log.warning("Saw %s.", name, extra={"user": name})
        log.error("Failed.", exc_info=ValueError(name))

    lines = capsys.readouterr().err.split("\n")[:-1]
    assert all(line.isprintable() for line in lines)
    assert sum(not line.startswith(" ") for line in lines) == 2 * len(AWKWARD_IDS)
    assert sum("ValueError" in line for line in lines) == len(AWKWARD_IDS)


def test_ordinary_text_of_any_script_is_left_alone():
    assert logs.printable("账号 née\x1b[0m\u202e\n") == "账号 née\\x1b[0m\\u202e\\n"
