"""The optimiser on the large shared cases, against their references, and on Any Town, against the proven optima."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path

import pumpdb
from benchmarks.harness import SHARED, Row, run_pumpdb
from pumpdb.core.bundled import SCENARIOS

LARGE = SHARED / "cases" / "large"
SECONDS, CITY_SECONDS, SEEDS = 60, 300, 5
_ANY_TOWN_SECONDS = 10


def references() -> dict[str, dict]:
    return json.loads((LARGE / "references.json").read_text()) if LARGE.is_dir() else {}


def seconds_to_reach(scenario: Path, cost: float, seed: int, limit: float, **options: object) -> float:
    """When `solve` first has a day that EPANET accepts at no more than this cost. It stops there: none is given up."""
    began, reached = time.perf_counter(), math.inf

    def watch(found: float) -> None:
        nonlocal reached
        if round(found, 2) <= cost:
            reached = min(reached, time.perf_counter() - began)

    pumpdb.solve(
        scenario, seed=seed, time_limit_seconds=limit, progress=watch, should_stop=lambda: reached < math.inf, **options
    )
    return reached


def measure(workspace: Path) -> Iterator[Row]:
    pumpdb.solve(SCENARIOS / "anytown-1.toml", method="optimise", time_limit_seconds=1)
    for name in ("anytown-1", "anytown-2", "anytown-3"):
        file = SCENARIOS / f"{name}.toml"
        optimum = pumpdb.solve(file, method="exact")[0].cost
        over = 100 * (pumpdb.solve(file, method="optimise", time_limit_seconds=_ANY_TOWN_SECONDS)[0].cost / optimum - 1)
        yield Row(f"optimiser alone, 10 s, {name}", "within 0.5% of the optimum", f"{over:z.2f}% over", over <= 0.5)
    for case, known in references().items():
        file, limit = LARGE / f"{case}.toml", CITY_SECONDS if case == "net6" else SECONDS
        run = run_pumpdb("solve", file, "--time-limit", limit, "--format", "json", "--warehouse", workspace / "none")
        (best,) = json.loads(run.output)
        saving = "" if best["saving_percent"] is None else f", {best['saving_percent']:.1f}% under the own day"
        yield Row(
            f"solve {case}, {limit} s",
            f"at most {known['cost']:.2f}, and 4 GB",
            f"{best['cost']:.2f} ({100 * (best['cost'] / known['cost'] - 1):+z.1f}%){saving}; "
            f"{run.seconds:.0f} s, {run.peak_bytes / 1e9:.2f} GB",
            round(best["cost"], 2) <= known["cost"] and run.peak_bytes <= 4e9,
        )
        times = [seconds_to_reach(file, known["cost"], seed, limit) for seed in range(1, SEEDS)]
        measured = ", ".join(f"{seconds:.1f}" for seconds in times) + " s"
        yield Row(
            f"{case}: reference reached, seeds 1 to {SEEDS - 1}", f"within {limit} s", measured, max(times) <= limit
        )
        if case == "net6":
            seconds = seconds_to_reach(file, known["own_day"], 0, SECONDS)
            yield Row("net6: a day cheaper than the own day", "within 60 s", f"{seconds:.1f} s", seconds <= SECONDS)
