"""How pumpdb's numerical kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache, NullCache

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


class _NamedCache:
    """A cache named after all that its function draws on, since Numba watches only the file that defines it.

    It is opened at first use, by when the functions that it calls have all been defined.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, function.__qualname__

    @cached_property
    def _opened(self) -> Any:
        self._function.__qualname__ = f"{self._name}_{fingerprint(self._function)}"
        try:
            return _LeanCache(self._function)
        except RuntimeError:
            _say_uncached()
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(**_OPTIONS)(function)
    dispatcher._cache = _NamedCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _say_uncached() -> None:
    logging.getLogger("pumpdb").warning(
        "No folder can be written to keep compiled code in, so every run compiles again. Name one in NUMBA_CACHE_DIR."
    )


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the files of every function that this one can reach, and of every constant that they name."""
    files, constants, seen, waiting = {__file__}, set(), set(), [function]
    while waiting:
        if (reached := waiting.pop()) in seen:
            continue
        seen.add(reached)
        files.add(reached.__code__.co_filename)
        for name, value in _globals_of(reached):
            # Numba keeps the Python behind a compiled function, or an intrinsic, under one of these names.
            plain = getattr(value, "py_func", None) or getattr(value, "_defn", value)
            if isinstance(plain, FunctionType):
                waiting += [plain] if _package(plain.__module__) == _package(function.__module__) else []
            elif isinstance(value, int | float | str | tuple):
                constants.add(f"{name}={value!r}")
            elif isinstance(value, type) and _package(value.__module__) == _package(function.__module__):
                constants.add(f"{name}={getattr(value, '_fields', None)}{getattr(value, '__members__', None)}")
    parts = [*sorted(map(_digest, files)), *sorted(constants)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:10]


def _package(module: str) -> str:
    return module.partition(".")[0]


def _globals_of(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    """The globals that a function's code names, with the attributes that it may take from modules of ours."""
    names: set[str] = set()
    codes = [function.__code__]
    for code in codes:
        names.update(code.co_names)
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif _package(value.__name__) == _package(function.__module__):
            yield from ((attribute, vars(value)[attribute]) for attribute in names & vars(value).keys())


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
