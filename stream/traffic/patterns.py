"""Shapes from real logs: small rings that meet, and the innocent crowds that resemble rings."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.traffic.platform import USER_TAIL, Ranks, Rows, zipf

GROUP_TARGETS = 25
MEETING_MINUTES = 10

FAMILY_PRODUCTS = 12
FAMILY_BUYERS = 150

CLICKS_PER_STORY = 60
STORY_FADE_HOURS = 3.0
SESSION_MINUTES = 20
SECTIONS = 20
LOCAL_READERS = 0.7  # Of a local story's. On a real news site it was 0.62 to 0.81.


def small_group(rng: np.random.Generator, first_user: int, targets: Ranks, days: float) -> Rows:
    """Return four to nine new accounts, of which three or four boost each target within minutes."""
    accounts, each = rng.integers(4, 10), rng.integers(3, 5)
    chosen = rng.permutation(targets)[:GROUP_TARGETS] if len(targets) else np.zeros(1, np.int32)
    users = first_user + np.argsort(rng.random((len(chosen), accounts)))[:, :each].ravel()
    positions = rng.uniform(0.3, 0.9, len(chosen)).repeat(each)
    positions += rng.random(len(users)) * min(MEETING_MINUTES / (days * 1_440), 0.1)
    return _rows(users, chosen.repeat(each), positions, np.full(len(users), 5))


def family(rng: np.random.Generator, users: int, first_object: int) -> Rows:
    """Return a line of new products. Each buyer, a regular customer, takes three in one order."""
    buyers = zipf(rng, FAMILY_BUYERS, max(users // 10, 1), USER_TAIL).repeat(3)
    products = np.argsort(rng.random((FAMILY_BUYERS, FAMILY_PRODUCTS)))[:, :3].ravel()
    positions = rng.uniform(0.2, 0.8) + rng.uniform(0, 0.15, FAMILY_BUYERS).repeat(3)
    return _rows(buyers, first_object + products, positions, rng.normal(4, 1, len(buyers)))


def sessions(
    rng: np.random.Generator, clicks: int, users: int, first_object: int, days: float
) -> Rows:
    """Return clicks on stories that fade within hours, about three to a session.

    Half of the stories are local news, with most of their readers in one section.
    """
    stories = max(clicks // CLICKS_PER_STORY, 1)
    read = zipf(rng, clicks, stories, 0.95)
    positions = rng.random(stories)[read] + rng.exponential(STORY_FADE_HOURS / (days * 24), clicks)
    positions %= 1
    local = (read % 2 == 1) & (rng.random(clicks) < LOCAL_READERS)
    sections = np.where(local, read // 2 % SECTIONS, rng.integers(0, SECTIONS, clicks))
    moments = (positions * days * 1_440 / SESSION_MINUTES).astype(np.int64)
    order = np.lexsort((rng.random(clicks), moments * SECTIONS + sections))
    read, positions, sections, moments = (
        read[order],
        positions[order],
        sections[order],
        moments[order],
    )
    begins = (rng.random(clicks) < 1 / 3) | (np.diff(moments * SECTIONS + sections, prepend=-1) > 0)
    readers = zipf(rng, clicks, max(users // SECTIONS, 1), USER_TAIL / 2)[np.cumsum(begins) - 1]
    readers = np.minimum(readers * SECTIONS + sections, users - 1)
    return _rows(readers, first_object + read, positions, rng.normal(3.7, 1, clicks))


def _rows(
    users: NDArray[np.integer],
    objects: NDArray[np.integer],
    positions: NDArray[np.float64],
    ratings: NDArray[np.number],
) -> Rows:
    stars = np.rint(ratings).clip(1, 5).astype(np.float32)
    return Rows(users.astype(np.int32), objects.astype(np.int32), positions, stars)
