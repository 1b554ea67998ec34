"""The ledger on disk. Each file has the entries that changed since the file before it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from msgspec import Raw, Struct
from msgspec.msgpack import decode, encode

from stream.alerts.entry import Entry
from stream.alerts.ledger import Changes
from stream.state.files import DamagedError, File, read_file, write_file

log = logging.getLogger(__name__)

_FORGOTTEN = Raw(encode(None))


class LedgerFile(Struct, frozen=True):
    file: File
    size: int


def read_ledger(folder: Path, files: Sequence[LedgerFile]) -> tuple[dict[str, Entry], bool]:
    """Return the entries of the files that are intact, and whether all are."""
    entries, is_whole = Changes(), True
    for each in files:
        try:
            entries |= decode(read_file(folder, each.file), type=Changes)
        except DamagedError as damage:
            log.error("The state is damaged: %s. The case store has its rings too.", damage)
            is_whole = False
    return {ring_id: entry for ring_id, entry in entries.items() if entry}, is_whole


def with_changes(files: Sequence[LedgerFile], changes: Changes, path: Path) -> list[LedgerFile]:
    """Write `changes` to `path`, and return the files that then hold the ledger.

    The last file is merged into the new one for as long as it is at most twice that size. So the
    files stay few, and an entry that does not change is rewritten a logarithmic number of times.
    """
    kept = list(files)
    entries = {ring_id: Raw(encode(entry)) for ring_id, entry in changes.items()}
    while kept and entries and kept[-1].size <= 2 * sum(map(len, entries.values())):
        try:
            older = decode(read_file(path.parent, kept[-1].file), type=dict[str, Raw])
        except DamagedError:
            break  # The next start says so, and takes those rings from the case store.
        entries = older | entries
        kept.pop()
    if not kept:
        entries = {ring_id: entry for ring_id, entry in entries.items() if entry != _FORGOTTEN}
    if entries:
        kept.append(LedgerFile(write_file(path, encode(entries)), sum(map(len, entries.values()))))
    return kept
