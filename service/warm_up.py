"""Compiles the kernels ahead of the requests that need them, by fitting a few tiny forests."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from jackpine.calibration.probes import make_probes
from jackpine.inference.disjoint_pairs import DisjointPairs
from jackpine.inference.membership import Subsamples
from jackpine.inference.overlap import LONGEST_ROUND_FOR_BITS, MembershipSums, OverlapMatrix
from jackpine.inference.zeta import from_rounds
from jackpine.learners import boosting
from jackpine.learners.executor import SERIAL, ThreadExecutor
from jackpine.learners.ranks import rank_rows
from jackpine.limits import Limits
from jackpine.model.fitting.plan import plan_fit, training_data
from jackpine.model.fitting.training import train
from jackpine.model.queries.predict import predict
from jackpine.options import FitOptions, PredictOptions
from jackpine.tables import ReadOptions, read_json


def warm_up() -> None:
    warm_up_defaults()
    warm_up_rest()


def warm_up_defaults() -> None:
    """After this, no default fit or prediction of a number or two classes waits to compile."""
    # The service runs its own threads; BLAS's would compete with them, and reorder its sums.
    threadpool_limits(1)
    with _compiling_side_by_side():
        _fit_and_predict()
        _warm_up_statistics()


def warm_up_rest() -> None:
    """What only more classes and other options need. It may run while requests are served."""
    _fit_and_predict(task="classification", honest=True)
    _fit_and_predict(sampling="bootstrap")
    boosting.warm_up()
    DisjointPairs.find(np.eye(2, dtype=np.uint8))


def _warm_up_statistics() -> None:
    """The default kernels that need no tree, in the order in which a fit reaches them."""
    X, numeric = np.eye(2), np.zeros(2, np.int64)
    make_probes(rank_rows(X, X[0], numeric, 0, SERIAL), np.arange(2), 1, np.random.default_rng(0))
    for per_round in (2, LONGEST_ROUND_FOR_BITS + 1):
        subsamples = Subsamples(np.tile(np.arange(per_round, dtype=np.uint8), (2, 1)), 1, per_round)
        rounds = from_rounds(np.zeros((1, subsamples.n_learners)), per_round)
        for route in (OverlapMatrix, MembershipSums):
            route(subsamples).cross_round_sum(rounds.centred)


class _SecondCompiler(event.Listener):  # type: ignore[misc]
    """Once anything has to be compiled, a second process puts the statistics in the cache.

    Nothing waits for it: what it has not finished when it is needed is compiled here.
    """

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.process is None and (os.cpu_count() or 1) > 1:
            # -P and this process's own path, so that both load the same code.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def _compiling_side_by_side() -> Iterator[None]:
    second = _SecondCompiler()
    try:
        with event.install_listener("numba:compile", second):
            yield
    finally:
        if second.process:
            second.process.kill()
            second.process.wait()


def _fit_and_predict(**given: Any) -> None:
    rows = [{"x": row * 7 % 11, "level": "abc"[row % 3], "y": row % 4} for row in range(24)]
    table = read_json(rows, ReadOptions(), Limits())
    options = FitOptions(target="y", n_trees=8, seed=0, **given)
    with closing(ThreadExecutor(1)) as threads:
        model = train(plan_fit(training_data(table, options), options), threads=threads)
        predict(model, table, PredictOptions(), threads=threads)


if __name__ == "__main__":
    _warm_up_statistics()
