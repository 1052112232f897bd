"""The long-lived parts of a server or a worker, started and stopped together."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from jackpine.learners.executor import ThreadExecutor
from jackpine.model.model import Model
from service.jobs.attempt import Fitter
from service.jobs.runner import Runner
from service.memory import MemoryBudget, return_freed_memory
from service.metrics import Metrics
from service.settings import Settings
from service.store.cache import Cache
from service.store.checks import CheckStore
from service.store.database import Database
from service.store.datasets import DatasetStore
from service.store.jobs import JobStore
from service.store.leases import Leases
from service.store.migrate import migrate
from service.store.models import ModelStore
from service.store.open_models import StoredModels
from service.store.releases import ReleaseStore
from service.turns import QueryThreads
from service.warm_up import Kernels


@dataclass(frozen=True)
class Services:
    settings: Settings
    metrics: Metrics
    database: Database
    datasets: DatasetStore
    models: StoredModels
    releases: ReleaseStore
    checks: CheckStore
    jobs: JobStore
    runner: Runner
    kernels: Kernels
    memory: MemoryBudget
    # Apart from the fits' threads, so that a query never queues behind growing trees.
    query_threads: QueryThreads


@contextmanager
def running_services(settings: Settings, metrics: Metrics) -> Iterator[Services]:
    """Migrate, and start compiling and taking jobs. Leaving the block drains them."""
    with ExitStack() as stack:
        database = stack.enter_context(
            closing(Database(settings.database_url, settings.database_timeout_seconds))
        )
        migrate(database)
        kernels = stack.enter_context(closing(Kernels()))
        fit_threads = stack.enter_context(closing(ThreadExecutor(settings.threads)))
        query_threads = stack.enter_context(closing(QueryThreads(settings.threads)))
        memory, cache = _share_memory(settings)
        models = StoredModels(ModelStore(database), cache, metrics, query_threads)
        leases = Leases(database, settings.lease_seconds, settings.max_attempts)
        metrics.work_bytes.set_function(lambda: memory.held)
        runner = Runner(Fitter(settings, leases, fit_threads, memory, cache, metrics))
        runner.start()
        stack.callback(runner.stop)
        yield Services(
            settings=settings,
            metrics=metrics,
            database=database,
            datasets=DatasetStore(database),
            models=models,
            releases=ReleaseStore(database),
            checks=CheckStore(database),
            jobs=JobStore(database, settings.max_queued_jobs),
            runner=runner,
            kernels=kernels,
            query_threads=query_threads,
            memory=memory,
        )


def _share_memory(settings: Settings) -> tuple[MemoryBudget, Cache[Model]]:
    """Under a memory limit the cache gives way to work, unless its size was set."""
    spare = None if "cache_bytes" in settings.model_fields_set else settings.spare_bytes

    def make_room() -> None:
        if cache.shrink():
            return_freed_memory()

    memory = MemoryBudget(settings.max_memory_bytes, make_room)
    cache = Cache[Model](settings.cache_bytes, lambda: spare - memory.held if spare else math.inf)
    return memory, cache
