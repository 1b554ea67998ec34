"""The accounts, or the targets, of a ring: who was seen when, named, or withdrawn."""

from __future__ import annotations

from typing import NamedTuple

from msgspec import Struct


class Window(NamedTuple):
    """The window being observed. `number` counts distinct ends, so a second look is not a miss.

    `observed` is how far its events had come, if that is known.
    """

    number: int
    start: float
    end: float
    observed: float | None = None

    @property
    def length(self) -> float:
        return self.end - self.start


class Change(NamedTuple):
    """Shares of the members in the last alert. `new` are those that no alert has named."""

    new: float
    lost: float


class Review(NamedTuple):
    """How a sighting (the ring as one window shows it) compares with the earlier ones.

    Attributes:
        struck_again: Whether it may show hits that are newer than the last sighting.
        settled: Whether the attack has been over for long enough to review its members.
        since: Members that no window has shown since this time are withdrawn.
    """

    struck_again: bool
    settled: bool
    since: float


class Members(Struct):
    """The accounts, or the targets, of a ring.

    Attributes:
        published: Those in the last alert.
        known: All that were seen, with the end of the last window that showed each.
        unnamed: Those of them that no alert has named.
        withdrawn: Those that failed the review. Only another attack brings them back.
    """

    published: list[str] = []
    known: dict[str, float] = {}
    unnamed: list[str] = []
    withdrawn: list[str] = []

    def publish(self, ids: set[str], window: Window) -> None:
        self.published = sorted(ids)
        self.known = dict.fromkeys(self.published, window.end) | self.known
        self.unnamed = [member for member in self.unnamed if member not in ids]

    def excluded(self, found: set[str], review: Review) -> set[str]:
        """Return the ids to leave out of the ring, given the ids `found` in this sighting.

        Those are the members not seen since `review.since`, and the ones withdrawn earlier, unless
        the ring has struck again.
        """
        failed = {member for member, seen in self.known.items() if seen < review.since} - found
        return failed if review.struck_again else failed.union(self.withdrawn)

    def refresh(self, found: set[str], review: Review, window: Window) -> None:
        """Note a sighting. Members unseen for a whole window are forgotten, to bound memory."""
        excluded = self.excluded(found, review)
        ids = found - excluded
        unnamed = self._never_named(ids).union(self.unnamed)
        recent = {
            member: seen
            for member, seen in self.known.items()
            if seen > window.start and member not in excluded
        }
        self.known = recent | dict.fromkeys(sorted(ids), window.end)
        self.unnamed = sorted(unnamed.intersection(self.known))
        self.withdrawn = sorted(excluded)

    def change(self, ids: set[str]) -> Change:
        size = max(len(self.published), 1)
        return Change(len(self._never_named(ids)) / size, len(set(self.published) - ids) / size)

    def _never_named(self, ids: set[str]) -> set[str]:
        return ids.difference(self.known, self.published) | ids.intersection(self.unnamed)
