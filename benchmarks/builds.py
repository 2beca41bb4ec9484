"""Builds from end to end, each as a whole `pumpdb` process with its compiled code cached."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from benchmarks.harness import Row, run_pumpdb
from pumpdb.batch.reports import STOPPED_STATUS
from pumpdb.core.bundled import SCENARIOS

MEDIUM, LARGE, CEILED = "anytown-paper-2", "anytown-paper-3", "anytown-3"
VERIFY_SAMPLE = 10_000
TURN_SECONDS = 15
GB = 1e9


class Build(NamedTuple):
    seconds: float
    peak_bytes: int
    rows: int
    bytes: int
    best_cost: float

    @property
    def microseconds_a_row(self) -> float:
        return 1e6 * self.seconds / self.rows


def measure(workspace: Path) -> list[Row]:
    scratch = workspace / "builds"
    # Untimed: these compile the solver, the writer and the judge.
    _build(SCENARIOS / f"{MEDIUM}.toml", scratch, 2)
    run_pumpdb("verify", "--warehouse", scratch, "--sample", 2000)
    medium, large = (_build(SCENARIOS / f"{name}.toml", workspace / name, 2) for name in (MEDIUM, LARGE))
    scaling = large.microseconds_a_row / medium.microseconds_a_row
    rows = [
        *_size_rows(MEDIUM, medium, seconds=30, gigabytes=2, row_bytes=24, best_cost=3606.82),
        *_size_rows(LARGE, large, seconds=120, gigabytes=4, row_bytes=20, best_cost=3578.68),
        Row(
            f"time a schedule, from `{MEDIUM}` to `{LARGE}`",
            "no worse",
            f"{medium.microseconds_a_row:.2f} µs to {large.microseconds_a_row:.2f} µs",
            scaling <= 1,
        ),
        Row(
            f"memory, from `{MEDIUM}` to `{LARGE}`",
            "flat (at most 1.5 times)",
            f"{medium.peak_bytes / GB:.2f} GB to {large.peak_bytes / GB:.2f} GB",
            large.peak_bytes <= 1.5 * medium.peak_bytes,
        ),
        _verify_row(workspace / LARGE),
        _rerun_row(workspace / LARGE),
        _ceiling_row(scratch),
        _workers_row(scratch),
        _long_workers_row(scratch),
        _dask_row(workspace, scratch),
        _demo_row(scratch),
    ]
    shutil.rmtree(scratch)
    return rows


def _build(scenario: Path, warehouse: Path, workers: int, *options: str) -> Build:
    shutil.rmtree(warehouse, ignore_errors=True)
    run = run_pumpdb("build", scenario, "--warehouse", warehouse, "--workers", workers, "--format", "json", *options)
    (result,) = json.loads(run.output)
    return Build(run.seconds, run.peak_bytes, result["rows"], result["bytes"], result["best_cost"])


def _size_rows(name: str, build: Build, seconds: int, gigabytes: int, row_bytes: int, best_cost: float) -> list[Row]:
    work, a_row = f"`build {name}`", build.bytes / build.rows
    return [
        Row(f"{work}: {build.rows:,} schedules", f"{seconds} s", f"{build.seconds:.1f} s", build.seconds <= seconds),
        Row(
            f"{work}: memory", f"{gigabytes} GB", f"{build.peak_bytes / GB:.2f} GB", build.peak_bytes <= gigabytes * GB
        ),
        Row(f"{work}: bytes a schedule", str(row_bytes), f"{a_row:.1f}", a_row <= row_bytes),
        Row(
            f"{work}: best cost",
            f"at most {best_cost}",
            f"{build.best_cost:.2f}",
            round(build.best_cost, 2) <= best_cost,
        ),
    ]


def _verify_row(warehouse: Path) -> Row:
    work, mark = f"`verify {LARGE} --sample {VERIFY_SAMPLE}`", "passes"
    try:
        run = run_pumpdb("verify", "--warehouse", warehouse, "--sample", VERIFY_SAMPLE, "--format", "json")
    except subprocess.SubprocessError as error:
        return Row(work, mark, str(error).splitlines()[-1], False)
    (result,) = json.loads(run.output)
    measured = (
        f"{result['disagreements']} disagreements, {len(result['differences']) - result['disagreements']} more "
        f"within 1 mm; costs within {result['max_cost_difference']:.4f}; {run.seconds:.0f} s"
    )
    return Row(work, mark, measured, result["ok"])


def _rerun_row(warehouse: Path) -> Row:
    run = run_pumpdb("build", SCENARIOS / f"{LARGE}.toml", "--warehouse", warehouse, "--format", "json")
    skipped = json.loads(run.output)[0]["status"] == "unchanged"
    return Row(f"`build {LARGE}` with nothing changed", "2 s", f"{run.seconds:.2f} s", skipped and run.seconds <= 2)


def _ceiling_row(scratch: Path) -> Row:
    build = _build(SCENARIOS / f"{CEILED}.toml", scratch, 2)
    work = f"`build {CEILED}` with `within_percent = 3`: {build.rows:,} schedules"
    return Row(work, "120 s", f"{build.seconds:.1f} s", build.seconds <= 120)


def _workers_row(scratch: Path) -> Row:
    """One and two workers take turns here and below, because a shared machine's speed drifts."""
    seconds = {1: 0.0, 2: 0.0}
    for workers in (1, 2, 2, 1):
        seconds[workers] += _build(SCENARIOS / f"{MEDIUM}.toml", scratch, workers).seconds
    ratio = seconds[1] / seconds[2]
    return Row(f"two workers against one, whole builds of `{MEDIUM}`", "1.8 times", f"{ratio:.2f} times", ratio >= 1.8)


