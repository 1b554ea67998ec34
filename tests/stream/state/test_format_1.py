"""Every version must open `format-1`. It is never written again.

It holds the first seven days of `story`, and the alert that opens its ring, undelivered.
"""

import shutil
from pathlib import Path

from stream.pipeline.examiner import Examiner
from stream.pipeline.schedule import Schedule
from stream.pipeline.windows import Windows
from stream.state import StateFolder
from tests.serving import DAY, START, ListDetector, events_of, story

ROWS = story()
EARLY = [row for row in ROWS if row[2] < START + 7 * DAY]
END = START + 20 * DAY


def test_the_state_folder_of_format_1_still_opens(tmp_path):
    fixture = Path(__file__).with_name("format-1")
    with StateFolder(shutil.copytree(fixture, tmp_path / "state")) as folder:
        restored = folder.restore("events")
    saved = restored.checkpoint
    assert restored.recovered_from is None
    assert saved.bookmarks.partitions[0].offset == saved.records["accepted"] == 173
    [opened] = restored.rings.outbox
    assert [user.id for user in opened.users] == [f"bad{n}" for n in range(5)]

    windows, detector = Windows(Schedule(5 * DAY, DAY)), ListDetector()
    examiner = Examiner(detector, 5 * DAY, restored.rings.findings)
    windows.restore(saved.progress, restored.events)
    assert examiner.load(windows.cut_again(saved.progress.last)).open_rings == 1
    assert detector.rows == sorted(row for row in EARLY if row[2] >= START + 2 * DAY)
    windows.admit(events_of(ROWS[len(EARLY) :]))
    later = []
    while windows.due(END):
        later += examiner.examine(windows.cut(END, END)).alerts
    assert [(alert.status, alert.ring_id) for alert in later] == [("closed", opened.ring_id)]
