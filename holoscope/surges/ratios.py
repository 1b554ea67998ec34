"""The score of a ring: how far its attack periods lie beyond what innocent crowds do.

Each period has three ratios, one for each of the paper's signals: involvement, burst and rating.
Innocent crowds reach a product of about `INNOCENT`, so each period adds the log10 of its product
over that. docs/method.md states the null model.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Floats, Ints
from holoscope.window.histogram import DAY

INNOCENT = 10.0

FREE_VISITORS = 4
"""A period is drawn around its visitors, so the first few in it show nothing."""

LEAST_USUAL_RATE = 1 / (7 * DAY)
"""However quiet an object has been, one visitor a week is no surprise."""

MOST_BURST = 100.0
MOST_LAUNCH_BURST = 10.0
MOST_RATING = 4.0
"""Going viral, being new or being loved does not make a ring of a crowd: the ratios are capped."""

ORDINARY_RATING = 0.5
"""The rating ratio of a group that rates as everyone does, and so neither boosts nor smears."""

PROMISING = 4.0
"""A group is followed up from this product on, before its ratings and exact periods are known."""


def involvement(returning: Floats | Ints, sizes: Ints, chance: Floats | float = 0.0) -> Floats:
    """Return the visitors who also made other hits for each one who did not.

    `chance` is the members' share of the other traffic. That many would have come anyway, and the
    closer it is to one, the more the group is simply the platform's users.
    """
    beyond_chance = np.maximum(returning - sizes * chance, 0.1) * (1 - chance)
    ratios: Floats = beyond_chance / (sizes - returning + 1)
    return ratios


def burst(sizes: Ints, usual: Floats, seconds: Floats) -> Floats:
    """Return the visitors of each period for each one that is usual in that much time."""
    floor = np.maximum(seconds * LEAST_USUAL_RATE, 1e-9)
    ratios: Floats = np.clip((sizes - FREE_VISITORS) / (usual + floor), 1, MOST_BURST)
    return ratios


def rating(rated: Floats, dissent: Floats, usual_dissent: Floats) -> Floats:
    """Return the dissenting ratings that bystanders would have given for each one the ring gave."""
    ratios: Floats = ORDINARY_RATING * (rated * usual_dissent + 1) / (dissent + 1)
    return ratios.clip(max=MOST_RATING)


def score_of(products: Floats) -> float:
    """Return a ring's score from the product of the ratios of each of its periods."""
    return float(np.log10(products / INNOCENT).sum())
