"""Failures that a caller can recover from."""


class WindowLostError(RuntimeError):
    """A shard is gone. Call `Detector.clear`, add the window's events again, and retry."""
