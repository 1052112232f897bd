"""Compiles every kernel before the first request, by fitting a few tiny forests."""

from contextlib import closing

import numpy as np
from threadpoolctl import threadpool_limits

from jackpine.inference.disjoint_pairs import DisjointPairs
from jackpine.inference.membership import Subsamples
from jackpine.inference.overlap import LONGEST_ROUND_FOR_BITS, MembershipSums, OverlapMatrix
from jackpine.learners import boosting
from jackpine.learners.executor import ThreadExecutor
from jackpine.limits import Limits
from jackpine.model.fitting.plan import plan_fit, training_data
from jackpine.model.fitting.training import train
from jackpine.model.queries.predict import predict
from jackpine.options import FitOptions, PredictOptions
from jackpine.tables import ReadOptions, read_json


def warm_up() -> None:
    # The service runs its own threads; BLAS's would compete with them, and reorder its sums.
    threadpool_limits(1)
    limits = Limits()
    rows = [{"x": row * 7 % 11, "level": "abc"[row % 3], "y": row % 4} for row in range(24)]
    table = read_json(rows, ReadOptions(), limits)
    with closing(ThreadExecutor(1)) as threads:
        for options in (
            FitOptions(target="y", n_trees=8, seed=0, task="classification", honest=True),
            FitOptions(target="y", n_trees=8, seed=0, sampling="bootstrap"),
        ):
            model = train(plan_fit(training_data(table, options), options), threads=threads)
            predict(model, table, PredictOptions(), threads=threads)
    boosting.warm_up()
    DisjointPairs.find(np.eye(2, dtype=np.uint8))
    for per_round in (2, LONGEST_ROUND_FOR_BITS + 1):
        subsamples = Subsamples(np.tile(np.arange(per_round, dtype=np.uint8), (2, 1)), 1, per_round)
        for route in (OverlapMatrix, MembershipSums):
            route(subsamples).cross_round_sum(np.zeros((1, subsamples.n_learners)))
