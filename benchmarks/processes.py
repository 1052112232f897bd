"""Spreads a study's cases over the cores. Each case has its own seed, so no figure changes."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

T = TypeVar("T")


def on_every_core(function: Callable[..., T], cases: Iterable[tuple[Any, ...]]) -> list[T]:
    """`function(*case)` for each, in order, in processes of one thread that show no warnings."""
    calls, found = [delayed(_quietly)(function, *case) for case in cases], []
    with parallel_config("loky", n_jobs=-1, inner_max_num_threads=1):
        for answer in Parallel(batch_size=1, max_nbytes=None, return_as="generator")(calls):
            found.append(answer)
            print(f"{len(found)} of {len(calls)} cases", end="\r", file=sys.stderr, flush=True)
    return found


def _quietly(function: Callable[..., T], *arguments: Any) -> T:
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)
