import errno
import json
import os
import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from holoscope import Events
from stream.alerts.entry import Entry
from stream.errors import InputError, ServiceError
from stream.kafka.positions import TopicPositions
from stream.pipeline.history import HistoryState
from stream.pipeline.processor import ProcessorState
from stream.pipeline.schedule import Schedule
from stream.pipeline.windows import Bounds, Progress, Windows
from stream.state import Checkpoint, Rings, StateFolder
from tests.made_up import alert
from tests.serving import events_of, rows_of

MARKS = {"t": TopicPositions()}


def step(number, count=1, start=0.0):
    """Return the arguments of a save whose every part tells its number."""
    progress = Progress(Bounds(start, 1e6, 1e6))
    checkpoint = Checkpoint(positions=MARKS, records={"accepted": number}, progress=progress)
    events = events_of([(f"u{number}-{n}", "o", number) for n in range(count)])
    return checkpoint, Rings(ProcessorState(windows_examined=number)), [events]


def restore(path, topic="t"):
    with StateFolder(path) as folder:
        return folder.restore(topic)


def summary(restored):
    times = {row[2] for events in restored.events for row in rows_of(events)}
    accepted = restored.checkpoint.records.get("accepted")
    return accepted, restored.rings.processor_state.windows_examined, times


@pytest.fixture
def saved(tmp_path):
    """A folder whose two checkpoints share the first one's segment."""
    with StateFolder(tmp_path / "state") as folder:
        folder.save(*step(1, count=100))
        folder.save(*step(2))
    return tmp_path / "state"


def test_a_restart_finds_everything_as_it_was_saved(saved):
    restored = restore(saved)
    assert (restored.checkpoint, restored.rings) == step(2)[:2]
    assert sum(map(len, restored.events)) == 101
    assert restored.recovered_from is None


def test_ids_ratings_and_weights_come_back_exactly(tmp_path):
    plain = events_of([("007", "é\0\n", 1.25)])
    rated = replace(
        events_of([("7", "o", 2)]), ratings=np.float32([4.5]), weights=np.float32([0.5])
    )
    with StateFolder(tmp_path) as folder:
        folder.save(Checkpoint(positions=MARKS), Rings(), [rated])
        folder.save(Checkpoint(positions=MARKS), Rings(), [plain])
    events = Events.concat(restore(tmp_path).events)
    assert rows_of(events) == [("007", "é\0\n", 1.25), ("7", "o", 2)]
    np.testing.assert_equal(events.ratings, [np.nan, 4.5])
    np.testing.assert_equal(events.weights, [1, 0.5])


def test_a_kill_before_any_step_of_a_save_leaves_the_old_state_or_the_new(tmp_path, monkeypatch):
    moments = []

    def copying(function):
        def call(*args, **kwargs):
            moments.append(shutil.copytree(tmp_path / "state", tmp_path / str(len(moments))))
            return function(*args, **kwargs)

        return call

    with StateFolder(tmp_path / "state") as folder, monkeypatch.context() as patch:
        folder.save(*step(1))
        folder.save(*step(2))
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        folder.save(*step(3))
    states = [restore(moment) for moment in moments]
    assert not any(state.recovered_from for state in states)
    old, new = (2, 2, {1, 2}), (3, 3, {1, 2, 3})
    commit = [summary(state) for state in states].index(new)
    assert commit > 0
    assert list(map(summary, states)) == [old] * commit + [new] * (len(states) - commit)


