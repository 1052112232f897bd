"""No request waits for the compiler."""

import subprocess
import sys

import numba

from tests.support import api
from tests.support.api import succeeded
from tests.support.forests import (
    query,
)


def test_every_kernel_is_compiled_once_and_before_the_first_request(make_client):
    client, replica = make_client(), make_client()

    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("jackpine.")]
        found = (value for module in modules for value in vars(module).values())
        kernels = (value for value in found if isinstance(value, numba.core.dispatcher.Dispatcher))
        return {kernel.__qualname__: len(kernel.signatures) for kernel in kernels}

    before = compiled()
    for task, options in [
        ("regression", {"subsample_size": 1, "n_trees": 900}),
        ("regression", {"engine": "sklearn", "honest": True, "n_trees": 6}),
        ("regression", {"features": ["x"], "sampling": "bootstrap"}),
        ("classification", {"subsample_size": 10, "n_trees": 60}),
    ]:
        rows = [row | {"y": round(row["y"]) % 3} for row in api.make_rows(300)]
        model = api.fit(client, data=rows, task=task, **options)
        named = {"class": 1} if task == "classification" else {}
        for method in model["methods"]:
            api.predict(replica, model["model_id"], method=method, prediction_interval=not named)
        succeeded(query(replica, model, None, "/effect-curve", feature="x", **named))
        succeeded(query(replica, model, None, "/contrast", data=rows, **named))
    assert compiled() == before


def test_the_defaults_cover_a_default_fit_and_leave_the_rest_uncompiled():
    script = """
import sys, numba, numpy as np, jackpine
from service.warm_up import warm_up_defaults

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("jackpine.")]
    found = (value for module in modules for value in vars(module).values())
    kernels = (value for value in found if isinstance(value, numba.core.dispatcher.Dispatcher))
    return {(k.__module__, k.__name__, len(k.signatures)) for k in kernels if k.signatures}

warm_up_defaults()
before = compiled()
assert {count for _, _, count in before} == {1}, before
assert not any("presorted" in module or "boosting" in module for module, _, _ in before)
for n_rows in (12, 61, 400):
    X = np.random.default_rng(0).random((n_rows, 3)).round(1)
    jackpine.ForestRegressor(categorical=[1]).fit(X, X[:, 0]).predict_interval(X)
    jackpine.ForestClassifier().fit(X, np.arange(n_rows) % 2).predict_interval(X[:1])
assert compiled() == before, compiled() - before
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)
