"""`detect` on a cluster. Workers read Parquet themselves, and pass each other their events."""

from __future__ import annotations

import logging
import math
import operator
import os
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq

from holoscope import Detection, Events, Settings, WindowLostError
from holoscope.detector import (
    NOTHING_OBSERVED,
    detection_in,
    on_the_scale,
    span_of,
    without_allowed,
)
from holoscope.watch.suspects import suspects_in
from holoscope.window.features import Span
from holoscope.window.trails import trails_of
from stream.alerts.members import groups_of
from stream.cluster import worker
from stream.cluster.shards import ClusterShards
from stream.errors import InputError
from stream.ingest.fields.layout import Layout
from stream.ingest.fields.tally import Tally, log_tallies
from stream.ingest.files.parquet import read_row_groups
from stream.ingest.files.reader import parquet_layouts
from stream.ingest.options import InputOptions
from stream.input_warnings.files import read_files
from stream.input_warnings.messages import log_warning, logging_detector
from stream.retries import with_retries
from stream.snapshot import Snapshot, snapshot_of

__all__ = ["detect_on"]

log = logging.getLogger(__name__)

ROUNDS = 12
"""Files are loaded in this many steps. More need less memory in flight, but each copies a shard."""


class _Piece(NamedTuple):
    path: str
    layout: Layout
    row_group: int
    skip_invalid: bool


class _Read(NamedTuple):
    tally: Tally
    times: Span
    kept_times: Span


def detect_on(
    shards: ClusterShards,
    files: Sequence[Path],
    options: InputOptions,
    settings: Settings,
    *,
    with_details: bool = False,
    sieve: Callable[[Events], Events] | None = None,
) -> Snapshot:
    """Find the rings in files. If a worker is lost, load them again on the workers that remain."""
    source: Events | list[_Piece]
    if layouts := parquet_layouts(files, options):
        source = [
            _Piece(os.path.abspath(path), layout, group, options.skip_invalid)
            for path, layout in layouts
            for group in range(pq.read_metadata(path).num_row_groups)
        ]
    else:
        log.info(
            "This process reads the files. The workers would if all were Parquet, "
            "and no option asked for the events' texts."
        )
        source = read_files(files, options, settings, need_times=False, sieve=sieve)

    def refill(error: WindowLostError) -> None:
        log.warning("Loading the files again, because %s.", error)
        shards.clear()

    return with_retries(lambda: _detect(shards, source, settings, with_details), refill)


def _detect(
    shards: ClusterShards, source: Events | list[_Piece], settings: Settings, with_details: bool
) -> Snapshot:
    if isinstance(source, Events):
        return snapshot_of(source, logging_detector(settings, shards), with_details=with_details)
    reads = _load(shards, source, settings)
    log_tallies([(piece.path, read.tally) for piece, read in zip(source, reads, strict=True)])
    span, count = _joined([r.kept_times for r in reads]), sum(r.tally.events for r in reads)
    has_times = any("timestamp" in piece.layout.mapping for piece in source)
    times = _joined([read.times for read in reads]) if has_times else None
    detection = detection_in(shards, span, settings, log_warning) if count else Detection([])
    trails = trails_of(shards, groups_of(detection.rings)) if with_details else ()
    suspects = suspects_in(shards, settings)
    return Snapshot(detection, count, times if count else None, trails, suspects)


def _load(shards: ClusterShards, pieces: list[_Piece], settings: Settings) -> list[_Read]:
    reads: list[_Read] = []
    with shards.updating() as connection:
        client, workers, count = connection.client, connection.workers, shards.count
        step = max(math.ceil(len(pieces) / ROUNDS), 1)
        for first in range(0, len(pieces), step):
            calls = [worker.packed((piece, settings)) for piece in pieces[first : first + step]]
            splits = client.map(_read, calls, shards=count, workers=workers, pure=False)
            *batches, summaries = (
                client.map(operator.itemgetter(part), splits, workers=workers, pure=False)
                for part in range(count + 1)
            )
            del splits
            reads += map(pickle.loads, connection.results(summaries))
            shards.advance_by(batches, _joined([read.kept_times for read in reads]))
    return reads


def _read(call: bytes, shards: int) -> list[bytes]:
    """On a worker, return a row group's events for each shard, and then what was read."""
    piece, settings = pickle.loads(call)
    if not os.path.exists(piece.path):
        raise InputError(f"{piece.path}: a Dask worker cannot see it. Mount it there at this path.")
    events, tally = read_row_groups(
        piece.path, piece.layout, [piece.row_group], skip_invalid=piece.skip_invalid
    )
    kept = on_the_scale(without_allowed(events, settings), settings)
    return [
        *worker.split(kept, shards),
        worker.packed(_Read(tally, span_of(events), span_of(kept))),
    ]


def _joined(spans: list[Span]) -> Span:
    spans = [NOTHING_OBSERVED, *spans]
    return Span(min(span.start for span in spans), max(span.end for span in spans))
