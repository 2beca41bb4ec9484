"""The own day, told as `explain` tells a schedule."""

import math
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from pumpdb.api.explain import full_problem
from pumpdb.core.schedule import ValveSetting
from pumpdb.core.units import setting_unit
from pumpdb.hydraulics.epanet.explanation import Explanation
from pumpdb.hydraulics.epanet.own_day import OwnRun, is_uncontrolled, own_run
from pumpdb.hydraulics.epanet.telling import tell
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Scenario

if TYPE_CHECKING:
    from pumpdb.query.series import Series

_UNCONTROLLED = "Nothing in the model switches the scheduled pumps, so this day leaves them as they start."


def baseline(
    scenario: Scenario | str | os.PathLike[str],
    profile: str | None = None,
    *,
    tariff: "Series | None" = None,
    demand_charge: float | None = None,
) -> Explanation:
    """Run the own day: a scenario's profile and tariff, with the model's own controls in charge.

    Its `cost` is None if EPANET cannot run it, and `broken` is the first of the scenario's limits that it breaks.

    For example: baseline("net3.toml").cost
    """
    problem = full_problem(scenario, profile, tariff, demand_charge)
    run = own_run(problem, snapshots=True)
    ids = [problem.network.links.ids[pump.link] for pump in problem.network.pumps]
    index = {pump: ids.index(pump) for station in problem.stations for pump in station.pumps}
    pumps = {pump: "".join(str(int(share >= 0.5)) for share in run.share[at]) for pump, at in index.items()}
    near_limit = run.verdict.near_limit and not run.switching
    verdict = replace(
        run.verdict, breach=run.breach, near_limit=near_limit, cost=run.verdict.cost if run.ran else math.nan
    )
    day = tell(problem, verdict, run.snapshots, pumps, [run.starts[at] for at in index.values()])
    return replace(
        day,
        runs={pump: run.runs[at] for pump, at in index.items()},
        speeds={
            pump: tuple(speeds.tolist())
            for pump, at in index.items()
            if set(speeds := run.speed[at].round(3)) - {0.0, 1.0}
        },
        valves=_valves(problem, run),
        notes=(*day.notes, *([_UNCONTROLLED] if is_uncontrolled(problem) else ())),
    )


def _valves(problem: Problem, run: OwnRun) -> dict[str, tuple[ValveSetting, ...]]:
    links = problem.network.links

    def typed(setting: float, link: str) -> ValveSetting:
        if math.isinf(setting):
            return "open" if setting > 0 else "closed"
        return round(setting * setting_unit(links.kind[links.ids.index(link)], problem.network.units), 9)

    rows = zip(problem.decisions.valves, run.valve_settings.tolist(), strict=True)
    return {valve.link: tuple(typed(setting, valve.link) for setting in row) for valve, row in rows}
