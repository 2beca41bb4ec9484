"""A problem set up in the toolkit, with the arrays through which `stepping` drives it.

Quantities are in the model's own units, as the toolkit gives them, and indices of nodes and links count from 1.
"""

import ctypes
from ctypes import c_double, c_int, c_long, c_ssize_t, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.errors import PumpdbError
from pumpdb.hydraulics.engine import END_LEVEL_TOLERANCE_FT, MAX_EXTRA_STEPS
from pumpdb.network import codes
from pumpdb.network.model import Floats, Ints, LinkKind, Network, Pump
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project, library

_NEVER_SECONDS = 2**30

RUN = np.dtype(
    [
        ("now", np.int64),
        ("solutions", np.int64),
        # The first limit broken: why, when, the node or link, and the head or level found there.
        ("reason", np.int64),
        ("breach_seconds", np.int64),
        ("period", np.int64),
        ("place", np.int64),
        ("found", np.float64),
        # The most by which any limit was broken, and before that, the least by which a tank cut a step or did not.
        ("excess", np.float64),
        ("nearest_graze", np.float64),
        # The least distance from any limit that a verdict could hang on.
        ("nearest_limit", np.float64),
        ("nearest_shutoff", np.float64),
        # How much longer the last step would have been, as a share of its length, had nothing cut it short.
        ("cut_share", np.float64),
        ("held_full", np.int64),
        ("unbalanced", np.int64),
        ("most_trials", np.float64),
        ("energy_kwh", np.float64),
        ("cost", np.float64),
        ("peak_kw", np.float64),
        ("tank_margin", np.float64),
        ("head_margin", np.float64),
        # The last solution of a period, for `resume`.
        ("mark_seconds", np.int64),
        ("mark_checksum", np.float64),
    ]
)


class Calls(NamedTuple):
    """The toolkit functions that a run needs. Pointers go as integers, which plain and compiled code both have."""

    init: Any
    run: Any
    next: Any
    node: Any
    nodes: Any
    link: Any
    links: Any
    set_node: Any
    set_link: Any
    set_time: Any
    statistic: Any


class Clock(NamedTuple):
    """`breaks` is every time at which a step must end whatever the water does, the horizon's end last."""

    period_seconds: int
    step_seconds: int
    step_cap: int
    breaks: Ints
    price_seconds: Ints
    per_kwh: Floats


class Pumps(NamedTuple):
    """Every pump. One runs when its station's count exceeds its rank; the station is -1 if it is not scheduled."""

    link: Ints
    station: Ints
    rank: Ints
    speed: Floats
    feeds_tank: NDArray[np.bool_]
    inlet: Ints
    outlet: Ints
    shutoff: Floats


class Tanks(NamedTuple):
    """`empty` and `full` are a tank's own levels, `low` and `high` the scenario's.

    Its links are `links[first_link[tank] : first_link[tank + 1]]`.
    """

    node: Ints
    elevation: Floats
    empty: Floats
    full: Floats
    low: Floats
    high: Floats
    empty_volume: Floats
    full_volume: Floats
    first_link: Ints
    links: Ints
    may_fill: bool


class Scales(NamedTuple):
    """`rounding` is the length by which a limit may be missed through arithmetic alone."""

    volume_per_ft3: float
    flow_per_cfs: float
    rounding: float


class Work(NamedTuple):
    """What a run writes. `levels` is the tanks now; `heads` and `power_kw` are as last solved."""

    run: NDArray[np.void]
    heads: Floats
    gaps: Floats
    levels: Floats
    levels_before: Floats
    power_kw: Floats
    states: Floats
    mark: Floats
    value: Floats
    seconds: NDArray[Any]


class Addresses(NamedTuple):
    """The project, and the arrays of `Work` that the toolkit writes into."""

    project: int
    heads: int
    states: int
    value: int
    seconds: int


class Rig(NamedTuple):
    """`controlled` is the links that controls and rules act on; `is_pipe` says which of them have no setting."""

    calls: Calls
    at: Addresses
    work: Work
    clock: Clock
    pumps: Pumps
    tanks: Tanks
    scales: Scales
    min_head: Floats
    max_head: Floats
    controlled: Ints
    is_pipe: NDArray[np.bool_]
    halts_unbalanced: bool


