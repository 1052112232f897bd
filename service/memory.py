"""One budget of memory for all the requests and fits of a process."""

import ctypes
import sys
import threading
from collections.abc import Callable

import pyarrow as pa

from jackpine.errors import LimitExceeded
from jackpine.limits import MIB
from jackpine.work import Supervisor

# Work that needs no more than this is not counted, and so never waits.
SMALL_BYTES = 32 * MIB
# How often work that waits looks whether it is still wanted.
POLL_SECONDS = 0.1


class MemoryBudget:
    """Work learns its needs in stages, so two could each wait for what the other holds.

    The banker's rule prevents that. Of the work that may yet ask for more, none may take over three
    quarters of the budget, and all but the largest share the other quarter. The largest can
    therefore always finish. Work that asks only once holds nothing meanwhile, so it may take all.
    """

    def __init__(self, n_bytes: int, make_room: Callable[[], None] = lambda: None) -> None:
        """`make_room` is called whenever more is held."""
        self._total, self._shared, self._make_room = n_bytes, n_bytes // 4, make_room
        self._changed = threading.Condition()
        # In the order of arrival.
        self._held: dict[Supervisor, int] = {}
        self._settled: set[Supervisor] = set()
        self._waiting: dict[Supervisor, int] = {}

    @property
    def held(self) -> int:
        with self._changed:
            return sum(self._held.values())

    @property
    def n_waiting(self) -> int:
        return len(self._waiting)

    def check(self, n_bytes: int, subject: str, advice: str) -> None:
        if n_bytes > (most := self._total - self._shared):
            raise LimitExceeded(
                f"{subject} needs about {n_bytes / MIB:,.0f} MiB of memory, and may take "
                f"{most / MIB:,.0f} MiB: three quarters of the limit of {self._total:,} bytes for "
                f"all work. {advice}",
                limit="max_memory_bytes",
            )

    def hold(self, work: Supervisor, n_bytes: int, *, is_final: bool = False) -> None:
        """Wait until `work` can have `n_bytes` in all: a final need, or one that passed `check`."""
        if n_bytes <= SMALL_BYTES:
            return
        with self._changed:
            self._held.setdefault(work, 0)
            (self._settled.add if is_final else self._settled.discard)(work)
            self._waiting[work] = n_bytes
            try:
                while n_bytes > self._held[work] and not self._has_room(work, n_bytes):
                    self._changed.wait(POLL_SECONDS)
                    work.check()
                self._held[work] = n_bytes
            finally:
                del self._waiting[work]
        self._make_room()

    def settle(self, work: Supervisor) -> None:
        """It will ask for no more."""
        with self._changed:
            if work in self._held:
                self._settled.add(work)
                self._changed.notify_all()

    def release(self, work: Supervisor) -> None:
        with self._changed:
            self._settled.discard(work)
            if self._held.pop(work, 0):
                self._changed.notify_all()

    def _has_room(self, work: Supervisor, n_bytes: int) -> bool:
        after = self._held | {work: n_bytes}
        growing = [size for other, size in after.items() if other not in self._settled]
        if sum(after.values()) > self._total or sum(sorted(growing)[:-1]) > self._shared:
            return False
        # Newcomers may pass the first that waits, but only into what it cannot need.
        place, first = next(pair for pair in enumerate(after) if pair[1] in self._waiting)
        passing = sum(list(after.values())[place + 1 :])
        unneeded = min(self._shared, self._total - self._waiting[first])
        return first is work or self._held[work] > 0 or passing <= unneeded


def return_freed_memory() -> None:
    """glibc keeps what each thread has freed, so a server would grow with all large work."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
