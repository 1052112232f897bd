"""Every public name documents its parameters, and its example runs as shown."""

import doctest
import inspect
import warnings
from importlib import resources

import pandas as pd
import pytest

import jackpine
from tests.support.processes import Server


def documented():
    """The exported names, and the methods that this package gives them for its users."""
    found = {}
    for name in jackpine.__all__:
        found[name] = value = getattr(jackpine, name)
        methods = inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ()
        for method_name, method in methods:
            is_ours = method.__module__.startswith("jackpine.")
            if is_ours and not method_name.startswith("_") and ">>>" in (method.__doc__ or ""):
                found[method.__qualname__] = method
    return found


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    table = pd.read_csv(resources.files("service") / "web" / "diabetes.csv")
    X, y = table.drop(columns="progression"), table["progression"]
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield {
            "jackpine": jackpine,
            "X": X,
            "y": y,
            "url": server.url,
            "forest": jackpine.ForestRegressor(random_state=1).fit(X, y),
            "classifier": jackpine.ForestClassifier(random_state=1).fit(X, y > 140),
        }


def test_every_example_runs_as_shown(names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for name, value in documented().items():
        test = doctest.DocTestParser().get_doctest(value.__doc__, dict(names), name, None, None)
        assert test.examples, name
        with warnings.catch_warnings():
            assert runner.run(test).failed == 0, name


@pytest.mark.parametrize(("name", "value"), documented().items(), ids=documented())
def test_every_parameter_is_described(name, value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if is_error and value is not jackpine.JackpineError:
        assert "Parameters" in value.__doc__ or "JackpineError" in value.__doc__
        return
    takes_arguments = set(inspect.signature(value).parameters) - {"self"}
    assert "Parameters" in value.__doc__ or not takes_arguments
    if inspect.isfunction(value) or "Forest" in name:
        assert [word for word in takes_arguments if word not in value.__doc__] == []