def _long_workers_row(scratch: Path) -> Row:
    rows, seconds = {}, {1: 0.0, 2: 0.0}
    for workers in (1, 2, 2, 1, 1, 2):
        options = ("--warehouse", scratch / f"workers-{workers}", "--workers", workers, "--time-limit", TURN_SECONDS)
        run = run_pumpdb("build", SCENARIOS / f"{LARGE}.toml", *options, "--format", "json", status=STOPPED_STATUS)
        rows[workers] = json.loads(run.output)[0]["rows"]
        seconds[workers] += run.seconds
    ratio = (rows[2] / seconds[2]) / (rows[1] / seconds[1])
    work = f"two workers against one, schedules a second in {TURN_SECONDS} s turns of `build {LARGE}`"
    return Row(work, "1.8 times", f"{ratio:.2f} times", ratio >= 1.8)


def _dask_row(workspace: Path, scratch: Path) -> Row:
    work, mark = f"Dask against threads, `{MEDIUM}`, on two running workers", "at most 20% more"
    if not find_spec("distributed"):
        return Row(work, mark, "Dask is not installed", None)
    with _cluster(workspace) as address:
        _build(SCENARIOS / "anytown-paper-1.toml", scratch, 2, "--scheduler", address)  # Warms the workers.
        turns = (("--scheduler", address), (), (), ("--scheduler", address))
        runs = [_build(SCENARIOS / f"{MEDIUM}.toml", scratch, 2, *options) for options in turns]
    extra = (runs[0].seconds + runs[3].seconds) / (runs[1].seconds + runs[2].seconds) - 1
    return Row(work, mark, f"{extra:+.0%}", extra <= 0.2 and len({run.rows for run in runs}) == 1)


@contextmanager
def _cluster(workspace: Path) -> Iterator[str]:
    from distributed import Client

    meeting = workspace.absolute() / "scheduler.json"
    meeting.unlink(missing_ok=True)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--no-nanny", "--nthreads", "1"]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *role, *local, "--scheduler-file", str(meeting)]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        deadline = time.monotonic() + 60
        while not meeting.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        with Client(scheduler_file=str(meeting), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address


def _demo_row(scratch: Path) -> Row:
    shutil.rmtree(scratch, ignore_errors=True)
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / "compiled")):
        run = run_pumpdb("demo", "--warehouse", scratch / "demo")
    return Row("`demo` after installing, compiling included", "120 s", f"{run.seconds:.0f} s", run.seconds <= 120)
