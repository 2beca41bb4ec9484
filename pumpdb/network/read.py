"""Read a model through the EPANET toolkit, so that it means here exactly what it means there."""

import math
from ctypes import c_double, c_int
from dataclasses import astuple
from functools import lru_cache
from typing import Literal

import numpy as np

from pumpdb.core.errors import InputError
from pumpdb.core.units import KW_PER_HP, METRES_PER_FT, PSI_PER_FT, WATER_VISCOSITY_FT2_PER_S, setting_unit, units_of
from pumpdb.network import codes, inp
from pumpdb.network.model import (
    Control,
    Curve,
    Demands,
    Floats,
    LinkKind,
    Links,
    LinkState,
    Network,
    Nodes,
    Options,
    Pump,
    Reservoir,
    Tank,
    Times,
    Units,
)
from pumpdb.network.rules import read_rules
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

_HEADLOSS: tuple[Literal["H-W", "D-W", "C-M"], ...] = ("H-W", "D-W", "C-M")
_PUMP_KINDS: tuple[Literal["constant-power", "power-function", "custom"], ...] = (
    "constant-power",
    "power-function",
    "custom",
)
_TRIGGERS: tuple[Literal["below", "above", "timer", "clock"], ...] = ("below", "above", "timer", "clock")


@lru_cache(maxsize=8)
def read_network(model: ModelFile) -> Network:
    """The model as plain data, or an InputError with EPANET's reason. It is shared: copy an array to change it."""
    with Project(model) as project, np.errstate(invalid="ignore", over="ignore"):
        options = _options(project)
        pressure_code = int(project.number("option", codes.PRESSURE_UNITS))
        units = units_of(project.integer("flowunits"), pressure_code, options.specific_gravity)
        nodes = _nodes(project, units, options)
        links = _links(project, units, options)
        fixed = range(nodes.junctions, len(nodes.ids))
        tanks = [node for node in fixed if project.number("nodevalue", node + 1, codes.TANK_DIAMETER) > 0]
        patterns = range(1, project.integer("count", codes.PATTERNS) + 1)
        network = Network(
            units=units,
            times=_times(project),
            options=options,
            nodes=nodes,
            demands=_demands(project, units, nodes.junctions),
            links=links,
            reservoirs=tuple(Reservoir(node, _node_pattern(project, node)) for node in fixed if node not in tanks),
            tanks=tuple(_tank(project, units, node) for node in tanks),
            pumps=tuple(_pump(project, units, int(link)) for link in np.flatnonzero(links.kind == LinkKind.PUMP)),
            patterns=tuple(_pattern(project, index) for index in patterns),
            controls=_controls(project, model, units, nodes, links),
            rule_list=read_rules(project, units, links),
            demand_charge=project.number("option", codes.DEMAND_CHARGE),
            pattern_ids=tuple(project.id("pattern", index) for index in patterns),
            # A GPV's setting is the index of its curve.
            valve_curves={
                link: _curve(project, links.setting[link], units.flow_per_cfs, units.length_per_ft)
                for link in np.flatnonzero(links.kind == LinkKind.GPV).tolist()
            },
        )
    _check_finite(model, network)
    if min(astuple(network.times)) < 0:
        raise InputError(f"{model.name}: [TIMES] has a step or a start that is negative or far too large. Correct it.")
    return network


def _check_finite(model: ModelFile, network: Network) -> None:
    """EPANET reads "nan" and "inf" as numbers, and then solves to nonsense without a word."""
    links = network.links
    numbers = [network.nodes.elevation_ft, network.nodes.emitter_cfs, network.demands.base_cfs, *network.patterns]
    numbers += [links.length_ft, links.diameter_ft, links.roughness, links.minor_loss, links.setting]
    numbers += [
        np.ravel([*pump.heads, *pump.efficiencies, (pump.power_hp, pump.price_per_kwh)]) for pump in network.pumps
    ]
    numbers += [np.append(tank.volumes, tank.initial_level_ft) for tank in network.tanks]
    if all(np.isfinite(values).all() for values in numbers):  # type: ignore[call-overload]
        return
    odd = ("nan", "inf", "infinity")
    found = (x for x in inp.lines(model.text) if any(word.lower().lstrip("+-") in odd for word in x.words[1:]))
    place = next((f"line {line.number}" for line in found if line.section != "[TITLE]"), "the model")
    raise InputError(f"{model.name}: {place} has a value that is not a finite number. Give it a number.")


