from itertools import product

import numpy as np
import pytest

from jackpine.ensembles.estimates.midpoint_ij import MidpointIJ, complete_midpoint_ij
from jackpine.inference.bootstrap import Bootstrap

SAMPLE = np.array([0.3, -1.2, 2.5, 0.9, 0.1])


@pytest.mark.parametrize("draws", [3, 5])
def test_influence_lies_midway_between_reweighting_and_deleting_a_row(draws):
    rows = np.array(list(product(range(5), repeat=draws)))
    counts = (rows[:, :, None] == np.arange(5)).sum(axis=1)
    s = SAMPLE[rows].max(axis=1)
    reweighted = np.array([np.cov(s, w, bias=True)[0, 1] for w in counts.T])
    deleted = np.array([s[w == 0].mean() for w in counts.T])
    expected = 5 / 4 * np.sum(((reweighted + 4 / 5 * (deleted.mean() - deleted)) / 2) ** 2)
    assert complete_midpoint_ij(counts, (s - s.mean())[None] / len(s))[0] == pytest.approx(expected)

    drawn = np.random.default_rng(0).integers(len(s), size=200_000)
    assert MidpointIJ(counts[drawn]).variance(s[None, drawn])[0][0] == pytest.approx(expected, 0.02)


def test_it_mends_the_bias_of_ij_for_a_bagged_nearest_neighbour():
    rng = np.random.default_rng(0)
    counts = rng.multinomial(40, np.full(40, 1 / 40), 4000)
    values = rng.normal(size=(1500, 40))[:, (counts > 0).argmax(axis=1)]
    truth = values.mean(axis=1).var()
    assert Bootstrap(counts).sums(values).unbiased.mean() < 0.6 * truth
    assert MidpointIJ(counts).variance(values)[0].mean() == pytest.approx(truth, rel=0.15)
