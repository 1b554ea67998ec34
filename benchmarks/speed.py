"""Speed of the detector and of `holoscope detect`, each against a baseline in the same run.

    python -m benchmarks.speed reviews.csv --plot docs/speed.png
    python -m benchmarks.speed clicks.csv posts.csv --only files
    python -m benchmarks.speed --only cores
    python -m benchmarks.speed posts.csv --only cores
    python -m benchmarks.speed clicks.csv --only copies
    python -m benchmarks.speed clicks.csv --only links
    python -m benchmarks.speed --only weibo

It needs Linux, GNU time and taskset.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from matplotlib.figure import Figure

from benchmarks.measuring import detect_command, measured, report, table_of, timed
from benchmarks.planting import best_match
from holoscope import Detector, Events, detect, warm_up
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.traffic import START, generate
from tests.serving import holoscope_command

# The scripts print the seconds of their work, which begins once all their code is loaded.
READ_AND_SVD = """
import sys, time, numpy, pandas, scipy.sparse.linalg
started = time.perf_counter()
frame = pandas.read_csv(sys.argv[1])
users, objects = pandas.factorize(frame.user)[0], pandas.factorize(frame.object)[0]
columns = pandas.factorize(objects * 1_000_000 + frame.timestamp.to_numpy() // 86_400)[0]
scipy.sparse.linalg.svds(scipy.sparse.csr_array((numpy.ones(len(frame)), (users, columns))), k=10)
print(time.perf_counter() - started)
"""
DETECT = """
import contextlib, sys, tempfile, time, holoscope
from stream.cli.main import main
def detect(path):
    sys.argv[1:] = "detect", path, "--format", "jsonl", *options
    with contextlib.suppress(SystemExit):
        main()
path, *options = sys.argv[1:]
holoscope.warm_up()
with tempfile.NamedTemporaryFile("w", suffix=".csv") as small:
    print("user,object,timestamp,v\\na,b,1700000000,c", file=small, flush=True)
    detect(small.name)
started = time.perf_counter()
detect(path)
print(time.perf_counter() - started)
"""
DETECTION = """
import sys, time, holoscope
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
events = read_events(sys.argv[1:], InputOptions(), need_times=True)
holoscope.warm_up()
started = time.perf_counter()
rings = holoscope.detect(events)
seconds = time.perf_counter() - started
print(sum(len(ring.objects) for ring in rings), seconds)
"""
SIZES = [100_000, 300_000, 1_000_000, 3_000_000, 10_000_000]
SHAPES = {"reviews": {}, "news": {"short_lived": 1.0, "days": 6}}
REPEATS = 5
SHORT_REPEATS = 15
"""For work of under a second, whose time swings the most."""

PARTS = ["files", "rerun", "scaling", "memory", "history", "start"]
"""What runs by default."""


def write_csv(events, path):
    pyarrow.csv.write_csv(table_of(events), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def work_seconds(script, path):
    return float(measured([sys.executable, "-c", script, path]).output.splitlines()[-1])


def against_read_and_svd(file, folder):
    """Time the work on both sides, and then the whole processes. Start-up is the difference."""
    path = folder / "events.csv"
    write_csv(read_events([file], InputOptions(), need_times=True), path)
    commands = [detect_command(path), [sys.executable, "-c", READ_AND_SVD, path]]
    runs = [
        [work_seconds(DETECT, path), work_seconds(READ_AND_SVD, path)]
        + [measured(command).seconds for command in commands]
        for _ in range(SHORT_REPEATS)
    ]
    ours, theirs, our_whole, their_whole = map(median, zip(*runs, strict=True))
    detail = f"work {ours:.2f} s and {theirs:.2f} s, "
    detail += f"start-up {our_whole - ours:.2f} s and {their_whole - theirs:.2f} s"
    report(f"detect / read and SVD, {file.name}", f"{ours / theirs:.2f}x", detail)


def two_cores(name, events, folder):
    """Time a detection on two cores against one, and the work of `holoscope detect` too.

    Each run is a process that is held to its cores from the start, as are its libraries' threads.
    """
    usable, path = sorted(os.sched_getaffinity(0)), folder / "events.csv"
    if len(usable) < 2:
        sys.exit("This takes two cores.")
    write_csv(events, path)
    del events

    def run(allowed):
        python = ["taskset", "--cpu-list", allowed, sys.executable, "-c"]
        targets, detection = measured([*python, DETECTION, path]).output.split()
        *alerts, command = measured([*python, DETECT, path]).output.splitlines()
        return float(detection), float(command), int(targets), hash(tuple(alerts))

    runs = [(run(usable[0]), run(f"{usable[0]},{usable[1]}")) for _ in range(REPEATS)]
    assert all(one[2:] == two[2:] for one, two in runs), "the cores changed the rings"
    ones, twos = (np.median(each, axis=0) for each in zip(*runs, strict=True))
    detail = f"{ones[0]:.2f} s and {twos[0]:.2f} s, {ones[2]:,.0f} targets in rings"
    report(f"speed on two cores / one, {name}", f"{ones[0] / twos[0]:.2f}x", detail)
    detail = f"{ones[1]:.2f} s and {twos[1]:.2f} s"
    report("  with reading the file and printing alerts", f"{ones[1] / twos[1]:.2f}x", detail)


def copied_posts(targets):
    """Return half a year of posts, whose objects are texts, as in the logs of a troll farm.

    Each of the `targets` is posted within ten minutes by five accounts of one team of 20, and a
    team has 2,500 such texts. Ten times as many other texts are posted once, by any account.
    """
    rng, teams, seconds = np.random.default_rng(0), -(-targets // 2_500), 180 * 86_400
    posters = rng.random((targets, 20)).argsort()[:, :5] + np.arange(targets)[:, None] % teams * 20
    copied = rng.integers(seconds, size=(targets, 1)) + rng.integers(600, size=(targets, 5))
    users = np.append(posters, rng.integers(2 * 20 * teams, size=10 * targets))
    texts = np.append(np.arange(targets).repeat(5), np.arange(targets, 11 * targets))
    times = START + np.append(copied, rng.integers(seconds, size=10 * targets))
    events = Events.from_table({"user": users, "object": texts, "timestamp": times})
    return events.take(np.argsort(times, kind="stable"))


def cores(files, size, folder):
    """Compare two cores with one on the files, or without any on three kinds of generated log."""
    for file in files:
        two_cores(file.name, read_events([file], InputOptions(), need_times=True), folder)
    if not files:
        for name, shape in SHAPES.items():
            two_cores(f"{size:,} like {name}", generate(size, **shape).events, folder)
        two_cores("copied posts", copied_posts(size // 100), folder)


def links(file, folder):
    """Time `detect` with a link field against without. Its values are of three kinds in turn."""
    events, path = read_events([file], InputOptions(), need_times=True), folder / "linked.csv"
    accounts, rows = events.users.dictionary_encode().indices.to_numpy(), np.arange(len(events))
    kinds = {
        "a device for each account, a tenth public": np.where(
            accounts % 10, accounts, accounts % 200
        ),
        "a text for each event": rows,
        "one value for all": rows * 0,
    }
    for kind, numbers in kinds.items():
        values = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 24, "v")
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(table_of(events).append_column("v", values), path, options)
        command = [sys.executable, "-c", DETECT, path]
        runs = [
            [measured(command + more) for more in ([], ["--link", "v"])] for _ in range(REPEATS)
        ]
        work = median(float(b.output.split()[-1]) / float(a.output.split()[-1]) for a, b in runs)
        peak = median(b.peak_bytes / a.peak_bytes for a, b in runs)
        report(f"--link / none, {kind}", f"{work:.2f}x", f"peak memory {peak:.2f}x")


def ten_copies(file, folder):
    """Time `detect` on a log, and on ten copies of it side by side, each with ids of its own."""
    events, path = read_events([file], InputOptions(), need_times=True), folder / "copies.csv"
    seconds = []
    for count in (1, 10):
        copies = Events.concat([renamed(events, f"{copy}-") for copy in range(count)])
        write_csv(copies.take(np.argsort(copies.times, kind="stable")), path)
        del copies
        seconds.append(median(measured(detect_command(path)).seconds for _ in range(3)))
    detail = f"{seconds[1]:.1f} s and {seconds[0]:.2f} s"
    report(f"ten copies / one, {file.name}", f"{seconds[1] / seconds[0]:.1f}x", detail)


def renamed(events, prefix):
    users, objects = (
        pc.utf8_replace_slice(ids, 0, 0, prefix) for ids in (events.users, events.objects)
    )
    return replace(events, users=users, objects=objects)


def cpu_seconds(work):
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def rerun_against_first(name, events, change=60):
    """Move a window on by `change` seconds, and compare with filling and searching it."""
    times, ratios = events.times, []
    end = times[-1] + 1 - REPEATS * change
    detector, held = Detector(), int(times.searchsorted(end))

    def step(rows, shift):
        bounds = {"start": times[0] + shift, "end": end + shift}
        update, _ = cpu_seconds(lambda: detector.update(events.take(rows), **bounds))
        search, rings = cpu_seconds(detector.rings)
        return update, search, rings, bounds

    first = sum(step(slice(held), 0)[:2])
    for shift in range(change, (REPEATS + 1) * change, change):
        rows = slice(held, held := int(times.searchsorted(end + shift)))
        update, search, rings, bounds = step(rows, shift)
        ratios.append(((update + search) / first, update, search))
    detector.clear()
    cold = Detector()
    cold.update(events, **bounds)
    assert cold.rings() == rings != []
    ratio, update, search = sorted(ratios)[len(ratios) // 2]
    detail = f"CPU: update {update:.2f} s, search {search:.2f} s; first {first:.2f} s"
    report(f"rerun after a minute / first run, {name}", f"{ratio:.2f}x", detail)
    return rings


def scaling(plot):
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, shape in SHAPES.items():
        seconds = {}
        for size in SIZES:
            events = generate(size, **shape).events
            seconds[size] = min(timed(lambda e=events: detect(e))[0] for _ in range(2))
        detail = ", ".join(f"{size / 1e6:g}M {time:.2f} s" for size, time in seconds.items())
        report(f"10M events / 1M, {name}", f"{seconds[10**7] / seconds[10**6]:.1f}x", detail)
        axes.loglog(SIZES, list(seconds.values()), marker="o", label=f"Like {name}")
    if plot:
        axes.set(xlabel="Events", ylabel="Seconds for a cold detection")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
        figure.savefig(plot, dpi=110)


def memory(folder):
    sizes, path = (2_000_000, 6_000_000), folder / "events.csv"
    for name, shape in SHAPES.items():
        peaks = []
        for size in sizes:
            write_csv(generate(size, **shape).events, path)
            peaks.append(measured(detect_command(path)).peak_bytes)
        each = (peaks[1] - peaks[0]) / (sizes[1] - sizes[0])
        report(f"peak bytes for each further event, {name}", f"{each:.0f}")


def history_memory(folder):
    """Replay more events than the default history holds, with it and without it."""
    path = folder / "events.csv"
    for name, shape in SHAPES.items():
        events = generate(3_000_000, **shape).events
        write_csv(events, path)
        step = f"{np.ptp(events.times) // 8:.0f}s"
        command = holoscope_command("replay", path, "--window", step, "--every", step)
        full, none = (measured([*command, *more]) for more in ([], ["--history", "0"]))
        more = (full.peak_bytes - none.peak_bytes) / 2**20
        report(f"further peak memory of a full history, {name}", f"{more:.0f} MiB")


def start_up(folder):
    report("--help", f"{measured(holoscope_command('--help')).seconds:.2f} s")
    pq.write_table(table_of(generate(100_000).events), folder / "small.parquet")
    command, cache = detect_command(folder / "small.parquet"), folder / "kernels"
    first, second = (measured(command, {"NUMBA_CACHE_DIR": str(cache)}) for _ in range(2))
    report("first run, which compiles", f"{first.seconds:.1f} s", f"then {second.seconds:.1f} s")


def weibo(folder):
    traffic = generate(50_000_000, users=2_750_000, objects=8_080_000)
    (truth,), path = traffic.rings, folder / "weibo.parquet"
    pq.write_table(table_of(traffic.events), path)
    run = measured(detect_command(path))
    detail = f"peak {run.peak_bytes / 2**30:.2f} GiB, {len(run.output.splitlines())} alert"
    report("`detect` on 50M events from Parquet", f"{run.seconds:.1f} s", detail)
    users = {user["id"] for user in json.loads(run.output.splitlines()[0])["users"]}
    report("  planted accounts named", f"{len(users & truth.users):,}", f"of {len(truth.users):,}")
    rings = rerun_against_first("50M", traffic.events)
    report("  account F1, object F1", "{:.3f}, {:.3f}".format(*best_match(rings, truth)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--only", choices=[*PARTS, "cores", "copies", "links", "weibo"])
    parser.add_argument("--events", type=int, default=10_000_000, help="for --only cores")
    options = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "files": lambda: [against_read_and_svd(file, folder) for file in options.files],
            "rerun": lambda: [
                rerun_against_first(name, generate(5_000_000, **shape).events)
                for name, shape in SHAPES.items()
            ],
            "scaling": lambda: scaling(options.plot),
            "memory": lambda: memory(folder),
            "history": lambda: history_memory(folder),
            "start": lambda: start_up(folder),
            "cores": lambda: cores(options.files, options.events, folder),
            "copies": lambda: [ten_copies(file, folder) for file in options.files],
            "links": lambda: [links(file, folder) for file in options.files],
            "weibo": lambda: weibo(folder),
        }
        for part in [options.only] if options.only else PARTS:
            parts[part]()


if __name__ == "__main__":
    main()