def open_rig(problem: Problem) -> tuple[Project, Rig]:
    """The rig works for as long as the project is kept."""
    network, bounds = problem.network, problem.bounds
    project = Project(problem.scenario.network)
    _set_aside(project, problem)
    _apply_profile(project, problem)
    _apply_times(project, problem)
    units, tanks = network.units, len(network.tanks)
    acted_on = {control.link for control in network.controls} | {x for rule in network.rule_actions for x, _ in rule}
    controlled = np.array(sorted(acted_on), np.int64)
    work = Work(
        run=np.zeros(1, RUN),
        heads=np.zeros(len(network.nodes.ids)),
        gaps=np.zeros(network.nodes.junctions),
        levels=np.zeros(tanks),
        levels_before=np.zeros(tanks),
        power_kw=np.zeros(len(network.pumps)),
        states=np.zeros(len(network.links.ids)),
        mark=np.zeros(tanks + 2 * len(controlled)),
        value=np.zeros(1),
        seconds=np.zeros(1, c_long),
    )
    written = (work.heads, work.states, work.value, work.seconds)
    return project, Rig(
        calls=calls(),
        at=Addresses(project.handle.value or 0, *(array.ctypes.data for array in written)),
        work=work,
        clock=_clock(problem),
        pumps=_pumps(problem),
        tanks=_tanks(project, problem),
        scales=Scales(units.length_per_ft**3, units.flow_per_cfs, END_LEVEL_TOLERANCE_FT * units.length_per_ft),
        min_head=bounds.min_head_ft * units.length_per_ft,
        max_head=bounds.max_head_ft * units.length_per_ft,
        controlled=controlled + 1,
        is_pipe=np.isin(network.links.kind[controlled], (LinkKind.PIPE, LinkKind.GPV)),
        halts_unbalanced=project.number("option", codes.UNBALANCED) < 0,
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
        statistic=function("getstatistic", c_int, c_ssize_t),
    )


def _set_aside(project: Project, problem: Problem) -> None:
    """Leave the scheduled pumps to the schedule. What is disabled goes too: EPANET obeys some of it all the same."""
    scheduled = {link + 1 for links in problem.station_links for link in links}
    for link in scheduled:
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
    network, model = problem.network, read_network(problem.scenario.network)
    project.call("setoption", codes.ACCURACY, network.options.accuracy)
    project.call("setoption", codes.DEMAND_MULTIPLIER, float(network.options.demand_multiplier))
    for name in network.pattern_ids[len(model.patterns) :]:
        project.call("addpattern", name.encode("ascii"))
    if problem.profile.demand is not None:
        for index, factors in enumerate(network.patterns, start=1):
            values = np.array(factors, np.float64)
            project.call("setpattern", index, c_void_p(values.ctypes.data), len(values))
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
        period_seconds=horizon.period_seconds,
        step_seconds=times.hydraulic_step_seconds,
        step_cap=-(-horizon.period_seconds // times.hydraulic_step_seconds) + MAX_EXTRA_STEPS,
        breaks=np.array(sorted(breaks), np.int64),
        price_seconds=np.array(problem.prices.start_seconds, np.int64),
        per_kwh=np.array(problem.prices.per_kwh, np.float64, order="C"),
    )


def _pumps(problem: Problem) -> Pumps:
    network = problem.network
    links = np.array([pump.link for pump in network.pumps], np.int64)
    places = {
        link: (station, rank)
        for station, members in enumerate(problem.station_links)
        for rank, link in enumerate(members)
    }
    station, rank = np.array([places.get(link, (-1, 0)) for link in links.tolist()], np.int64).T.copy()
    feeds_tank = np.isin(network.links.end[links], [tank.node for tank in network.tanks])
    speed, inlet, outlet = network.links.setting[links], network.links.start[links] + 1, network.links.end[links] + 1
    shutoff_ft = [_shutoff_ft(pump, at) for pump, at in zip(network.pumps, speed.tolist(), strict=True)]
    shutoff = np.array(shutoff_ft) * network.units.length_per_ft
    return Pumps(links + 1, station, rank, speed, feeds_tank, inlet, outlet, shutoff)


def _shutoff_ft(pump: Pump, speed: float) -> float:
    """The most that EPANET lets a pump lift: its curve's first head, or a third more if that is its only point."""
    if not pump.heads:
        return np.inf
    return speed**2 * pump.heads[0][1] * (1.33334 if len(pump.heads) == 1 else 1)


def _tanks(project: Project, problem: Problem) -> Tanks:
    network = problem.network
    nodes = np.array([tank.node for tank in network.tanks], np.int64)
    links = [np.flatnonzero((network.links.start == node) | (network.links.end == node)) + 1 for node in nodes]
    return Tanks(
        node=nodes + 1,
        elevation=project.node_values(codes.ELEVATION)[nodes],
        empty=project.node_values(codes.MIN_LEVEL)[nodes],
        full=project.node_values(codes.MAX_LEVEL)[nodes],
        low=problem.bounds.min_level_ft * network.units.length_per_ft,
        high=problem.bounds.max_level_ft * network.units.length_per_ft,
        empty_volume=project.node_values(codes.MIN_VOLUME)[nodes],
        full_volume=project.node_values(codes.MAX_VOLUME)[nodes],
        first_link=np.cumsum([0, *map(len, links)], dtype=np.int64),
        links=np.concatenate([np.zeros(0, np.int64), *links]),
        may_fill=problem.scenario.limits.full_tank == "close",
    )
