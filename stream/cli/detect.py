"""`holoscope detect`: one detection over whole files."""

import math
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from holoscope import Ring, Settings
from stream.cli.cluster_option import Cluster
from stream.cli.detection_options import with_detection_options
from stream.cli.input_options import with_file_options
from stream.cli.output import Output, announce_compiling, with_output_options
from stream.ingest.options import InputOptions

__all__ = ["detect"]


@with_output_options
@with_detection_options
@with_file_options
def detect(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="CSV, JSON Lines, Parquet or xlsx; - is standard input.", metavar="FILE..."
        ),
    ],
    *,
    cluster: Cluster = None,
    input_options: InputOptions,
    settings: Settings,
    output: Output,
) -> None:
    """Find the rings in files, taken together as one snapshot."""
    from stream.alerts import Tracker
    from stream.report import View

    output.progress("Reading events")
    announce_compiling()
    if cluster is None:
        rings, count, times = _detect_here(files, input_options, settings, output)
    else:
        from stream.cluster import ClusterShards
        from stream.cluster.snapshot import detect_on

        with closing(ClusterShards(cluster)) as shards:
            rings, count, times = detect_on(shards, files, input_options, settings)
    # A window does not hold its end.
    start, end = (math.floor(times[0]), math.floor(times[1]) + 1) if times else (None, None)
    output.show(View(Tracker().observe(rings, start, end), start, end, count, windows_examined=1))


def _detect_here(
    files: list[Path], options: InputOptions, settings: Settings, output: Output
) -> tuple[list[Ring], int, tuple[float, float] | None]:
    from holoscope import Detector
    from stream.ingest.files import read_events

    events = read_events(files, options, need_times=False)
    count, times = len(events), None
    if count and events.times is not None:
        times = float(events.times.min()), float(events.times.max())
    output.progress(f"Looking for rings in {count:,} events")
    detector = Detector(settings)
    detector.update(events)
    del events  # The detector has its own, smaller copy.
    return detector.rings(), count, times
