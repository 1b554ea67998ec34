"""Compiles every kernel ahead of the first real detection."""

from __future__ import annotations

import numpy as np

from holoscope.detector import Detector
from holoscope.events import Events
from holoscope.settings import Settings

RING, OTHERS = 11_000, 20_000
"""Events enough for every step of a detection to run."""


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by running both methods on a toy log."""
    random = np.random.default_rng(0)
    ring_users, ring_objects = np.divmod(np.arange(RING), 100)
    events = Events.from_table(
        {
            "user": np.append(random.integers(200, 5_000, OTHERS), ring_users),
            "object": np.append(random.integers(0, 2_000, OTHERS), ring_objects),
            "timestamp": np.append(
                random.uniform(0, 1e7, OTHERS), random.uniform(5e6, 5.01e6, RING)
            ),
            "rating": random.integers(1, 6, OTHERS + RING),
        }
    )
    for settings in (Settings(method="full"), Settings(method="paper")):
        detector = Detector(settings)
        detector.update(events)
        detector.rings()
        detector.update(Events.empty(), start=9.9e6)
