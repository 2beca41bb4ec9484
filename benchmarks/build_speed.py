"""The largest bundled build, by the first release and by this code in turns, since a machine's speed drifts.

By default each has a few short turns at the search. `python -m benchmarks.build_speed --whole` times whole builds.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from benchmarks.harness import Row, run_pumpdb
from benchmarks.release import HERE, RELEASE, checkout, using
from pumpdb.batch.reports import STOPPED_STATUS

SCENARIO, MARK_SECONDS = "anytown-paper-3", 120


def measure(workspace: Path, turn_seconds: float | None = 15.0, scenario: str = SCENARIO) -> list[Row]:
    """With no `turn_seconds`, whole builds."""
    workspace = workspace.resolve()
    release, scratch = checkout(workspace), workspace / "build-speed"
    if release is None:
        return [Row(f"`build {scenario}` against the release", "", f"this is no clone that has {RELEASE}", None)]
    rows, seconds = {release: 0, HERE: 0}, {release: 0.0, HERE: 0.0}
    for code in rows:
        # Untimed: this compiles, and must be large enough to write zone maps.
        _build(code, "anytown-paper-2", scratch, None)
    for code in (release, HERE, HERE, release) if turn_seconds else (release, HERE):
        found, spent = _build(code, scenario, scratch, turn_seconds)
        rows[code], seconds[code] = rows[code] + found, seconds[code] + spent
    shutil.rmtree(scratch)
    ratio = (rows[HERE] / seconds[HERE]) / (rows[release] / seconds[release])
    if turn_seconds:
        work = f"`build {scenario}` against the release, schedules a second in {turn_seconds:g} s turns"
        return [Row(work, "1.5 times", f"{ratio:.2f} times", ratio >= 1.5)]
    measured = f"{seconds[HERE]:.0f} s; the release {seconds[release]:.0f} s; {ratio:.2f} times as fast"
    return [Row(f"`build {scenario}`", f"{MARK_SECONDS} s", measured, seconds[HERE] <= MARK_SECONDS)]


def _build(code: Path, scenario: str, warehouse: Path, time_limit: float | None) -> tuple[int, float]:
    """The rows and the seconds of a build by the pumpdb in that folder."""
    shutil.rmtree(warehouse, ignore_errors=True)
    options = ["--warehouse", warehouse, "--workers", 2, "--format", "json"]
    options += ["--time-limit", time_limit] if time_limit else []
    with using(code):
        run = run_pumpdb("build", f"scenarios/{scenario}.toml", *options, status=STOPPED_STATUS if time_limit else 0)
    return json.loads(run.output)[0]["rows"], run.seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.build_speed")
    parser.add_argument("--whole", action="store_true", help="time a whole build by each, some five minutes in all")
    parser.add_argument("--scenario", default=SCENARIO, help="a bundled scenario that the release has too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="pumpdb-benchmarks-") as folder:
        for row in measure(Path(folder), None if arguments.whole else 15.0, arguments.scenario):
            print(*row, sep=" | ")
