"""Runs tasks on a Dask cluster.

The shared value is itself a task, so the scheduler can always make it again. Each worker fetches
it once, keeps a copy of its own, and takes groups of tasks from one queue as fast as it gets
through them. Nothing waits on the cluster without calling `while_waiting`.
"""

import asyncio
import concurrent.futures
import warnings
from collections import Counter
from collections.abc import Awaitable, Callable, Generator, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from jackpine.errors import Unavailable
from jackpine.learners.executor import Result, Shared, Task
from service.jobs import cluster_tasks

CONNECT_SECONDS = 5.0
# How long a fit waits for a silent scheduler, or for a worker when there is none.
PATIENCE_SECONDS = 60.0
POLL_SECONDS = 0.2
# A task takes about 10 ms and a hand-over several, so tasks go in groups if there are enough.
LARGEST_GROUP, FEWEST_GROUPS = 16, 64
MOST_LOSSES = 3

LOST_SCHEDULER = "The Dask scheduler stopped answering. Start it, and send the fit again."
DYING_WORKERS = (
    "Dask workers keep dying on this fit, usually for want of memory. Give them more, or ask for "
    "a smaller subsample."
)


class DaskExecutor:
    """For one fit at a time. `while_waiting` is called often, and may raise to cancel."""

    def __init__(self, address: str, while_waiting: Callable[[], None] = lambda: None) -> None:
        self._client = _connect(address)
        self._while_waiting = while_waiting
        self._copies: _Copies | None = None

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[Result, None, None]:
        if self._copies is None or self._copies.shared is not shared:
            self._copies = _Copies(self._client, shared)
        size = min(max(len(tasks) // FEWEST_GROUPS, 1), LARGEST_GROUP)
        groups = [
            cluster_tasks.pack((function, tasks[first : first + size]))
            for first in range(0, len(tasks), size)
        ]
        run = _Run(self._client, self._copies, groups)
        running = asyncio.run_coroutine_threadsafe(run.direct(), self._client.loop.asyncio_loop)
        try:
            for index in range(len(groups)):
                self._wait(run.results[index], running)
                yield from cluster_tasks.unpack(run.results.pop(index).result())
        finally:
            running.cancel()

    def close(self) -> None:
        with suppress(OSError):  # the scheduler drops a client's tasks in any case
            self._client.close(timeout=CONNECT_SECONDS)

    def _wait(self, *either: concurrent.futures.Future[Any]) -> None:
        result, running = either
        while not result.done():
            self._while_waiting()
            if running.done():
                running.result()  # it only ever ends by raising
            concurrent.futures.wait(either, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise Unavailable(
            "JACKPINE_DASK_ADDRESS is set, but Dask is not installed. Install Jackpine with the "
            "extra `cluster`, or unset it."
        ) from None
    # Dask would have us scatter the matrix, but scattered data dies with its worker.
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise Unavailable(
            "Cannot reach the Dask scheduler. Check that it runs, and that JACKPINE_DASK_ADDRESS "
            "is its address, as tcp://HOST:PORT."
        ) from error


class _Copies:
    """Each worker's copy of the shared value. Dask frees them when this object goes."""

    def __init__(self, client: Any, shared: object) -> None:
        self.shared = shared
        self._client = client
        self._source = client.submit(bytes, cluster_tasks.pack(shared), pure=False)
        self._held: dict[str, Any] = {}

    async def on(self, worker: str) -> Any:
        if worker not in self._held:
            installed = self._client.submit(version, "jackpine", workers=[worker], pure=False)
            await _check_version(installed, "A Dask worker")
            self._held[worker] = self._client.submit(
                cluster_tasks.Held, self._source, workers=[worker], pure=False
            )
        return self._held[worker]


async def _check_version(answer: Awaitable[str], who: str) -> None:
    try:
        found = f"Jackpine {await answer}"
    except PackageNotFoundError:
        found = "no Jackpine"
    if found != (needed := f"Jackpine {version('jackpine')}"):
        raise Unavailable(f"{who} has {found}. Install {needed} on the whole cluster.")


class _Run:
    """One call of `map`, on the Dask client's event loop."""

    def __init__(self, client: Any, copies: _Copies, groups: list[bytes]) -> None:
        self.results = {index: concurrent.futures.Future[bytes]() for index in range(len(groups))}
        self._client, self._copies, self._groups = client, copies, groups
        self._losses: Counter[int] = Counter()
        self._queue: asyncio.PriorityQueue[int] = asyncio.PriorityQueue()
        for index in range(len(groups)):
            self._queue.put_nowait(index)

    async def direct(self) -> None:
        """Keep every live worker supplied, until cancelled or something fails."""
        from distributed import KilledWorker

        try:
            async with asyncio.TaskGroup() as suppliers:
                await self._follow_workers(suppliers)
        except ExceptionGroup as failures:
            error: Exception = failures
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if isinstance(error, KilledWorker):
                raise Unavailable(DYING_WORKERS) from error
            if isinstance(error, OSError | concurrent.futures.CancelledError):
                raise Unavailable(LOST_SCHEDULER) from error
            if self._client.status != "running":
                raise Unavailable(LOST_SCHEDULER) from error
            raise error from None

    async def _follow_workers(self, suppliers: asyncio.TaskGroup) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            installed = self._client.run_on_scheduler(version, "jackpine")
            await _check_version(installed, "The Dask scheduler")
        clock = asyncio.get_running_loop().time
        supplied: dict[str, asyncio.Task[None]] = {}
        last_seen = clock()
        while True:
            async with asyncio.timeout(PATIENCE_SECONDS):
                threads: dict[str, int] = await self._client.nthreads()
            for worker in supplied.keys() - threads.keys():
                supplied.pop(worker).cancel()
            for worker in threads.keys() - supplied.keys():
                supplied[worker] = suppliers.create_task(self._supply(worker, threads[worker]))
            if threads:
                last_seen = clock()
            elif clock() - last_seen > PATIENCE_SECONDS:
                raise Unavailable(
                    f"The Dask cluster has had no workers for {PATIENCE_SECONDS:g} seconds. "
                    "Start some, and send the fit again."
                )
            await asyncio.sleep(POLL_SECONDS)

    async def _supply(self, worker: str, threads: int) -> None:
        held = await self._copies.on(worker)
        async with asyncio.TaskGroup() as slots:
            for _ in range(threads + 1):  # one more, to have work at hand while a result travels
                slots.create_task(self._take_groups(worker, held))

    async def _take_groups(self, worker: str, held: Any) -> None:
        while True:
            index = await self._queue.get()
            if self._losses[index] >= MOST_LOSSES:
                raise Unavailable(DYING_WORKERS)
            future = self._client.submit(
                cluster_tasks.run_group, held, self._groups[index], workers=[worker], pure=False
            )
            try:
                self.results[index].set_result(await future)
            except asyncio.CancelledError:  # the worker is gone: another takes the group
                self._losses[index] += 1
                self._queue.put_nowait(index)
                raise
            finally:
                future.release()
