"""From a Problem to the simulator's DayArrays."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pumpdb.hydraulics.engine import MAX_EXTRA_STEPS
from pumpdb.hydraulics.native import tables as t
from pumpdb.hydraulics.native.elements import rules
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.simulation import tables as s
from pumpdb.hydraulics.native.timestep.intervals import Timeline, timeline
from pumpdb.network.model import Action, Ints, LinkKind, LinkState, Premise, Variable
from pumpdb.network.zones import pressure_zones

_LEAST_EXTRA_STEPS, _CHATTER_LINK_STEPS = 300, 1e5
"""A large network is allowed fewer extra steps than the judge allows, since one chattering lane holds up a call."""

_OF_TANK = {Variable.DEMAND: rules.INFLOW, Variable.FILL_TIME: rules.FILL_TIME, Variable.DRAIN_TIME: rules.DRAIN_TIME}
_OF_TIME = {Variable.TIME: rules.TIME, Variable.CLOCK_TIME: rules.CLOCK_TIME}


class _Forcing:
    """The columns of whatever depends on the time alone."""

    def __init__(self, line: Timeline) -> None:
        self.factors = line.factors
        self.columns = [line.end_seconds, line.stop_seconds, *line.price_per_kwh.T, *line.source_head_ft.T]
        self._of_pattern: dict[int, int] = {}

    def add(self, values: ArrayLike) -> int:
        self.columns.append(np.asarray(values))
        return len(self.columns) - 1

    def of_pattern(self, pattern: int) -> int:
        if pattern not in self._of_pattern:
            self._of_pattern[pattern] = self.add(self.factors[pattern])
        return self._of_pattern[pattern]


def day_of(layout: Layout) -> s.DayArrays:
    """The DayArrays of a layout that was made for guiding."""
    problem, network, arrays = layout.problem, layout.problem.network, layout.arrays
    horizon, line, zone = problem.scenario.horizon, timeline(layout), pressure_zones(problem)
    forcing, zones = _Forcing(line), int(zone.max(initial=0)) + 1
    patterned = [pump for pump in network.pumps if pump.speed_pattern >= 0]
    speeds = [(layout.device_of[pump.link], forcing.of_pattern(pump.speed_pattern)) for pump in patterned]
    decided = [(layout.device_of[k], network.links.kind[k] == LinkKind.PUMP) for k in problem.decided.link.tolist()]
    demands, rule_arrays = _demands(layout, forcing), _rules(layout, forcing)
    head_limits, bound_ft = _head_limits(line, zone[layout.junctions], zones)
    extra_steps = int(np.clip(_CHATTER_LINK_STEPS / len(arrays.links), _LEAST_EXTRA_STEPS, MAX_EXTRA_STEPS))
    period_starts = np.arange(horizon.periods + 1) * horizon.period_seconds
    return s.DayArrays(
        forcing=np.ascontiguousarray(np.transpose(forcing.columns), np.float32),
        first_interval=np.searchsorted(line.end_seconds, period_starts, side="right").astype(np.int64),
        demands=demands,
        head_limits=head_limits,
        bound_ft=bound_ft,
        decided=np.array(decided, s.DECIDED),
        speed_patterns=np.array(speeds, s.SPEED_PATTERN),
        pressure_controls=t.table(s.PRESSURE_CONTROL, _pressure_controls(layout)),
        inlets=np.array(list(_inlets(layout)), s.INLET),
        loses=np.array([not tank.can_overflow for tank in network.tanks], np.float64),
        cold_cfs=layout.cold_flows(),
        rules=rule_arrays,
        rule_count=len(network.rule_list),
        zones=zones,
        period_seconds=float(horizon.period_seconds),
        most_steps=math.ceil(horizon.period_seconds / arrays.hydraulic_step_seconds) + extra_steps,
    )


def _demands(layout: Layout, forcing: _Forcing) -> np.ndarray:
    network = layout.problem.network
    summed: dict[tuple[int, int], float] = {}
    demands, roots = network.demands, layout.trimmed.root[network.demands.junction].tolist()
    for root, pattern, cfs in zip(roots, demands.pattern.tolist(), demands.base_cfs.tolist(), strict=True):
        if cfs:
            key = layout.row_of[root], forcing.of_pattern(pattern)
            summed[key] = summed.get(key, 0.0) + cfs * network.options.demand_multiplier
    return np.array([(*key, cfs) for key, cfs in sorted(summed.items())], s.DEMAND)


def _head_limits(line: Timeline, zone: Ints, zones: int) -> tuple[np.ndarray, np.ndarray]:
    """Each zone's lower limits and then its upper ones, those most likely to be the nearest first."""
    bound_ft = np.vstack([line.min_head_ft.T, -line.max_head_ft.T]).astype(np.float32)
    limits = np.zeros(len(bound_ft), s.HEAD_LIMIT)
    limits["node"], limits["gap"] = np.tile(np.arange(len(zone)), 2), np.concatenate([zone, zones + zone])
    limits["sign"], limits["tightest_ft"] = np.repeat([1, -1], len(zone)), bound_ft.max(axis=1)
    order = np.lexsort((-limits["tightest_ft"], limits["gap"]))
    order = order[np.isfinite(limits["tightest_ft"][order])]
    return limits[order], np.ascontiguousarray(bound_ft[order])


