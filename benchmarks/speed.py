"""Speed of the detector and of `holoscope detect`, each against a baseline in the same run.

    python -m benchmarks.speed reviews.csv --plot docs/speed.png
    python -m benchmarks.speed --weibo

Each file gets the paper's ring of 2,000 accounts. It needs Linux and GNU time.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import pyarrow.csv
import pyarrow.parquet as pq
from matplotlib.figure import Figure

from benchmarks.measuring import detect_command, measured, report, table_of, timed
from benchmarks.planting import Plan, best_match, plant
from holoscope import Detector, detect, warm_up
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.traffic import generate
from tests.serving import holoscope_command

READ_AND_SVD = """
import sys, numpy, pandas, scipy.sparse.linalg
frame = pandas.read_csv(sys.argv[1])
users, objects = pandas.factorize(frame.user)[0], pandas.factorize(frame.object)[0]
columns = pandas.factorize(objects * 1_000_000 + frame.timestamp.to_numpy() // 86_400)[0]
scipy.sparse.linalg.svds(scipy.sparse.csr_array((numpy.ones(len(frame)), (users, columns))), k=10)
"""
SIZES = [100_000, 300_000, 1_000_000, 3_000_000, 10_000_000, 30_000_000]
REPEATS = 3


def against_read_and_svd(file, folder):
    events, _ = plant(read_events([file], InputOptions(), need_times=True), [Plan(2_000)])
    path = folder / "planted.csv"
    pyarrow.csv.write_csv(table_of(events), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    commands = [detect_command(path), [sys.executable, "-c", READ_AND_SVD, path]]
    runs = [[measured(command).seconds for command in commands] for _ in range(REPEATS)]
    ours, theirs = map(median, zip(*runs, strict=True))
    detail = f"{ours:.2f} s and {theirs:.2f} s for {len(events):,} events"
    report(f"detect / read and SVD, {file.name}", f"{ours / theirs:.2f}x", detail)


def rerun(events):
    """Change a hundredth. Return the seconds of the update and search, the rings and bounds."""
    changed, times = len(events) // 101, events.times
    detector = Detector()
    detector.update(events.take(slice(len(events) - changed)))
    bounds = {"start": times[changed], "end": times[-1] + 1}
    update, _ = timed(lambda: detector.update(events.take(slice(-changed, None)), **bounds))
    search, rings = timed(detector.rings)
    return update, search, rings, bounds


def rerun_against_cold(folder):
    events = generate(5_050_000).events
    update, search, rings, bounds = min((rerun(events) for _ in range(REPEATS)), key=lambda r: r[1])
    window = events.take(slice(int(events.times.searchsorted(bounds["start"])), None))

    def cold():
        detector = Detector()
        load, _ = timed(lambda: detector.update(window, **bounds))
        seconds, cold_rings = timed(detector.rings)
        assert cold_rings == rings != []
        return load + seconds, load

    (in_memory, load), warm = min(cold() for _ in range(REPEATS)), update + search
    detail = f"update {update:.2f} s, search {search:.2f} s; cold {in_memory:.2f} s"
    report("rerun / cold run on events in memory, 5M", f"{warm / in_memory:.2f}x", detail)
    report("  its update alone / loading the window", f"{update / load:.2f}x")
    pq.write_table(table_of(window), folder / "window.parquet")
    process = min(measured(detect_command(folder / "window.parquet")).seconds for _ in range(2))
    report("rerun / cold `detect` from Parquet, 5M", f"{warm / process:.2f}x", f"{process:.2f} s")


def scaling(plot):
    seconds = {}
    for size in SIZES:
        events = generate(size).events
        seconds[size] = min(timed(lambda e=events: detect(e))[0] for _ in range(REPEATS))
    detail = ", ".join(f"{size / 1e6:g}M {time:.2f} s" for size, time in seconds.items())
    report("10M events / 1M", f"{seconds[10_000_000] / seconds[1_000_000]:.1f}x", detail)
    if plot:
        figure = Figure(figsize=(6, 3.6), layout="constrained")
        axes = figure.subplots()
        axes.loglog(SIZES, list(seconds.values()), marker="o", label="Measured")
        linear = [seconds[1_000_000] * size / 1e6 for size in SIZES]
        axes.loglog(SIZES, linear, ":", color="grey", label="In proportion, from a million")
        axes.set(xlabel="Events", ylabel="Seconds for a cold detection")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
        figure.savefig(plot, dpi=110)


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
    update, search, rings, _ = rerun(traffic.events)
    detail = "account F1 {:.3f}, object F1 {:.3f}".format(*best_match(rings, truth))
    report("rerun after 1% changed", f"{update + search:.1f} s", detail)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--weibo", action="store_true", help="only the paper's largest size")
    options = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.weibo:
            weibo(folder)
            return
        for file in options.files:
            against_read_and_svd(file, folder)
        rerun_against_cold(folder)
        scaling(options.plot)
        start_up(folder)


if __name__ == "__main__":
    main()
