"""Rings as an analyst sees them: on a page, through its API, and in the terminal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream.report.site import RingsSite
else:

    def __getattr__(name: str) -> Any:
        """Import the site on first use: the terminal needs neither it nor the case store."""
        if name != "RingsSite":
            raise AttributeError(f"module 'stream.report' has no attribute {name!r}")
        from stream.report.site import RingsSite

        return RingsSite


__all__ = ["RingsSite"]
