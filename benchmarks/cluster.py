"""A window that no single process can hold under a memory cap, on four workers under that cap.

    python -m benchmarks.cluster --events 30000000 --cap-gib 2

The cap is the kernel's limit on a process's data (`prlimit --data`). It needs Linux and GNU time.
"""

import argparse
import re
import tempfile
from contextlib import closing
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.measuring import detect_command, measured, report, table_of, timed
from holoscope import Settings, warm_up
from holoscope.detector import detection_in
from stream.cluster import ClusterShards
from stream.cluster.snapshot import detect_on
from stream.ingest.options import InputOptions
from stream.traffic import generate
from tests.cluster import Cluster

WORKERS = 4
GIB = 2**30
# These allocators reserve address space that they never touch, and the cap would count it.
PLAIN_ALLOCATION = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}


def peak_of(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=30_000_000)
    parser.add_argument("--cap-gib", type=float, default=2)
    options = parser.parse_args()
    count, capped = options.events, ["prlimit", f"--data={int(options.cap_gib * GIB)}"]
    warm_up()
    with tempfile.TemporaryDirectory() as folder, Cluster(folder, capped) as cluster:
        path = Path(folder) / "events.parquet"
        pq.write_table(table_of(generate(count).events), path, row_group_size=500_000)
        alone = measured(detect_command(path))
        report("one process, no cap", f"{alone.seconds:.1f} s", f"{alone.peak_bytes / GIB:.2f} GiB")
        refused = measured([*capped, *detect_command(path)], PLAIN_ALLOCATION, check=False)
        assert refused.status != 0, "the cap is too high: one process fits under it"
        report("one process, capped", "fails", refused.errors.strip().splitlines()[-1][:80])

        cluster.resize(WORKERS, PLAIN_ALLOCATION)
        command = detect_command(path, "--cluster", cluster.address)
        split = measured([*capped, *command], PLAIN_ALLOCATION)
        assert split.output == alone.output != ""
        assert len(cluster.workers) == sum(w.poll() is None for w in cluster.workers.values())
        report(f"{WORKERS} workers, all capped", f"{split.seconds:.1f} s", "the same alerts")
        for who, peak in [
            ("coordinator", split.peak_bytes),
            ("scheduler", peak_of(cluster.scheduler)),
            ("largest worker", max(map(peak_of, cluster.workers.values()))),
        ]:
            report(f"  peak memory of the {who}", f"{peak / GIB:.2f} GiB")

        with closing(ClusterShards(cluster.address)) as shards:
            snapshot = detect_on(shards, [path], InputOptions(), Settings())
            before = shards.bytes_moved
            seconds, _ = timed(lambda: detection_in(shards, snapshot.times, Settings()))
            moved = shards.bytes_moved - before
        detail = f"{moved / count:.1f} bytes an event; {seconds:.1f} s"
        report("moved to and from the coordinator in a search", f"{moved / 1e6:.0f} MB", detail)


if __name__ == "__main__":
    main()
