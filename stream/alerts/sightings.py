"""The rings of one search, sorted by the known ring that each is, and drafted as alerts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from holoscope.rings import Ring
from stream.alerts.evidence import draft_alert
from stream.alerts.format import Alert
from stream.alerts.fragments import join_fragments
from stream.alerts.recognition import Recogniser

Recount = Callable[[Sequence[Ring]], Sequence[Ring | None]]
"""Brings the figures of rings up to date after their members changed: `Detector.recount`."""


class Sightings:
    """Sorts rings.

    Attributes:
        pieces: For each known ring that was seen, what was seen of it.
        new: The rings that match none.
    """

    def __init__(self, recogniser: Recogniser, rings: Iterable[Ring]) -> None:
        self._recogniser = recogniser
        self.pieces: dict[str, list[Ring]] = {}
        self.new = self.add_known(rings)

    def add_known(self, rings: Iterable[Ring]) -> list[Ring]:
        """Add the rings that are known to `pieces`, and return the others."""
        others: list[Ring] = []
        for ring in rings:
            ring_id = self._recogniser.ring_id(ring)
            (self.pieces.setdefault(ring_id, []) if ring_id else others).append(ring)
        return others

    def whole(self) -> dict[str, Ring]:
        return {ring_id: join_fragments(pieces) for ring_id, pieces in self.pieces.items()}

    def joins(self) -> dict[str, str]:
        """Map each ring that was seen only as part of another to that other's id."""
        return {
            held: ring_id
            for ring_id, pieces in self.pieces.items()
            for piece in pieces
            for held in self._recogniser.held_by(piece)
            if held not in self.pieces
        }


def drafted(
    known: Mapping[str, Ring | None],
    new: Sequence[Ring],
    as_detected: Sequence[Ring],
    recount: Recount,
    bounds: tuple[float | None, float | None],
) -> tuple[dict[str, Alert], list[Alert]]:
    """Return a draft for each known ring and each new one, unless it is left without a hit.

    The rings that are not just as the detector returned them are counted again.
    """
    rings, untouched = [*known.values(), *new], set(map(id, as_detected))
    changed = [ring for ring in rings if ring and id(ring) not in untouched]
    recounted = dict(zip(map(id, changed), recount(changed), strict=True))
    counted = (recounted.get(id(ring), ring) for ring in rings)
    drafts = [draft_alert(ring, *bounds) if ring else None for ring in counted]
    by_id = {ring_id: draft for ring_id, draft in zip(known, drafts, strict=False) if draft}
    return by_id, [draft for draft in drafts[len(known) :] if draft]
