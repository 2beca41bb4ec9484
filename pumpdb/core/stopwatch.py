"""The clock of time limits."""

import time

from pumpdb.core.jit import compile_seconds


def working_clock() -> float:
    """Seconds from some fixed time, without those spent compiling, so that a first run searches no less."""
    return time.monotonic() - compile_seconds()
