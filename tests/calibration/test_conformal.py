"""The parts that ranges and sets are made of, against closed forms."""

import math

import numpy as np
import pytest

from jackpine.calibration.ranges import curves
from jackpine.calibration.ranges.conformal import Ranking
from jackpine.calibration.ranges.histograms import Histograms


def ranking(scores, weights=None, groups=None):
    count = len(scores)
    return Ranking.of(
        np.asarray(scores, float),
        np.ones(count) if weights is None else weights,
        np.arange(count) if groups is None else groups,
    )


@pytest.mark.parametrize("n", [1, 9, 19, 20, 57, 199])
@pytest.mark.parametrize("level", [0.5, 0.8, 0.9, 0.95])
def test_equal_rows_get_the_split_conformal_rank(n, level):
    ranks = ranking(np.arange(1, n + 1))
    assert ranks.n_effective == n
    assert ranks.floor(level) == (math.floor((1 - level) * (n + 1) + 1e-9) or -np.inf)
    assert ranks.quantiles(np.array(level)) == pytest.approx(min(level * (n + 1), n))


def test_the_effective_count_follows_weights_and_the_likeness_within_groups():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(200), 10)
    noise, weights = rng.normal(size=2000), rng.exponential(size=2000)
    kish = weights.sum() ** 2 / (weights**2).sum()
    assert ranking(noise, weights).n_effective == pytest.approx(kish)
    assert ranking(noise[groups], groups=groups).n_effective == pytest.approx(200, rel=0.02)
    assert ranking(noise, groups=groups).n_effective > 1600


def test_a_value_is_read_at_its_own_place_even_beyond_the_curve():
    y = np.linspace(-9, 9, 41) + 0.01
    own, sizes = np.tile(np.sinh(curves.NORMAL_SCORES / 2), (41, 1)), np.full(41, 0.7)
    assert np.diag(curves.read(own, sizes, curves.places_of(own, sizes, y))) == pytest.approx(y)


def test_histograms_give_a_leafs_quantiles_and_keep_a_shared_value_exact():
    rng, side = np.random.default_rng(0), np.arange(20_000) % 2
    values = np.where(side, rng.random(20_000), 0.25)
    seen = np.ones((20_000, 1), bool)
    histograms = Histograms.of(values, np.ones(20_000), side[:, None], seen)
    found = histograms.quantiles(np.array([[0], [1]]), seen[:2], np.array([0.1, 0.6, 0.9]))
    assert found[0].tolist() == [0.25] * 3
    assert found[1] == pytest.approx([0.1, 0.6, 0.9], abs=0.015)
