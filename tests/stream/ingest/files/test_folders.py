import json
import logging
import pickle

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stream.errors import InputError
from stream.ingest.files.parquet import read_row_groups
from stream.ingest.files.reader import parquet_layouts, read_events
from stream.ingest.options import InputOptions

DAY = 1738281600  # 2025-01-31


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write text, JSON lines from a list, or Parquet from a dict of columns."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            pq.write_table(pa.table(content), path)
        else:
            is_text = isinstance(content, str)
            path.write_text(content if is_text else "\n".join(map(json.dumps, content)))

    return save


@pytest.fixture
def rows(rows_of):
    return lambda *paths, **options: rows_of(
        read_events(paths, InputOptions(**options), need_times=False)
    )


def by(user):
    return {"user": [user], "item": ["x"]}


@pytest.mark.parametrize("folder", ["date=2025-01-31", "dt=20250131", "year=2025/month=1/day=31"])
def test_a_partition_folder_gives_its_rows_their_date(save, rows, folder):
    save(f"t/{folder}/a.csv", "user,item\na,x\n,\n")
    save(f"t/{folder}/b.parquet", by("b"))
    assert rows("t") == [("a", "x", DAY, None), ("b", "x", DAY, None)]


def test_a_files_own_columns_outrank_its_folders(save, rows):
    save("t/date=2025-01-31/user_id=9/score=high/a.csv", "author,item,ts\na,x,1700000000\n")
    assert rows("t") == [("a", "x", 1700000000, None)]
    assert rows("t", timestamp="date", user="user_id") == [("9", "x", DAY, None)]


def test_a_folder_above_the_given_path_counts_only_if_the_files_differ_in_it(save, rows):
    save("date=2025-01-31/a.parquet", by("a"))
    save("date=2025-02-01/a.parquet", by("b"))
    assert rows("date=2025-01-31/a.parquet") == [("a", "x", None, None)]
    assert [row[2] for row in rows("date=2025-01-31", "date=2025-02-01")] == [DAY, DAY + 86400]


def test_folders_give_ids_and_where_in_one_process_and_on_workers(save, rows, rows_of):
    save("t/event=review/product=a%2Fb/0.parquet", {"user": ["u"], "ts": [DAY]})
    save("t/event=view/0.parquet", {"url": ["/", "/"]})
    assert rows("t", where=("event=review",)) == [("u", "a/b", DAY, None)]
    layouts = pickle.loads(
        pickle.dumps(parquet_layouts(["t"], InputOptions(where=("event=review",))))
    )
    (kept, _), (_, tally) = (read_row_groups(path, layout, [0]) for path, layout in layouts)
    assert (rows_of(kept), tally.left_out["filtered"]) == ([("u", "a/b", DAY, None)], 2)


def test_a_folder_logs_one_mapping(save, rows, caplog):
    caplog.set_level(logging.INFO)
    for day in range(1, 6):
        save(f"t/date=2025-01-0{day}/a.parquet", by("a"))
    rows("t")
    assert caplog.messages == ['t: user = "user", object = "item", timestamp = "date", no rating']


def commit(version):
    return f"t/_delta_log/{version:020}.json"


@pytest.fixture
def delta(save):
    for user in ("old", "new", "stray"):
        save(f"t/p=a b/{user}.parquet", by(user))
    save(commit(0), [{"add": {"path": "p=a%20b/old.parquet"}}])
    changes = {"add": "p=a%20b/new.parquet", "remove": "p=a%20b/old.parquet"}
    save(commit(1), [{action: {"path": path}} for action, path in changes.items()])


@pytest.mark.parametrize("path", ["t", ".", "t/p=a b"])
@pytest.mark.usefixtures("delta")
def test_only_the_live_files_of_a_delta_table_are_read(rows, path):
    assert [row[0] for row in rows(path)] == ["new"]


@pytest.mark.usefixtures("delta")
def test_a_removed_file_that_is_named_is_read_with_a_warning(rows, caplog):
    assert len(rows("t/p=a b/old.parquet")) == 1
    assert "its table has removed it" in caplog.text


@pytest.mark.usefixtures("delta")
def test_a_delta_log_may_start_at_a_checkpoint(save, rows, tmp_path):
    (tmp_path / commit(0)).unlink()
    with pytest.raises(InputError, match="commit 0 is missing"):
        rows("t")
    added = [{"path": f"p=a%20b/{user}.parquet"} for user in ("old", "stray")]
    save(f"t/_delta_log/{0:020}.checkpoint.parquet", {"add": [*added, None]})
    assert [row[0] for row in rows("t")] == ["new", "stray"]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ({"add": {"path": "p=a%20b/new.parquet", "deletionVector": {"x": 1}}}, "as deleted"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "other names"),
        ({"add": {"path": "/elsewhere/a.parquet"}}, "outside its folder"),
        ({"add": {"path": "gone.parquet"}}, "it is gone"),
        ({"add": {"size": 1}}, "cannot read the table's log"),
    ],
)
@pytest.mark.usefixtures("delta")
def test_a_delta_table_whose_rows_are_not_just_its_files_is_refused(save, rows, action, cause):
    save(commit(2), [action])
    with pytest.raises(InputError, match=cause):
        rows("t")


@pytest.mark.parametrize("path", ["t", "t/data"])
def test_an_iceberg_table_is_read_only_while_it_has_removed_nothing(save, rows, path):
    snapshot = {"snapshot-id": 1, "summary": {"total-data-files": "1"}}
    save("t/metadata/v1.metadata.json", [{"current-snapshot-id": 1, "snapshots": [snapshot]}])
    save("t/data/a.parquet", by("a"))
    assert len(rows(path)) == 1
    save("t/data/b.parquet", by("b"))
    with pytest.raises(InputError, match="Iceberg"):
        rows(path)


