"""Set a problem up in the toolkit."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_double, c_int, c_long, c_ssize_t, c_void_p
from functools import cache
from itertools import zip_longest
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from pumpdb.core.errors import PumpdbError
from pumpdb.core.units import setting_unit
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT, MAX_EXTRA_STEPS
from pumpdb.hydraulics.epanet.allowances import NEAR_CFS, NEAR_FT
from pumpdb.hydraulics.epanet.arrays import (
    RUN,
    Addresses,
    ByPeriod,
    Calls,
    Clock,
    Decided,
    Flows,
    Junctions,
    Pumps,
    Readings,
    SolverOptions,
    Tanks,
    ToolkitProject,
    UnitFactors,
)
from pumpdb.network import codes
from pumpdb.network.library import library
from pumpdb.network.model import LinkKind, Network, Pump
from pumpdb.network.problem import LEAST_TRIALS, Problem
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project

_NEVER_SECONDS = 2**30


class Projects:
    """Lends each thread a toolkit project of its own, opening another when all are in use."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._idle: SimpleQueue[tuple[Project, ToolkitProject]] = SimpleQueue()

    @contextmanager
    def borrow(self) -> Iterator[ToolkitProject]:
        try:
            opened = self._idle.get_nowait()
        except Empty:
            opened = open_project(self._problem)
        yield opened[1]
        self._idle.put(opened)


def open_project(problem: Problem) -> tuple[Project, ToolkitProject]:
    """The second works for as long as the first is kept."""
    network, units, flows = problem.network, problem.network.units, problem.flows
    project = Project(problem.model)
    _set_aside(project, problem)
    _apply_profile(project, problem)
    _apply_times(project, problem)
    acted_on = {control.link for control in network.controls} | {
        x.link for rule in network.rule_list for x in rule.actions
    }
    controlled = np.array(sorted(acted_on), np.int64)
    readings, periods = _readings(problem, len(controlled)), problem.scenario.horizon.periods
    written = (readings.heads, readings.states, readings.value, readings.seconds)
    setting_units = [setting_unit(kind, units) for kind in network.links.kind[problem.decided.link]]
    return project, ToolkitProject(
        calls=calls(),
        at=Addresses(project.handle.value or 0, *(array.ctypes.data for array in written)),
        readings=readings,
        by_period=ByPeriod(
            energy_kwh=np.zeros(periods),
            cost=np.zeros(periods),
            flow_cfs=np.zeros((periods, len(flows.link))),
        ),
        clock=_clock(problem),
        solver=_apply_trials(project),
        decided=Decided(problem.decided.link + 1, np.array(setting_units, np.float64)),
        pumps=_pumps(problem),
        tanks=_tanks(project, problem),
        junctions=_junctions(project, problem),
        flows=Flows(flows.link + 1, flows.min_cfs.copy(), flows.max_cfs.copy()),
        factors=UnitFactors(
            volume_per_ft3=units.length_per_ft**3,
            flow_per_cfs=units.flow_per_cfs,
            length_per_cfs=NEAR_FT / NEAR_CFS * units.length_per_ft,
            rounding=END_LEVEL_TOLERANCE_FT * units.length_per_ft,
        ),
        controlled=controlled + 1,
        is_pipe=np.isin(network.links.kind[controlled], (LinkKind.PIPE, LinkKind.GPV)),
    )


@cache
def calls() -> Calls:
    def function(name: str, *arguments: Any) -> Any:
        return ctypes.CFUNCTYPE(c_int, c_ssize_t, *arguments)(("EN_" + name, library()))

    return Calls(
        init=function("initH", c_int),
        run=function("runH", c_ssize_t),
        next=function("nextH", c_ssize_t),
        node=function("getnodevalue", c_int, c_int, c_ssize_t),
        nodes=function("getnodevalues", c_int, c_ssize_t),
        link=function("getlinkvalue", c_int, c_int, c_ssize_t),
        links=function("getlinkvalues", c_int, c_ssize_t),
        set_node=function("setnodevalue", c_int, c_int, c_double),
        set_link=function("setlinkvalue", c_int, c_int, c_double),
        set_time=function("settimeparam", c_int, c_long),
        set_option=function("setoption", c_int, c_double),
        statistic=function("getstatistic", c_int, c_ssize_t),
    )


