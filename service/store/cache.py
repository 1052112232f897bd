"""A least-recently-used cache bounded in bytes."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from operator import itemgetter
from typing import Generic, Protocol, TypeVar

from cachetools import LRUCache

from jackpine.work import Supervisor, supervised


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)


class Cache(Generic[Value]):
    def __init__(self, max_bytes: int, room: Callable[[], float] = lambda: math.inf) -> None:
        """`room` gives a second bound, which may change. The newest value alone can pass it."""
        self._room = room
        self._lock = threading.Lock()
        self._entries: LRUCache[str, tuple[Value, int]] = LRUCache(max_bytes, itemgetter(1))
        self._loading: dict[str, Future[Value]] = {}

    @property
    def nbytes(self) -> int:
        return int(self._entries.currsize)

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def get(self, key: str, load: Callable[[str], Value]) -> Value:
        """The cached value, or `load(key)`. Concurrent misses share one load and its outcome."""
        # With cachetools' own decorator, each waiter would load an oversized value again.
        with self._lock:
            if key in self._entries:
                return self._entries[key][0]
            under_way = self._loading.get(key)
            if under_way is None:
                self._loading[key] = Future()
        return under_way.result() if under_way else self._load(key, load)

    def put(self, key: str, value: Value) -> None:
        entry = value, value.nbytes
        with self._lock, suppress(ValueError):  # larger than the whole cache
            self._entries[key] = entry
        self.shrink(but=entry[1])

    def discard(self, key: str) -> None:
        with self._lock:
            self._entries.pop(key, None)

    def shrink(self, but: int = 0) -> bool:
        """To the room that there is now, or to `but` bytes. Says whether anything was dropped."""
        most = max(self._room(), but)
        with self._lock:
            before = len(self._entries)
            while self._entries.currsize > most:
                self._entries.popitem()
            return len(self._entries) < before

    def _load(self, key: str, load: Callable[[str], Value]) -> Value:
        outcome = self._loading[key]
        try:
            # Others wait for this load, so it neither stops with its caller nor waits for a turn.
            with supervised(Supervisor()):
                value = load(key)
            self.put(key, value)
            outcome.set_result(value)
            return value
        except BaseException as error:
            outcome.set_exception(error)
            raise
        finally:
            with self._lock:
                del self._loading[key]
