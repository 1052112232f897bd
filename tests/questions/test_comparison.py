"""`/evaluate` by segment, and against another model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jackpine


def draw(seed, n=150):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"a": rng.random(n), "b": rng.random(n)})
    return rows.assign(y=4 * rows.a + rng.normal(size=n), side=rng.choice(["l", "r"], n))


def fit(table, kind=jackpine.ForestRegressor, target="y", **more):
    return kind(n_trees=60, random_state=1, **more).fit(table, target)


@pytest.fixture(scope="module")
def models():
    return fit(draw(0), features=["a", "b"]), fit(draw(0), features=["b"])


def test_the_comparison_is_a_paired_t_interval(models):
    rows = draw(1)
    found = models[0].evaluate(rows, level=0.9, against=models[1]).comparison
    paired = stats.ttest_rel(*((rows.y - model.predict(rows)) ** 2 for model in models))
    assert (found.lower, found.upper) == pytest.approx(paired.confidence_interval(0.9))


def test_classifiers_compare_by_brier_score_whatever_classes_each_has():
    table, rows = (draw(seed).assign(y=lambda t: np.digitize(t.y, [1, 3])) for seed in (0, 1))
    models = [fit(part, jackpine.ForestClassifier) for part in (table, table[table.y > 0])]
    scores = [
        (
            (
                pd.DataFrame(m.predict_proba(rows), columns=m.classes_).reindex(
                    columns=range(3), fill_value=0
                )
                - np.eye(3)[rows.y]
            )
            ** 2
        ).sum(axis=1)
        for m in models
    ]
    found = models[0].evaluate(rows, against=models[1]).comparison
    assert (found.loss, found.estimate) == ("brier", pytest.approx((scores[0] - scores[1]).mean()))


def test_a_segment_is_scored_as_its_rows_alone_are(models):
    rows = draw(1)
    rows.loc[0, "side"] = "x"
    found = models[0].evaluate(rows, by="side", against=models[1])
    _, right, single = found.segments
    alone = models[0].evaluate(rows[rows.side == "r"], against=models[1])
    assert right.by == {"side": "r"} and single.comparison is None
    for name in "n_rows", "coverage", "width", "rmse", "comparison":
        assert getattr(right, name) == getattr(alone, name)
    frame = found.to_frame().set_index("part")
    assert list(frame.loc["segment", "by_side"]) == ["l", "r", "x"]
    assert frame.loc["comparison", "comparison_upper"] == found.comparison.upper


@pytest.mark.parametrize("step", [1, 4], ids=["all", "a quarter"])
def test_the_other_model_s_training_rows_are_warned_of(models, step):
    found = models[0].evaluate(draw(1), against=fit(draw(1)[::step]))
    assert [w.message[:24] for w in found.warnings if w.code == "training_rows"] == [
        "For the model `against`:"
    ]


def test_refusals(models):
    with pytest.raises(jackpine.InvalidInput, match="same target and task"):
        models[0].evaluate(draw(1), against=fit(draw(0), target="b"))
    with pytest.raises(jackpine.InvalidInput, match="another fitted estimator"):
        models[0].evaluate(draw(1), against="a name")
