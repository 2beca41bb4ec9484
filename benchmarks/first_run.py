"""The wait for the compiler: a first `solve` against a warm one, and against the first release's."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import Row, run_pumpdb
from benchmarks.release import HERE, checkout, using


def cold_and_warm(code):
    with tempfile.TemporaryDirectory() as compiled, using(code), patch.dict(os.environ, NUMBA_CACHE_DIR=compiled):
        return [run_pumpdb("solve", code / "scenarios" / "anytown-1.toml").seconds for _ in range(2)]


def measure(workspace: Path) -> list[Row]:
    cold, warm = cold_and_warm(HERE)
    measured = f"{cold:.1f} s, and {warm:.1f} s warm"
    if release := checkout(workspace):
        before = cold_and_warm(release)[0]
        measured += f"; {before / cold:.1f} times as fast as the release's {before:.1f} s"
    met = cold <= max(12, 8 * warm)
    return [Row("`solve anytown-1` with nothing compiled", "12 s, or 8 times a warm one", measured, met)]
