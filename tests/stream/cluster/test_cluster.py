import gc
import json
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client, Status

from holoscope import Detector, Settings, WindowLostError, detect, searches
from holoscope.meetings import groups
from holoscope.numerics import threads
from holoscope.numerics.ragged import Ragged
from holoscope.search import refinement, spectral
from holoscope.surges import graph
from stream.cluster import ClusterShards, connection, snapshot, worker
from stream.errors import InputError, ServiceError
from stream.ingest.options import InputOptions
from stream.monitor.stepper import Replay
from stream.pipeline.schedule import Schedule
from stream.snapshot import snapshot_of
from stream.traffic import generate
from tests.broker import PATIENCE, free_port, produce, wait_until
from tests.cluster import Cluster
from tests.linked import day, once_each, ordinary, puppets, rated
from tests.serving import DAY, ServeProcess, Topics, holoscope_command, values_of_events

METHODS = [Settings(), Settings(method="paper")]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask")) as running:
        yield running


@pytest.fixture(scope="module")
def events():
    return generate(30_000, rings=2).events


@pytest.fixture
def shards(cluster):
    cluster.resize(2)
    with closing(ClusterShards(cluster.address)) as connected:
        yield connected


def parquet(path, events, **changes):
    columns = {"user": events.users, "object": events.objects, "timestamp": events.times}
    table = pa.table(columns | {"rating": events.ratings} | changes)
    pq.write_table(table, path, row_group_size=4_000)
    return path


def alerts_of(windows):
    return [alert for examined in windows for alert in examined.alerts]


def run(*arguments):
    return subprocess.run(holoscope_command(*arguments), capture_output=True, text=True)


@pytest.mark.parametrize("workers", [1, 2, 4])
def test_the_rings_are_those_of_one_machine(cluster, events, workers, tmp_path):
    cluster.resize(workers)
    files = [parquet(tmp_path / "events.parquet", events)]
    for settings in METHODS:
        expected = detect(events, settings)
        assert expected
        with closing(ClusterShards(cluster.address)) as shards:
            found = snapshot.detect_on(shards, files, InputOptions(), settings)
        assert found.detection.rings == expected
        assert found[1:4] == (len(events), (events.times.min(), events.times.max()), ())


def test_links_bombs_and_accounts_as_objects_are_those_of_one_machine(shards, tmp_path):
    chain = [
        (f"w{n}", f"w{(n + k) % 12}", day(9) + 60 * n, np.nan, "")
        for n in range(12)
        for k in (1, 11)
    ]
    parts = [
        ordinary(),
        once_each(40, "farm-1", 20, name="bot"),
        *rated([5], [1]),
        puppets("farm-2"),
    ]
    table = pd.concat([*parts, pd.DataFrame(chain, columns=ordinary().columns)])
    table.to_parquet(path := tmp_path / "events.parquet", row_group_size=4_000, index=False)
    settings = Settings(links=["v"], objects_are_users=True)
    expected = detect(table, settings)
    assert len(expected) == 4
    found = snapshot.detect_on(shards, [path], InputOptions(link=("v",)), settings)
    assert found.detection.rings == expected


def test_the_command_prints_the_same_alerts_from_parquet_and_csv(cluster, events, tmp_path):
    cluster.resize(2)
    path, text = parquet(tmp_path / "events.parquet", events), tmp_path / "events.csv"
    pq.read_table(path).to_pandas().to_csv(text, index=False)
    expected = run("detect", path, "--format", "jsonl").stdout
    assert len([json.loads(line) for line in expected.splitlines()]) == 2
    for file in (path, text):
        assert (
            run("detect", file, "--format=jsonl", "--cluster", cluster.address).stdout == expected
        )


def test_the_details_and_recounts_are_those_of_one_machine(shards, events, tmp_path):
    files = [parquet(tmp_path / "events.parquet", events)]
    settings = Settings(known_bad=frozenset(events.users[:300].to_pylist()))
    found = snapshot.detect_on(shards, files, InputOptions(), settings, with_details=True)
    detector = Detector(settings)
    here = snapshot_of(events, detector, with_details=True)
    assert len(here.trails) == 2
    assert found.suspects == here.suspects != ([], 0)
    assert found.suspects.learned
    assert Detector(settings, shards=shards).frozen().suspects() == here.suspects
    np.testing.assert_equal([*map(vars, found.trails)], [*map(vars, here.trails)])

    shards.clear()
    spread = Detector(shards=shards)
    spread.update(events)
    halves = [replace(ring, users=ring.users[::2]) for ring in here.detection.rings]
    assert spread.recount(halves) == detector.recount(halves)


def test_a_bad_row_on_a_worker_is_reported_or_counted(shards, events, tmp_path, caplog):
    users = events.users.to_pylist()
    users[9_000] = users[20_000] = ""
    files = [parquet(tmp_path / "bad.parquet", events, user=users)]
    with pytest.raises(InputError, match="row 9001"):
        snapshot.detect_on(shards, files, InputOptions(), Settings())
    shards.clear()
    found = snapshot.detect_on(shards, files, InputOptions(skip_invalid=True), Settings())
    assert found.events == len(events) - 2
    assert "skipped 2 invalid rows" in caplog.text


