"""The threads that claim jobs, run them, and keep their leases alive."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from service.errors import JackpineError
from service.logs import log, log_exception
from service.store.leases import LeaseLost
from service.workflows.jobs.attempt import Attempt, Fitter, Prepared, ShuttingDown
from service.workflows.jobs.watchers import Watchers

# Only for jobs from other processes: one submitted here is handed over directly.
POLL_SECONDS = 0.5
HEARTBEAT_SECONDS = 1.0
# How long an interrupted fit may take to notice, before the process leaves without it.
INTERRUPT_SECONDS = 5.0


class Runner:
    def __init__(self, fitter: Fitter) -> None:
        self.watchers = Watchers()
        self.draining = False
        self._fitter = fitter
        self._leases = fitter.leases
        self._settings = fitter.settings
        self._attempts: dict[str, Attempt] = {}
        self._inbox: queue.SimpleQueue[tuple[str, Prepared] | None] = queue.SimpleQueue()
        self._deadline = float("inf")
        self._stopped = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="jackpine-heartbeat", daemon=True)
        self._slots = [
            threading.Thread(target=self._work, name="jackpine-fit", daemon=True)
            for _ in range(self._settings.concurrent_fits)
        ]

    def start(self) -> None:
        for thread in (self._heart, *self._slots):
            thread.start()

    def offer(self, job_id: str, prepared: Prepared) -> None:
        """Hand a queued job to an idle slot. A busy one will find it in the database later."""
        if len(self._attempts) + self._inbox.qsize() < len(self._slots):
            self._inbox.put((job_id, prepared))

    def is_running(self, job_id: str) -> bool:
        return job_id in self._attempts

    def abandon(self, job_id: str) -> None:
        """Stop work on a job that has been cancelled."""
        if attempt := self._attempts.get(job_id):
            attempt.interruption = LeaseLost
        self.watchers.notify(job_id)

    def begin_drain(self) -> None:
        """Take no more jobs. Those running have `drain_seconds`, then go back to the queue."""
        self._deadline = min(self._deadline, time.monotonic() + self._settings.drain_seconds)
        self.draining = True
        for _ in self._slots:
            self._inbox.put(None)

    def stop(self) -> None:
        self.begin_drain()
        for slot in self._slots:
            slot.join(max(0, self._deadline + INTERRUPT_SECONDS - time.monotonic()))
        for attempt in list(self._attempts.values()):
            with _surviving_errors():
                self._leases.release(attempt.job)
        self._stopped.set()
        self._heart.join(INTERRUPT_SECONDS)

    def _work(self) -> None:
        while not self.draining:
            with _surviving_errors():
                if self._run_oldest():
                    continue
            with _surviving_errors(), suppress(queue.Empty):
                self._run_offered(self._inbox.get(timeout=POLL_SECONDS))

    def _run_oldest(self) -> bool:
        job = self._leases.claim_oldest(excluding=list(self._attempts))
        if job:
            self._run(Attempt(job))
        return job is not None

    def _run_offered(self, offer: tuple[str, Prepared] | None) -> None:
        if offer and not self.draining and (job := self._leases.claim(offer[0])):
            self._run(Attempt(job, offer[1]))

    def _run(self, attempt: Attempt) -> None:
        self._attempts[attempt.job.id] = attempt
        try:
            unrecorded = self._fitter.run(attempt)
        finally:
            self._attempts.pop(attempt.job.id, None)
        self.watchers.notify(attempt.job.id, unrecorded)

    def _beat(self) -> None:
        while not self._stopped.wait(min(HEARTBEAT_SECONDS, self._settings.lease_seconds / 4)):
            for attempt in list(self._attempts.values()):
                if time.monotonic() > self._deadline:
                    attempt.interruption = ShuttingDown
                with _surviving_errors():
                    self._renew(attempt)

    def _renew(self, attempt: Attempt) -> None:
        try:
            self._leases.renew(attempt.job, attempt.progress)
        except LeaseLost:
            attempt.interruption = LeaseLost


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
