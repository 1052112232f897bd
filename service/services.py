"""The long-lived parts of a server or a worker, started and stopped together."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from jackpine.learners.executor import ThreadExecutor
from jackpine.tables import ReadOptions, read_json, table_to_bytes
from service.jobs.attempt import Fitter
from service.jobs.runner import Runner
from service.logs import log
from service.metrics import Metrics
from service.settings import Settings
from service.store.database import Database
from service.store.datasets import DatasetStore
from service.store.jobs import JobStore
from service.store.leases import Leases
from service.store.migrate import migrate
from service.store.models import ModelStore
from service.store.open_models import StoredModels
from service.warm_up import warm_up


@dataclass(frozen=True)
class Services:
    settings: Settings
    metrics: Metrics
    database: Database
    datasets: DatasetStore
    models: StoredModels
    jobs: JobStore
    runner: Runner
    # Apart from the fits' threads, so that a query never queues behind growing trees.
    query_threads: ThreadExecutor


@contextmanager
def running_services(settings: Settings, metrics: Metrics) -> Iterator[Services]:
    """Migrate, compile and start taking jobs. Leaving the block drains them."""
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(settings.database_url)))
        migrate(database)
        _compile_kernels(settings)
        fit_threads = stack.enter_context(closing(ThreadExecutor(settings.threads)))
        models = StoredModels(ModelStore(database), settings.cache_bytes, metrics)
        leases = Leases(database, settings.lease_seconds, settings.max_attempts)
        runner = Runner(Fitter(settings, leases, fit_threads, models.cache, metrics))
        runner.start()
        stack.callback(runner.stop)
        yield Services(
            settings=settings,
            metrics=metrics,
            database=database,
            datasets=DatasetStore(database),
            models=models,
            jobs=JobStore(database, settings.max_queued_jobs),
            runner=runner,
            query_threads=stack.enter_context(closing(ThreadExecutor(settings.threads))),
        )


def _compile_kernels(settings: Settings) -> None:
    log("compiling kernels; the first start takes longest, later ones read a cache")
    started = time.perf_counter()
    warm_up()
    table_to_bytes(read_json([[0.5]], ReadOptions(), settings))  # Arrow imports on first use
    log("kernels ready", seconds=round(time.perf_counter() - started, 1))
