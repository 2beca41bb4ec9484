"""`init`, a tariff and `solve`, as a new user would, on every shared model."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

import pumpdb
from benchmarks.harness import SHARED, Row

TARIFF = [0.08] * 7 + [0.16] * 9 + [0.3] * 4 + [0.16] * 2 + [0.08] * 2
SECONDS = 60


def first_answer(model: Path, workspace: Path) -> Row:
    """It stops at the first day that is no dearer than the own day, since `solve` gives none up for a dearer."""
    scenario = pumpdb.init(model, output=workspace / f"{model.stem}.toml", force=True).path
    own = pumpdb.baseline(scenario, tariff=TARIFF)

    began, costs = time.perf_counter(), []
    solution = pumpdb.solve(
        scenario,
        tariff=TARIFF,
        time_limit_seconds=SECONDS,
        progress=costs.append,
        should_stop=lambda: bool(costs) and costs[-1] <= (own.cost or math.inf),
    )
    work, mark = f"init, a tariff and solve: {model.name}", "no dearer than the own day, or the reason for none"
    if not solution:
        why = solution.nearest.broken[0] if solution.nearest else ""
        return Row(work, mark, f"{'none exists' if solution.proven else 'none found'}. {why}", solution.proven)
    against = "no own day" if solution.own_cost is None else f"the own day's {solution.own_cost:.2f}"
    against += "" if own.feasible or solution.own_cost is None else ", which breaks a limit"
    measured = f"{solution[0].cost:.2f} in {time.perf_counter() - began:.0f} s, against {against}"
    return Row(work, mark, measured, solution.own_cost is None or solution[0].cost <= solution.own_cost)


def measure(workspace: Path) -> Iterator[Row]:
    for model in sorted([*SHARED.glob("networks/*.inp"), *SHARED.glob("cases/large/*.inp")]):
        yield first_answer(model, workspace)
