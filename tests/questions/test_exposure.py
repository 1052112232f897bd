"""Every answer follows a row's exposure."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jackpine
from jackpine.calibration.ranges.exposures import matched_quantiles


def policies(n, seed, scale=1):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": rng.random(n), "w": rng.integers(2, size=n)})
    rows["years"] = scale * rng.uniform(0.1, 3, n)
    mean = rows.years * (1 + 4 * rows.x + 2 * rows.w)
    return rows.assign(claims=rng.poisson(mean)), mean


def fit(rows, **options):
    options = {"exposure": "years", "random_state": 1, "n_jobs": 1, "n_trees": 200} | options
    return jackpine.ForestRegressor(**options).fit(rows, "claims")


TRAIN, (NEW, MEAN) = policies(1_000, 0)[0], policies(1_000, 1)


@pytest.fixture(scope="module", params=["tree", "boosted"])
def model(request):
    options = {"learner": "boosted", "loss": "poisson", "n_trees": 24}
    return fit(TRAIN, **options if request.param == "boosted" else {})


def test_a_prediction_and_its_interval_are_those_of_one_unit_times_the_exposure(model):
    rows = NEW[:20].assign(years=lambda rows: rows.years * (rows.index > 0))
    found, unit = (model.predict_interval(X) for X in (rows, rows.drop(columns="years")))
    for name in "prediction", "std_error", "lower", "upper":
        np.testing.assert_allclose(getattr(found, name), getattr(unit, name) * rows.years)
    np.testing.assert_allclose(found.variance["zeta_k"], unit.variance["zeta_k"] * rows.years**2)
    assert (model.predict(rows) == found.prediction).all()
    assert model.contrast(rows, np.ones(20)).estimate == pytest.approx(found.prediction.sum())
    curve = model.effect_curve("w", rows[1:], grid=[1])
    assert curve.estimate[0] == pytest.approx(model.predict(rows[1:].assign(w=1)).mean())
    assert [feature.name for feature in model.summary.features] == ["x", "w"]


@pytest.mark.parametrize("scale", [0.001, 1, 8, 1_000])
def test_ranges_are_whole_and_hold_at_any_exposure(model, scale):
    rows, mean = policies(1_000, 2, scale)
    found = model.predict_interval(rows, 0.9, prediction_interval=True, quantiles=[0.05])
    lower, upper = found.prediction_interval
    assert (lower == np.rint(lower)).all() and (upper == np.rint(upper)).all()
    assert (found.quantiles[:, 0] == lower).all()
    assert np.mean((lower <= rows.claims) & (rows.claims <= upper)) > 0.87
    if scale <= 1:  # beyond that, the model's own error widens it
        assert (upper - lower).mean() <= 1.3 * np.diff(
            stats.poisson.interval(0.9, mean), axis=0
        ).mean() + 0.01
    assert (found.flags["extrapolation"].mean() > 0.8) == (scale != 1)
    alone = model.predict_interval(rows[:1], 0.9, prediction_interval=True)
    assert alone.prediction_interval.upper[0] == upper[0]


def test_the_matched_distributions_are_scipys():
    means, levels = np.array([0, 0.02, 3, 5e4]), np.array([0.025, 0.4, 0.975])
    found = matched_quantiles(means, 0 * means, levels, stops_at_zero=True, is_count=True)
    assert (found == stats.poisson.ppf(levels, means[:, None])).all()
    found = matched_quantiles(means, 2 * means, levels, stops_at_zero=True, is_count=True)
    assert (found[1:] == stats.nbinom.ppf(levels, means[1:, None], 0.5)).all()
    found = matched_quantiles(means, 2 * means, levels, stops_at_zero=True, is_count=False)
    np.testing.assert_allclose(found[3], stats.gamma.ppf(levels, means[3] / 2, scale=2))
    # A mean of 3 and a variance of 6 may come from 1.5 amounts of 2, so is 0 with chance 0.22.
    np.testing.assert_allclose(found[2], [0, *stats.gamma.ppf(levels[1:], 1.5, scale=2)])


def test_totals_effects_and_scores(model, tmp_path):
    model.save(tmp_path / "model")
    for one in model, jackpine.load(tmp_path / "model"):
        total = one.average(NEW, level=0.99, total=True, prediction_interval=True)
        assert total.lower[0] < MEAN.sum() < total.upper[0]
        # Poisson's: the training total's relative error, and the new total's own on top.
        error = MEAN.sum() / np.sqrt(TRAIN.claims.sum())
        assert total.std_error[0] == pytest.approx(error, rel=0.2)
        lower, upper = (end[0] for end in total.prediction_interval)
        assert upper - lower == pytest.approx(5.15 * np.sqrt(error**2 + MEAN.sum()), rel=0.2)
        assert lower == round(lower) and upper == round(upper)
        assert one.average(NEW).estimate == pytest.approx(total.estimate / len(NEW))
        effect = one.average_effect("w", 0.99)
        assert effect.lower[0] < 2 < effect.upper[0] < 2.6
    scores, baseline = model.evaluate(NEW), NEW.years * NEW.claims.sum() / NEW.years.sum()
    assert scores.rmse == pytest.approx(np.sqrt(np.mean((model.predict(NEW) - NEW.claims) ** 2)))
    assert scores.baseline_rmse == pytest.approx(np.sqrt(np.mean((baseline - NEW.claims) ** 2)))
    own = model.predict_interval(out_of_bag=True)
    assert (own.target == TRAIN.claims).all()
    rmse = np.sqrt(np.mean((own.prediction - own.target) ** 2))
    assert model.summary.oob.rmse == pytest.approx(rmse)


def test_a_table_without_the_exposure_is_warned_of(model):
    rows, plain = NEW.drop(columns="years"), fit(TRAIN, exposure=None, exclude=["years"])
    for answer in (
        model.predict_interval(rows),
        model.contrast(rows[:2], [1, 1]),
        model.explain(rows[:1]),
        model.joint(rows[:2]),
        model.evaluate(rows),
        model.average(rows),
        model.effect_curve("w", rows),
        plain.evaluate(rows, against=model),
    ):
        assert "exposure_assumed" in [notice.code for notice in answer.warnings]
    assert "exposure_assumed" not in [n.code for n in model.predict_interval(NEW).warnings]


def test_a_total_of_short_exposures_is_warned_of_if_their_rate_differed(model):
    def codes(model):
        return [notice.code for notice in model.average(NEW[NEW.years < 0.6]).warnings]

    extra = np.random.default_rng(0).poisson(2, len(TRAIN))  # whatever the exposure
    assert "exposure_differs" in codes(fit(TRAIN.assign(claims=TRAIN.claims + extra)))
    assert "exposure_differs" not in codes(model)


def test_a_row_with_most_of_the_exposure_is_named():
    summary = fit(
        TRAIN[:200].assign(years=lambda rows: rows.years.mask(rows.index == 6, 1e4))
    ).summary
    assert [notice.row for notice in summary.warnings if notice.code == "dominant_row"] == [7]
    assert "dominant_row" not in [notice.code for notice in fit(TRAIN[:200]).summary.warnings]


def test_a_curve_over_the_exposure_is_of_one_unit():
    model = fit(TRAIN, features=["x", "w", "years"])
    curve = model.effect_curve("years", NEW, grid=[2])
    assert curve.estimate[0] == pytest.approx(model.predict(NEW.assign(years=2)).mean() / 2)


def test_rows_of_no_exposure_are_left_out_and_said_to_be():
    rows = TRAIN[:60].assign(years=lambda rows: rows.years * (rows.index > 1), weight=2.0)
    model = fit(rows)
    notice = next(w for w in model.summary.warnings if w.code == "zero_weights")
    assert f"add up to {rows.claims[:2].sum()}" in notice.message
    assert model.predict_interval(out_of_bag=True).position.tolist() == list(range(2, 60))


def test_an_array_holds_its_exposure_by_position():
    X, y = TRAIN.to_numpy()[:80, :3], TRAIN.claims[:80]
    model = jackpine.ForestRegressor(20, exposure=2).fit(X, y)
    np.testing.assert_allclose(model.predict(X * [1, 1, 3]), 3 * model.predict(X))


@pytest.mark.parametrize(
    ("cell", "cause"), [(-1, "negative"), (None, "missing"), (1e30, "Rescale")]
)
def test_a_bad_exposure_is_refused_by_row(model, cell, cause):
    rows = TRAIN[:30].assign(years=[1, 1, cell, *[2] * 27])
    for ask in fit, model.predict_interval, model.average:
        with pytest.raises(jackpine.InvalidInput, match=f"Row 3, column 'years'.*{cause}"):
            ask(rows)


def test_a_bound_on_a_total_is_refused():
    with pytest.raises(jackpine.InvalidInput, match="grows with its `exposure`"):
        fit(TRAIN, upper_bound=99)