def _set_aside(project: Project, problem: Problem) -> None:
    """Leave the decided links to the schedule. What is disabled goes too: EPANET obeys some of it all the same."""
    scheduled = set((problem.decided.link + 1).tolist())
    for link in scheduled & {pump.link + 1 for pump in problem.network.pumps}:
        project.call("setlinkvalue", link, codes.SPEED_PATTERN, 0.0)
    for control in range(project.integer("count", codes.CONTROLS), 0, -1):
        if project.control(control)[1] in scheduled or not project.integer("controlenabled", control):
            project.call("deletecontrol", control)
    for rule in range(project.integer("count", codes.RULES), 0, -1):
        actions = project.actions(rule)
        unwanted = [action for action in actions if action[2] in scheduled]
        if unwanted == actions or not project.integer("ruleenabled", rule):
            project.call("deleterule", rule)
            continue
        for clause, index, link, _ in unwanted:
            # The toolkit cannot delete one action, but one with neither a status nor a setting does nothing.
            project.call(f"set{clause}action", rule, index, link, -1, codes.MISSING)


def _apply_profile(project: Project, problem: Problem) -> None:
    network, model = problem.network, read_network(problem.model)
    project.call("setoption", codes.ACCURACY, network.options.accuracy)
    project.call("setoption", codes.DEMAND_MULTIPLIER, float(network.options.demand_multiplier))
    for name in network.pattern_ids[len(model.patterns) :]:
        project.call("addpattern", name.encode("ascii"))
    for index, (factors, as_read) in enumerate(zip_longest(network.patterns, model.patterns), start=1):
        if factors != as_read:
            values = np.array(factors, np.float64)
            project.call("setpattern", index, c_void_p(values.ctypes.data), len(values))
    if problem.profile.demand is not None:
        for node in range(1, network.nodes.junctions + 1):
            for category in range(1, project.integer("numdemands", node) + 1):
                project.call("setdemandpattern", node, category, len(network.patterns))
    for tank, as_saved in zip(network.tanks, model.tanks, strict=True):
        if tank.initial_level_ft != as_saved.initial_level_ft:
            given = problem.profile.initial_levels
            typed = given.get(network.nodes.ids[tank.node], given.get("*", 0.0))
            _set_level(project, tank.node + 1, float(typed), (tank.min_level_ft + tank.max_level_ft) / 2, network)


def _set_level(project: Project, node: int, level: float, middle_ft: float, network: Network) -> None:
    """The level as it was typed, so that one typed as a tank's limit is that limit to the last bit."""
    try:
        project.call("setnodevalue", node, codes.TANK_LEVEL, level)
    except PumpdbError:
        # `bind` lets a level lie a rounding error outside the tank, and EPANET does not.
        inward = np.sign(middle_ft * network.units.length_per_ft - level)
        project.call("setnodevalue", node, codes.TANK_LEVEL, float(level + 2e-9 * inward))


def _apply_times(project: Project, problem: Problem) -> None:
    times = problem.network.times
    project.set_time(codes.DURATION, problem.scenario.horizon.seconds)
    # EPANET counts report times from zero only, so a resumed run would lose them. `Clock.breaks` has them instead.
    project.set_time(codes.REPORT_STEP, _NEVER_SECONDS)
    project.set_time(codes.PATTERN_STEP, times.pattern_step_seconds)
    project.set_time(codes.HYDRAULIC_STEP, times.hydraulic_step_seconds)
    project.set_time(codes.RULE_STEP, times.rule_step_seconds)


