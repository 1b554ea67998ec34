"""The paper's seeds: singular vectors of the user by (object, time bin, rating class) matrix."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys, Singles, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import among, distinct
from holoscope.numerics.svd import leading_vectors
from holoscope.shaving.subgraph import drop_weights
from holoscope.window.histogram import DAY
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.snapshot import OUTSIDE, Window

HOUR = 3_600.0

FEWEST_DAYS = 10
"""A snapshot shorter than this is binned by the hour."""

CAPPED_FROM = 1_000_000
CAP_EXPONENT = 1 / 1.6
"""From this many users on, a seed is cut to |U| ** (1 / 1.6), which keeps shaving subquadratic."""


class _Matrix(NamedTuple):
    """One shard's columns. Column c has the entries `offsets[c]:offsets[c + 1]`."""

    offsets: Ints
    users: Slots
    values: Singles


def spectral_seeds(shards: Shards, overview: Overview, removed: Keys) -> list[Keys]:
    """Return, for each singular vector, the sorted keys of its users above 1 / sqrt(|U|)."""
    users = distinct(*shards.ask(_users))
    users = users[~among(users, distinct(removed))]
    if len(users) == 0:
        return []
    try:
        bound = sum(shards.ask(_build, overview, users))
        # The shards' parts are added as integers, whose sum does not depend on the split.
        scale = 2.0 ** (61 - math.ceil(math.log2(bound + 1)))
        vectors = leading_vectors(
            lambda x: np.sum(shards.ask(_product, x, scale), axis=0) / scale, users
        )
    finally:
        shards.ask(_forget)
    seeds = []
    for vector in vectors.T:
        # The slack keeps the users of a graph that is one uniform block, who sit on the threshold.
        chosen = np.flatnonzero(vector > (1 - 1e-6) / math.sqrt(len(users)))
        if len(users) >= CAPPED_FROM:
            cap = int(len(users) ** CAP_EXPONENT)
            chosen = np.sort(chosen[np.argsort(-vector[chosen], kind="stable")[:cap]])
        if len(chosen):
            seeds.append(users[chosen])
    return seeds


def _users(window: Window) -> Keys:
    return window.users.keys[window.activity > 0]


def _build(window: Window, overview: Overview, users: Keys) -> int:
    """Keep this shard's matrix in its memo. Return a bound on the entries of its products."""
    rows = window.edges.rows
    objects = np.repeat(np.arange(len(window.objects)), np.diff(window.edges.offsets))
    positions = window.positions(users)[rows["user"]]
    width = DAY if overview.last_time - overview.first_time >= FEWEST_DAYS * DAY else HOUR
    bins = rows["time"] // width
    opens = np.ones(len(rows), np.bool_)
    opens[1:] = (objects[1:] != objects[:-1]) | (bins[1:] != bins[:-1])
    columns = 3 * np.cumsum(opens) + (rows["rating"] > overview.high_above)
    columns -= rows["rating"] < overview.low_below
    order = np.argsort(columns, kind="stable")
    order = order[positions[order] != OUTSIDE]
    weights = (
        drop_weights(window.features.drops["weight"], overview)[objects[order]]
        * rows["weight"][order]
    )
    offsets = np.flatnonzero(np.diff(columns[order], prepend=-1, append=-1))
    window.memo[__name__] = _Matrix(offsets, positions[order], weights.astype(np.float32))
    if len(order) == 0:
        return 0
    return sum(map(int, np.ceil(np.add.reduceat(weights, offsets[:-1]) ** 2).tolist()))


def _product(window: Window, vectors: Floats, scale: float) -> Ints:
    image = np.zeros(vectors.shape, np.int64)
    _multiply(window.memo[__name__], np.array(vectors), scale, np.empty(vectors.shape[1]), image)
    return image


def _forget(window: Window) -> None:
    window.memo.pop(__name__, None)


@kernel
def _multiply(matrix: _Matrix, vectors: Floats, scale: float, sums: Floats, image: Ints) -> None:
    for column in range(len(matrix.offsets) - 1):
        for vector in range(len(sums)):
            sums[vector] = 0
        for entry in range(matrix.offsets[column], matrix.offsets[column + 1]):
            user, value = matrix.users[entry], matrix.values[entry]
            for vector in range(len(sums)):
                sums[vector] += value * vectors[user, vector]
        for entry in range(matrix.offsets[column], matrix.offsets[column + 1]):
            user, value = matrix.users[entry], matrix.values[entry] * scale
            for vector in range(len(sums)):
                image[user, vector] += int(value * sums[vector])
