"""Runs the strands of one piece of work side by side. A strand may wait for another's result."""

import functools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from typing import Any, TypeVar

from jackpine.learners.executor import Executor

Result = TypeVar("Result")


class Strands(ExitStack):
    """Leaving it waits for them all. They may use the executor, so none is one of its tasks."""

    def __init__(self, executor: Executor) -> None:
        super().__init__()
        self._has_room = executor.width > 1
        self._promises: list[Future[Any]] = []

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Returns the way to its result. With one thread, it runs when that is first asked for."""
        if not self._has_room:
            return functools.cache(work)
        thread = self.enter_context(ThreadPoolExecutor(1, thread_name_prefix="jackpine-beside"))
        return thread.submit(copy_context().run, work).result

    def promise(self) -> Future[Any]:
        """For a result of the caller's own. If it leaves without one, those who wait give up."""
        self._promises.append(Future())
        return self._promises[-1]

    def __exit__(self, *failure: Any) -> None:
        for promise in self._promises:
            promise.cancel()
        super().__exit__(*failure)
