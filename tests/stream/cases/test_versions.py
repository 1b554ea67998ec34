"""Every release must open the case stores in the folders `version-N`. They are never written again.

Each holds the ring of `story`, closed and then judged innocent. The verdict is not yet announced,
and no chat message has been delivered.
"""

import shutil
from contextlib import closing
from pathlib import Path

from stream.alerts import Alert
from stream.alerts.suppressions import Suppression
from stream.cases.store import CaseStore
from tests.serving import DAY, START

BAD = [f"bad{n}" for n in range(5)]


def test_the_store_of_version_1_still_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "state")
    with closing(CaseStore(folder, chat=True)) as store:
        [row] = store.lookup.queue(None)
        assert (row.status, row.user_count, row.verdict.note) == ("closed", 5, "A book club.")
        assert [each.status for each in store.lookup.sent(row.ring_id, Alert)] == [
            "opened",
            "closed",
        ]
        details = store.lookup.details(row.ring_id)
        assert [account.id for account in details.accounts] == BAD
        assert sorted(details.events["time"].tolist()) == [START + 5 * DAY + n for n in range(5)]
        assert store.lookup.naming("bad0", None)[0]["account"].hits == 1
        assert store.lookup.naming("victim", None)[0]["target"] is not None

        [news] = store.verdicts.unannounced()
        assert (news.verdict.verdict, news.last.ring_id) == ("innocent", row.ring_id)
        cleared = Suppression(frozenset(BAD), frozenset(["victim"]), START + 20 * DAY)
        assert store.verdicts.suppressions() == [cleared]
        assert (store.messages.count(), store.messages.oldest()[1].status) == (2, "opened")
