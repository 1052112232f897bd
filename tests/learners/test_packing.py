import numpy as np
import pytest

from jackpine.learners.trees.packing import packing_for


@pytest.mark.parametrize("seed", range(5))
def test_every_rank_comes_back_out_of_its_word(seed):
    rng = np.random.default_rng(seed)
    highest = np.r_[
        0, 1, 2**16 - 1, 2**16 - 1, 2**16, 2**31 - 1, 2 ** rng.integers(31, size=40) - 1
    ]
    packing, ranks = packing_for(highest), np.c_[highest, rng.integers(highest + 1)]
    words = np.zeros((packing.n_words, 2), np.uint32)
    np.bitwise_or.at(words, packing.words, (ranks << packing.shifts[:, None]).astype(np.uint32))
    found = words[packing.words] >> packing.shifts[:, None] & packing.masks[:, None]
    assert np.array_equal(found, ranks)


def test_narrow_features_share_a_word():
    assert packing_for(np.array([3] * 16 + [60_000] * 4)).n_words == 3
