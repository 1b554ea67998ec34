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
from stream.alerts.entry import Entry
from stream.alerts.ledger import Changes
from stream.errors import InputError, ServiceError
from stream.kafka.positions import TopicPositions
from stream.state.checkpoint import Checkpoint, Manifest, Rings, encode_manifest, read_manifest
from stream.state.files import DamagedError, File, read_file, sync_folder, write_file
from stream.state.format_3 import migrated_rings
from stream.state.ledger_files import LedgerFile, read_ledger, with_changes
from stream.state.segments import Segment, extended, read_segment, written

log = logging.getLogger(__name__)

_OWN_FILE = re.compile(
    r"(?:checkpoint|rings|ledger|events)-(\d{12})\.(?:json|msgpack|arrow)(?:\.draft)?"
)


@dataclass(frozen=True)
class Restored:
    """What a start goes on from.

    Attributes:
        entries: The ledger's.
        recovered_from: Set if the newest checkpoint was damaged.
    """

    checkpoint: Checkpoint
    rings: Rings = field(default_factory=Rings)
    entries: dict[str, Entry] = field(default_factory=dict)
    events: list[Events] = field(default_factory=list)
    recovered_from: Literal["previous", "store", "topic"] | None = None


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
        self._rings: list[tuple[Rings, File]] = []  # Those of the last two checkpoints.
        self._unsaved: dict[str, Entry] = {}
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
        paths, salvaged = checkpoints_in(self.path), None
        for path in reversed(paths):
            try:
                manifest = read_manifest(path)
                saved = manifest.checkpoint
                refuse_other_topics(self.path, saved, topics)
                rings, entries, is_whole = self._read_rings(manifest)
                # With the rings and the last window known, reading again repeats no alert.
                rereading = replace(unread, progress=saved.progress, store=saved.store)
                salvaged = salvaged or Restored(rereading, rings, entries, [], "topic")
                events = [read_segment(self.path, segment) for segment in manifest.segments]
            except DamagedError as damage:
                log.error("The checkpoint %s is damaged: %s.", path, damage)
                continue
            self._manifest, self._in_use = manifest, _names(path, manifest)
            if not (is_whole and manifest.ledger):
                self._manifest, self._unsaved = replace(manifest, ledger=[]), dict(entries)
            if added := [topic for topic in topics if topic not in saved.positions]:
                log.info("Adding topic %s, from its oldest record.", _listed(added))
            if dropped := [topic for topic in saved.positions if topic not in topics]:
                log.info("Topic %s is no longer an input. Its offsets are kept.", _listed(dropped))
            saved = replace(saved, positions=unread.positions | saved.positions)
            if path == paths[-1]:
                return Restored(saved, rings, entries, events, None if is_whole else "store")
            log.warning("Going on from the previous checkpoint, %s.", path.name)
            return Restored(saved, rings, entries, events, "previous")
        if not paths:
            return Restored(unread)
        log.warning("No checkpoint is sound. Rebuilding the window from topic %s.", _listed(topics))
        self._unsaved = dict(salvaged.entries) if salvaged else {}
        return salvaged or Restored(unread, recovered_from="topic")

    def _read_rings(self, manifest: Manifest) -> tuple[Rings, dict[str, Entry], bool]:
        """Return a checkpoint's rings, the ledger's entries, and whether those are all."""
        data = read_file(self.path, manifest.rings)
        if manifest.ledger is None:
            return *migrated_rings(data), True
        return msgspec.msgpack.decode(data, type=Rings), *read_ledger(self.path, manifest.ledger)

    def events(self, *, with_texts: bool = False) -> Iterator[Events]:
        """Read the events of the last checkpoint again."""
        for segment in self._manifest.segments if self._manifest else ():
            try:
                yield read_segment(self.path, segment, with_texts=with_texts)
            except (DamagedError, OSError) as error:
                raise ServiceError(f"Cannot read the window from {self.path}: {error}") from None

    def erase(self, without: Callable[[Events], Events], entries: dict[str, Entry]) -> None:
        """Have the next checkpoint hold its events `without` some, and these entries alone."""
        segments = []
        if self._manifest:
            for old, events in zip(
                self._manifest.segments, self.events(with_texts=True), strict=True
            ):
                if len(kept := without(events)) == len(events):
                    segments.append(old)
                elif len(kept):
                    self._number += 1
                    segments.append(written(kept, self.path / f"events-{self._number:012d}.arrow"))
            self._manifest = replace(self._manifest, segments=segments, ledger=[])
        self._unsaved = entries

    def save(
        self,
        checkpoint: Checkpoint,
        rings: Rings,
        added: Sequence[Events],
        changes: Changes | None = None,
    ) -> None:
        """Save a checkpoint, with what is new since the last. A failure changes nothing.

        1. Write the new events, the ledger's changes and the rings to files of their own.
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
            ledger_path, changes = (
                self.path / f"ledger-{suffix}.msgpack",
                self._unsaved | (changes or {}),
            )
            ledger = with_changes((last and last.ledger) or [], changes, ledger_path)
            # Two checkpoints in a row never share this file, or one fault would defeat both.
            if len(self._rings) == 2 and rings == self._rings[0][0]:
                rings_file = self._rings[0][1]
            else:
                encoded = msgspec.msgpack.encode(rings)
                rings_file = write_file(self.path / f"rings-{suffix}.msgpack", encoded)
            sync_folder(self.path)
            manifest = Manifest(checkpoint, rings_file, segments, ledger)
            write_file(path, encode_manifest(manifest))
            sync_folder(self.path)
        except OSError:
            self._delete(lambda _, number: number == self._number)
            raise
        needed = self._in_use | _names(path, manifest)
        self._manifest, self._in_use, self._unsaved = manifest, _names(path, manifest), {}
        self._rings = [*self._rings[-1:], (rings, rings_file)]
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


def checkpoints_in(folder: Path) -> list[Path]:
    """Return the checkpoints' files, oldest first."""
    return sorted(
        path for path in folder.glob("checkpoint-*.json") if _OWN_FILE.fullmatch(path.name)
    )


def _names(path: Path, manifest: Manifest) -> set[str]:
    parts: list[Segment | LedgerFile] = [*manifest.segments, *(manifest.ledger or ())]
    return {path.name, manifest.rings.name, *(each.file.name for each in parts)}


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