def test_no_bulk_data_passes_through_the_scheduler(events, tmp_path, monkeypatch):
    def refuse_data(dask_scheduler):
        del dask_scheduler.handlers["scatter"], dask_scheduler.handlers["gather"]

    sizes, submit = [], Client.submit

    def measured(client, task, *arguments, **options):
        sizes.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return submit(client, task, *arguments, **options)

    monkeypatch.setattr(Client, "submit", measured)
    with Cluster(tmp_path) as own:
        own.resize(2)
        with Client(own.address, timeout=PATIENCE, set_as_default=False) as client:
            client.run_on_scheduler(refuse_data)
        with closing(Detector(shards=ClusterShards(own.address))) as detector:
            detector.update(events)
            assert detector.rings() == detect(events)
    assert max(sizes) < len(events)  # less than a byte for each


def test_workers_behind_a_firewall_are_reached_through_the_scheduler(
    cluster, events, monkeypatch, caplog
):
    def walled(method):
        async def refused():
            raise OSError("Timed out trying to connect")

        def call(*arguments, direct, **options):
            return refused() if direct else method(*arguments, direct=False, **options)

        return call

    cluster.resize(2)
    for name in ("scatter", "gather"):
        monkeypatch.setattr(Client, name, walled(getattr(Client, name)))
    with closing(Detector(shards=ClusterShards(cluster.address))) as detector:
        detector.update(events)
        assert detector.rings() == detect(events)
    assert "Open the workers' ports" in caplog.text


def test_after_a_search_the_workers_hold_only_the_window(cluster, shards, events):
    detector = Detector(shards=shards)
    detector.update(events)
    detector.rings()
    with Client(cluster.address, timeout=PATIENCE, set_as_default=False) as client:

        def held():
            found = client.run(lambda dask_worker: (len(worker._HELD), len(dask_worker.data)))
            return list(found.values())

        wait_until(lambda: held() == [(1, 0)] * 2, "the workers to free what they derived")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_links_of_the_surge_graph_stay_on_the_workers(cluster, events, workers, monkeypatch):
    def noted(graph, base):
        kinds.extend(type(rows) for rows in (graph.links.by_user, graph.links.by_surge))
        return search(graph, base)

    kinds, search = [], searches.candidates_in
    monkeypatch.setattr(searches, "candidates_in", noted)
    cluster.resize(workers)
    with closing(Detector(shards=ClusterShards(cluster.address))) as detector:
        detector.update(events)
        assert detector.rings()
    assert [kind is Ragged for kind in kinds] == [False, False]


def test_the_error_of_a_task_that_nobody_waits_for_is_no_error_of_the_run(shards, caplog):
    async def fail():
        raise KeyError("left behind")

    def levels():
        gc.collect()
        return [record.levelname for record in caplog.records if "left behind" in record.message]

    caplog.set_level("DEBUG", "stream.cluster")
    loop = shards._connection.client.loop.asyncio_loop
    loop.call_soon_threadsafe(loop.create_task, fail())
    wait_until(levels, "asyncio to notice the error")
    assert levels() == ["DEBUG"]


def status_of(client, address):
    return client.scheduler_info(n_workers=-1)["workers"][address]["status"]


