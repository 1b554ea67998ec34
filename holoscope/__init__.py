"""HoloScope as a library: a table of events in, fraud rings out."""

from holoscope.events import Events
from holoscope.rings import Account, Burst, Drop, Period, RatingCounts, Ring, Target, Timeline
from holoscope.settings import Settings

__all__ = [
    "Account",
    "Burst",
    "Drop",
    "Events",
    "Period",
    "RatingCounts",
    "Ring",
    "Settings",
    "Target",
    "Timeline",
]
