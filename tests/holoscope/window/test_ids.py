import _imp
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holoscope.numerics.index import ABSENT, numbered
from holoscope.numerics.keys import keys_of, keys_of_names
from holoscope.numerics.sorting import repeated
from holoscope.window.ids import IdTable


def extended(table, names):
    ids = pa.array(names, pa.large_string())
    return table.extended(ids, keys_of(ids))


@given(st.lists(st.text(max_size=30), max_size=10))
@settings(deadline=None, derandomize=True)
def test_a_key_is_the_siphash_that_python_uses_for_source_files(names):
    expected = [int.from_bytes(_imp.source_hash(0, name.encode()), sys.byteorder) for name in names]
    assert keys_of_names(names).tolist() == expected


def test_a_slice_of_ids_has_the_keys_of_its_rows():
    ids = pa.array(["a", "bb", "ccc", "dddd"], pa.large_string())
    assert keys_of(ids[1:3]).tolist() == keys_of_names(["bb", "ccc"]).tolist()


def test_ids_keep_their_slots_and_names_while_the_table_grows():
    names = [f"näme {number % 3_000}" for number in range(7_000)]
    small, first = extended(IdTable(), names[:100])
    large, slots = extended(small, names)
    assert (len(small), len(large)) == (100, 3_000)
    assert slots[:100].tolist() == first.tolist()
    assert large.names(slots) == names


def test_a_dropped_id_is_absent_and_the_rest_are_renumbered():
    table, _ = extended(IdTable(), ["007", "7", "x"])
    table = table.kept(np.array([True, False, True]))
    assert table.slots(keys_of_names(["x", "7", "007"])).tolist() == [1, ABSENT, 0]


def test_repeated_values_come_once_each():
    assert repeated(np.array([5, 1, 5, 3, 1, 5])).tolist() == [1, 5]


def test_the_order_of_the_keys_is_kept_through_additions_and_removals():
    table, rng = IdTable(), np.random.default_rng(0)
    for _ in range(6):
        table, _ = extended(table, list(map(str, rng.integers(0, 900, 200))))
        table = table.kept(rng.random(len(table)) < 0.7)
        assert table.by_key.tolist() == np.argsort(table.keys).tolist()


@pytest.mark.parametrize("count", [0, 1, 5_000])
def test_keys_are_numbered_as_numpy_numbers_them(count):
    keys = keys_of_names(map(str, np.random.default_rng(0).integers(0, 3_000, count)))
    assert all(map(np.array_equal, numbered(keys), np.unique(keys, return_inverse=True)))
