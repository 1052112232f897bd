"""Runs tasks on a Dask cluster.

Nothing waits on the cluster without calling `while_waiting`.
"""

import asyncio
import concurrent.futures
import warnings
from collections.abc import Callable, Coroutine, Generator, Sequence
from contextlib import suppress
from typing import Any

from jackpine.errors import Unavailable
from jackpine.learners.executor import Result, Shared, Task
from service.jobs import cluster_tasks
from service.jobs.cluster_copies import POLL_SECONDS, Copies
from service.jobs.cluster_run import Run

CONNECT_SECONDS = 5.0
# A task takes about 10 ms and a hand-over several, so tasks go in groups if there are enough.
LARGEST_GROUP, FEWEST_GROUPS = 16, 64


class DaskExecutor:
    """For one fit at a time. `while_waiting` is called often, and may raise to cancel."""

    def __init__(self, address: str, while_waiting: Callable[[], None] = lambda: None) -> None:
        self._client, self.width = _connect(address)
        self._while_waiting = while_waiting
        self._copies = Copies(self._client)

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[Result, None, None]:
        self._copies.share(shared)
        size = min(max(len(tasks) // FEWEST_GROUPS, 1), LARGEST_GROUP)
        groups = [
            cluster_tasks.pack((function, tasks[first : first + size]))
            for first in range(0, len(tasks), size)
        ]
        run = Run(self._client, self._copies, groups)
        running = self._on_loop(run.direct())
        try:
            for index in range(len(groups)):
                self._wait(run.results[index], running)
                yield from cluster_tasks.unpack(run.results.pop(index).result())
        finally:
            running.cancel()

    def close(self) -> None:
        if self._client.status == "running":
            self._on_loop(self._copies.finish_sending(CONNECT_SECONDS)).result()
        with suppress(OSError):  # the scheduler drops a client's tasks in any case
            self._client.close(timeout=CONNECT_SECONDS)

    def _on_loop(self, work: Coroutine[Any, Any, None]) -> concurrent.futures.Future[None]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    def _wait(self, *either: concurrent.futures.Future[Any]) -> None:
        result, running = either
        while not result.done():
            self._while_waiting()
            if running.done():
                running.result()  # it only ever ends by raising
            concurrent.futures.wait(either, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)


def _connect(address: str) -> tuple[Any, int]:
    """The client, and the threads that the cluster has now."""
    try:
        from distributed import Client
    except ImportError:
        raise Unavailable(
            "JACKPINE_DASK_ADDRESS is set, but Dask is not installed. Install Jackpine with the "
            "extra `cluster`, or unset it."
        ) from None
    # A value made of many small arrays can be large, and is sent once for each worker all the same.
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise Unavailable(
            "Cannot reach the Dask scheduler. Check that it runs, and that JACKPINE_DASK_ADDRESS "
            "is its address, as tcp://HOST:PORT."
        ) from error
    with suppress(OSError):  # a scheduler that has gone is reported when work is sent
        return client, max(sum(client.nthreads(callback_timeout=CONNECT_SECONDS).values()), 1)
    return client, 1
