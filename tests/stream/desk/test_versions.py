"""Every release must open the desks in the folders `version-N`. They are never written again.

Each holds the ring of `story`, closed and then judged innocent. The verdict is not yet announced,
and no chat message has been delivered.
"""

import shutil
from contextlib import closing
from pathlib import Path

from stream.alerts import Alert
from stream.alerts.clearances import Clearance
from stream.desk.desk import Desk
from tests.serving import DAY, START

BAD = [f"bad{n}" for n in range(5)]


def test_the_desk_of_version_1_still_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "state")
    with closing(Desk(folder, chat=True)) as desk:
        [row] = desk.lookup.queue(None)
        assert (row.status, row.user_count, row.verdict.note) == ("closed", 5, "A book club.")
        assert [each.status for each in desk.lookup.sent(row.ring_id, Alert)] == [
            "opened",
            "closed",
        ]
        dossier = desk.lookup.dossier(row.ring_id)
        assert [account.id for account in dossier.accounts] == BAD
        assert sorted(dossier.events["time"].tolist()) == [START + 5 * DAY + n for n in range(5)]
        assert desk.lookup.naming("bad0", None)[0]["account"].hits == 1
        assert desk.lookup.naming("victim", None)[0]["target"] is not None

        [news] = desk.verdicts.unannounced()
        assert (news.verdict.verdict, news.last.ring_id) == ("innocent", row.ring_id)
        cleared = Clearance(frozenset(BAD), frozenset(["victim"]), START + 20 * DAY)
        assert desk.verdicts.clearances() == [cleared]
        assert (desk.messages.count(), desk.messages.oldest()[1].status) == (2, "opened")
