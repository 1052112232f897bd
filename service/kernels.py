"""Gets the kernels ready in the background. A request that comes first compiles what it needs."""

import os
import threading
import time
from collections.abc import Callable

from numba.core import event
from threadpoolctl import threadpool_limits

from jackpine.limits import NO_LIMITS
from jackpine.model.warming import start_module
from jackpine.tables import ReadOptions, read_json, table_to_bytes
from service.logs import log, log_exception
from service.warm_up import warm_up_defaults, warm_up_rest

# One of the compiler's passes cannot be interrupted, and the longest takes about this long.
STOP_SECONDS = 5
POLL_SECONDS = 0.1
# Requests come first, yet on a busy machine the compiler still gets a quarter of a core.
NICENESS = 5


class _Interrupted(BaseException):
    """Not an Exception, which the compiler would take for a fault in the kernel."""


class _Brake(event.Listener):  # type: ignore[misc]
    """Stops the compiler at the first pass for which `applies()` holds."""

    def __init__(self, applies: Callable[[], bool]) -> None:
        self._applies = applies

    def on_start(self, _: event.Event) -> None:
        if self._applies():
            raise _Interrupted

    def on_end(self, _: event.Event) -> None:
        pass


class Kernels:
    def __init__(self) -> None:
        # Before any request: BLAS's own threads would reorder its sums.
        threadpool_limits(1)
        self.has_defaults = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="jackpine-kernels", daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until no option needs the compiler."""
        self._thread.join()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(STOP_SECONDS)

    def _run(self) -> None:
        log("compiling kernels; the first start takes longest, later ones read a cache")
        started = time.perf_counter()
        try:
            if _completes(_warm_up_defaults, unless=self._closing.is_set):
                log("kernels ready", seconds=round(time.perf_counter() - started, 1))
                self.has_defaults = True
                if self._load_rest():
                    log("all kernels ready", seconds=round(time.perf_counter() - started, 1))
        except Exception:
            log_exception("compiling failed")

    def _load_rest(self) -> bool:
        """From the cache, which another process fills: here, the compiler would hold the
        interpreter's lock against every request. Only with no cache to write does it run here."""
        if self._closing.is_set():
            return False
        if _completes(warm_up_rest, unless=self._is_own_or_closing):
            return True
        self._fill_cache()
        return not self._closing.is_set() and _completes(warm_up_rest, unless=self._closing.is_set)

    def _is_own_or_closing(self) -> bool:
        """A request's compiling goes on."""
        return threading.current_thread() is self._thread or self._closing.is_set()

    def _fill_cache(self) -> None:
        with start_module(__name__) as compiler:
            while compiler.poll() is None:
                if self._closing.wait(POLL_SECONDS):
                    compiler.kill()
                    break


def _warm_up_defaults() -> None:
    warm_up_defaults()
    table_to_bytes(read_json([[0.5]], ReadOptions(), NO_LIMITS))  # Arrow imports on first use


def _completes(warm_up: Callable[[], None], unless: Callable[[], bool]) -> bool:
    try:
        with event.install_listener("numba:run_pass", _Brake(unless)):
            warm_up()
    except _Interrupted:
        return False
    return True


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    warm_up_rest()
