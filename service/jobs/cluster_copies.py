"""Gets the values that tasks share to a Dask cluster's workers, on the Dask client's event loop.

A large array leaves this process once, for one worker, however many shared values hold it. The
other workers fetch it from their peers, and each keeps a copy of its own.
"""

import asyncio
import concurrent.futures
from collections.abc import Awaitable
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from jackpine.arrays import Array
from jackpine.errors import Unavailable
from service.jobs import cluster_tasks
from service.jobs.cluster_tasks import Frames

POLL_SECONDS = 0.2
# A worker that takes longer to answer is reached through the scheduler.
ANSWER_SECONDS = 1.0
# A smaller array travels with the task that unpacks it.
LARGE_ARRAY_BYTES = 2**16
MOST_LOSSES = 3

MORE_MEMORY = "Give them more, or ask for a smaller subsample."
DYING_WORKERS = f"Dask workers keep dying on this fit, usually for want of memory. {MORE_MEMORY}"


@dataclass
class _Parcel:
    """One shared value."""

    frames: Frames  # each large array is replaced by its number among all that were sent
    new_arrays: list[Array]
    # It outlives a cancelled run: cut short, it could leave arrays that the scheduler never frees.
    sending: asyncio.Task[Any] | None = None
    sent_to: str = ""


class Copies:
    """Each worker's copies. Dask frees them when this object goes."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._shared: object = None
        self._parcels: list[_Parcel] = []
        self._numbers: dict[tuple[int, int], int] = {}  # by address and length
        self._held: dict[str, tuple[int, Any]] = {}  # how many parcels, and what came of them
        self._is_direct: dict[str, bool] = {}
        self._receiving: set[str] = set()
        self._n_lost = 0  # while receiving, since one last got through

    def share(self, shared: object) -> None:
        """Its large arrays must not change from now on."""
        if self._parcels and shared is self._shared:
            return
        head, *arrays = cluster_tasks.pack(shared)
        frames, new_arrays = [head], []
        for array in arrays:
            place = array.ctypes.data, array.nbytes
            if array.nbytes >= LARGE_ARRAY_BYTES and place not in self._numbers:
                self._numbers[place] = len(self._numbers)
                new_arrays.append(array)  # which also keeps its address from being used again
            frames.append(self._numbers.get(place, array))
        self._shared = shared
        self._parcels.append(_Parcel(tuple(frames), new_arrays))

    async def on(self, worker: str) -> Any:
        """The latest shared value, once the worker holds it."""
        n_held, held = self._held.get(worker, (0, None))
        if held is None or held.status != "finished":  # a new worker may have an old one's address
            installed = self._client.submit(version, "jackpine", workers=[worker], pure=False)
            await check_version(installed, "A Dask worker")
            self._is_direct[worker] = await self._answers(worker)
            n_held, held = 0, None
        for parcel in self._parcels[n_held:]:
            self._receiving.add(worker)
            n_held, held = n_held + 1, await self._deliver(parcel, worker, held)
            self._held[worker] = n_held, held
            self._receiving.discard(worker)
        self._n_lost = 0
        return held

    def keep_to(self, alive: set[str]) -> None:
        """Forget the other workers. Raises if the shared value seems to be what kills them."""
        self._n_lost += len(self._receiving - alive)
        self._receiving &= alive
        self._held = {worker: held for worker, held in self._held.items() if worker in alive}
        for parcel in self._parcels:
            if parcel.sending and parcel.sent_to not in alive:
                parcel.sending.cancel()
        is_held = any(n_held == len(self._parcels) for n_held, _ in self._held.values())
        if self._n_lost >= MOST_LOSSES and not is_held:
            raise Unavailable(DYING_WORKERS)

    async def finish_sending(self, seconds: float) -> None:
        if tasks := [parcel.sending for parcel in self._parcels if parcel.sending]:
            await asyncio.wait(tasks, timeout=seconds)

    async def fetch(self, future: Any, worker: str) -> Any:
        # Dask joins the fetches of one moment, so cancelling one would cancel them all.
        return await asyncio.shield(self._client.gather(future, direct=self._is_direct[worker]))

    async def _answers(self, worker: str) -> bool:
        try:
            await asyncio.wait_for(self._client.rpc(worker).identity(), ANSWER_SECONDS)
        except OSError:
            return False
        return True

    async def _deliver(self, parcel: _Parcel, worker: str, earlier: Any) -> Any:
        from distributed import wait

        while True:
            try:
                arrays = await self._sent(parcel, worker) if parcel.new_arrays else ()
                held = self._client.submit(
                    cluster_tasks.Held, parcel.frames, arrays, earlier, workers=[worker], pure=False
                )
                with self._client.as_current():
                    await wait(held)
            except concurrent.futures.CancelledError:  # the worker that had the arrays is gone
                await asyncio.sleep(POLL_SECONDS)
            else:
                return held

    async def _sent(self, parcel: _Parcel, worker: str) -> Any:
        """The parcel's arrays on the cluster. If no worker has them, they go to this one."""
        while True:
            if parcel.sending is None:
                parcel.sending = asyncio.create_task(self._send(parcel.new_arrays, worker))
                parcel.sent_to = worker
            await asyncio.wait([sending := parcel.sending])
            sent = None if sending.cancelled() else sending.result()
            if sent is not None and sent.status == "finished":
                return sent
            if parcel.sending is sending:
                parcel.sending = None

    async def _send(self, arrays: list[Array], worker: str) -> Any:
        try:
            direct = self._is_direct[worker]
            return (await self._client.scatter([arrays], [worker], direct=direct, hash=False))[0]
        except (OSError, KeyError):  # the second is the scheduler's word for a worker that is gone
            self._is_direct[worker] = False
            await asyncio.sleep(POLL_SECONDS)
            return None


async def check_version(answer: Awaitable[str], who: str) -> None:
    try:
        found = f"Jackpine {await answer}"
    except PackageNotFoundError:
        found = "no Jackpine"
    if found != (needed := f"Jackpine {version('jackpine')}"):
        raise Unavailable(f"{who} has {found}. Install {needed} on the whole cluster.")