def test_a_worker_that_stays_paused_is_named(cluster, events, monkeypatch, caplog):
    def set_status(name, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume by itself
        dask_worker.status = Status[name]

    monkeypatch.setattr(connection, "PAUSED_SECONDS", 2)
    cluster.resize(2)
    with Client(cluster.address, timeout=PATIENCE, set_as_default=False) as client:
        paused = min(client.nthreads())
        client.run(set_status, "paused", workers=[paused])
        try:
            wait_until(lambda: status_of(client, paused) == "paused", "the scheduler to know")
            with (
                closing(Detector(shards=ClusterShards(cluster.address))) as detector,
                pytest.raises(ServiceError, match=f"{paused} is out of memory"),
            ):
                detector.update(events)
        finally:
            client.run(set_status, "running", workers=[paused])
    assert "ports" not in caplog.text


@pytest.mark.parametrize(
    ("module", "step"),
    [
        (snapshot, "detection_in"),
        (groups, "unlikely_pairs"),
        (groups, "tallies_of"),
        (graph, "split_by_user"),
        (refinement, "fit_members"),
        (spectral, "leading_vectors"),
    ],
)
def test_a_shard_lost_during_detect_is_read_again(
    cluster, shards, events, tmp_path, monkeypatch, module, step
):
    """The two searches run in two threads, as they do on a large window."""
    original = getattr(module, step)
    monkeypatch.setattr(threads, "thread_count", lambda _: 2)

    def after_a_kill(*arguments, **options):
        monkeypatch.setattr(module, step, original)
        cluster.kill_worker(wait=False)
        return original(*arguments, **options)

    monkeypatch.setattr(module, step, after_a_kill)
    files = [parquet(tmp_path / "events.parquet", events)]
    found = snapshot.detect_on(shards, files, InputOptions(), Settings())
    assert len(cluster.workers) == 1
    assert found.detection.rings == detect(events)


def test_a_worker_that_is_back_at_its_address_does_not_pass_for_its_shard(cluster, shards, events):
    detector = Detector(shards=shards)
    detector.update(events)
    cluster.add_worker(cluster.kill_worker())
    for _ in range(2):
        with pytest.raises(WindowLostError, match="restarted"):
            detector.rings()
    detector.clear()
    detector.update(events)
    assert detector.rings() == detect(events)


def test_a_killed_worker_and_other_cluster_sizes_change_no_alert(
    cluster, brokers, events, tmp_path
):
    """The state is saved without a cluster, then opened with two workers, of which one dies."""
    cluster.resize(2)
    topics, values = Topics.create(brokers), values_of_events(events)
    expected = alerts_of(Replay(events, Detector(), Schedule(10 * DAY, 2 * DAY), history=12_000))
    assert {alert.status for alert in expected} >= {"opened", "closed"}
    options = ["--window", "10d", "--every", "2d", "--every-window", "--idle-timeout", "1h"]
    options += ["--allowed-lateness", "0s", "--checkpoint-interval", "1s", "--history", "12000"]

    def feed(service, first, stop):
        produce(brokers, topics.input, values[first:stop])
        end = events.times[stop - 1] // (2 * DAY) * 2 * DAY
        service.wait_for("window_end_timestamp_seconds", end)

    with ServeProcess(topics, tmp_path / "state", *options) as service:
        feed(service, 0, 15_000)
        assert service.terminate() == 0
    with ServeProcess(
        topics, tmp_path / "state", *options, "--cluster", cluster.address
    ) as service:
        feed(service, 15_000, 20_000)
        cluster.kill_worker(wait=False)
        feed(service, 20_000, len(values))
        end = service.metric("window_end_timestamp_seconds")
        due = [alert.alert_id for alert in expected if alert.window_end.timestamp() <= end]
        wait_until(lambda: len(topics.alerts()) >= len(due), "the alerts")
        assert [alert.alert_id for alert in topics.alerts()] == due
        assert service.metric("detection_failures_total") == 0
        assert "split over 2 Dask workers" in service.log()
        assert "lost its window" in service.log()


def test_replay_outlives_its_scheduler(events, tmp_path):
    expected = alerts_of(Replay(events, Detector(), Schedule(20 * DAY, 10 * DAY)))
    with Cluster(tmp_path) as own:
        own.resize(1)
        with closing(Detector(shards=ClusterShards(own.address))) as detector:
            windows = Replay(events, detector, Schedule(20 * DAY, 10 * DAY))
            alerts = alerts_of([next(windows), next(windows)])
            own.scheduler.kill()
            own.scheduler.wait()
            own.kill_worker(wait=False)
            own.start_scheduler()
            own.resize(1)
            assert alerts + alerts_of(windows) == expected != []


def test_a_scheduler_that_stayed_away_between_updates_is_a_lost_window(
    events, tmp_path, monkeypatch
):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 5)
    with Cluster(tmp_path) as own:
        own.resize(1)
        with closing(ClusterShards(own.address)) as shards:
            detector = Detector(shards=shards)
            detector.update(events)
            own.scheduler.kill()
            wait_until(lambda: shards._connection.client.status == "closed", "Dask to give up")
            with pytest.raises(WindowLostError):
                detector.update(events)


def test_a_worker_with_another_version_is_refused_by_name(cluster, tmp_path):
    metadata = tmp_path / "holoscope-0.1.dist-info" / "METADATA"
    metadata.parent.mkdir()
    metadata.write_text("Metadata-Version: 2.1\nName: holoscope\nVersion: 0.1\n")
    port = free_port()
    cluster.add_worker(port, {"PYTHONPATH": str(tmp_path)})
    try:
        with pytest.raises(ServiceError, match=f"{port} has holoscope 0.1, and this one has"):
            ClusterShards(cluster.address)
    finally:
        cluster.kill_worker()


def test_a_cluster_that_is_not_there_or_empty_gets_a_clear_error(cluster, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 2)
    with pytest.raises(ServiceError, match="No Dask scheduler answers"):
        ClusterShards(f"tcp://127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        ClusterShards("nonsense://127.0.0.1")
    cluster.resize(0)
    with pytest.raises(ServiceError, match="has no workers"):
        ClusterShards(cluster.address)


def test_without_dask_one_machine_works_and_a_cluster_names_the_extra(events, tmp_path):
    script = "import sys; sys.modules['dask'] = sys.modules['distributed'] = None; "
    command = [sys.executable, "-c", script + "from stream.cli.main import main; main()", "detect"]
    command.append(parquet(tmp_path / "events.parquet", events))
    assert subprocess.run(command, capture_output=True).returncode == 0
    done = subprocess.run([*command, "--cluster", "tcp://127.0.0.1:1"], capture_output=True)
    assert (done.returncode, b"holoscope[cluster]" in done.stderr) == (2, True)
