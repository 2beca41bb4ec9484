"""Lookups on built warehouses: warm, in one process, except where a row says the whole process.

The first release and this code each read a build of their own, in turns. `python -m benchmarks.lookups SCENARIO` times
just that; with anytown-paper-3 it takes some seven minutes, most of them building.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import Row, built, run_pumpdb
from benchmarks.lookup_timer import TOP, seconds
from benchmarks.release import HERE, checkout, using
from pumpdb.core.bundled import SCENARIOS
from pumpdb.query import Filters, Warehouse

FILTERS = [
    Filters(max_starts=1),
    Filters(max_starts=2),
    Filters(max_total_starts=4),
    Filters(max_pumps={"21:00-24:00": 1}),
    Filters(max_pumps={"00:00-07:00": 1}),
    Filters(max_pumps={"18:00-21:00": 0}),
    Filters(max_kwh={"17:00-21:00": 600}),
    Filters(max_kwh={"07:00-17:00": 5000}),
    Filters(max_peak_kw=1000),
    Filters(min_tank_margin=0.05),
    Filters(min_tank_margin=0.3),
    Filters(min_pressure_margin=0.2),
    Filters(without_pump="333"),
    Filters(so_far="1212"),
    Filters(so_far="11111111112"),
    Filters(max_starts=2, min_tank_margin=0.1, max_pumps={"22:00-02:00": 2}, so_far="12"),
    # These match nothing, so every row must be ruled out, and the advice worked out too.
    Filters(min_tank_margin=2),
    Filters(max_pumps={"00:00-24:00": 1}),
    Filters(max_kwh={"17:00-21:00": 1}),
    Filters(so_far="000"),
    Filters(max_starts=1, max_pumps={"17:00-21:00": 0}, max_peak_kw=700),
]

DAY_AHEAD = [
    *(0.21, 0.19, 0.18, 0.17, 0.18, 0.22, 0.35, 0.48, 0.44, 0.29, 0.12, 0.02),
    *(-0.03, -0.05, -0.01, 0.11, 0.33, 0.62, 0.81, 0.74, 0.52, 0.38, 0.29, 0.24),
]
MARKS = {"anytown-paper-2": (0.03, 0.2), "anytown-paper-3": (0.025, 0.3)}
"""The seconds allowed for the median and the worst filtered lookup."""


def _row(work: str, mark_seconds: float, measured: float) -> Row:
    return Row(work, f"{mark_seconds * 1000:,.0f} ms", f"{measured * 1000:,.0f} ms", measured <= mark_seconds)


def _in_turns(work: str, mark_seconds: float, ours: float, release: float | None = None) -> Row:
    row = _row(work, mark_seconds, ours)
    against = f"; the release {release * 1000:,.0f} ms; {release / ours:.2f} times as fast" if release else ""
    return row._replace(measured=row.measured + against)


def against_release(workspace: Path, scenario: str) -> list[Row]:
    workspace = workspace.resolve()
    folders = {HERE: built(workspace, scenario)}
    if release := checkout(workspace):
        folders[release] = workspace / f"{scenario}-by-release"
        with using(release):
            run_pumpdb("build", f"scenarios/{scenario}.toml", "--warehouse", folders[release])
    timer = [sys.executable, str(HERE / "benchmarks" / "lookup_timer.py")]
    questions = json.dumps([asdict(filters) for filters in FILTERS])
    turns: dict[Path, list[list[float]]] = {code: [] for code in folders}
    processes: dict[Path, list[float]] = {code: [] for code in folders}
    for code in (*folders, *reversed(folders)):
        with using(code):
            timed = json.loads(subprocess.check_output([*timer, str(folders[code]), scenario, questions]))
            turns[code].append([spent for spent, _ in timed])
            asking = "best", scenario, "--max-starts", 1, "--warehouse", folders[code]
            processes[code] += [run_pumpdb(*asking).seconds for _ in range(5)][1:]
    times = [list(map(median, zip(*turn, strict=True))) for turn in turns.values()]
    unmatched, marks = sum(not matches for _, matches in timed), MARKS.get(scenario, MARKS["anytown-paper-2"])
    work = f"{len(FILTERS)} filtered lookups on `{scenario}`, top {TOP}, {unmatched} with no match"
    return [
        _in_turns(f"{work}: median", marks[0], *map(median, times)),
        _in_turns(f"{work}: worst", marks[1], *map(max, times)),
        _in_turns(f"the whole `pumpdb best {scenario} --max-starts 1` process", 0.4, *map(median, processes.values())),
    ]


def other_questions(workspace: Path) -> list[Row]:
    scenario = "anytown-paper-2"
    folder, demo = built(workspace, scenario), Warehouse(built(workspace, "anytown"))
    repricing = partial(Warehouse(folder).best, scenario, top=TOP, tariff=DAY_AHEAD, demand_charge=0.5)
    profiles = [build.profile for build in demo.builds("anytown")]
    robust = [partial(demo.best, "anytown", profiles, top=TOP, rank=rank) for rank in ("worst", "mean")]
    return [
        _row(f"re-pricing `{scenario}` by 24 day-ahead prices and a demand charge", 0.5, seconds(repricing)),
        _row(f"a robust lookup over the demo's {len(profiles)} profiles", 1.0, max(map(seconds, robust))),
    ]


def _with_profiles(workspace: Path, count: int) -> Warehouse:
    """Six hours of Any Town in so many profiles. The first three are the same whatever the count."""
    scenario, folder = workspace / f"profiles-{count}.toml", workspace / f"profiles-{count}"
    head = f'name = "year"\nnetwork = {json.dumps(str(SCENARIOS / "anytown.inp"))}\n[horizon]\nhours = 6\n'
    days = (f'[[profiles]]\nname = "day-{day}"\ndemand_scale = {1 - day / 4000}\n' for day in range(count))
    scenario.write_text(head + "".join(days), encoding="utf-8")
    run_pumpdb("build", scenario, "--warehouse", folder)
    return Warehouse(folder)


def many_profiles(workspace: Path, count: int = 365) -> list[Row]:
    few, many = (
        seconds(partial(warehouse.best, "year", "day-2", filters=Filters(max_starts=1), top=TOP), repeats=31)
        for warehouse in [_with_profiles(workspace, profiles) for profiles in (3, count)]
    )
    measured = f"{many / few:.2f} times ({many * 1000:.1f} ms against {few * 1000:.1f} ms)"
    return [Row(f"a lookup among {count} profiles against one among three", "2 times", measured, many <= 2 * few)]


def measure(workspace: Path) -> list[Row]:
    return [*against_release(workspace, "anytown-paper-2"), *other_questions(workspace), *many_profiles(workspace)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.lookups")
    parser.add_argument("scenario", help="a bundled scenario of Any Town that the release has too")
    parser.add_argument("--workspace", type=Path, help="keep the warehouses here, for the next run to reuse")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="pumpdb-benchmarks-") as scratch:
        for one in against_release(arguments.workspace or Path(scratch), arguments.scenario):
            print(*one, sep=" | ")
