"""What a Dask cluster gains. Run `python -m benchmarks.cluster`.

Each fit has default options, and runs on one single-threaded worker and then on two.

Serial is the CPU time that this process and the scheduler spend on a fit, from the encoded table
to the model, less what they use when merely waiting: more workers shorten none of it. The most
that 16 workers could give counts all of that, and replays on 16 free workers the tasks that they
would be given, as one worker timed them. Stages follow one another, so one with few tasks keeps few
workers busy. It leaves out the network and the workers' fetching of the table from each other.
"""

import argparse
import heapq
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
from threadpoolctl import threadpool_limits

from benchmarks.populations import friedman
from benchmarks.scratch_server import wait_for
from jackpine.learners.executor import Executor
from jackpine.limits import NO_LIMITS
from jackpine.model.fitting.plan import plan_fit, training_data
from jackpine.model.fitting.training import train
from jackpine.model.model import Model
from jackpine.options import FitOptions
from jackpine.tables import ReadOptions, TrainingData, read_file
from jackpine.tables.formats.parquet import write_parquet
from service.jobs.cluster import DaskExecutor
from service.store.database import Database
from service.store.migrate import migrate
from service.store.models import ModelStore, NewModel

MANY_WORKERS, N_FEATURES = 16, 20
IDLE_SECONDS = 5
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
HEADINGS = (
    "Learner", "Rows", "One worker, s", "Two, s", "Gain", "Tasks, CPU s", "Serial, CPU s",
    "Serial share", f"Most from {MANY_WORKERS}", "Reading, CPU s", "Storing, CPU s",
    f"Most from {MANY_WORKERS}, with those",
)  # fmt: skip


@dataclass(frozen=True)
class Fit:
    model: Model
    seconds: float
    serial: float
    stages: list[list[float]]  # each task's CPU seconds

    def span(self, n_workers: int) -> float:
        return self.serial + sum(_span(tasks, n_workers) for tasks in self.stages)


def _span(tasks: list[float], n_workers: int) -> float:
    """Each task goes to the worker that is free first."""
    ends = [0.0] * n_workers
    for seconds in tasks:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


class Timing:
    """An executor that notes the CPU time of each task of another."""

    def __init__(self, executor: Executor, width: int | None) -> None:
        self._executor, self.width = executor, width or executor.width
        self.stages: list[list[float]] = []

    def map(
        self, function: Callable[..., Any], shared: Any, tasks: Sequence[Any]
    ) -> Generator[Any, None, None]:
        self.stages.append([])
        for result, seconds in self._executor.map(partial(timed, function), shared, tasks):
            self.stages[-1].append(seconds)
            yield result

    def close(self) -> None:
        self._executor.close()


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.thread_time()
    return function(*arguments), time.thread_time() - started


@contextmanager
def cluster(n_workers: int) -> Iterator[tuple[str, psutil.Process]]:
    """Its address, and the scheduler's process."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(role: str, *options: str) -> int:
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *LOOPBACK]
            log = stack.enter_context(tempfile.NamedTemporaryFile("w+"))
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.kill)
            sign = "Registered to" if role == "worker" else "Scheduler at"
            wait_for(lambda: sign in Path(log.name).read_text() or None)
            return process.pid

        scheduler = psutil.Process(start("scheduler", "--port", str(port)))
        for _ in range(n_workers):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--memory-limit", "0")
        for learner in ("tree", "boosted"):  # loads every process's kernels
            options = FitOptions.of(target="y", learner=learner, n_trees=64)
            fit(read(table_file(400), options), options, address, scheduler)
        yield address, scheduler


def table_file(n_rows: int) -> bytes:
    rng = np.random.default_rng(0)
    X = rng.random((n_rows, N_FEATURES)).round(6)
    columns = {f"x{index}": column for index, column in enumerate(X.T)}
    return write_parquet(pa.table(columns | {"y": friedman(X) + rng.normal(size=n_rows)}))


def read(file: bytes, options: FitOptions) -> TrainingData:
    return training_data(read_file(file, ReadOptions(), NO_LIMITS), options)


def fit(
    data: TrainingData,
    options: FitOptions,
    address: str,
    scheduler: psutil.Process,
    width: int | None = None,
) -> Fit:
    """With `width`, the tasks are those that so many workers would be given."""

    def cpu_seconds() -> float:
        return time.process_time() + float(sum(scheduler.cpu_times()[:2]))

    started, before = time.perf_counter(), cpu_seconds()
    with closing(Timing(DaskExecutor(address), width)) as growers:
        model = train(plan_fit(data, options), growers=growers)
        seconds, serial = time.perf_counter() - started, cpu_seconds() - before
        stages, before = list(growers.stages), cpu_seconds()
        list(growers.map(wait, None, [IDLE_SECONDS]))
        idle_share = (cpu_seconds() - before) / IDLE_SECONDS
    return Fit(model, seconds, serial - idle_share * sum(map(sum, stages)), stages)


def wait(_: None, seconds: float) -> None:
    time.sleep(seconds)


def storing_seconds(model: Model) -> float:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"sqlite:///{folder}/models.db")) as database,
    ):
        migrate(database)
        return timed(lambda: ModelStore(database).add("0" * 32, NewModel.of(model, {})))[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--learners", nargs="+", default=["tree", "boosted"])
    parser.add_argument("--cpu-only", action="store_true", help="leave out the fit on two workers")
    arguments = parser.parse_args()
    threadpool_limits(1)
    print("| " + " | ".join(HEADINGS) + " |\n" + "|---" * len(HEADINGS) + "|")
    with ExitStack() as stack:
        single = stack.enter_context(cluster(1))
        double = None if arguments.cpu_only else stack.enter_context(cluster(2))
        for n_rows in arguments.rows:
            data, reading = timed(read, table_file(n_rows), FitOptions(target="y"))
            for learner in arguments.learners:
                options = FitOptions.of(target="y", learner=learner, seed=1)
                one = fit(data, options, *single)
                spans = one.span(1), fit(data, options, *single, MANY_WORKERS).span(MANY_WORKERS)
                walls = ["", "", ""]
                if double:
                    two = fit(data, options, *double).seconds
                    walls = [f"{one.seconds:.1f}", f"{two:.1f}", f"{one.seconds / two:.2f}"]
                tasks, storing = sum(map(sum, one.stages)), storing_seconds(one.model)
                cells = [
                    learner, f"{n_rows:,}", *walls, f"{tasks:.1f}", f"{one.serial:.1f}",
                    f"{one.serial / (one.serial + tasks):.0%}", f"{spans[0] / spans[1]:.1f}",
                    f"{reading:.1f}", f"{storing:.1f}",
                    f"{(spans[0] + reading + storing) / (spans[1] + reading + storing):.1f}",
                ]  # fmt: skip
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    # Imported by name, so that the workers find `timed` without running this file.
    from benchmarks import cluster as module

    module.main()