def _options(project: Project) -> Options:
    def option(code: int) -> float:
        return project.number("option", code)

    return Options(
        headloss=_HEADLOSS[int(option(codes.HEADLOSS_FORMULA))],
        accuracy=option(codes.ACCURACY),
        trials=int(option(codes.TRIALS)),
        viscosity_ft2_per_s=option(codes.VISCOSITY) * WATER_VISCOSITY_FT2_PER_S,
        specific_gravity=option(codes.SPECIFIC_GRAVITY),
        demand_multiplier=option(codes.DEMAND_MULTIPLIER),
        emitter_exponent=option(codes.EMITTER_EXPONENT),
        emitter_backflow=bool(option(codes.EMITTER_BACKFLOW)),
        pressure_driven=bool(project.get("demandmodel", out=[c_int, c_double, c_double, c_double])[0]),
    )


def _times(project: Project) -> Times:
    return Times(
        hydraulic_step_seconds=project.time(codes.HYDRAULIC_STEP),
        pattern_step_seconds=project.time(codes.PATTERN_STEP),
        pattern_start_seconds=project.time(codes.PATTERN_START),
        report_step_seconds=project.time(codes.REPORT_STEP),
        start_clock_seconds=project.time(codes.START_CLOCK),
        rule_step_seconds=project.time(codes.RULE_STEP),
    )


def _nodes(project: Project, units: Units, options: Options) -> Nodes:
    elevation = project.node_values(codes.ELEVATION)
    junctions = len(elevation) - project.integer("count", codes.FIXED_HEADS)
    for node in range(junctions, len(elevation)):
        # A tank of no diameter is a reservoir standing at its initial level.
        if project.number("nodevalue", node + 1, codes.TANK_DIAMETER) == 0 and _node_pattern(project, node) < 0:
            elevation[node] += project.number("nodevalue", node + 1, codes.TANK_LEVEL)
    # An emitter's coefficient is per psi or per metre, whatever unit pressures are reported in.
    pressure_per_ft = METRES_PER_FT if units.length == "m" else PSI_PER_FT * options.specific_gravity
    return Nodes(
        ids=tuple(project.id("node", node + 1) for node in range(len(elevation))),
        junctions=junctions,
        elevation_ft=elevation / units.length_per_ft,
        emitter_cfs=project.node_values(codes.EMITTER) / units.flow_per_cfs * pressure_per_ft**options.emitter_exponent,
    )


def _node_pattern(project: Project, node: int) -> int:
    return int(project.number("nodevalue", node + 1, codes.NODE_PATTERN)) - 1


def _demands(project: Project, units: Units, junctions: int) -> Demands:
    default = int(project.number("option", codes.DEFAULT_PATTERN))
    categories = [
        (node, category)
        for node in range(1, junctions + 1)
        for category in range(1, project.integer("numdemands", node) + 1)
    ]
    return Demands(
        junction=np.array([node - 1 for node, _ in categories], np.int64),
        base_cfs=np.array([project.number("basedemand", *at) for at in categories], np.float64) / units.flow_per_cfs,
        pattern=np.array([(project.integer("demandpattern", *at) or default) - 1 for at in categories], np.int64),
    )


def _links(project: Project, units: Units, options: Options) -> Links:
    indices = range(1, project.integer("count", codes.LINKS) + 1)
    kinds = [project.integer("linktype", link) for link in indices]
    kind = np.array(kinds, np.int64)
    ends = np.array([project.get("linknodes", link, out=[c_int, c_int]) for link in indices], np.int64).reshape(-1, 2)
    setting: Floats = project.link_values(codes.INITIAL_SETTING) / [setting_unit(each, units) for each in kinds]
    setting[kind <= LinkKind.PIPE] = 0.0
    state = project.link_values(codes.INITIAL_STATUS).astype(np.int64)
    state[(kind == LinkKind.PUMP) & (setting == 0)] = LinkState.CLOSED
    return Links(
        ids=tuple(project.id("link", link) for link in indices),
        kind=kind,
        start=ends[:, 0] - 1,
        end=ends[:, 1] - 1,
        length_ft=project.link_values(codes.LENGTH) / units.length_per_ft,
        diameter_ft=project.link_values(codes.DIAMETER) / (1000 * METRES_PER_FT if units.length == "m" else 12),
        roughness=project.link_values(codes.ROUGHNESS)
        / (1000 * units.length_per_ft if options.headloss == "D-W" else 1),
        minor_loss=project.link_values(codes.MINOR_LOSS),
        state=state,
        setting=setting,
        leaks=(project.link_values(codes.LEAK_AREA) > 0) | (project.link_values(codes.LEAK_EXPANSION) > 0),
    )


