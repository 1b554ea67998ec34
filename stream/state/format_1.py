"""Format 1 of the state, which had one input topic. Only its manifest differs from format 2's."""

from __future__ import annotations

from typing import Any


def migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a decoded manifest of format 1 as one of format 2."""
    checkpoint = dict(manifest["checkpoint"])
    topic, clocks = checkpoint.pop("topic"), checkpoint["clocks"]
    checkpoint["bookmarks"] = {topic: checkpoint["bookmarks"]}
    checkpoint["clocks"] = {"topics": {topic: clocks["partitions"]}, "overall": clocks["overall"]}
    return manifest | {"checkpoint": checkpoint}
