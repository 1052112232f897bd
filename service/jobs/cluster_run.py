"""Keeps a Dask cluster's workers supplied, on the Dask client's event loop.

Each worker takes groups of tasks from one queue, as fast as it gets through them.
"""

import asyncio
import concurrent.futures
from collections import Counter
from importlib.metadata import version
from typing import Any

from jackpine.errors import Unavailable
from service.jobs import cluster_tasks
from service.jobs.cluster_copies import (
    DYING_WORKERS,
    MORE_MEMORY,
    MOST_LOSSES,
    POLL_SECONDS,
    Copies,
    check_version,
)
from service.jobs.cluster_tasks import Frames

# How long a fit waits for a silent scheduler, or for a worker when none will take work.
PATIENCE_SECONDS = 60.0

LOST_SCHEDULER = "The Dask scheduler stopped answering. Start it, and send the fit again."


class Run:
    """One call of `map`.

    A worker that is short of memory pauses: it finishes its task, and starts no other. Its groups
    are offered again but not taken from it, and the first result counts.
    """

    def __init__(self, client: Any, copies: Copies, groups: list[Frames]) -> None:
        self.results = {index: concurrent.futures.Future[Frames]() for index in range(len(groups))}
        self._client, self._copies, self._groups = client, copies, groups
        self._unfinished = dict(self.results)
        self._losses: Counter[int] = Counter()
        self._tasks = asyncio.TaskGroup()
        self._attempts: dict[asyncio.Task[None], tuple[str, int]] = {}
        self._queue: asyncio.PriorityQueue[int] = asyncio.PriorityQueue()
        for index in range(len(groups)):
            self._queue.put_nowait(index)

    async def direct(self) -> None:
        """Keep every running worker supplied, until cancelled or something fails."""
        from distributed import KilledWorker

        try:
            async with self._tasks:
                await self._follow_workers()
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

    async def _follow_workers(self) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            installed = self._client.run_on_scheduler(version, "jackpine")
            await check_version(installed, "The Dask scheduler")
        clock = asyncio.get_running_loop().time
        supplied: dict[str, asyncio.Task[None]] = {}
        last_seen = clock()
        while True:
            async with asyncio.timeout(PATIENCE_SECONDS):
                threads: dict[str, int] = await self._client.scheduler.ncores_running()
                alive = set(await self._client.nthreads())
            threads = {worker: count for worker, count in threads.items() if worker in alive}
            self._copies.keep_to(alive)
            for worker in supplied.keys() - threads.keys():
                supplied.pop(worker).cancel()
            for attempt, (worker, index) in self._attempts.items():
                if worker not in alive and attempt.cancel():
                    self._losses[index] += 1
            # A second keeps work at hand while a result travels, unless it idles another worker.
            groups_a_thread = 1 + (len(self._groups) > sum(threads.values()))
            for worker in threads.keys() - supplied.keys():
                supply = self._supply(worker, threads[worker] * groups_a_thread)
                supplied[worker] = self._tasks.create_task(supply)
            if threads:
                last_seen = clock()
            elif clock() - last_seen > PATIENCE_SECONDS:
                raise _no_worker(all_paused=bool(alive))
            await asyncio.sleep(POLL_SECONDS)

    async def _supply(self, worker: str, n_slots: int) -> None:
        held = await self._copies.on(worker)
        async with asyncio.TaskGroup() as slots:
            for _ in range(n_slots):
                slots.create_task(self._take_groups(worker, held))

    async def _take_groups(self, worker: str, held: Any) -> None:
        while True:
            if (index := await self._queue.get()) not in self._unfinished:
                continue
            if self._losses[index] >= MOST_LOSSES:
                raise Unavailable(DYING_WORKERS)
            attempt = self._tasks.create_task(self._attempt(worker, held, index))
            self._attempts[attempt] = worker, index
            attempt.add_done_callback(self._attempts.pop)
            try:
                await asyncio.wait([attempt])
            except asyncio.CancelledError:  # the worker is gone or paused: another takes the group
                self._queue.put_nowait(index)
                raise

    async def _attempt(self, worker: str, held: Any, index: int) -> None:
        future = self._client.submit(
            cluster_tasks.run_group, held, self._groups[index], workers=[worker], pure=False
        )
        try:
            result = await self._copies.fetch(future, worker)
        finally:
            future.release()
        if waiting := self._unfinished.pop(index, None):
            waiting.set_result(result)


def _no_worker(*, all_paused: bool) -> Unavailable:
    seconds = f"{PATIENCE_SECONDS:g} seconds"
    if all_paused:
        return Unavailable(
            f"All Dask workers have been paused for {seconds}, for want of memory. {MORE_MEMORY}"
        )
    return Unavailable(
        f"The Dask cluster has had no workers for {seconds}. Start some, and send the fit again."
    )
