"""What variable speed saves, in the same time, and how soon a large network has a new plan."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pumpdb
from benchmarks.harness import Row
from benchmarks.optimiser import LARGE, references, seconds_to_reach
from pumpdb.core.bundled import SCENARIOS

_SECONDS = 30
_SPEEDS = (0.8, 0.9, 1.0)


def measure(workspace: Path) -> Iterator[Row]:
    town = LARGE / "d-town-controls.toml"
    for file in [SCENARIOS / "anytown-3.toml", *([town] if town.exists() else [])]:
        fixed = pumpdb.load_scenario(file)
        variable = replace(fixed, stations=tuple(replace(station, speeds=_SPEEDS) for station in fixed.stations))
        before, after = (
            pumpdb.solve(one, method="optimise", time_limit_seconds=_SECONDS)[0].cost for one in (fixed, variable)
        )
        measured = f"{after:.2f} against {before:.2f}, {100 * (1 - after / before):z.1f}% less"
        yield Row(f"speeds of 0.8 to 1.0, optimiser, {_SECONDS} s: {file.stem}", "no dearer", measured, after <= before)
    if town.exists():
        plan = references()["d-town-controls"]["schedule"]
        noon = pumpdb.explain(town, plan).periods[11].levels
        filters = pumpdb.Filters(so_far="/".join(part[:12] for part in plan.split("/")))
        levels = {tank: 0.95 * level for tank, level in noon.items()}
        seconds = seconds_to_reach(town, float("inf"), 0, _SECONDS, filters=filters, levels=levels)
        yield Row(
            "re-plan d-town-controls at noon, every level 5% low", "a day in 30 s", f"{seconds:.1f} s", seconds <= 30
        )
