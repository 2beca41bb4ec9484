"""How pumpdb's numerical kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, compiled code cannot allocate, and passing an array costs no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Numba notices changes only to the file that defines a cached function, so the cache is named after the sources of
    the whole folder, where the functions that it calls live.
    """
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def separate(function: Function) -> Function:
    """Compile a hot loop that only kernels call, as a function of its own, so that it has all the registers."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _fingerprint(folder: Path) -> str:
    package = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), package / "reasons.py", package / "hydraulics" / "engine.py"]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:8]
