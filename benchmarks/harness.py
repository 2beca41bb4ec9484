"""What the benchmarks share: a row of the table, and running the command in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from pumpdb.core.bundled import SCENARIOS

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Row(NamedTuple):
    """One figure against its mark. `met` is None where there is no mark, or the figure could not be taken."""

    work: str
    mark: str
    measured: str
    met: bool | None


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    output: str


def run_pumpdb(*arguments: object, status: int = 0) -> Run:
    """Time the whole `pumpdb` process, sampling its resident memory as it runs."""
    command = [sys.executable, "-m", "pumpdb", *map(str, arguments)]
    # An installed package has its bytecode, so a checkout must be let write its own.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output, tempfile.TemporaryFile("w+") as notes:
        began, peak_bytes = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=notes, env=environment)
        while True:
            try:
                peak_bytes = max(peak_bytes, process.memory_info().rss)
                process.wait(timeout=0.01)
                break
            except psutil.TimeoutExpired:
                continue
        seconds = time.perf_counter() - began
        output.seek(0)
        notes.seek(0)
        if process.returncode != status:
            raise subprocess.SubprocessError(f"{' '.join(command)} failed:\n{notes.read()}")
        return Run(seconds, peak_bytes, output.read())


def built(workspace: Path, scenario: str) -> Path:
    """A warehouse holding one bundled scenario, built on first use."""
    warehouse = workspace / scenario
    run_pumpdb("build", SCENARIOS / f"{scenario}.toml", "--warehouse", warehouse)
    return warehouse
