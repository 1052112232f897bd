"""What a running application shares among its requests, and the dependencies that hand it out.

FastAPI runs a plain `def` route on a thread. One that computes or writes must hold a work slot,
and there are more threads than slots, so lookups never queue behind predictions. The
dependencies are `async`: each plain `def` would cost a trip to a thread of its own.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from anyio.to_thread import current_default_thread_limiter
from fastapi import Depends, Request

from service.services import Services

LOOKUP_THREADS = 4


@dataclass
class Runtime:
    services: Services
    work_slots: asyncio.Semaphore
    # A probe gives up on a silent database, and the threads that it leaves waiting must be few.
    probe_threads: ThreadPoolExecutor
    # Bytes of the bodies in hand. Only the event loop touches it.
    pending_bytes: int = 0


@contextmanager
def serving(services: Services) -> Iterator[Runtime]:
    slots = max(4, 2 * services.settings.threads)
    current_default_thread_limiter().total_tokens = slots + LOOKUP_THREADS
    probe_threads = ThreadPoolExecutor(2, "jackpine-probe")
    try:
        yield Runtime(services, asyncio.Semaphore(slots), probe_threads)
    finally:
        probe_threads.shutdown(wait=False, cancel_futures=True)


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


async def _services(request: Request) -> Services:
    return runtime_of(request).services


async def _hold_work_slot(request: Request) -> AsyncIterator[None]:
    async with runtime_of(request).work_slots:
        yield


AppServices = Annotated[Services, Depends(_services)]
# For a route without a body. An upload comes with its slot.
WORK_SLOT = Depends(_hold_work_slot, scope="function")