def _clock(problem: Problem) -> Clock:
    times, horizon = problem.network.times, problem.scenario.horizon
    breaks = {*problem.break_seconds, *range(times.report_step_seconds, horizon.seconds, times.report_step_seconds)}
    if not times.pattern_start_seconds:
        # EPANET ends these steps itself. Knowing of them tells a regular step from one that a tank cut short.
        breaks.update(range(times.pattern_step_seconds, horizon.seconds, times.pattern_step_seconds))
    return Clock(
        periods=horizon.periods,
        first_period=problem.first_period,
        period_seconds=horizon.period_seconds,
        step_seconds=times.hydraulic_step_seconds,
        step_cap=-(-horizon.period_seconds // times.hydraulic_step_seconds) + MAX_EXTRA_STEPS,
        breaks=np.array(sorted(breaks), np.int64),
        price_seconds=np.array(problem.prices.start_seconds, np.int64),
        per_kwh=np.array(problem.prices.per_kwh, np.float64, order="C"),
    )


def _apply_trials(project: Project) -> SolverOptions:
    """Give the solver its trials, and none of the extra ones in which it freezes every link's status."""
    trials, extra, max_check, damp_limit = (
        project.number("option", code) for code in (codes.TRIALS, codes.UNBALANCED, codes.MAX_CHECK, codes.DAMP_LIMIT)
    )
    trials = float(max(trials, LEAST_TRIALS))
    project.call("setoption", codes.TRIALS, trials)
    project.call("setoption", codes.UNBALANCED, 0.0)
    return SolverOptions(trials, max_check, damp_limit, halts_unbalanced=extra < 0)


def _readings(problem: Problem, controlled: int) -> Readings:
    network = problem.network
    tanks, pumps, flows = len(network.tanks), len(network.pumps), len(problem.flows.link)
    return Readings(
        run=np.zeros(1, RUN),
        heads=np.zeros(len(network.nodes.ids)),
        gaps=np.zeros(network.nodes.junctions),
        levels=np.zeros(tanks),
        levels_before=np.zeros(tanks),
        inflow_cfs=np.zeros(tanks),
        held=np.zeros(tanks, np.int64),
        lost_ft3=np.zeros(tanks),
        power_kw=np.zeros(pumps),
        speed=np.zeros(pumps),
        stalled=np.zeros(pumps, np.bool_),
        flow_cfs=np.zeros(flows),
        carried_ft3=np.zeros(flows),
        states=np.zeros(len(network.links.ids)),
        mark=np.zeros(tanks + 2 * controlled),
        value=np.zeros(1),
        seconds=np.zeros(1, c_long),
    )


def _pumps(problem: Problem) -> Pumps:
    network = problem.network
    links = np.array([pump.link for pump in network.pumps], np.int64)
    return Pumps(
        link=links + 1,
        scheduled=np.isin(links, [link for station in problem.station_links for link in station]),
        inlet=network.links.start[links] + 1,
        outlet=network.links.end[links] + 1,
        shutoff=np.array([_shutoff_ft(pump) for pump in network.pumps], np.float64) * network.units.length_per_ft,
    )


def _shutoff_ft(pump: Pump) -> float:
    """The most that EPANET lets a pump lift: its curve's first head, or a third more if that is its only point."""
    if not pump.heads:
        return np.inf
    return pump.heads[0][1] * (1.33334 if len(pump.heads) == 1 else 1)


def _tanks(project: Project, problem: Problem) -> Tanks:
    network, foot = problem.network, problem.network.units.length_per_ft
    nodes = np.array([tank.node for tank in network.tanks], np.int64)
    links = [np.flatnonzero((network.links.start == node) | (network.links.end == node)) + 1 for node in nodes]
    empty, full = project.node_values(codes.MIN_LEVEL)[nodes], project.node_values(codes.MAX_LEVEL)[nodes]
    measured_ft = problem.history.levels_ft if problem.history else np.full(len(nodes), np.nan)
    return Tanks(
        node=nodes + 1,
        elevation=project.node_values(codes.ELEVATION)[nodes],
        initial=project.node_values(codes.TANK_LEVEL)[nodes],
        measured=np.clip(measured_ft * foot, empty, full),
        empty=empty,
        full=full,
        low=problem.bounds.min_level_ft * foot,
        high=problem.bounds.max_level_ft * foot,
        empty_volume=project.node_values(codes.MIN_VOLUME)[nodes],
        full_volume=project.node_values(codes.MAX_VOLUME)[nodes],
        overflows=np.array([tank.can_overflow for tank in network.tanks], np.bool_),
        first_link=np.cumsum([0, *map(len, links)], dtype=np.int64),
        links=np.concatenate([np.zeros(0, np.int64), *links]),
        may_fill=problem.scenario.limits.full_tank == "close",
    )


def _junctions(project: Project, problem: Problem) -> Junctions:
    network, foot = problem.network, problem.network.units.length_per_ft
    count, options = network.nodes.junctions, network.options
    ground_ft, emits = network.nodes.elevation_ft[:count], network.nodes.emitter_cfs[:count] > 0
    served_ft = emitter_ft = np.zeros(0)
    if options.pressure_driven:
        required = project.get("demandmodel", out=[c_int, c_double, c_double, c_double])[2]
        asks = np.bincount(network.demands.junction, abs(network.demands.base_cfs), count) > 0
        served_ft = np.where(asks, ground_ft + required / network.units.pressure_per_ft, -np.inf)
    if options.emitter_backflow and emits.any():
        emitter_ft = np.where(emits, ground_ft, -np.inf)
    bounds = problem.bounds
    return Junctions(bounds.min_head_ft * foot, bounds.max_head_ft * foot, served_ft * foot, emitter_ft * foot)
