"""Plots show the answer's own numbers, and users' text as text."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.support.forests import Q, X, fitted, y

ODD = r"$\broken{$"
TABLE = {
    "size": X[:, 3],
    ODD: np.where(X[:, 0] > 0.5, ODD, "plain"),
    "day": np.datetime64("2024-01-01") + (300 * X[:, 1]).astype(int),
}


@pytest.fixture(scope="module")
def forest():
    return fitted(TABLE, y, n_trees=40)


@pytest.mark.parametrize("feature", TABLE)
def test_a_curve_of_any_kind_of_feature(forest, feature):
    curve, figure = forest.effect_curve(feature), Figure()
    axes = curve.plot(figure.subplots())
    figure.draw_without_rendering()
    assert (axes.lines[0].get_ydata() == curve.estimate).all()


def test_importance(forest):
    found, figure = forest.importance(), Figure()
    axes = found.plot(figure.subplots())
    figure.draw_without_rendering()
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(found.importance)
    assert [label.get_text() for label in axes.get_yticklabels()] == found.name


def test_an_evaluation():
    found = fitted(X, y, n_trees=40).evaluate(Q, y[:100])
    by_level, by_fifth = found.plot(Figure().subplots(ncols=2))
    assert list(by_level.lines[0].get_ydata()) == [part.coverage for part in found.levels]
    assert list(by_fifth.lines[0].get_ydata()) == [part.coverage for part in found.fifths]
