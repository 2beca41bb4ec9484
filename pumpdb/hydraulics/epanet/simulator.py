"""EPANET as the optimiser's guide, for models that `native` cannot run or does not follow closely enough."""

import math
from typing import NamedTuple

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.engine import Lanes, Trace
from pumpdb.hydraulics.epanet import checks, resume, stepping
from pumpdb.hydraulics.epanet.arrays import ToolkitProject
from pumpdb.hydraulics.epanet.compiled import Typed
from pumpdb.hydraulics.epanet.history import past_settings
from pumpdb.hydraulics.epanet.project import Projects
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints
from pumpdb.network.problem import Problem
from pumpdb.network.zones import pressure_zones

_OVERRUN_PER_SECOND = 0.1 / 3600
"""EPANET holds a tank at its limit, so it is taken to have run past by this share of its range meanwhile."""


class _Watch(NamedTuple):
    """Each junction's zone, the model's lengths in a foot, and how far each tank would have run past its limits."""

    zones: Ints
    foot: float
    overrun: Floats


class EpanetSimulator:
    """A state is the tanks' levels, then the state and the setting of each link that a control or a rule acts on."""

    name = "epanet"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._projects, self._zones = problem, Projects(problem), pressure_zones(problem)
        with self._projects.borrow() as project:
            stepping.run_past(project, past_settings(problem))
            self._initial = np.zeros(len(project.readings.mark))
            _note_state.py_func(project, self._initial)  # type: ignore[attr-defined]

    def initial(self) -> Floats:
        return self._initial[None].copy()

    def run(self, lanes: Lanes, *, keep_states: bool = False) -> Trace:
        network = self._problem.network
        trace = Trace.zeros(lanes, int(self._zones.max(initial=0)) + 1, len(self._problem.flows.link), keep_states)
        watch = _Watch(self._zones, network.units.length_per_ft, np.zeros(len(network.tanks)))
        with self._projects.borrow() as project:
            _run_lanes(project, watch, Lanes._make(map(np.ascontiguousarray, lanes)), trace)
        return trace


@Typed
@kernel
def _run_lanes(project: ToolkitProject, watch: _Watch, lanes: Lanes, trace: Trace) -> None:
    for lane in range(len(lanes.first)):
        for damped in (False, True):
            stepping.damp(project, damped)
            _begin(project, watch, lanes, lane)
            sound = True
            for k in range(lanes.length[lane]):
                sound = sound and _run_period(project, watch, lanes, trace, lane, k)
                trace.solved[lane, k] = sound
            if not project.readings.run[0]["unbalanced"]:
                break


@inner
def _begin(project: ToolkitProject, watch: _Watch, lanes: Lanes, lane: int) -> None:
    state, tanks, run = lanes.states[lanes.origin[lane]], len(watch.overrun), project.readings.run[0]
    levels = project.readings.levels
    for tank in range(tanks):
        levels[tank], watch.overrun[tank] = state[tank] + lanes.nudge_ft[lane, tank] * watch.foot, 0.0
    stepping.set_levels(project, levels)
    stepping.begin(project, lanes.settings[lane], 0)
    for at in range(len(project.controlled) if lanes.first[lane] else 0):
        resume.restore_link(project, at, state[tanks + 2 * at], state[tanks + 2 * at + 1])
    run["now"] = lanes.first[lane] * project.clock.period_seconds
    project.calls.set_time(project.at.handle, codes.NOW, run["now"])


@inner
def _run_period(project: ToolkitProject, watch: _Watch, lanes: Lanes, trace: Trace, lane: int, k: int) -> bool:
    readings, run, period = project.readings, project.readings.run[0], lanes.first[lane] + k
    stepping.open_period(project, lanes.settings[lane], k)
    run["peak_kw"] = run["lost_ft3"] = trace.fault_hours[lane, k] = 0.0
    trace.lowest_ft[lane, k, :] = trace.least_cfs[lane, k, :] = math.inf
    trace.low_gap_ft[lane, k, :] = trace.high_gap_ft[lane, k, :] = math.inf
    trace.highest_ft[lane, k, :] = trace.most_cfs[lane, k, :] = -math.inf
    _note_levels(project, watch, trace, lane, k, 0)
    for _ in range(project.clock.step_cap):
        began = run["now"]
        if not stepping.solve(project, period) or run["unbalanced"]:
            return False
        _note_solution(project, watch, trace, lane, k)
        stepping.move(project)
        trace.fault_hours[lane, k] += run["faults"] * (run["now"] - began) / 3600
        _note_levels(project, watch, trace, lane, k, run["now"] - began)
        if run["now"] >= (period + 1) * project.clock.period_seconds:
            trace.energy_kwh[lane, k], trace.cost[lane, k] = run["energy_kwh"], run["cost"]
            trace.peak_kw[lane, k], trace.lost_ft3[lane, k] = run["peak_kw"], run["lost_ft3"]
            for at in range(len(readings.carried_ft3)):
                trace.mean_cfs[lane, k, at] = readings.carried_ft3[at] / project.clock.period_seconds
            if trace.states.shape[2]:
                _note_state(project, trace.states[lane, k])
            return True
    return False


@inner
def _note_solution(project: ToolkitProject, watch: _Watch, trace: Trace, lane: int, k: int) -> None:
    heads, junctions, flow_cfs = project.readings.heads, project.junctions, project.readings.flow_cfs
    low, high, per_foot = trace.low_gap_ft[lane, k], trace.high_gap_ft[lane, k], 1 / watch.foot
    for junction, zone in enumerate(watch.zones):
        low[zone] = min(low[zone], (heads[junction] - junctions.min_head[junction]) * per_foot)
        high[zone] = min(high[zone], (junctions.max_head[junction] - heads[junction]) * per_foot)
    for at in range(len(flow_cfs)):
        trace.least_cfs[lane, k, at] = min(trace.least_cfs[lane, k, at], flow_cfs[at])
        trace.most_cfs[lane, k, at] = max(trace.most_cfs[lane, k, at], flow_cfs[at])


@inner
def _note_levels(project: ToolkitProject, watch: _Watch, trace: Trace, lane: int, k: int, seconds: int) -> None:
    """After a step of so many seconds."""
    tanks, readings = project.tanks, project.readings
    for tank in range(len(watch.overrun)):
        held = min(readings.held[tank], 0 if tanks.may_fill else 1)
        watch.overrun[tank] += held * seconds * _OVERRUN_PER_SECOND * (tanks.full[tank] - tanks.empty[tank])
        level_ft = (readings.levels[tank] + watch.overrun[tank]) / watch.foot
        trace.level_ft[lane, k, tank] = level_ft
        trace.lowest_ft[lane, k, tank] = min(trace.lowest_ft[lane, k, tank], level_ft)
        trace.highest_ft[lane, k, tank] = max(trace.highest_ft[lane, k, tank], level_ft)


@inner
def _note_state(project: ToolkitProject, state: Floats) -> None:
    tanks = len(project.readings.levels)
    for tank in range(tanks):
        state[tank] = project.readings.levels[tank]
    for at in range(len(project.controlled)):
        state[tanks + 2 * at] = checks.link_value(project, project.controlled[at], codes.STATE)
        state[tanks + 2 * at + 1] = checks.link_value(project, project.controlled[at], codes.SETTING)
