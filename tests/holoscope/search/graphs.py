"""The links of surge graphs that are drawn as dense matrices."""

import numpy as np

from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.surges.links import Band, Links
from holoscope.window.shards import LocalShards


def rows_of(matrix):
    return Ragged(offsets_of(matrix.sum(axis=1)), np.nonzero(matrix)[1].astype(np.int32))


def links_in(matrix, activity, bands=1):
    """`matrix` has the shape (surges, users). The users are cut into that many `bands`."""
    ranges = np.array_split(np.arange(len(activity)), bands)
    parts = [
        Band(number, own[0], activity[own], rows_of(matrix[:, own].T), rows_of(matrix[:, own]))
        for number, own in enumerate(ranges)
    ]
    return Links.of_bands(LocalShards(parts))
