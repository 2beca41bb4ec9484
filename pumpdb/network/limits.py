"""A scenario's pressures and levels, checked against the model and turned into feet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.network.model import Floats, Network, Tank
from pumpdb.network.problem import Bounds, FlowBounds
from pumpdb.scenario.model import Profile, Scenario

_ROUNDING_FT = 1e-9
"""A level typed as a tank's own limit may come back from EPANET's units a hair outside it."""


def _index_of(scenario: Scenario, network: Network, key: str, kind: str, name: str, known: Sequence[str]) -> int:
    """Where an id stands among the model's junctions or tanks, or an error that says what it is instead."""
    if name in known:
        return known.index(name)
    model = scenario.network.name
    problem = f"which is not a {kind} in {model}." if name in network.nodes.ids else f"which {model} does not have."
    listed = ", ".join(f'"{each}"' for each in known[:8]) + (" and others" if len(known) > 8 else "")
    remedy = did_you_mean(name, known) or (f" Its {kind}s are {listed}." if known else f" It has no {kind}s.")
    raise InputError(f'{scenario.source}: {key} names {kind} "{name}", {problem}{remedy}')


def has_demand(network: Network) -> NDArray[np.bool_]:
    """Which junctions have a positive base demand, over all their categories."""
    demands = network.demands
    return np.bincount(demands.junction, demands.base_cfs, network.nodes.junctions) > 0


def bounds(scenario: Scenario, network: Network) -> Bounds:
    """The limits by junction and by tank. Those that nothing can meet are refused."""
    limits, units = scenario.limits, network.units
    demanding = has_demand(network)
    low = _pressures(scenario, network, "min_pressure", limits.min_pressure, -np.inf)
    low[demanding] = np.maximum(low[demanding], 0.0)
    high = _pressures(scenario, network, "max_pressure", limits.max_pressure, np.inf)
    for junction in np.flatnonzero(low > high)[:1]:
        raise InputError(
            f'{scenario.source}: limits.max_pressure gives junction "{network.nodes.ids[junction]}" at most '
            f"{high[junction]:g} {units.pressure}, but it needs at least {low[junction]:g} {units.pressure}. "
            "Raise max_pressure or lower min_pressure."
        )
    lowest = _levels(scenario, network, "limits.min_level", limits.min_level, -np.inf)
    highest = _levels(scenario, network, "limits.max_level", limits.max_level, np.inf)
    for tank, floor_ft, ceiling_ft in zip(network.tanks, lowest, highest, strict=True):
        if floor_ft > tank.max_level_ft + _ROUNDING_FT:
            raise outside_tank(scenario, network, "limits.min_level", tank, floor_ft)
        if ceiling_ft < tank.min_level_ft - _ROUNDING_FT:
            raise outside_tank(scenario, network, "limits.max_level", tank, ceiling_ft)
        if floor_ft > ceiling_ft:
            raise InputError(
                f'{scenario.source}: limits.min_level of tank "{network.nodes.ids[tank.node]}" is above its '
                "limits.max_level. Lower the one or raise the other."
            )
    elevation_ft = network.nodes.elevation_ft[: network.nodes.junctions]
    low_ft, high_ft = (elevation_ft + pressure / units.pressure_per_ft for pressure in (low, high))
    return Bounds(low_ft, high_ft, lowest, highest, _end_levels(scenario, network))


def _end_levels(scenario: Scenario, network: Network) -> Floats:
    given = scenario.limits.end_level
    if given == "free":
        return np.full(len(network.tanks), -np.inf)
    levels_ft = _levels(scenario, network, "limits.end_level", {} if isinstance(given, str) else given, np.nan)
    for tank, level_ft in zip(network.tanks, levels_ft, strict=True):
        if level_ft > tank.max_level_ft + _ROUNDING_FT:
            raise outside_tank(scenario, network, "limits.end_level", tank, level_ft)
    return np.where(np.isnan(levels_ft), [tank.initial_level_ft for tank in network.tanks], levels_ft)


def link_index(scenario: Scenario, network: Network, key: str, name: str) -> int:
    """Where a link that the scenario names stands in the model."""
    return _index_of(scenario, network, key, "link", name, network.links.ids)


def tank_index(scenario: Scenario, network: Network, key: str, name: str) -> int:
    """Where a tank stands among the model's tanks."""
    return _index_of(scenario, network, key, "tank", name, [network.nodes.ids[tank.node] for tank in network.tanks])


def flow_bounds(scenario: Scenario, network: Network) -> FlowBounds:
    """The scenario's `limits.flows` in cubic feet."""
    flows, units = scenario.limits.flows, network.units

    def column(key: str, absent: float, unit: float) -> Floats:
        values = (getattr(flow, key) for flow in flows)
        return np.array([absent if value is None else value / unit for value in values], np.float64)

    return FlowBounds(
        link=np.array([link_index(scenario, network, "limits.flows", flow.link) for flow in flows], np.int64),
        min_cfs=column("min", -np.inf, units.flow_per_cfs),
        max_cfs=column("max", np.inf, units.flow_per_cfs),
        max_volume_ft3=column("max_volume", np.inf, units.length_per_ft**3),
        max_change_cfs=column("max_change", np.inf, units.flow_per_cfs),
    )


def tanks_at_start(scenario: Scenario, network: Network, profile: Profile) -> tuple[Tank, ...]:
    """The model's tanks at the profile's initial levels."""
    key = f'initial_levels of profile "{profile.name}"'
    tanks = []
    for tank, level_ft in zip(
        network.tanks, _levels(scenario, network, key, profile.initial_levels, np.nan), strict=True
    ):
        if level_ft < tank.min_level_ft - _ROUNDING_FT or level_ft > tank.max_level_ft + _ROUNDING_FT:
            raise outside_tank(scenario, network, key, tank, level_ft)
        inside_ft = float(np.clip(level_ft, tank.min_level_ft, tank.max_level_ft))
        tanks.append(tank if np.isnan(level_ft) else replace(tank, initial_level_ft=inside_ft))
    return tuple(tanks)


def _pressures(scenario: Scenario, network: Network, key: str, given: Mapping[str, float], absent: float) -> Floats:
    junctions = network.nodes.ids[: network.nodes.junctions]
    pressures = np.where(has_demand(network), float(given.get("*", absent)), absent)
    places = {name: place for place, name in enumerate(junctions)}
    for name, pressure in given.items():
        if name in places:
            pressures[places[name]] = pressure
        elif name != "*":
            _index_of(scenario, network, f"limits.{key}", "junction", name, junctions)
    return pressures


def _levels(scenario: Scenario, network: Network, key: str, given: Mapping[str, float], absent: float) -> Floats:
    levels = np.full(len(network.tanks), float(given.get("*", absent)))
    for name, level in given.items():
        if name != "*":
            levels[tank_index(scenario, network, key, name)] = level
    return levels / network.units.length_per_ft


def outside_tank(scenario: Scenario, network: Network, key: str, tank: Tank, level_ft: float) -> InputError:
    foot, unit = network.units.length_per_ft, network.units.length
    return InputError(
        f'{scenario.source}: {key} gives tank "{network.nodes.ids[tank.node]}" a level of {level_ft * foot:g} {unit}, '
        f"but in {scenario.network.name} it holds {tank.min_level_ft * foot:g} to {tank.max_level_ft * foot:g} {unit}. "
        "Give a level in that range, measured from the tank's elevation."
    )
