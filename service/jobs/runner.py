"""The threads that claim jobs, run them, and keep their leases alive."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from jackpine.errors import JackpineError
from service.jobs.attempt import Attempt, Fitter, ShuttingDown
from service.jobs.watchers import Watchers
from service.logs import log, log_exception
from service.store.database import DatabaseMoved
from service.store.jobs import Job
from service.store.leases import LeaseLost

# Only for jobs from other processes: one submitted here starts without waiting for a poll.
POLL_SECONDS = 0.5
HEARTBEAT_SECONDS = 1.0
EXPIRY_SECONDS = 60.0
# How long an interrupted fit may take to notice, before the process leaves without it.
INTERRUPT_SECONDS = 5.0


class Runner:
    def __init__(self, fitter: Fitter) -> None:
        self.watchers = Watchers()
        self.draining = False
        self._fitter = fitter
        self._leases = fitter.leases
        self._settings = fitter.settings
        self._slots = threading.Semaphore(self._settings.concurrent_fits)
        self._attempts: dict[str, Attempt] = {}
        # Failures that the database has yet to accept, as when its disk is full.
        self._unrecorded: dict[str, tuple[Job, JackpineError]] = {}
        self._deadline = float("inf")
        self._awake, self._stopped = threading.Event(), threading.Event()
        self._threads = [_thread("dispatch", self._dispatch), _thread("heartbeat", self._beat)]
        if retention := self._settings.job_retention_seconds:
            self._threads.append(_thread("expiry", lambda: self._expire(retention)))

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def start_if_free(self, claim: Callable[[], Attempt | None]) -> bool:
        """If a slot is free, call `claim` and run what it returns. Says whether a fit began."""
        if self.draining or not self._slots.acquire(blocking=False):
            return False
        try:
            attempt = claim()
        except BaseException:
            self._slots.release()
            raise
        if attempt is None:
            self._slots.release()
            return False
        self._attempts[attempt.job.id] = attempt
        _thread("fit", lambda: self._run(attempt)).start()
        return True

    def wake(self) -> None:
        """Look at the queue now."""
        self._awake.set()

    def is_running(self, job_id: str) -> bool:
        return job_id in self._attempts

    def unrecorded_failure(self, job_id: str) -> JackpineError | None:
        entry = self._unrecorded.get(job_id)
        return entry[1] if entry else None

    def abandon(self, job_id: str) -> None:
        """Stop work on a job that has been cancelled."""
        if attempt := self._attempts.get(job_id):
            attempt.interruption = LeaseLost
        self.watchers.notify(job_id)

    def begin_drain(self) -> None:
        """Take no more jobs. Those running have `drain_seconds`, then go back to the queue."""
        self._deadline = min(self._deadline, time.monotonic() + self._settings.drain_seconds)
        self.draining = True
        self.wake()

    def stop(self) -> None:
        self.begin_drain()
        for _ in range(self._settings.concurrent_fits):
            patience = self._deadline + INTERRUPT_SECONDS - time.monotonic()
            self._slots.acquire(timeout=max(patience, 0))
        for attempt in list(self._attempts.values()):
            with _surviving_errors():
                self._leases.release(attempt.job)
        self._stopped.set()
        for thread in self._threads:
            thread.join(1)

    def _dispatch(self) -> None:
        while not self.draining:
            with _surviving_errors():
                while self.start_if_free(self._claim_oldest):
                    pass
            self._awake.wait(POLL_SECONDS)
            self._awake.clear()

    def _claim_oldest(self) -> Attempt | None:
        # One retry at a time, or a fit that kills its process would use up its neighbour's
        # attempts along with its own.
        retrying = any(attempt.job.lost_attempts for attempt in list(self._attempts.values()))
        job = self._leases.claim_oldest([*self._attempts, *self._unrecorded], retries=not retrying)
        return Attempt(job) if job else None

    def _run(self, attempt: Attempt) -> None:
        job = attempt.job
        with _surviving_errors():
            if failure := self._fitter.run(attempt):
                self._unrecorded[job.id] = job, failure
        del self._attempts[job.id]
        self._slots.release()
        self.watchers.notify(job.id)
        self.wake()

    def _beat(self) -> None:
        while not self._stopped.wait(min(HEARTBEAT_SECONDS, self._settings.lease_seconds / 4)):
            for attempt in list(self._attempts.values()):
                with _surviving_errors():
                    self._renew(attempt)
            for job, failure in list(self._unrecorded.values()):
                with _surviving_errors():
                    with suppress(LeaseLost):
                        self._leases.fail(job, failure)
                    del self._unrecorded[job.id]

    def _expire(self, retention: float) -> None:
        while not self._stopped.wait(min(max(retention, POLL_SECONDS), EXPIRY_SECONDS)):
            with _surviving_errors():
                self._leases.forget_finished(retention)

    def _renew(self, attempt: Attempt) -> None:
        if time.monotonic() > self._deadline:
            attempt.interruption = ShuttingDown
        try:
            self._leases.renew(attempt.job, attempt.progress)
        except (LeaseLost, DatabaseMoved):
            attempt.interruption = LeaseLost


def _thread(name: str, target: Callable[[], None]) -> threading.Thread:
    return threading.Thread(target=target, name=f"jackpine-{name}", daemon=True)


@contextmanager
def _surviving_errors() -> Iterator[None]:
    """Keeps a background thread alive through an outage, or a fault of our own."""
    try:
        yield
    except LeaseLost:
        pass
    except JackpineError as error:
        log("jobs are on hold", logging.DEBUG, cause=error.detail)
    except Exception:
        log_exception("job runner error")
