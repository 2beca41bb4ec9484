"""Lookups on built warehouses: warm, in this process, except where a row says the whole process."""

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import Row, built, run_pumpdb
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
TOP = 10


def seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The median of some runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times[1:])


def _row(work: str, mark_seconds: float, measured: float) -> Row:
    return Row(work, f"{mark_seconds * 1000:,.0f} ms", f"{measured * 1000:,.0f} ms", measured <= mark_seconds)


def filtered(workspace: Path, scenario: str, median_mark: float, worst_mark: float) -> list[Row]:
    best = partial(Warehouse(built(workspace, scenario)).best, scenario, top=TOP)
    times = [seconds(partial(best, filters=filters)) for filters in FILTERS]
    unmatched = sum(not best(filters=filters) for filters in FILTERS)
    work = f"{len(FILTERS)} filtered lookups on `{scenario}`, top {TOP}, {unmatched} with no match"
    return [_row(f"{work}: median", median_mark, median(times)), _row(f"{work}: worst", worst_mark, max(times))]


def other_questions(workspace: Path) -> list[Row]:
    scenario = "anytown-paper-2"
    folder, demo = built(workspace, scenario), Warehouse(built(workspace, "anytown"))
    repricing = partial(Warehouse(folder).best, scenario, top=TOP, tariff=DAY_AHEAD, demand_charge=0.5)
    profiles = [build.profile for build in demo.builds("anytown")]
    robust = [partial(demo.best, "anytown", profiles, top=TOP, rank=rank) for rank in ("worst", "mean")]
    process = partial(run_pumpdb, "best", scenario, "--max-starts", 1, "--warehouse", folder)
    return [
        _row(f"re-pricing `{scenario}` by 24 day-ahead prices and a demand charge", 0.5, seconds(repricing)),
        _row(f"a robust lookup over the demo's {len(profiles)} profiles", 1.0, max(map(seconds, robust))),
        _row("the whole `pumpdb best --max-starts 1` process", 0.6, median(process().seconds for _ in range(7))),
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
    return [
        *filtered(workspace, "anytown-paper-2", 0.03, 0.2),
        *other_questions(workspace),
        *many_profiles(workspace),
        *filtered(workspace, "anytown-paper-3", 0.05, 1.0),
    ]
