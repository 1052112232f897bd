"""Threads that run functions for the event loop."""

import asyncio
import contextvars
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
Call = tuple[asyncio.Future[Any], contextvars.Context, Callable[..., Any], tuple[Any, ...]]


class LoopThreads:
    """`run_in_executor` without its second future and its locks, which a one-row query notices."""

    def __init__(self, count: int, name: str) -> None:
        self._count = count
        self._calls: queue.SimpleQueue[Call | None] = queue.SimpleQueue()
        for _ in range(count):
            threading.Thread(target=self._work, name=name, daemon=True).start()

    def run(self, function: Callable[..., Result], *arguments: Any) -> asyncio.Future[Result]:
        future = asyncio.get_running_loop().create_future()
        self._calls.put((future, contextvars.copy_context(), function, arguments))
        return future

    def close(self) -> None:
        for _ in range(self._count):
            self._calls.put(None)

    def _work(self) -> None:
        while call := self._calls.get():
            _carry_out(*call)
            del call  # an idle thread must not keep its last request in memory


def _carry_out(
    future: asyncio.Future[Any],
    context: contextvars.Context,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    if future.cancelled():
        return
    try:
        _report(future, future.set_result, context.run(function, *arguments))
    except Exception as error:
        _report(future, future.set_exception, error)
    except BaseException as error:  # such as a panic in a Rust library; the thread must live on
        _report(future, future.set_exception, RuntimeError(repr(error)))
    finally:
        del future  # or it, the error and this frame form a cycle that keeps the body in memory


def _report(future: asyncio.Future[Any], settle: Callable[[Any], None], outcome: object) -> None:
    def deliver() -> None:
        if not future.cancelled():
            settle(outcome)

    with suppress(RuntimeError):  # the loop has closed
        future.get_loop().call_soon_threadsafe(deliver)