def _inlets(layout: Layout) -> Iterator[tuple[int, int, float]]:
    arrays = layout.arrays
    for index in layout.closing:
        for link, sign in arrays.branches[arrays.tanks[index]["first"] : arrays.tanks[index]["stop"]].tolist():
            yield link - arrays.pipes, index, sign


def _pressure_controls(layout: Layout) -> Iterator[dict[str, float]]:
    network = layout.problem.network
    for control in network.controls:
        if 0 <= control.node < network.nodes.junctions:
            status, setting = layout.switch(control.link, control.state, control.setting)
            yield {
                "device": layout.device_of[control.link],
                "node": layout.row_of[control.node],
                "sign": 1 if control.trigger == "above" else -1,
                "head_ft": control.head_ft - layout.datum_ft,
                "status": status,
                "setting": setting,
            }


def _rules(layout: Layout, forcing: _Forcing) -> rules.RuleArrays:
    network, premises, actions = layout.problem.network, [], []
    for index, rule in enumerate(network.rule_list):
        for place, premise in enumerate(rule.premises):
            joint = {"rule": index, "opens": place == 0, "either": premise.either, "relation": premise.relation}
            compared = {"value": premise.value, "tolerance": premise.tolerance}
            premises.append(joint | compared | _reading(layout, forcing, premise))
    for index, rule in sorted(enumerate(network.rule_list), key=lambda pair: -pair[1].priority):
        for otherwise, clause in enumerate((rule.then, rule.otherwise)):
            actions += [{"rule": index, "otherwise": otherwise, **_action(layout, action)} for action in clause]
    by_device = t.table(rules.ACTION, sorted(actions, key=lambda action: action["device"]))
    by_device["opens"] = np.diff(by_device["device"], prepend=-1) != 0
    step_seconds = network.times.rule_step_seconds if premises else 2**40
    return rules.RuleArrays(t.table(rules.PREMISE, premises), by_device, float(step_seconds))


def _reading(layout: Layout, forcing: _Forcing, premise: Premise) -> dict[str, float]:
    network, variable = layout.problem.network, premise.variable
    tanks = [tank.node for tank in network.tanks]
    if variable in (Variable.HEAD, Variable.LEVEL, Variable.PRESSURE):
        base_ft = 0.0 if variable == Variable.HEAD else network.nodes.elevation_ft[premise.node]
        head_ft = premise.value + base_ft - layout.datum_ft
        return {"reads": rules.HEAD, "row": layout.row_of[premise.node], "value": head_ft}
    if variable in _OF_TANK and premise.node in tanks:
        return {"reads": _OF_TANK[variable], "row": tanks.index(premise.node)}
    if variable in (Variable.DEMAND, Variable.SYSTEM_DEMAND):
        demands = network.demands
        drawn_cfs = demands.base_cfs[:, None] * network.options.demand_multiplier * forcing.factors[demands.pattern]
        counted = np.maximum(drawn_cfs, 0) if premise.node < 0 else drawn_cfs[demands.junction == premise.node]
        return {"reads": rules.FORCING, "row": forcing.add(counted.sum(axis=0))}
    if variable == Variable.FLOW:
        return {"reads": rules.FLOW, "row": layout.links.index(premise.link)}
    if variable == Variable.STATUS:
        status = t.STATUS_OF[LinkState(int(premise.value))]
        return {"reads": rules.STATUS, "row": layout.device_of[premise.link], "value": status, "tolerance": 0.1}
    if variable == Variable.SETTING:
        return {"reads": rules.SETTING, "row": layout.device_of[premise.link]}
    return {"reads": _OF_TIME.get(variable, rules.NEVER)}


def _action(layout: Layout, action: Action) -> dict[str, float]:
    kind = layout.problem.network.links.kind[action.link]
    status, setting = t.ACTIVE, action.setting
    if action.state != LinkState.ACTIVE:
        status, setting = layout.switch(action.link, action.state, 1.0)
    which = {"device": layout.device_of[action.link], "is_pump": kind == LinkKind.PUMP, "is_fcv": kind == LinkKind.FCV}
    return which | {"status": status, "setting": setting}
