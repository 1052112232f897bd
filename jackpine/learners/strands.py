"""Runs the strands of one piece of work side by side. A strand may wait for another's result."""

import functools
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import copy_context
from typing import Any

from jackpine.learners.executor import Executor, Result, Shared, Task


class Strands(ExitStack):
    """Leaving it stops them, and waits for that. None of them is one of the executor's tasks.

    They use it as their executor, which is how they learn to stop.
    """

    def __init__(self, executor: Executor) -> None:
        super().__init__()
        self._executor, self.width = executor, executor.width
        self._promises: list[Future[Any]] = []
        self._has_ended = False

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Returns the way to its result. With one thread, it runs when that is first asked for."""
        if self.width == 1:
            return functools.cache(work)
        thread = self.enter_context(ThreadPoolExecutor(1, thread_name_prefix="jackpine-beside"))
        return thread.submit(copy_context().run, work).result

    def promise(self) -> Future[Any]:
        """For a result of the caller's own. If it leaves without one, those who wait give up."""
        self._promises.append(Future())
        return self._promises[-1]

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[Result, None, None]:
        with closing(self._executor.map(function, shared, tasks)) as results:
            for result in results:
                if self._has_ended:
                    raise CancelledError
                yield result

    def __exit__(self, *failure: Any) -> None:
        self._has_ended = True
        for promise in self._promises:
            promise.cancel()
        super().__exit__(*failure)
