"""What a pool is worth: against a full build where there can be one, and against `solve` where there cannot.

`python -m benchmarks.pools --minutes 2` gives the large network less than the time for which its marks are set.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pumpdb
from benchmarks.harness import SHARED, Row, built
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.filters import Filters
from pumpdb.scenario.model import Scenario, SearchOptions

SMALL, LARGE = "anytown-2", SHARED / "cases" / "large" / "d-town-controls.toml"
MARK_MINUTES, MARK_ROWS, MARK_PERCENT = 10, 5000, 2
SOLVE_SECONDS = 20.0

_SOLAR = [0.3, 0.3, 0.35, 0.25, 0.1, 0.05, 0.05, 0.2, 0.5, 0.6, 0.4, 0.3]
_TWO_PEAKS = [0.15, 0.12, 0.15, 0.5, 0.55, 0.25, 0.2, 0.3, 0.6, 0.7, 0.3, 0.2]
QUESTIONS: dict[str, dict[str, Any]] = {
    "the cheapest": {},
    "one start": {"filters": Filters(max_starts=1)},
    "four starts in all": {"filters": Filters(max_total_starts=4)},
    "two starts in all": {"filters": Filters(max_total_starts=2)},
    "a pump out": {"filters": Filters(without_pump="111")},
    "a pump out, one start": {"filters": Filters(without_pump="222", max_starts=1)},
    "none in the dear hours": {"filters": Filters(max_pumps={"18:00-21:00": 0})},
    "one by day": {"filters": Filters(max_pumps={"07:00-13:00": 1})},
    "one at night": {"filters": Filters(max_pumps={"00:00-06:00": 1})},
    "energy in the afternoon": {"filters": Filters(max_kwh={"13:00-17:00": 2000})},
    "peak power": {"filters": Filters(max_peak_kw=1000)},
    "tank margin 0.1": {"filters": Filters(min_tank_margin=0.1)},
    "tank margin 0.3": {"filters": Filters(min_tank_margin=0.3)},
    "pressure margin": {"filters": Filters(min_pressure_margin=0.3)},
    "margin, one start": {"filters": Filters(min_tank_margin=0.2, max_starts=1)},
    "a flat tariff": {"tariff": [0.3]},
    "a cheap night": {"tariff": [0.1, 0.3, 0.3, 0.3]},
    "a solar tariff": {"tariff": _SOLAR},
    "two peaks, one start": {"tariff": _TWO_PEAKS, "filters": Filters(max_starts=1)},
    "a demand charge": {"demand_charge": 0.5},
}


def measure(workspace: Path) -> list[Row]:
    return [against_full_build(workspace), *large_pool(workspace, MARK_MINUTES, SOLVE_SECONDS)]


def against_full_build(workspace: Path, minutes: float = 1.0) -> Row:
    full = pumpdb.Warehouse(built(workspace, SMALL))
    pool, rows = _pool(workspace, pumpdb.load_scenario(SCENARIOS / f"{SMALL}.toml"), minutes)
    extra = {}
    for name, question in QUESTIONS.items():
        if best := full.best(SMALL, relax=False, **question):
            found = pool.best(SMALL, relax=False, **question)
            extra[name] = 100 * (found[0].cost / best[0].cost - 1) if found else float("inf")
    over = [f"{name} {percent:.1f}%" for name, percent in extra.items() if percent > MARK_PERCENT]
    measured = f"{rows:,} schedules; worst {max(extra.values()):.2f}% dearer" + f" ({', '.join(over)})" * bool(over)
    work = f"a {minutes:g}-minute pool of `{SMALL}` against its full build, over {len(extra)} questions"
    return Row(work, f"each within {MARK_PERCENT}%", measured, not over)


def large_pool(workspace: Path, minutes: float, solve_seconds: float) -> list[Row]:
    work = f"a {minutes:g}-minute pool of `{LARGE.stem}`"
    if not LARGE.exists():
        return [Row(work, "", f"{LARGE.name} is absent", None)]
    scenario = pumpdb.load_scenario(LARGE)
    pool, rows = _pool(workspace, scenario, minutes)
    (verified,) = pumpdb.verify(scenario.name, warehouse=pool.path)
    outages = {pump: Filters(without_pump=pump) for station in scenario.stations for pump in station.pumps}
    unanswered = [pump for pump, out in outages.items() if not pool.best(scenario.name, filters=out, relax=False)]
    missed = [x for x in unanswered if pumpdb.solve(scenario, filters=outages[x], time_limit_seconds=solve_seconds)]
    answered = f"{len(outages) - len(unanswered)} of {len(outages)}; `solve` alone finds {', '.join(missed) or 'none'}"

    def met(reached: bool) -> bool | None:
        """A shorter pool can meet the marks, but not miss them."""
        return reached if reached or minutes >= MARK_MINUTES else None

    return [
        Row(f"{work}: schedules", f"{MARK_ROWS:,} in {MARK_MINUTES} minutes", f"{rows:,}", met(rows >= MARK_ROWS)),
        Row(f"{work}: `verify`", "passes", f"{verified.disagreements} of {verified.replayed} disagree", verified.ok),
        Row(
            f"{work}: any one pump out", f"wherever `solve` finds one in {solve_seconds:g} s", answered, met(not missed)
        ),
    ]


def _pool(workspace: Path, scenario: Scenario, minutes: float) -> tuple[pumpdb.Warehouse, int]:
    """Each in a new warehouse, since a pool grows from the last. The first, of a moment, is there to compile."""
    for length in (min(minutes, 0.02), minutes):
        root = tempfile.mkdtemp(prefix="pool-", dir=workspace)
        (result,) = pumpdb.build(replace(scenario, search=SearchOptions("optimise", length)), warehouse=root, workers=2)
    return pumpdb.Warehouse(root), result.rows or 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pools")
    parser.add_argument("--minutes", type=float, default=MARK_MINUTES, help=f"for the pool of {LARGE.stem}")
    parser.add_argument(
        "--solve-seconds", type=float, default=SOLVE_SECONDS, help="for each pump out that the pool lacks"
    )
    parser.add_argument("--only", choices=["small", "large"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="pumpdb-benchmarks-") as scratch:
        small = [] if arguments.only == "large" else [against_full_build(Path(scratch))]
        large = (
            [] if arguments.only == "small" else large_pool(Path(scratch), arguments.minutes, arguments.solve_seconds)
        )
    for row in (*small, *large):
        print(*row, sep=" | ")
