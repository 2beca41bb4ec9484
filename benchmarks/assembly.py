"""Whether the solver's arithmetic is vectorised, read from the machine code that Numba generates for it."""

import platform
import re
from pathlib import Path
from unittest import mock

from numba import njit

from benchmarks.harness import Row
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.hydraulics.native.timestep import stepper
from pumpdb.network.bind import bind
from pumpdb.scenario.load import load_scenario

_ARITHMETIC = re.compile(
    r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])[sd]\s.*%([xyz])mm\d+\s*$", re.MULTILINE
)


def measure(workspace: Path) -> list[Row]:
    work = "the solver's arithmetic instructions that work on vectors"
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return [Row(work, "90%", "not run: only x86 code is read", None)]
    # Code loaded from the cache cannot be inspected, so the kernel is compiled again.
    kernel = njit(nogil=True, error_model="numpy", _nrt=False)(stepper.run_interval.py_func)
    scenario = load_scenario(SCENARIOS / "anytown-1.toml")
    engine = NativeEngine(bind(scenario, scenario.profile()))
    with mock.patch.object(stepper, "run_interval", kernel):
        engine.advance(0, (1,), engine.initial())
    found = _ARITHMETIC.findall(kernel.inspect_asm(kernel.signatures[0]))
    widths = [{"x": 128, "y": 256, "z": 512}[register] for kind, register in found if kind == "p"]
    share = len(widths) / len(found)
    return [Row(work, "90%", f"{share:.0%} of {len(found):,}, {max(widths)} bits wide", share >= 0.9)]
