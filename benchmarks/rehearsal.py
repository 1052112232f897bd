"""Lets one Dask worker with many threads stand in for a cluster with as many cores.

A first fit runs each task alone, and the worker keeps its result and its CPU time. In later fits of
the same table, a task sleeps for that time and returns that result. Everything else is real: what
the server computes, the scheduler, and every byte that leaves or reaches the server.
"""

import threading
import time
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any

from jackpine.learners.executor import Executor

# On the worker.
_RECORDED: dict[tuple[str, str, int, int], tuple[Any, float]] = {}
_ALONE = threading.Lock()


class Rehearsal:
    """An executor. Fits with the same `name` must give it the same tasks."""

    def __init__(self, executor: Executor, name: str) -> None:
        self._executor, self._name, self.width = executor, name, executor.width
        self._stages: list[str] = []

    def map(
        self, function: Callable[..., Any], shared: Any, tasks: Sequence[Any]
    ) -> Generator[Any, None, None]:
        self._stages.append(function.__name__)
        stage = self._name, function.__name__, self._stages.count(function.__name__)
        keyed = [((*stage, place), task) for place, task in enumerate(tasks)]
        return self._executor.map(partial(_play, function), shared, keyed)

    def close(self) -> None:
        self._executor.close()


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.thread_time()
    return function(*arguments), time.thread_time() - started


def _play(function: Callable[..., Any], shared: Any, keyed: tuple[Any, Any]) -> Any:
    key, task = keyed
    if key in _RECORDED:
        time.sleep(_RECORDED[key][1])
    else:
        with _ALONE:
            _RECORDED[key] = timed(function, shared, task)
    return _RECORDED[key][0]
