"""`holoscope detect`: one detection over whole files."""

import logging
import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holoscope import Ring, Settings
from stream.cli.cluster_option import Cluster
from stream.cli.detection_options import check_rating_scale, with_detection_options
from stream.cli.input_options import with_file_options
from stream.cli.output import Output, announce_compiling, with_output_options
from stream.cli.short_run import short_run
from stream.ingest.options import InputOptions

if TYPE_CHECKING:
    from holoscope import Events
    from stream.pipeline.snapshot import Snapshot

__all__ = ["detect"]

log = logging.getLogger(__name__)

NEAR_MISS = 1 / 3
"""A group that scores this part of the threshold is mentioned in the log."""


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
    from stream.alerts.view import View

    output.spare(files)
    output.progress("Reading events")
    lenient = replace(settings, min_score=settings.min_score * NEAR_MISS)
    sample = None
    if cluster is None:
        with short_run():
            (rings, count, times, trails), sample = _detect_here(
                files, input_options, lenient, output
            )
    else:
        from stream.cluster import ClusterShards
        from stream.cluster.snapshot import detect_on

        announce_compiling()
        with closing(ClusterShards(cluster)) as shards:
            rings, count, times, trails = detect_on(
                shards, files, input_options, lenient, with_details=output.needs_events
            )
    trail_of = dict(zip(map(id, rings), trails, strict=output.needs_events))
    if settings.method == "full":
        rings = _at_threshold(rings, settings.min_score)
        if count and not times:
            log.warning("Without times, only rings that do little but hit their targets show.")
    if sample is not None and not rings:
        from stream.ingest.files.warnings import explain_silence

        explain_silence(sample)
    # A window does not hold its end.
    start, end = (math.floor(times[0]), math.floor(times[1]) + 1) if times else (None, None)
    alerts = Tracker().observe(rings, start, end)
    if output.needs_events:
        from stream.cases.details import details_of
        from stream.cases.records import CaseRecord

        output.record(
            CaseRecord(alert, True, details_of(alert, trail_of[id(ring)], start or 0, alert))
            for alert, ring in zip(alerts, rings, strict=True)
        )
    output.show(View(alerts, start, end, count, windows_examined=1))


def _at_threshold(rings: list[Ring], min_score: float) -> list[Ring]:
    if misses := [ring for ring in rings if ring.score < min_score]:
        log.info(
            "The best group below the threshold of %g has %d accounts. --min-score %g reports it.",
            min_score,
            len(misses[0].users),
            math.floor(misses[0].score * 100) / 100,
        )
    return [ring for ring in rings if ring.score >= min_score]


def _detect_here(
    files: list[Path], options: InputOptions, settings: Settings, output: Output
) -> "tuple[Snapshot, Events]":
    """Return the result, and a sample of the events, which are freed during the detection."""
    from holoscope import Detector
    from stream.ingest.files.reader import read_events
    from stream.ingest.files.warnings import sample_of
    from stream.pipeline.snapshot import snapshot_of

    samples = []

    def read() -> "Events":
        events = read_events(files, options, need_times=False)
        check_rating_scale(events, settings)
        samples.append(sample_of(events))
        output.progress(f"Looking for rings in {len(events):,} events")
        announce_compiling()
        return events

    return snapshot_of(read(), Detector(settings), with_details=output.needs_events), samples[0]
