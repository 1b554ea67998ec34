import numpy as np
import pytest

from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.ragged import Ragged


@pytest.mark.parametrize("shared", [0, 30, 50, 60])
def test_two_sets_agree_if_their_first_two_members_are_shared(shared):
    union, pairs = 120 - shared, 1_000
    own = np.append(np.arange(60), np.arange(union - 60, union))
    members = (np.arange(pairs)[:, None] * union + own).ravel().astype(np.int32)
    signatures = signatures_of(Ragged(np.arange(2 * pairs + 1) * 60, members))
    agree, chance = signatures[::2] == signatures[1::2], shared * (shared - 1) / union / (union - 1)
    assert agree.mean() == pytest.approx(chance, abs=0.02)
    assert agree.any(axis=1).mean() == pytest.approx(1 - (1 - chance) ** 4, abs=0.04)