def test_a_hudi_table_is_read_only_while_it_has_replaced_nothing(save, rows):
    save("t/.hoodie/hoodie.properties", "")
    save("t/f1-0_0-1-2_20250101.parquet", by("a"))
    assert len(rows("t")) == 1
    save("t/f1-0_0-3-4_20250102.parquet", by("a"))
    with pytest.raises(InputError, match="Hudi"):
        rows("t")


def users(rows):
    return sorted(row[0] for row in rows)


def test_links_are_followed_and_no_file_is_read_twice(save, rows, tmp_path, caplog):
    save("t/date=2025-01-31/a.parquet", by("a"))
    save("elsewhere/b.parquet", by("b"))
    links = {"date=2025-02-01": "../elsewhere", "current": "date=2025-01-31", "loop": "."}
    for name, target in links.items():
        (tmp_path / "t" / name).symlink_to(target)
    assert rows("t") == [("a", "x", DAY, None), ("b", "x", DAY + 86_400, None)]
    assert "current/a.parquet: read once" in caplog.text
    assert users(rows("t", "t/date=2025-01-31/a.parquet")) == ["a", "b"]
    (tmp_path / "t/date=2025-02-02").symlink_to("gone")
    with pytest.raises(InputError, match="02-02: the link leads nowhere"):
        rows("t")


def test_a_partition_whose_key_begins_with_an_underscore_is_not_hidden(save, rows, caplog):
    for name in ("_load_date=2025-01-31/a", "_temporary/b", "c", "_d"):
        save(f"t/{name}.parquet", by(name[-1]))
    assert users(rows("t")) == ["a", "c"]
    assert '_d.parquet: passed over for its leading "_"' in caplog.text


def test_a_files_name_can_be_its_object(save, rows):
    for name in ("B01.csv", "v1.2.csv"):
        save(f"t/{name}", "author,file,stars\na,f,5\n")
    with pytest.raises(InputError, match="@file"):
        rows("t")
    assert [row[1] for row in rows("t", object="@file")] == ["B01", "v1.2"]


def test_a_delta_table_gives_its_partition_values_from_its_log(save, rows):
    added = {"_x/a.parquet": "2025-01-31", "b.parquet": "2025-02-01"}
    for path in added:
        save(f"t/{path}", by("a"))
    save(
        commit(0), [{"add": {"path": p, "partitionValues": {"date": d}}} for p, d in added.items()]
    )
    assert [row[2] for row in rows("t")] == [DAY, DAY + 86_400]
    assert rows("t/b.parquet")[0][2] == DAY + 86_400


@pytest.mark.parametrize(
    ("protocol", "named"),
    [
        ({"minReaderVersion": 3, "readerFeatures": ["timestampNtz", "deletionVectors"]}, None),
        ({"minReaderVersion": 3, "readerFeatures": ["catalogManaged"]}, "catalogManaged"),
        ({"minReaderVersion": 4}, "version 4"),
    ],
)
@pytest.mark.usefixtures("delta")
def test_a_delta_protocol_that_needs_more_is_refused_by_name(save, rows, protocol, named):
    save(commit(2), [{"protocol": protocol}])
    if named:
        with pytest.raises(InputError, match=named):
            rows("t")
    else:
        assert users(rows("t")) == ["new"]


def test_only_the_files_that_databricks_has_committed_are_read(save, rows, caplog):
    tids = {"old": 1, "new": 2, "retried": 2, "unfinished": 3, "unmarked": 4}
    names = {user: f"part-0-tid-{tid}-{user}.parquet" for user, tid in tids.items()}
    for user, name in names.items():
        save(f"t/{name}", by(user))
    save("t/_committed_1", [{"added": [names["old"]], "removed": []}])
    save("t/_committed_2", [{"added": [names["new"]], "removed": [names["old"]]}])
    save("t/_started_2", "")
    save("t/_started_3", "")
    assert users(rows("t")) == ["new", "unmarked"]
    assert users(rows(f"t/{names['old']}")) == ["old"]
    assert "no commit holds it. Pass the folder" in caplog.text
    save("t/_committed_3", "{")
    with pytest.raises(InputError, match="_committed_3: cannot read the commit"):
        rows("t")


def test_only_the_files_in_a_spark_streams_log_are_read(save, rows):
    for user in ("kept", "retried"):
        save(f"t/{user}.parquet", by(user))
    save("t/_spark_metadata/0", 'v1\n{"path": "s3a://bucket/t/kept.parquet", "action": "add"}')
    assert users(rows("t")) == ["kept"]


@pytest.mark.usefixtures("delta")
def test_a_link_into_a_table_leads_to_its_live_files_alone(save, rows, tmp_path):
    for name in ("kept", "removed"):
        save(f"t/part/{name}.parquet", by(name))
    save(commit(2), [{"add": {"path": "part/kept.parquet"}}])
    (tmp_path / "latest").symlink_to("t/part")
    assert users(rows("latest")) == ["kept"]


def test_a_hive_table_is_read_only_while_it_has_merely_grown(save, rows):
    for name in ("delta_0000001_0000001_0000", "delta_0000002_0000002_0000"):
        save(f"t/{name}/0.parquet", by("a"))
    assert len(rows("t")) == 2
    save("t/base_0000002/0.parquet", by("a"))
    with pytest.raises(InputError, match="transactional Hive table"):
        rows("t")


def test_files_of_one_name_take_their_object_from_their_folder(save, rows):
    for name in ("app1", "app2"):
        save(f"t/{name}/reviews.csv", "author,stars\na,5\n")
    assert [row[1] for row in rows("t", object="@file")] == ["app1", "app2"]
