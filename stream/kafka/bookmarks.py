"""How far each partition has been read, and the means to tell that it is still the same one."""

from __future__ import annotations

import zlib
from typing import Any

import msgspec


class Bookmark(msgspec.Struct, frozen=True):
    """The next offset to read, and the place and checksum of the last record that was."""

    offset: int
    last_offset: int | None = None
    last_crc32: int | None = None


class Bookmarks(msgspec.Struct, frozen=True):
    """`topic_id` is None if the broker gives topics no ids."""

    topic_id: str | None = None
    partitions: dict[int, Bookmark] = {}


def bookmark_after(record: Any) -> Bookmark:
    checksum = zlib.crc32(record.value or b"", record.timestamp & 0xFFFFFFFF)
    return Bookmark(record.offset + 1, record.offset, checksum)
