"""`checks`, `stepping` and `resume`, compiled: the same functions, without the GIL or Python's cost for each call."""

import threading
from collections.abc import Callable
from inspect import getmembers, isfunction
from typing import Any

from numba import typeof
from numba.extending import register_jitable

from pumpdb.core.compiling import InnerCompiler
from pumpdb.core.jit import is_compiled, kernel
from pumpdb.hydraulics.epanet import checks, resume, stepping
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.network.model import Floats

for _module in (checks, stepping, resume):
    for _, _function in getmembers(_module, isfunction):
        if _function.__module__ == _module.__name__:
            register_jitable(_nrt=False, error_model="numpy", pipeline_class=InnerCompiler)(_function)


@kernel
def _run_day(project: ToolkitProject, settings: Floats, patience: float) -> None:
    stepping.run_day(project, settings, patience)


@kernel
def _advance_states(
    resumer: ToolkitProject,
    replayer: ToolkitProject,
    period: int,
    settings: Floats,
    allowed_loss_ft3: float,
    states: Floats,
    out: resume.Results,
) -> int:
    return resume.advance_states(resumer, replayer, period, settings, allowed_loss_ft3, states, out)


class Typed:
    """A kernel whose callers always pass the same types, so that working them out, which is slow, is done once."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._entry: Callable[..., Any] | None = None
        self._lock = threading.Lock()

    def is_ready(self) -> bool:
        """Whether it is loaded or in the cache on disk, so that a call would not wait for the compiler."""
        return is_compiled(self._dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._entry is None:
                self._entry = self._dispatcher.compile(tuple(map(typeof, arguments)))
        return self._entry(*arguments)


run_day = Typed(_run_day)
advance_states = Typed(_advance_states)
