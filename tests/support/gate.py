"""Holds this process's fits half-way, so that a test can act while one is running."""

import threading

from service.jobs import attempt
from tests.support.processes import wait_until


class Gate:
    def __init__(self, monkeypatch):
        self.held = 0
        self._opened = threading.Event()
        self._lock = threading.Lock()
        self._train = attempt.train
        monkeypatch.setattr(attempt, "train", self._train_when_open)

    def open(self):
        self._opened.set()

    def wait_until_holding(self, fits):
        wait_until(lambda: self.held == fits)

    def _train_when_open(self, plan, *, progress, **executors):
        with self._lock:
            self.held += 1
        try:
            while not self._opened.wait(0.01):
                progress(0.5)
        finally:
            with self._lock:
                self.held -= 1
        return self._train(plan, progress=progress, **executors)
