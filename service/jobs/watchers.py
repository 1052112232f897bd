"""Tells waiting requests at once when this process has finished with a job."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Watcher = Callable[[], object]


class Watchers:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watching: list[tuple[str, Watcher]] = []

    @contextmanager
    def watch(self, job_id: str, watcher: Watcher) -> Iterator[None]:
        with self._lock:
            self._watching.append((job_id, watcher))
        try:
            yield
        finally:
            with self._lock:
                self._watching.remove((job_id, watcher))

    def notify(self, job_id: str) -> None:
        with self._lock:
            for watched, watcher in self._watching:
                if watched == job_id:
                    watcher()
