"""The time to grow one boosted learner: our grower against LightGBM.

Run `python -m benchmarks.boosting_grower`. Both bin a half of the table, then grow trees of the
same depth on half of the features. LightGBM's trees are not symmetric.
"""

import time
from collections.abc import Callable
from functools import partial

import lightgbm
import numpy as np

from benchmarks.populations import REPORTED, friedman
from jackpine.arrays import Floats
from jackpine.learners.boosting import BoostedEnsemble, BoostShape, bin_rows, grow_boosters
from jackpine.learners.executor import SERIAL
from jackpine.learners.ranks import rank_rows

REPEATS = 5


def timed(grow: Callable[[], object]) -> float:
    grow()
    started = time.process_time()
    for _ in range(REPEATS):
        grow()
    return (time.process_time() - started) / REPEATS


def grow_lightgbm(X: Floats, y: Floats, shape: BoostShape) -> lightgbm.Booster:
    settings = {
        "max_depth": shape.depth,
        "num_leaves": 2**shape.depth,
        "learning_rate": shape.rate,
        "min_data_in_leaf": shape.min_leaf,
        "lambda_l2": shape.ridge,
        "feature_fraction": shape.max_features / X.shape[1],
        "max_bin": 63,
        "force_col_wise": True,
        "num_threads": 1,
        "verbose": -1,
    }
    dataset = lightgbm.Dataset(X, y, params=settings)
    return lightgbm.train(settings, dataset, shape.steps, keep_training_booster=True)


def main() -> None:
    print("| Rows | Depth | LightGBM, ms | Ours, ms | Times as fast | RMSE, LightGBM / ours |")
    print("|---" * 6 + "|")
    rng, levels = np.random.default_rng(0), np.zeros(10, np.int64)
    queries = rng.random((2_000, 10))
    for n_rows in (500, 10_000):
        X, y = REPORTED["friedman"].draw(rng, n_rows)
        binned = bin_rows(rank_rows(X, y, levels, 0, SERIAL), 0)
        half = np.arange(n_rows // 2)
        for depth in (2, 4):
            shape = BoostShape(depth, steps=240, rate=0.15, min_leaf=3, max_features=5)
            ours = partial(grow_boosters, binned, [half], half[:1], shape)
            theirs = partial(grow_lightgbm, X[half], y[half], shape)
            our_means = BoostedEnsemble(ours(), levels, 0).learner_values(queries).ravel()
            errors = [
                f"{np.sqrt(np.mean((found - friedman(queries)) ** 2)):.2f}"
                for found in (theirs().predict(queries, num_threads=1), our_means)
            ]
            slow, fast = timed(theirs), timed(ours)
            print(
                f"| {n_rows:,} | {depth} | {1e3 * slow:.1f} | {1e3 * fast:.1f} "
                f"| {slow / fast:.1f} | {' / '.join(errors)} |"
            )


if __name__ == "__main__":
    main()
