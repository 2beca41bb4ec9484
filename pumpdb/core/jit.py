"""How pumpdb's numerical kernels are compiled and cached."""

import hashlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.sigutils import normalize_signature

from pumpdb.core.compiling import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, compiled code cannot allocate, and passing an array costs no atomic reference count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}

# Numba does not sync its files, so a power cut can leave them empty or cut short.
_UNREADABLE = (OSError, EOFError, pickle.UnpicklingError)

_COMPILING = "Compiling pumpdb's numerical code for this machine. It can take half a minute, and is needed only once."
_UNCACHED = "No folder can be written to keep compiled code in, so each run compiles again. Set NUMBA_CACHE_DIR to one."


class _WithoutEnvironments(CompileResultCacheImpl):
    """Numba saves the globals of each of its own functions that a kernel calls, and imports their modules to load it.

    Only code that handles Python objects reads them.
    """

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        *rest, _environments = super().reduce(compiled)
        return (*rest, ())


class _LeanCache(FunctionCache):
    """Numba's cache, without first importing everything that Numba can compile, SciPy included.

    That takes longer than most searches, and code that uses no runtime needs none of it. This reaches into Numba,
    which is why its version is capped.
    """

    _impl_class = _WithoutEnvironments

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = self._load_overload(sig, target_context)
        except _UNREADABLE:
            loaded = None
            with suppress(OSError):
                self.flush()
        # Processes that save two signatures at the same moment may file one's code under the other.
        if loaded is not None and loaded.signature.args == normalize_signature(sig)[0]:
            return loaded
        _say_once(_COMPILING)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _UNREADABLE:
            _say_once(_UNCACHED)

    def holds_code_for(self, machine: Any) -> bool:
        try:
            files = [name for key, name in self._cache_file._load_index().items() if machine in key]
        except _UNREADABLE:
            return False
        return any(Path(self.cache_path, name).exists() for name in files)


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
            _say_once(_UNCACHED)
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    dispatcher._cache = _NamedCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    return cast(Function, njit(pipeline_class=InnerCompiler, **_INNER_OPTIONS)(function))


def is_compiled(*kernels: Any) -> bool:
    """Whether all these kernels are loaded or in the cache on disk, so that calls would not wait for the compiler.

    A kernel that is called with several sets of types counts once any of them is compiled.
    """
    return all(one.overloads or _is_on_disk(one) for one in kernels)


def _is_on_disk(dispatcher: Any) -> bool:
    opened = dispatcher._cache._opened
    return isinstance(opened, _LeanCache) and opened.holds_code_for(dispatcher.targetctx.codegen().magic_tuple())


@cache
def _say_once(message: str) -> None:
    """As a warning, which reaches standard error where the program has not set up logging."""
    logging.getLogger("pumpdb").warning(message)


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the files of every function that this one can reach, and of every constant that they name."""
    files, constants, seen, waiting = set(), {repr((_OPTIONS, _INNER_OPTIONS))}, set(), [function]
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


class _Stopwatch(event.Listener):
    """Numba compiles under one lock, so its compilations nest and never overlap."""

    def __init__(self) -> None:
        self._depth = 0
        # The seconds of finished compilations, and when any that is under way began. Other threads read them together.
        self.reading: tuple[float, float | None] = (0.0, None)

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.reading = (compile_seconds(), time.monotonic())

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.reading = (compile_seconds(), None)


_stopwatch = _Stopwatch()
event.register("numba:compile", _stopwatch)


def compile_seconds() -> float:
    """The time that this process has spent compiling so far, for time limits to leave out. Loading does not count."""
    finished, began = _stopwatch.reading
    return finished if began is None else finished + time.monotonic() - began
