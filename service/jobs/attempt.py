"""One attempt at a job: from its stored table to its stored model, or to its reason for failing."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from jackpine.errors import (
    Conflict,
    DatabaseUnavailable,
    InternalError,
    JackpineError,
    LimitExceeded,
)
from jackpine.fitting.plan import FitPlan, plan_fit, training_data
from jackpine.fitting.training import train
from jackpine.learners.executor import Executor, ThreadExecutor
from jackpine.limits import Limits
from jackpine.model.model import Model
from jackpine.option_errors import describe_errors
from jackpine.options import FitOptions
from jackpine.tables import Table, TrainingData, table_from_bytes
from jackpine.work import Cost, Supervisor, supervised
from service.logs import log, log_exception, note_model, request_id, subject
from service.memory import MemoryBudget, return_freed_memory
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
    """All that a fit needs from its table."""

    data: TrainingData
    reading: dict[str, Any]
    # For a table that came with the fit, and becomes a dataset when that succeeds.
    dataset_summary: dict[str, Any] | None

    @classmethod
    def of(cls, table: Table, options: FitOptions, limits: Limits, *, is_stored: bool) -> Self:
        data = training_data(table, options, limits)
        return cls(data, table.reading, None if is_stored else summarise(table, options.name))


@dataclass
class Attempt:
    job: Job
    # From the submitting request, if the job never had to queue.
    prepared: Prepared | None = None
    progress: float = 0.0
    interruption: type[Exception] | None = None

    def report(self, progress: float) -> None:
        """Only notes the figure: the heartbeat writes it, so the fit never waits for a write."""
        self.check()
        self.progress = progress

    def check(self) -> None:
        if self.interruption:
            raise self.interruption


class _FitWork(Supervisor):
    """A fit has threads of its own, so it waits for memory but takes no turns."""

    def __init__(self, attempt: Attempt, memory: MemoryBudget) -> None:
        super().__init__(attempt.check)
        self._memory, self.cost, self._is_planned = memory, Cost(), False

    def expect(self, cost: Cost) -> None:
        self.check()
        if not self._is_planned:
            self.cost = self.cost.then(cost)
            self._memory.check(self.cost.n_bytes, "The table", "Fit fewer rows or features.")
            self._memory.hold(self, self.cost.n_bytes)

    def settle(self, plan: FitPlan) -> None:
        """The plan's estimate is for all that follows, and replaces those for reading the table."""
        self.cost, self._is_planned = Cost(plan.n_bytes), True
        self._memory.release(self)
        self._memory.hold(self, plan.n_bytes, is_final=True)


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    leases: Leases
    threads: ThreadExecutor
    memory: MemoryBudget
    cache: Cache[Model]
    metrics: Metrics

    def run(self, attempt: Attempt) -> JackpineError | None:
        """Carry out the attempt. Returns its failure only if that could not be recorded."""
        job, started = attempt.job, time.perf_counter()
        context, about = request_id.set(job.request_id), subject.set({})
        log("fit started", job_id=job.id, attempt=job.attempt)
        work = _FitWork(attempt, self.memory)
        try:
            with supervised(work):
                outcome, unrecorded = self._conclude(attempt, work)
            seconds = time.perf_counter() - started
            if seconds > LARGE_FIT_SECONDS:
                return_freed_memory()
        finally:
            self.memory.release(work)
        self.metrics.fits.labels(outcome).inc()
        if outcome == "succeeded":
            self.metrics.fit_seconds.observe(seconds)
        log(
            "fit ended",
            job_id=job.id,
            outcome=outcome,
            seconds=round(seconds, 3),
            estimated_bytes=work.cost.n_bytes,
        )
        request_id.reset(context)
        subject.reset(about)
        return unrecorded

    def _conclude(self, attempt: Attempt, work: _FitWork) -> tuple[str, JackpineError | None]:
        job = attempt.job
        try:
            self._fit_and_store(attempt, work)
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

    def _fit_and_store(self, attempt: Attempt, work: _FitWork) -> None:
        job = attempt.job
        options = _stored_options(job)
        prepared = attempt.prepared or self._prepare(job, options)
        plan = plan_fit(prepared.data, options, self.settings)
        work.settle(plan)
        with self._growers(attempt) as growers:
            model = train(plan, threads=self.threads, growers=growers, progress=attempt.report)
        stored = NewModel.of(model, prepared.reading, self.threads)
        model_id = self.leases.succeed(job, stored, prepared.dataset_summary)
        note_model(model_id)
        self.cache.put(model_id, model)

    def _prepare(self, job: Job, options: FitOptions) -> Prepared:
        table = table_from_bytes(self.leases.table_content(job))
        return Prepared.of(table, options, self.settings, is_stored=job.dataset_id is not None)

    def _growers(self, attempt: Attempt) -> AbstractContextManager[Executor | None]:
        if not self.settings.dask_address:
            return nullcontext()
        from service.jobs.cluster import DaskExecutor  # Dask is an optional extra

        # A connection for each fit: a restarted scheduler then needs no restart here.
        address = self.settings.dask_address
        return closing(DaskExecutor(address, attempt.check))


def _stored_options(job: Job) -> FitOptions:
    """An option that came after the job's release takes its default. None is ever dropped."""
    try:
        return FitOptions.model_validate(job.options, by_name=True)
    except ValidationError as error:
        fault = describe_errors(error.errors(include_url=False, include_input=False))
        raise Conflict(
            f"Another release queued this job, with options that this one does not take. {fault}"
        ) from None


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
