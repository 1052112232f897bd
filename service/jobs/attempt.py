"""One attempt at a job: from its stored table to its stored model, or to its reason for failing."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass

from jackpine.errors import DatabaseUnavailable, InternalError, JackpineError, LimitExceeded
from jackpine.learners.executor import Executor, ThreadExecutor
from jackpine.model.fitting.plan import FitPlan, plan_fit, training_data
from jackpine.model.fitting.training import train
from jackpine.model.model import Model
from jackpine.options import FitOptions
from jackpine.tables import Table, table_from_bytes
from service.logs import log, log_exception, request_id
from service.memory import return_freed_memory
from service.metrics import Metrics
from service.settings import Settings
from service.store.cache import Cache
from service.store.jobs import Job
from service.store.leases import LeaseLost, Leases
from service.store.models import NewModel
from service.store.tables import summarise

# A quicker fit leaves little behind, and the next would only have to ask for it again.
LARGE_FIT_SECONDS = 1.5


class ShuttingDown(Exception):
    """The time allowed for draining is over."""


@dataclass(frozen=True)
class Prepared:
    """What the submitting request has already worked out, for reuse in the same process."""

    table: Table
    plan: FitPlan


@dataclass
class Attempt:
    job: Job
    prepared: Prepared | None = None
    progress: float = 0.0
    interruption: type[Exception] | None = None

    def report(self, progress: float) -> None:
        """Only notes the figure: the heartbeat writes it, so the fit never waits for a write."""
        if self.interruption:
            raise self.interruption
        self.progress = progress


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    leases: Leases
    threads: ThreadExecutor
    cache: Cache[Model]
    metrics: Metrics

    def run(self, attempt: Attempt) -> JackpineError | None:
        """Carry out the attempt. Returns its failure only if that could not be recorded."""
        job, started = attempt.job, time.perf_counter()
        context = request_id.set(job.request_id)
        log("fit started", job_id=job.id, attempt=job.attempt)
        outcome, unrecorded = self._conclude(attempt)
        seconds = time.perf_counter() - started
        if seconds > LARGE_FIT_SECONDS:
            return_freed_memory()
        self.metrics.fits.labels(outcome).inc()
        if outcome == "succeeded":
            self.metrics.fit_seconds.observe(seconds)
        log("fit ended", job_id=job.id, outcome=outcome, seconds=round(seconds, 3))
        request_id.reset(context)
        return unrecorded

    def _conclude(self, attempt: Attempt) -> tuple[str, JackpineError | None]:
        job = attempt.job
        try:
            self._fit_and_store(attempt)
        except ShuttingDown:
            _record(lambda: self.leases.release(job))
            return "released", None
        except (LeaseLost, DatabaseUnavailable):  # whoever holds the next lease carries on
            return "interrupted", None
        except Exception as error:
            failure = _explain(error, job)
        else:
            return "succeeded", None
        return "failed", None if _record(lambda: self.leases.fail(job, failure)) else failure

    def _fit_and_store(self, attempt: Attempt) -> None:
        job = attempt.job
        prepared = attempt.prepared or self._prepare(job)
        with self._growers(attempt) as growers:
            model = train(
                prepared.plan, threads=self.threads, growers=growers, progress=attempt.report
            )
        name, table = prepared.plan.options.name, prepared.table
        stored = NewModel(
            name, {**model.summary.to_dict(), "reading": table.reading}, *model.to_parts()
        )
        dataset_summary = None if job.dataset_id else summarise(table, name)
        self.cache.put(self.leases.succeed(job, stored, dataset_summary), model)

    def _prepare(self, job: Job) -> Prepared:
        table = table_from_bytes(self.leases.table_content(job))
        options = FitOptions.model_validate(job.options)
        data = training_data(table, options, self.settings)
        return Prepared(table, plan_fit(data, options, self.settings))

    def _growers(self, attempt: Attempt) -> AbstractContextManager[Executor | None]:
        if not self.settings.dask_address:
            return nullcontext()
        from service.jobs.cluster import DaskExecutor  # Dask is an optional extra

        # A connection for each fit: a restarted scheduler then needs no restart here.
        address = self.settings.dask_address
        return closing(DaskExecutor(address, lambda: attempt.report(attempt.progress)))


def _record(write: Callable[[], None]) -> bool:
    try:
        write()
    except LeaseLost:
        pass  # the job's new state, whatever it is, stands
    except JackpineError as error:
        log("job state not recorded", logging.WARNING, cause=error.detail)
        return False
    return True


def _explain(error: Exception, job: Job) -> JackpineError:
    if isinstance(error, JackpineError):
        return error
    log_exception("fit failed", job_id=job.id)
    if isinstance(error, MemoryError):
        return LimitExceeded(
            "The fit ran out of memory. Ask for fewer trees or a smaller subsample, "
            "or give the server more memory."
        )
    return InternalError(f"The fit failed unexpectedly. The server's log names job {job.id}.")
