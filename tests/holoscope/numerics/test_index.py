import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from holoscope.numerics.index import ABSENT, among, numbered, positions_in
from holoscope.numerics.keys import Counted, seen_twice
from holoscope.numerics.sorting import order_of

# Few high and few low bits, so that keys tie, collide in an index and agree in their upper part.
KEY = st.builds(lambda *bits: bits[0] << 62 | bits[1] << 20 | bits[2], *[st.integers(0, 3)] * 3)
KEYS = st.lists(KEY | st.integers(0, 2**64 - 1)).map(lambda keys: np.array(keys, np.uint64))


@settings(deadline=None)
@given(KEYS)
def test_keys_are_ranked_as_a_stable_sort_ranks_them(keys):
    assert order_of(keys).tolist() == np.argsort(keys, kind="stable").tolist()


@settings(deadline=None)
@given(KEYS, KEYS)
def test_each_key_is_found_where_it_is_and_no_other(known, keys):
    known = np.unique(known)[::-1]
    places = {key: place for place, key in enumerate(known.tolist())}
    assert positions_in(known, keys).tolist() == [places.get(k, ABSENT) for k in keys.tolist()]
    assert among(keys, known).tolist() == np.isin(keys, known).tolist()


def test_numbering_outgrows_its_first_index():
    keys = np.random.default_rng(0).integers(0, 2**64, 9_000, np.uint64).repeat(2)[::-1].copy()
    for ours, numpys in zip(numbered(keys), np.unique(keys, return_inverse=True), strict=True):
        assert (ours == numpys).all()


def test_a_key_is_seen_twice_on_one_shard_or_once_on_each_of_two():
    def shard(once, often):
        return Counted(np.array(once, np.uint64), np.array(often, np.uint64))

    assert seen_twice([shard([1, 2], [3])]).tolist() == [3]
    assert seen_twice([shard([1, 2], [3, 6]), shard([2, 4, 6], [5])]).tolist() == [2, 3, 5, 6]
