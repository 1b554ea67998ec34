"""`holoscope detect`: one detection over whole files."""

import math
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
    import holoscope
    from stream.alerts import Tracker
    from stream.ingest.files import read_events
    from stream.report import View

    output.progress("Reading events")
    events = read_events(files, input_options, need_times=False)
    start = end = None
    if len(events) and events.times is not None:
        # A window does not hold its end.
        start, end = math.floor(events.times.min()), math.floor(events.times.max()) + 1
    output.progress(f"Looking for rings in {len(events):,} events")
    announce_compiling()
    alerts = Tracker().observe(holoscope.detect(events, settings), start, end)
    output.show(View(alerts, start, end, len(events), windows_examined=1))
