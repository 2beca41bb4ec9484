"""The periods already run, as EPANET has them, and the state from which the rest of the day is planned."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pumpdb.core.errors import PumpdbError
from pumpdb.core.units import setting_unit
from pumpdb.hydraulics.epanet import stepping
from pumpdb.hydraulics.epanet.project import open_project
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints, LinkKind, LinkState
from pumpdb.network.problem import Problem


class Past(NamedTuple):
    """By period already run: `energy_kwh`, its `cost` without the demand charge, and `flow_cfs[period, limit]`.

    The rest is at the start of the first free period, with the measured levels taken. `link_state` has the toolkit's
    codes, and `link_setting` is as in `Links`, or NaN for a valve that is held open or shut.
    """

    energy_kwh: Floats
    cost: Floats
    flow_cfs: Floats
    peak_kw: float
    levels_ft: Floats
    volumes_ft3: Floats
    link_state: Ints
    link_setting: Floats

    @property
    def periods(self) -> int:
        return len(self.cost)


@lru_cache(maxsize=8)
def past_of(problem: Problem) -> Past:
    """Without a history, it has no periods and the model stands as at time zero. Callers share the arrays."""
    network, first = problem.network, problem.first_period
    links, units = network.links, network.units
    if not first:
        levels_ft = np.array([tank.initial_level_ft for tank in network.tanks], np.float64)
        if problem.history:
            levels_ft = np.where(np.isnan(problem.history.levels_ft), levels_ft, problem.history.levels_ft)
        state = np.array([codes.CLOSED, codes.OPEN, codes.ACTIVE], np.int64)[links.state]
        setting = np.where((links.kind > LinkKind.PUMP) & (links.state != LinkState.ACTIVE), np.nan, links.setting)
        flow_cfs = np.zeros((0, len(problem.flows.link)))
        return Past(np.zeros(0), np.zeros(0), flow_cfs, 0.0, levels_ft, volumes_ft3(problem, levels_ft), state, setting)
    opened, project = open_project(problem)
    with opened:
        run, by_period = project.readings.run[0], project.by_period
        for damped in (False, True):
            stepping.damp(project, damped)
            stepping.run_past(project, past_settings(problem))
            if not run["unbalanced"]:
                break
        else:
            raise PumpdbError(
                f"{problem.scenario.source}: EPANET cannot solve {problem.scenario.network.name} in period "
                f"{run['now'] // project.clock.period_seconds + 1} of those already run. Check --so-far."
            )
        state, setting = opened.link_values(codes.STATE).astype(np.int64), opened.link_values(codes.SETTING)
    setting /= [setting_unit(kind, units) for kind in links.kind]
    setting[links.kind <= LinkKind.PIPE] = 0.0
    # The toolkit reports "no setting" as zero.
    setting[(links.kind > LinkKind.PUMP) & (setting == 0) & (state != codes.ACTIVE)] = np.nan
    levels_ft = project.readings.levels / units.length_per_ft
    sums = (by_period.energy_kwh[:first], by_period.cost[:first], by_period.flow_cfs[:first], float(run["peak_kw"]))
    return Past(*sums, levels_ft, volumes_ft3(problem, levels_ft), state, setting)


def past_settings(problem: Problem) -> Floats:
    """A day's settings by `[period, decided link]`, of which only the periods already run are filled in."""
    settings = np.zeros((problem.decisions.periods, len(problem.decided.link)))
    if problem.history and problem.first_period:
        settings[: problem.first_period] = problem.decided.settings(np.transpose(problem.history.digits))
    return settings


def volumes_ft3(problem: Problem, levels_ft: Floats) -> Floats:
    """The water in each tank at these levels."""
    pairs = zip(problem.network.tanks, levels_ft.tolist(), strict=True)
    return np.array([tank.volume_ft3(level_ft) for tank, level_ft in pairs], np.float64)
