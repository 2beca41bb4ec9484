"""`stepping` and `resume`, compiled: the same functions, without the GIL or Python's cost for each toolkit call."""

import threading
from collections.abc import Callable
from inspect import getmembers, isfunction
from pathlib import Path
from typing import Any

from numba import typeof
from numba.extending import register_jitable

from pumpdb.core.jit import kernel
from pumpdb.hydraulics.epanet import resume, stepping
from pumpdb.hydraulics.epanet.project import Rig
from pumpdb.network.model import Floats, Ints

for _module in (stepping, resume):
    for _, _function in getmembers(_module, isfunction):
        if _function.__module__ == _module.__name__:
            register_jitable(_nrt=False, error_model="numpy")(_function)


@kernel
def _run_day(rig: Rig, counts: Ints, energy_kwh: Floats, patience: float) -> None:
    stepping.run_day(rig, counts, energy_kwh, patience)


@kernel
def _advance_states(resumer: Rig, replayer: Rig, period: int, counts: Ints, states: Floats, out: resume.Results) -> int:
    return resume.advance_states(resumer, replayer, period, counts, states, out)


class _Typed:
    """A kernel whose callers always pass the same types, so that working them out, which is slow, is done once."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._entry: Callable[..., Any] | None = None
        self._lock = threading.Lock()

    def is_ready(self) -> bool:
        """Whether it is loaded or in the cache on disk, so that a call would not wait for the compiler."""
        folder, pattern = self._dispatcher.stats.cache_path, f"*{self._dispatcher.py_func.__qualname__}*.nbi"
        return self._entry is not None or (folder is not None and any(Path(folder).glob(pattern)))

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._entry is None:
                self._entry = self._dispatcher.compile(tuple(map(typeof, arguments)))
        return self._entry(*arguments)


run_day = _Typed(_run_day)
advance_states = _Typed(_advance_states)