@pytest.mark.parametrize("failing", range(5))
def test_a_disk_that_fills_at_any_step_loses_nothing(saved, monkeypatch, failing):
    calls = iter(range(5))

    def fsync(_):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    before = sorted(saved.iterdir())
    with StateFolder(saved) as folder:
        folder.restore("t")
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            with pytest.raises(OSError, match="No space"):
                folder.save(*step(3))
        assert sorted(saved.iterdir()) == before
        folder.save(*step(3))
    assert summary(restore(saved)) == (3, 3, {1, 2, 3})
    assert sum(map(len, restore(saved).events)) == 102


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("damage", [flip_a_bit, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("kind", ["checkpoint", "events", "rings"])
def test_a_damaged_checkpoint_falls_back_to_the_previous_one_and_says_so(
    saved, caplog, kind, damage
):
    victim = max(saved.glob(f"{kind}-*"))
    damage(victim)
    restored = restore(saved)
    assert (summary(restored), restored.recovered_from) == ((1, 1, {1}), "previous")
    assert victim.name in caplog.text


def test_two_checkpoints_never_share_their_file_of_rings(tmp_path):
    with StateFolder(tmp_path / "state") as folder:
        for number in range(1, 6):
            checkpoint, _, events = step(number, count=10 ** (5 - number))
            folder.save(checkpoint, step(7)[1], events)
    files = sorted((tmp_path / "state").glob("rings-*"))
    assert [path.stem[-1] for path in files] == ["1", "2"]  # It is not written again and again.
    for path in files:
        copy = shutil.copytree(tmp_path / "state", tmp_path / path.stem)
        flip_a_bit(copy / path.name)
        assert summary(restore(copy))[:2] in [(4, 7), (5, 7)]


def test_a_checkpoint_writes_the_entries_that_changed_and_keeps_few_files(tmp_path):
    entries = {f"{n}": Entry.of(alert(range(n, n + 20))) for n in range(200)}
    with StateFolder(tmp_path) as folder:
        folder.save(*step(0), entries)
        [whole] = tmp_path.glob("ledger-*")
        for number in range(1, 40):
            changes = {f"{number}": None, "0": Entry.of(alert(range(number)))}
            folder.save(*step(number), changes)
            entries |= changes
    others = set(tmp_path.glob("ledger-*")) - {whole}
    assert len(others) < 5
    assert sum(path.stat().st_size for path in others) < whole.stat().st_size / 20
    assert restore(tmp_path).entries == {name: each for name, each in entries.items() if each}


def test_checkpoints_keep_the_events_of_the_history(tmp_path):
    with StateFolder(tmp_path) as folder:
        for number in range(1, 30):
            checkpoint, _, events = step(number, start=number - 2)
            rings = Rings(ProcessorState(history=HistoryState(start=number - 20)))
            folder.save(checkpoint, rings, events)
    assert set(range(9, 30)) <= summary(restore(tmp_path))[2]


def test_without_sound_events_the_topic_is_read_again_and_the_rings_are_kept(saved, caplog):
    min(saved.glob("events-*")).unlink()
    restored = restore(saved)
    assert (summary(restored), restored.recovered_from) == ((None, 2, set()), "topic")
    assert "Rebuilding the window from topic 't'" in caplog.text


def test_a_folder_damaged_throughout_starts_afresh_and_can_be_saved_to(saved):
    for path in saved.glob("*-*"):
        path.write_bytes(b"\xff" * 50)
    with StateFolder(saved) as folder:
        assert folder.restore("t").recovered_from == "topic"
        folder.save(*step(3))
    assert summary(restore(saved)) == (3, 3, {3})


def test_a_newer_format_is_refused_by_name_and_left_alone(saved):
    max(saved.glob("checkpoint-*")).write_text(json.dumps({"format": 5, "other": "fields"}))
    before = sorted(saved.iterdir())
    with pytest.raises(InputError, match="state format 5"):
        restore(saved)
    assert sorted(saved.iterdir()) == before


def test_the_state_of_another_topic_is_refused_by_name(saved):
    with pytest.raises(InputError, match="topic 't', not 'other'"):
        restore(saved, "other")


def test_a_second_holder_of_the_folder_is_refused(saved):
    with StateFolder(saved), pytest.raises(ServiceError, match="another process"):
        StateFolder(saved)


def test_a_checkpoint_writes_what_changed_not_the_window(tmp_path):
    with StateFolder(tmp_path) as folder:
        folder.save(*step(1, count=50_000))
        before = set(tmp_path.iterdir())
        folder.save(*step(2, count=10))
    written = sum(path.stat().st_size for path in set(tmp_path.iterdir()) - before)
    assert written < sum(path.stat().st_size for path in before) / 100


def test_a_slow_topic_makes_few_files_and_expired_events_leave_the_disk(tmp_path):
    (tmp_path / "notes.txt").write_text("not ours")
    with StateFolder(tmp_path) as folder:
        for number in range(200):
            folder.save(*step(number, start=number - 20))
    times = summary(restore(tmp_path))[2]
    assert set(range(179, 200)) <= times <= set(range(150, 200))
    assert len(list(tmp_path.iterdir())) < 20
    assert (tmp_path / "notes.txt").exists()


def test_a_restored_window_takes_no_memory_and_outlives_its_files(tmp_path):
    events = events_of([(f"u{n}", "o", n) for n in range(50_000)])
    with StateFolder(tmp_path) as folder:
        folder.save(Checkpoint(positions=MARKS), Rings(), [events])
    windows, bounds = Windows(Schedule(1e6, 1e6)), Bounds(10, 1e6, 1e6)
    arrow_before = pa.total_allocated_bytes()
    tracemalloc.start()
    try:
        windows.restore(Progress(bounds), restore(tmp_path).events)
        cut = windows.cut_again(bounds)
        held = tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes() - arrow_before
    finally:
        tracemalloc.stop()
    [segment] = tmp_path.glob("events-*")
    assert held < segment.stat().st_size / 10
    segment.unlink()
    assert rows_of(Events.concat(cut.added)) == rows_of(events)[10:]
