"""Compiles every kernel ahead of the first real detection."""

from __future__ import annotations

import numpy as np

from holoscope.detector import Detector
from holoscope.events import Events
from holoscope.settings import Settings


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by running both methods on a toy log."""
    random = np.random.default_rng(0)
    ring_users, ring_objects = np.divmod(np.arange(200), 10)
    events = Events.from_table(
        {
            "user": np.append(random.integers(20, 500, 2_000), ring_users),
            "object": np.append(random.integers(0, 200, 2_000), ring_objects),
            "timestamp": np.append(random.uniform(0, 1e7, 2_000), random.uniform(5e6, 5.01e6, 200)),
            "rating": random.integers(1, 6, 2_200),
        }
    )
    for settings in (Settings(method="full"), Settings(method="paper")):
        detector = Detector(settings)
        detector.update(events)
        detector.rings()
        detector.update(Events.empty(), start=9.9e6)
