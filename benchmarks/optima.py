"""How long `solve` takes to prove an optimum or to re-plan, and what `[robust]` adds to a build."""

import json
import statistics
import time
from dataclasses import replace
from pathlib import Path

import pumpdb
from benchmarks.harness import SHARED, Row, run_pumpdb
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.scenario.model import Horizon, Robust

MARKS = {"anytown-1": (3900.24, 1.5), "anytown-2": (3606.82, 6), "anytown-3": (3575.54, 40)}
VAN_ZYL_SECONDS, REPLAN_SECONDS, ROBUST_TIMES = 120, 3, 5


def anytown_row(name):
    cost, mark = MARKS[name]
    runs = [run_pumpdb("solve", SCENARIOS / f"{name}.toml", "--format", "json") for _ in range(3)]
    (best,), seconds = json.loads(runs[0].output), statistics.median(run.seconds for run in runs)
    met = best["proven"] and round(best["cost"], 2) == cost and seconds <= mark
    return Row(f"`solve {name}`", f"{cost} in {mark} s", f"{best['cost']:.2f} in {seconds:.1f} s", met)


def van_zyl_row(work, file, horizon=None):
    mark = f"proven in {VAN_ZYL_SECONDS} s"
    if not file.is_file():
        return Row(work, mark, "not run: the shared cases are absent", None)
    scenario = pumpdb.load_scenario(file)
    limits = replace(scenario.limits, max_starts=3, full_tank="reject")
    began = time.perf_counter()
    solution = pumpdb.solve(
        replace(scenario, limits=limits, horizon=horizon or scenario.horizon), time_limit_seconds=VAN_ZYL_SECONDS
    )
    state = "proven" if solution.proven else f"a gap of {solution.gap_percent:.1f}%"
    return Row(
        work, mark, f"{solution[0].cost:.2f}, {state} after {time.perf_counter() - began:.0f} s", solution.proven
    )


def replan_row():
    """From the best day's first periods, with every tank 10 cm under its plan."""
    file, seconds = SCENARIOS / "anytown-3.toml", []
    scenario = pumpdb.load_scenario(file)
    problem, plan = bind(scenario, scenario.profile()), pumpdb.solve(scenario)[0].schedule
    tanks = [problem.network.nodes.ids[tank.node] for tank in problem.network.tanks]
    expected = {now.seconds: now.levels for now in Judge(problem).trace(problem.decisions.parse(plan))[1]}
    for periods in (2, 6, 12):
        levels = ",".join(
            f"{tank}={level - 0.1:.3f}" for tank, level in zip(tanks, expected[periods * 3600], strict=True)
        )
        seconds.append(run_pumpdb("solve", file, "--so-far", plan[:periods], "--levels", levels).seconds)
    work = "`solve anytown-3 --so-far --levels` after 2, 6 and 12 periods, the whole process"
    return Row(
        work, f"{REPLAN_SECONDS} s", ", ".join(f"{one:.1f} s" for one in seconds), max(seconds) <= REPLAN_SECONDS
    )


def robust_row(workspace, name):
    """A schedule tried is a partial schedule in `search_stats`, kept or pruned."""
    plain, figures = pumpdb.load_scenario(SCENARIOS / f"{name}.toml"), []
    for scenario in (plain, replace(plain, robust=Robust(demand_percent=2, step_seconds=300))):
        root = workspace / f"optima-{time.time_ns()}"
        began = time.perf_counter()
        pumpdb.build(scenario, warehouse=root)
        seconds = time.perf_counter() - began
        ((tried,),) = pumpdb.Warehouse(root).sql("SELECT sum(tried)::BIGINT FROM search_stats").rows
        figures.append((seconds, seconds / tried))
    (plain_seconds, plain_each), (seconds, each) = figures
    return Row(
        f"`build {name}` with `[robust]` (2%, 5 minutes) against without, a schedule tried",
        f"{ROBUST_TIMES} times",
        f"{each / plain_each:.1f} times: {each * 1e6:.2f} µs to {plain_each * 1e6:.2f} µs; in all, {seconds:.1f} s "
        f"to {plain_seconds:.1f} s",
        each <= ROBUST_TIMES * plain_each,
    )


def measure(workspace: Path) -> list[Row]:
    run_pumpdb("solve", SCENARIOS / "anytown-1.toml")
    pumpdb.build(SCENARIOS / "anytown-1.toml", warehouse=workspace / "optima-warm")
    cases = SHARED / "cases"
    return [
        *map(anytown_row, MARKS),
        van_zyl_row('`solve van-zyl-hourly` with `full_tank = "reject"`', cases / "large" / "van-zyl-hourly.toml"),
        van_zyl_row("`solve van-zyl` with one-hour periods and three starts", cases / "van-zyl.toml", Horizon()),
        replan_row(),
        robust_row(workspace, "anytown-1"),
        robust_row(workspace, "anytown-paper-2"),
    ]
