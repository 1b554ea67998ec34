"""Locks the state folder, saves checkpoints into it and restores the newest intact one."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

import msgspec
from msgspec.structs import replace

from holoscope import Events
from stream.errors import InputError, ServiceError
from stream.kafka.positions import TopicPositions
from stream.state.checkpoint import Checkpoint, Manifest, Rings, encode_manifest, read_manifest
from stream.state.files import DamagedError, read_file, sync_folder, write_file
from stream.state.segments import extended, read_segment

log = logging.getLogger(__name__)

_OWN_FILE = re.compile(r"(?:checkpoint|rings|events)-(\d{12})\.(?:json|msgpack|arrow)(?:\.draft)?")


@dataclass(frozen=True)
class Restored:
    """What a start goes on from. `recovered_from` is set if the newest checkpoint was damaged."""

    checkpoint: Checkpoint
    rings: Rings = field(default_factory=Rings)
    events: list[Events] = field(default_factory=list)
    recovered_from: Literal["previous", "topic"] | None = None


class StateFolder:
    """One process's exclusive hold on a state folder. Use it from one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = (path / "lock").open("ab")
        except OSError as error:
            raise InputError(f"Cannot use {path} as --state-dir: {error.strerror}.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self._lock.close()
            held = isinstance(error, BlockingIOError)
            cause = "another process is using it" if held else error.strerror
            raise ServiceError(
                f"Cannot lock the state folder {path}: {cause}. Each service needs a --state-dir "
                "of its own."
            ) from None
        self._number = max((number for _, number in self._own_files()), default=0)
        self._manifest: Manifest | None = None
        self._rings: Rings | None = None
        self._in_use: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def restore(self, *topics: str) -> Restored:
        """Return the newest intact checkpoint, or else what lets the topics be read again.

        A topic that is new to the state gets empty positions, and so is read from its beginning.

        Raises:
            InputError: If the state is of a newer format, or has none of these topics.
        """
        try:
            return self._restore(topics)
        except OSError as error:
            raise ServiceError(f"Cannot read the state in {self.path}: {error}") from None

    def _restore(self, topics: Sequence[str]) -> Restored:
        unread = Checkpoint(positions={topic: TopicPositions() for topic in topics})
        paths = [path for path, _ in self._own_files() if path.suffix == ".json"]
        salvaged = None
        for path in sorted(paths, reverse=True):
            try:
                manifest = read_manifest(path)
                saved = manifest.checkpoint
                refuse_other_topics(self.path, saved, topics)
                rings = msgspec.msgpack.decode(read_file(self.path, manifest.rings), type=Rings)
                # With the rings and the last window known, reading again repeats no alert.
                rereading = replace(unread, progress=saved.progress)
                salvaged = salvaged or Restored(rereading, rings, [], "topic")
                events = [read_segment(self.path, segment) for segment in manifest.segments]
            except DamagedError as damage:
                log.error("The checkpoint %s is damaged: %s.", path, damage)
                continue
            self._manifest, self._rings, self._in_use = manifest, rings, _names(path, manifest)
            if added := [topic for topic in topics if topic not in saved.positions]:
                log.info("Adding topic %s, from its oldest record.", _listed(added))
            if dropped := [topic for topic in saved.positions if topic not in topics]:
                log.info("Topic %s is no longer an input. Its offsets are kept.", _listed(dropped))
            saved = replace(saved, positions=unread.positions | saved.positions)
            if path == max(paths):
                return Restored(saved, rings, events)
            log.warning("Going on from the previous checkpoint, %s.", path.name)
            return Restored(saved, rings, events, "previous")
        if not paths:
            return Restored(unread)
        log.warning("No checkpoint is sound. Rebuilding the window from topic %s.", _listed(topics))
        return salvaged or Restored(unread, recovered_from="topic")

    def events(self) -> Iterator[Events]:
        """Read the events of the last checkpoint again."""
        for segment in self._manifest.segments if self._manifest else ():
            try:
                yield read_segment(self.path, segment)
            except (DamagedError, OSError) as error:
                raise ServiceError(f"Cannot read the window from {self.path}: {error}") from None

    def save(self, checkpoint: Checkpoint, rings: Rings, added: Sequence[Events]) -> None:
        """Save a checkpoint, with the events accepted since the last. A failure changes nothing.

        1. Write the new events, and the rings if they changed, to files of their own.
        2. Once those are durable, give the manifest its name. This is the commit.
        3. Delete the files that neither this checkpoint nor the one before it needs.
        """
        self._number += 1
        suffix, last = f"{self._number:012d}", self._manifest
        path = self.path / f"checkpoint-{suffix}.json"
        window = checkpoint.progress.last
        start = min(window.start, rings.processor_state.history.start) if window else -math.inf
        try:
            events_path = self.path / f"events-{suffix}.arrow"
            segments = extended(last.segments if last else [], added, start, events_path)
            if last and rings == self._rings:
                rings_file = last.rings
            else:
                encoded = msgspec.msgpack.encode(rings)
                rings_file = write_file(self.path / f"rings-{suffix}.msgpack", encoded)
            sync_folder(self.path)
            manifest = Manifest(checkpoint, rings_file, segments)
            write_file(path, encode_manifest(manifest))
            sync_folder(self.path)
        except OSError:
            self._delete(lambda _, number: number == self._number)
            raise
        needed = self._in_use | _names(path, manifest)
        self._manifest, self._rings, self._in_use = manifest, rings, _names(path, manifest)
        self._delete(lambda name, _: name not in needed)

    def _delete(self, unwanted: Callable[[str, int], bool]) -> None:
        # Manifests sort first, so none outlives its files. What stays is tried again next time.
        with contextlib.suppress(OSError):
            for path, number in sorted(self._own_files()):
                if unwanted(path.name, number):
                    path.unlink()

    def _own_files(self) -> list[tuple[Path, int]]:
        matches = ((path, _OWN_FILE.fullmatch(path.name)) for path in self.path.iterdir())
        return [(path, int(match[1])) for path, match in matches if match]


def _names(path: Path, manifest: Manifest) -> set[str]:
    return {path.name, manifest.rings.name, *(segment.file.name for segment in manifest.segments)}


def refuse_other_topics(folder: Path, saved: Checkpoint, topics: Sequence[str]) -> None:
    """Raise `InputError` if a checkpoint has none of these input topics."""
    if saved.positions.keys().isdisjoint(topics):
        raise InputError(
            f"{folder} holds the state of topic {_listed(saved.positions)}, not {_listed(topics)}. "
            "Choose another --state-dir, or to add a topic, repeat --input-topic with the old one "
            "too."
        )


def _listed(topics: Iterable[str]) -> str:
    return ", ".join(map(repr, topics))
