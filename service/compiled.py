"""Compiles hot loops with numba.

Kernels are serial and release the GIL, so a thread pool can run them side by side: numba's own
`parallel=True` aborts the process when two threads call it.
"""

import contextlib
import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if some directory is writable."""
    return _compile(function)


def vectorised_kernel(function: Function) -> Function:
    """A kernel whose sums the compiler may reorder. The order is fixed once it is compiled."""
    return _compile(function, fastmath={"reassoc", "contract"})


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can slice arrays without counting references."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    shared_setting = numba.config.CACHE_DIR
    with contextlib.suppress(RuntimeError):  # a read-only install compiles at every start
        numba.config.CACHE_DIR = _cache_directory(Path(inspect.getfile(function)).parent)
        compiled.enable_caching()
    numba.config.CACHE_DIR = shared_setting
    return cast(Function, compiled)


@functools.cache
def _cache_directory(package: Path) -> str:
    # numba does not notice a change in a kernel called from another file, so name the
    # directory after all of the package's compiled code.
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    compiled_code = b"".join(source for source in sources if b"service.compiled" in source)
    root = os.environ.get("NUMBA_CACHE_DIR") or package / "__pycache__"
    return str(Path(root) / f"kernels-{hashlib.sha256(compiled_code).hexdigest()[:16]}")
