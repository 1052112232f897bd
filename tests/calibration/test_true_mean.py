import numpy as np

import jackpine
from jackpine.calibration.true_mean import true_mean_error
from jackpine.inference.zeta import from_rounds


def test_the_error_adds_half_of_the_learners_variance():
    values = np.array([[1.0, 3, 5, 7], [2, 2, 2, 2]])  # variances of 20/3 and 0
    found = true_mean_error(from_rounds(values, 2), np.array([1.0, 0.5]))
    np.testing.assert_allclose(found, [np.sqrt(1 + 10 / 3), 0.5])


def test_intervals_hold_the_true_mean_more_often_than_the_standard_error_does():
    def truth(X):
        return 6 * X[:, 0] * X[:, 1] + 3 * np.abs(X[:, 2] - 0.3) + 2 * (X[:, 3] > 0.6)

    rng = np.random.default_rng(2027)
    queries, held = rng.random((300, 6)), {"true_mean": [], "expected_prediction": []}
    for seed in range(5):
        X = rng.random((400, 6))
        model = jackpine.ForestRegressor(learner="boosted", random_state=seed, n_jobs=1)
        model.fit(X, truth(X) + rng.normal(size=400))
        for covers, hits in held.items():
            found = model.predict_interval(queries, covers=covers)
            hits.append((found.lower <= truth(queries)) & (truth(queries) <= found.upper))
    assert np.mean(held["expected_prediction"]) < np.mean(held["true_mean"])
    assert 0.9 <= np.mean(held["true_mean"]) < 0.995
