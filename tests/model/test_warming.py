import os
import subprocess
import sys
from types import SimpleNamespace as Namespace

import psutil
import pytest

from jackpine.model import warming
from tests.support.forests import Q20, X, fitted, y


@pytest.fixture
def started(monkeypatch):
    warming._SECOND.stop()  # importing the estimators may have started it
    processes, start = [], subprocess.Popen

    def noted(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", noted)
    return processes


def test_with_compiled_kernels_no_process_is_started(started):
    fitted(X, y, n_trees=8).predict_interval(Q20)
    warming.compile_defaults()
    started.clear()
    fitted(X, y, n_trees=10)
    warming.compile_defaults()
    assert started == []


def test_a_cache_that_lacks_only_the_grower_starts_the_second_process(tmp_path):
    def begins_second():
        code = (
            "from jackpine.model import warming as w; w.begin_defaults(); print(w._SECOND.process)"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        code = f"import os; os.cpu_count = lambda: 2; {code}"
        return b"Popen" in subprocess.check_output([sys.executable, "-c", code], env=environment)

    assert begins_second()  # and ends it at once
    assert any(tmp_path.rglob("sampling.*.nbi"))
    for file in tmp_path.rglob("native.*"):
        file.unlink()
    assert begins_second()


@pytest.mark.parametrize("switch", ["enable", "disable"])
def test_an_import_leaves_the_garbage_collector_as_it_was(switch):
    code = f"import gc, jackpine; gc.{switch}(); jackpine.Client; print(gc.isenabled())"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == str(switch == "enable")


def compiling(cache_path="a folder"):
    return Namespace(data={"dispatcher": Namespace(stats=Namespace(cache_path=cache_path))})


def test_the_second_process_starts_once_and_compiles_without_a_fault(started):
    second = warming.SecondCompiler()
    second.on_start(compiling())
    second.on_start(compiling())
    second.wait_for_grower()
    second.wait_for_grower()
    (process,) = started
    assert process.wait() == 0
    second.stop()


def test_it_is_stopped_with_the_fit_that_started_it(started, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(warming, "_draw", lambda: warming._SECOND.on_start(compiling()))
    monkeypatch.setattr(warming, "COMMON", [interrupt])
    with pytest.raises(KeyboardInterrupt):
        fitted(X, y, n_trees=8)
    assert not psutil.pid_exists(started[0].pid)


def test_with_no_cache_to_share_no_process_is_started(started):
    warming.SecondCompiler().on_start(compiling(cache_path=None))
    assert started == []


@pytest.mark.parametrize("executable", [None, "", "/no/such/python"])
def test_a_python_that_cannot_be_started_again_compiles_alone(started, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    second = warming.SecondCompiler()
    second.on_start(compiling())
    second.wait_for_grower()
    second.stop()
    assert started == []
