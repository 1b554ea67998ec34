"""The file of rings in state formats 1 to 3. It held the whole ledger, and older case records."""

from __future__ import annotations

import msgspec

from stream.alerts.dumps import loaded
from stream.alerts.entry import Entry
from stream.state.checkpoint import Rings
from stream.state.old_stores import migrated_record


def migrated_rings(data: bytes) -> tuple[Rings, dict[str, Entry]]:
    """Return such a file as one of format 4, and the ledger's entries."""
    old = msgspec.msgpack.decode(data)
    state, records = old["findings"], tuple(map(migrated_record, old.pop("filings", ())))
    entries: dict[str, Entry] = {}
    if dump := state.pop("tracker"):
        ledger = loaded(dump)
        state["window"], state["revision"], entries = ledger.window, ledger.revision, ledger.entries
    rings = msgspec.msgpack.decode(msgspec.msgpack.encode(old), type=Rings)
    return msgspec.structs.replace(rings, case_records=records), entries
