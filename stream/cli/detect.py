"""`holoscope detect`: one detection over whole files."""

import math
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from holoscope.settings import Settings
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
    input_options: InputOptions,
    settings: Settings,
    output: Output,
) -> None:
    """Find the rings in files, taken together as one snapshot."""
    from holoscope import Detector
    from stream.alerts import Tracker
    from stream.ingest.files import read_events
    from stream.report import View

    output.progress("Reading events")
    events = read_events(files, input_options, need_times=False)
    start = end = None
    if len(events) and events.times is not None:
        # A window does not hold its end.
        start, end = math.floor(events.times.min()), math.floor(events.times.max()) + 1
    count = len(events)
    output.progress(f"Looking for rings in {count:,} events")
    announce_compiling()
    with closing(Detector(settings)) as detector:
        detector.update(events)
        del events  # The detector has its own, smaller copy.
        rings = detector.rings()
    output.show(View(Tracker().observe(rings, start, end), start, end, count, windows_examined=1))
