"""Made-up traffic with planted rings, for the demo, the tests and the benchmarks.

An event is first given a *position* from 0 to 1, the share of the platform's traffic that comes
before it. Positions are then mapped to the clock, which gives everything the same daily rhythm.
"""

from stream.traffic.making import START, PlantedRing, Traffic, generate

__all__ = ["START", "PlantedRing", "Traffic", "generate"]
