import os
import subprocess
import sys

import psutil
import pytest

from jackpine.model import warming
from tests.support.forests import Q20, X, fitted, y


@pytest.fixture
def started(monkeypatch):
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


def test_the_second_process_starts_once_and_compiles_without_a_fault(started):
    second = warming.SecondCompiler(warming.GROWER_FIRST)
    second.on_start(None)
    second.on_start(None)
    second.wait_for_grower()
    (process,) = started
    assert process.wait() == 0
    second.stop()


def test_it_is_stopped_with_the_fit_that_started_it(started):
    with pytest.raises(KeyboardInterrupt), warming.compiling_beside():
        warming.event.start_event("numba:compile")
        raise KeyboardInterrupt
    assert not psutil.pid_exists(started[0].pid)


@pytest.mark.parametrize("executable", [None, "", "/no/such/python"])
def test_a_python_that_cannot_be_started_again_compiles_alone(started, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    second = warming.SecondCompiler()
    second.on_start(None)
    second.wait_for_grower()
    second.stop()
    assert started == []