def _curve(project: Project, index: float, x_unit: float, y_unit: float) -> Curve:
    if not index:
        return ()
    points = range(1, project.integer("curvelen", int(index)) + 1)
    values = (project.get("curvevalue", int(index), point, out=[c_double, c_double]) for point in points)
    return tuple((x / x_unit, y / y_unit) for x, y in values)


def _pattern(project: Project, index: int) -> tuple[float, ...]:
    return tuple(project.number("patternvalue", index, at + 1) for at in range(project.integer("patternlen", index)))


def _tank(project: Project, units: Units, node: int) -> Tank:
    def value(code: int) -> float:
        return project.number("nodevalue", node + 1, code)

    foot = units.length_per_ft
    low_ft, high_ft = value(codes.MIN_LEVEL) / foot, value(codes.MAX_LEVEL) / foot
    least_ft3 = value(codes.MIN_VOLUME) / foot**3
    area_ft2 = math.pi / 4 * (value(codes.TANK_DIAMETER) / foot) ** 2
    top_ft = high_ft if high_ft > low_ft else low_ft + 1
    cylinder = ((low_ft, least_ft3), (top_ft, least_ft3 + area_ft2 * (top_ft - low_ft)))
    return Tank(
        node=node,
        initial_level_ft=value(codes.TANK_LEVEL) / foot,
        min_level_ft=low_ft,
        max_level_ft=high_ft,
        volumes=_curve(project, value(codes.VOLUME_CURVE), foot, foot**3) or cylinder,
        can_overflow=bool(value(codes.CAN_OVERFLOW)),
        has_curve=bool(value(codes.VOLUME_CURVE)),
    )


def _pump(project: Project, units: Units, link: int) -> Pump:
    def value(code: int) -> float:
        return project.number("linkvalue", link + 1, code)

    return Pump(
        link=link,
        kind=_PUMP_KINDS[project.integer("pumptype", link + 1)],
        heads=_curve(project, value(codes.HEAD_CURVE), units.flow_per_cfs, units.length_per_ft),
        # The power that EPANET applies. With metric units 2.3.5 converts from kW twice, and it is the judge.
        power_hp=value(codes.PUMP_POWER) / (KW_PER_HP if units.length == "m" else 1),
        efficiencies=_curve(project, value(codes.EFFICIENCY_CURVE), units.flow_per_cfs, 1),
        efficiency_percent=project.number("option", codes.GLOBAL_EFFICIENCY),
        speed_pattern=int(value(codes.SPEED_PATTERN)) - 1,
        price_per_kwh=value(codes.PUMP_PRICE) or project.number("option", codes.GLOBAL_PRICE),
        price_pattern=int(value(codes.PRICE_PATTERN) or project.number("option", codes.GLOBAL_PRICE_PATTERN)) - 1,
    )


def _controls(project: Project, model: ModelFile, units: Units, nodes: Nodes, links: Links) -> tuple[Control, ...]:
    controls = []
    for index, line in enumerate(inp.section(model.text, "[CONTROLS]"), start=1):
        if not project.integer("controlenabled", index):
            continue
        trigger, link, setting, node, level = project.control(index)
        link, node, kind = link - 1, node - 1, links.kind[link - 1]
        if kind == LinkKind.GPV:
            # The toolkit gives the valve's curve, whether the control opens or closes it.
            state = LinkState(line.starts_with("", "", "OPEN"))
        elif abs(setting) == abs(codes.MISSING):
            state, setting = LinkState(setting > 0), float(kind == LinkKind.PUMP and setting > 0)
        elif kind <= LinkKind.PUMP:
            state = LinkState(setting > 0)
        else:
            state, setting = LinkState.ACTIVE, setting / setting_unit(kind, units)
        unit = units.pressure_per_ft if node < nodes.junctions else units.length_per_ft
        head_ft = float(nodes.elevation_ft[node] + level / unit) if node >= 0 else 0.0
        controls.append(
            Control(_TRIGGERS[trigger], link, state, setting, node, head_ft, 0 if node >= 0 else int(level))
        )
    return tuple(controls)
