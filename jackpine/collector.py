"""Keeps Python's garbage collector out of work that makes many objects and little garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would take a fifth of the time of imports or of compiling, and half that of parsing."""
    if not gc.isenabled():  # perhaps by another thread, which may enable it at any moment
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
