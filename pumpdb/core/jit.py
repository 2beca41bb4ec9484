"""How pumpdb's numerical kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, compiled code cannot allocate, and passing an array costs no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _LeanCache(FunctionCache):
    """Numba's cache, without first importing everything that Numba can compile, SciPy included.

    That takes longer than most searches, and code that uses no runtime needs none of it. This reaches into Numba,
    which is why its version is capped.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Numba notices changes only to the file that defines a cached function, so the cache is named after the sources of
    the whole folder, where the functions that it calls live.
    """
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    dispatcher = njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _LeanCache(function)
    except RuntimeError:
        _say_uncached()
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _say_uncached() -> None:
    logging.getLogger("pumpdb").warning(
        "No folder can be written to keep compiled code in, so every run compiles again. Name one in NUMBA_CACHE_DIR."
    )


@cache
def _fingerprint(folder: Path) -> str:
    package = Path(__file__).parents[1]
    sources = [*sorted(folder.glob("*.py")), package / "core" / "reasons.py", package / "hydraulics" / "engine.py"]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:8]
