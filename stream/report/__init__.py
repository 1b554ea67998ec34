"""Rings as an analyst sees them: on a page, through its API, and in the terminal."""

from stream.report.site import RingsSite

__all__ = ["RingsSite"]
