import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from stream.cases.archive import CaseRecord
from stream.cases.store import CaseStore
from stream.errors import InputError
from stream.state.store_file import back_up, open_database, restore
from stream.traffic import generate
from tests.broker import produce, wait_until
from tests.made_up import alert
from tests.serving import ServeProcess, holoscope_command, values_of_events

DIE_WHILE_WRITING = """
import os, sqlite3, sys
sql = sqlite3.connect(sys.argv[1])
sql.execute("PRAGMA cache_size = 1")
sql.execute("CREATE TABLE filler (text)")
sql.executemany("INSERT INTO filler VALUES (?)", [["x" * 4000]] * 200)
os._exit(9)
"""


def run(*arguments):
    return subprocess.run(holoscope_command(*arguments), capture_output=True, text=True)


def test_a_backup_of_a_running_service_is_restored_after_a_kill(topics, state, tmp_path):
    produce(topics.brokers, topics.input, values_of_events(generate(10_000, days=20).events))
    copy, options = (
        tmp_path / "copy",
        ["--idle-timeout", "100ms", "--window", "60d", "--every", "60d"],
    )

    def verdicts(service):
        rings = [json.loads(service.get(f"/api/{path}")[1]) for path in ("queue", "rings")]
        return [each["rings"][0]["verdict"] for each in rings] + [topics.alerts()[-1].verdict]

    with ServeProcess(topics, state, *options) as service:
        ring_id = wait_until(topics.alerts, "a ring")[0].ring_id
        wait_until(lambda: service.get(f"/api/rings/{ring_id}")[0] == 200, "its record")
        assert run("backup", copy, "--state-dir", state).returncode == 0
        service.put(f"/api/rings/{ring_id}/verdict", b'{"verdict": "innocent"}')
        wait_until(lambda: all(verdicts(service)), "the verdict")
        assert "another process is using it" in run("restore", copy, "--state-dir", state).stderr

    subprocess.run([sys.executable, "-c", DIE_WHILE_WRITING, state / "desk.sqlite"])
    assert (state / "desk.sqlite-journal").stat().st_size > 0
    assert run("restore", copy, "--state-dir", state).returncode == 0
    with ServeProcess(topics, state, *options) as service:
        wait_until(lambda: topics.alerts()[-1].verdict is None, "the verdict to be taken back")
        assert verdicts(service) == [None] * 3
        service.wait_for("rings_open", 1)
    with closing(sqlite3.connect(state / "desk.sqlite.replaced-1")) as replaced:
        assert replaced.execute("SELECT count(*) FROM decisions").fetchone() == (1,)


def test_a_file_that_is_no_backup_is_neither_restored_nor_overwritten(tmp_path):
    with closing(CaseStore(open_database(tmp_path))) as store:
        store.archive.write([CaseRecord.of(alert("ab"))])
    log, cut = tmp_path / "events.csv", tmp_path / "cut"
    log.write_text("user,object")
    cut.write_bytes((tmp_path / "desk.sqlite").read_bytes()[:10_000])
    before = shutil.copy(tmp_path / "desk.sqlite", tmp_path / "before").read_bytes()
    unsound = "not a sound backup"
    for file, cause in (
        (log, unsound),
        (cut, unsound),
        (tmp_path / "x", "no file"),
        (None, "is sound"),
    ):
        with pytest.raises(InputError, match=cause):
            restore(file, tmp_path)
    for file, cause in ((log, "not an earlier backup"), (tmp_path / "desk.sqlite", "itself")):
        with pytest.raises(InputError, match=cause):
            back_up(tmp_path, file)
    assert ((tmp_path / "desk.sqlite").read_bytes(), log.read_text()) == (before, "user,object")
    assert [back_up(tmp_path, tmp_path / "copy") for _ in range(2)] == [1, 1]
