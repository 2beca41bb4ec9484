"""How long `solve` takes to prove an optimum, as a whole process."""

import json
import statistics
import time
import tomllib
from pathlib import Path

import pumpdb
from benchmarks.harness import SHARED, Row, run_pumpdb
from pumpdb.core.bundled import SCENARIOS

MARKS = {"anytown-1": (3900.24, 1.5), "anytown-2": (3606.82, 6), "anytown-3": (3575.54, 40)}
VAN_ZYL_SECONDS = 300


def anytown_row(name):
    cost, mark = MARKS[name]
    runs = [run_pumpdb("solve", SCENARIOS / f"{name}.toml", "--format", "json") for _ in range(3)]
    (best,), seconds = json.loads(runs[0].output), statistics.median(run.seconds for run in runs)
    met = best["proven"] and round(best["cost"], 2) == cost and seconds <= mark
    return Row(f"`solve {name}`", f"{cost} in {mark} s", f"{best['cost']:.2f} in {seconds:.1f} s", met)


def van_zyl_row():
    work, mark = "`solve` on van Zyl, one-hour periods, three starts", f"proven, or the gap after {VAN_ZYL_SECONDS} s"
    file = SHARED / "cases" / "van-zyl.toml"
    if not file.is_file():
        return Row(work, mark, "not run: the shared cases are absent", None)
    keys = tomllib.loads(file.read_text(encoding="utf-8"))
    keys |= {"network": file.parent / keys["network"], "horizon": {"period_minutes": 60}, "limits": {"max_starts": 3}}
    began = time.perf_counter()
    solution = pumpdb.solve(pumpdb.make_scenario(**keys), time_limit_seconds=VAN_ZYL_SECONDS)
    state = "proven" if solution.proven else f"a gap of {solution.gap_percent:.1f}%"
    return Row(work, mark, f"{solution[0].cost:.2f}, {state} after {time.perf_counter() - began:.0f} s", True)


def measure(workspace: Path) -> list[Row]:
    run_pumpdb("solve", SCENARIOS / "anytown-1.toml")
    return [*map(anytown_row, MARKS), van_zyl_row()]
