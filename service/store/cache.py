"""A least-recently-used cache bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)


class Cache(Generic[Value]):
    def __init__(self, max_bytes: int) -> None:
        self.nbytes = 0
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._entries: OrderedDict[str, tuple[Value, int]] = OrderedDict()
        self._loading: dict[str, Future[Value]] = {}

    def get(self, key: str, load: Callable[[str], Value]) -> Value:
        """The cached value, or `load(key)`. Concurrent misses share one load and its outcome."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
            under_way = self._loading.get(key)
            if under_way is None:
                self._loading[key] = Future()
        return under_way.result() if under_way else self._load(key, load)

    def put(self, key: str, value: Value) -> None:
        size = value.nbytes
        if size > self._max_bytes:
            return
        with self._lock:
            self._remove(key)
            while self.nbytes + size > self._max_bytes:
                self._remove(next(iter(self._entries)))
            self._entries[key] = value, size
            self.nbytes += size

    def discard(self, key: str) -> None:
        with self._lock:
            self._remove(key)

    def _load(self, key: str, load: Callable[[str], Value]) -> Value:
        outcome = self._loading[key]
        try:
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

    def _remove(self, key: str) -> None:
        if entry := self._entries.pop(key, None):
            self.nbytes -= entry[1]
