"""Which pumps make a station. A schedule only counts the pumps running, so any of them must do for any other."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.schedule import MAX_STATION_PUMPS
from pumpdb.network import inp
from pumpdb.network.model import LinkKind, Network, Pump
from pumpdb.network.speeds import default_speed
from pumpdb.scenario.model import FlowLimit, Scenario, Station


class Branch(NamedTuple):
    """What one pump has to itself on one side: links and junctions, outwards from the pump, up to a shared node."""

    links: tuple[int, ...]
    junctions: tuple[int, ...]
    header: int


def scheduled_stations(scenario: Scenario, network: Network) -> tuple[Station, ...]:
    """The scenario's stations, checked against the model as read; or, where it names none, those of the model."""
    if not network.pumps:
        raise InputError(f"{scenario.network.name} has no pumps, so there is nothing to schedule. Use another model.")
    if not scenario.stations:
        return find_stations(scenario, network)
    check_stations(scenario, network)
    return scenario.stations


def find_stations(scenario: Scenario, network: Network, without: Container[str] = ()) -> tuple[Station, ...]:
    """Every pump, grouped with those it is interchangeable with. A station takes the id of its first pump."""
    ids = [name for pump in network.pumps if (name := network.links.ids[pump.link]) not in without]
    survey = Survey(scenario, network, scheduled=ids)
    groups: list[list[str]] = []
    for pump in ids:
        roomy = (group for group in groups if len(group) < MAX_STATION_PUMPS)
        if group := next((group for group in roomy if not survey.difference(group[0], pump)), None):
            group.append(pump)
        else:
            groups.append([pump])
    return tuple(Station(group[0], tuple(group)) for group in groups)


def check_stations(scenario: Scenario, network: Network) -> None:
    """Refuse a station that names what is not a pump, or pumps that are not interchangeable."""
    pumps = [network.links.ids[pump.link] for pump in network.pumps]
    for station in scenario.stations:
        for pump in station.pumps:
            if pump not in pumps:
                fault = "is not a pump in {}" if pump in network.links.ids else "{} does not have"
                advice = did_you_mean(pump, pumps) or f" Its pumps are: {', '.join(pumps[:20])}."
                raise InputError(
                    f'{scenario.source}: stations.pumps of "{station.name}" names "{pump}", '
                    f"which {fault.format(scenario.network.name)}.{advice}"
                )
    survey = Survey(scenario, network, scheduled=[pump for station in scenario.stations for pump in station.pumps])
    for station in scenario.stations:
        for pump in station.pumps[1:]:
            if difference := survey.difference(station.pumps[0], pump):
                raise InputError(
                    f'{scenario.source}: stations.pumps of "{station.name}" has pumps "{station.pumps[0]}" and '
                    f'"{pump}", which are not interchangeable: {difference}. Give each a station of its own.'
                )


class Survey:
    """Compares the pumps of a model as read, given which of them the schedule will drive."""

    def __init__(self, scenario: Scenario, network: Network, scheduled: Iterable[str]) -> None:
        self._scenario, self._network = scenario, network
        self._pumps = {network.links.ids[pump.link]: pump for pump in network.pumps}
        self._links_at: dict[int, list[int]] = defaultdict(list)
        for link, ends in enumerate(zip(network.links.start.tolist(), network.links.end.tolist(), strict=True)):
            for node in ends:
                self._links_at[node].append(link)
        self._draws = set(network.demands.junction[network.demands.base_cfs != 0].tolist())
        self._draws |= set(np.flatnonzero(network.nodes.emitter_cfs).tolist())
        # What only drives decided links is set aside, so it cannot tell them apart.
        self._valves = {valve.link for valve in scenario.valves}
        driven = {*scheduled, *self._valves}
        ids = network.links.ids
        self._controls = [control for control in network.controls if ids[control.link] not in driven]
        acting = ((rule, {x.link for x in rule.actions if ids[x.link] not in driven}) for rule in network.rule_list)
        self._rules = [(rule, links) for rule, links in acting if links]
        listed = {pump for station in scenario.stations if station.speeds for pump in station.pumps}
        self._speeds = {x.link: default_speed(network, x.link) for name, x in self._pumps.items() if name not in listed}

    def difference(self, one: str, other: str) -> str | None:
        """The first reason why one pump cannot stand in for the other, if there is one."""
        return self.machine_difference(one, other) or next(self._in_place(self._pumps[one], self._pumps[other]), None)

    def machine_difference(self, one: str, other: str) -> str | None:
        """Likewise, leaving aside how they are connected."""
        return next(self._as_machines(self._pumps[one], self._pumps[other]), None)

    def branches(self, pump: Pump) -> tuple[Branch, Branch]:
        """The pump's own suction and delivery sides."""
        links = self._network.links
        return self._branch(pump.link, int(links.start[pump.link])), self._branch(pump.link, int(links.end[pump.link]))

    def _branch(self, link: int, node: int) -> Branch:
        links, path, junctions = self._network.links, [], []
        while node < self._network.nodes.junctions and len(self._links_at[node]) == 2 and node not in self._draws:
            link = next(other for other in self._links_at[node] if other != link)
            if links.kind[link] == LinkKind.PUMP:
                break
            path.append(link)
            junctions.append(node)
            node = int(links.start[link] + links.end[link]) - node
        return Branch(tuple(path), tuple(junctions), node)

    def _as_machines(self, one: Pump, other: Pump) -> Iterator[str]:
        units = self._network.units
        if one.kind != other.kind and "constant-power" in (one.kind, other.kind):
            yield "one has a constant power and the other a head curve"
        if not _alike(one.power_hp, other.power_hp):
            yield "their constant powers differ"
        for curve, ours, theirs, y_unit, y_factor in (
            ("head", one.heads, other.heads, units.length, units.length_per_ft),
            ("efficiency", one.efficiencies, other.efficiencies, "%", 1.0),
        ):
            if len(ours) != len(theirs):
                yield f"their {curve} curves have {len(ours)} and {len(theirs)} points"
            for points in zip(ours, theirs, strict=False):
                if not _alike(*points):
                    shown = (f"{y * y_factor:g} {y_unit} at {x * units.flow_per_cfs:g} {units.flow}" for x, y in points)
                    yield f"their {curve} curves give {' and '.join(shown)}"
        speeds = [self._speeds[pump.link] for pump in (one, other) if pump.link in self._speeds]
        if len(speeds) == 2 and not _alike(*speeds):
            yield f"their speeds are {speeds[0]:g} and {speeds[1]:g}"
        if self._scenario.tariff.prices is None and not _alike(*self._prices(one, other)):
            yield "their prices in [ENERGY] differ (a [tariff] in the scenario would replace both)"

    def _prices(self, *pumps: Pump) -> list[Sequence[float]]:
        """Each pump's prices, for as long as it takes all their patterns to come round together."""
        patterns = [self._network.patterns[pump.price_pattern] if pump.price_pattern >= 0 else () for pump in pumps]
        length = min(math.lcm(*(len(pattern) or 1 for pattern in patterns)), 100_000)
        return [
            (pump.price_per_kwh * np.resize(pattern or (1.0,), length)).tolist()
            for pump, pattern in zip(pumps, patterns, strict=True)
        ]

    def _in_place(self, one: Pump, other: Pump) -> Iterator[str]:
        nodes, links = self._network.nodes, self._network.links
        sides = list(zip(("suction", "delivery"), self.branches(one), self.branches(other), strict=True))
        for side, ours, theirs in sides:
            if not self._same_header(ours.header, theirs.header):
                headers = f'"{nodes.ids[ours.header]}" and "{nodes.ids[theirs.header]}"'
                yield f"their {side} sides lead to different nodes, {headers}"
        for side, ours, theirs in sides:
            if len(ours.links) != len(theirs.links):
                own = (
                    ", ".join(f'"{links.ids[link]}"' for link in branch.links) or "none" for branch in (ours, theirs)
                )
                yield f"their own {side} pipes differ: {' against '.join(own)}"
            for pair in zip(ours.links, theirs.links, ours.junctions, theirs.junctions, strict=False):
                if unlike := self._unlike_links(*pair):
                    yield f'their own {side} pipes "{links.ids[pair[0]]}" and "{links.ids[pair[1]]}" differ in {unlike}'
                yield from self._unlike_limits(*pair[2:])
                along = (links.start[pair[0]] == pair[2]) == (links.start[pair[1]] == pair[3])
                yield from self._unlike_flow_limits(*pair[:2], along=along)
        yield from self._unlike_flow_limits(one.link, other.link, along=True)
        for pump in (one, other):
            yield from self._singled_out(pump)

    def _same_header(self, one: int, other: int) -> bool:
        """Each pump may draw from a reservoir of its own, if they all stand at the same head."""
        patterns = {reservoir.node: reservoir.pattern for reservoir in self._network.reservoirs}
        heads = self._network.nodes.elevation_ft
        return one == other or (one in patterns and patterns[one] == patterns.get(other) and heads[one] == heads[other])

    def _unlike_links(self, one: int, other: int, our_node: int, their_node: int) -> str | None:
        """How two links differ, each seen from its junction on the pump's side."""
        links, units = self._network.links, self._network.units
        if links.kind[one] != links.kind[other]:
            return "type"
        bore_unit, bore_per_ft = ("mm", 304.8) if units.length == "m" else ("in", 12.0)
        for quantity, values, factor, unit in (
            ("length", links.length_ft, units.length_per_ft, f" {units.length}"),
            ("diameter", links.diameter_ft, bore_per_ft, f" {bore_unit}"),
            ("minor loss", links.minor_loss, 1.0, ""),
        ):
            if not _alike(values[one], values[other]):
                return f"{quantity} ({values[one] * factor:g} and {values[other] * factor:g}{unit})"
        for quantity, pair in (("roughness", links.roughness), ("status", links.state), ("setting", links.setting)):
            if not _alike(pair[one], pair[other]):
                return quantity
        if links.kind[one] != LinkKind.PIPE and (links.start[one] == our_node) != (links.start[other] == their_node):
            return "direction"
        # A PRV holds a pressure at its end and a PSV at its start, so the ground there is part of its setting.
        held = links.end if links.kind[one] == LinkKind.PRV else links.start
        ground_ft = self._network.nodes.elevation_ft[held[[one, other]]]
        if links.kind[one] in (LinkKind.PRV, LinkKind.PSV) and not _alike(*ground_ft):
            return "elevation"
        if links.leaks[one] or links.leaks[other]:
            return "leakage, for all that is known"
        if links.kind[one] in (LinkKind.GPV, LinkKind.PCV) and self._valve_curve(one) != self._valve_curve(other):
            return "curve"
        return None

    def _valve_curve(self, link: int) -> list[str]:
        valves = (line.words for line in inp.section(self._scenario.network.text, "[VALVES]"))
        return next((words[5:] for words in valves if words[:1] == [self._network.links.ids[link]]), [])

    def _unlike_limits(self, one: int, other: int) -> Iterator[str]:
        nodes, limits = self._network.nodes, self._scenario.limits
        for key, limit in (("min_pressure", limits.min_pressure), ("max_pressure", limits.max_pressure)):
            ours, theirs = limit.get(nodes.ids[one]), limit.get(nodes.ids[other])
            if ours != theirs or (ours is not None and nodes.elevation_ft[one] != nodes.elevation_ft[other]):
                own = f'"{nodes.ids[one]}" and "{nodes.ids[other]}"'
                yield f"limits.{key} asks different heads of their own junctions {own}"

    def _unlike_flow_limits(self, one: int, other: int, *, along: bool) -> Iterator[str]:
        """Only the same greatest flow on both holds whichever of the two runs. `along`: they point the same way."""
        ids = self._network.links.ids
        ours, theirs = (
            [replace(limit, link="") for limit in self._scenario.limits.flows if limit.link == ids[link]]
            for link in (one, other)
        )
        if (ours or theirs) and not (along and ours == theirs and all(x == FlowLimit("", max=x.max) for x in ours)):
            yield f'limits.flows on "{ids[one if ours else other]}" depends on which of them runs'

    def _singled_out(self, pump: Pump) -> Iterator[str]:
        """Controls and rules that stay in force and read or set what belongs to this pump alone."""
        nodes, links = self._network.nodes, self._network.links
        branches = self.branches(pump)
        own_links = {links.ids[link] for branch in branches for link in (pump.link, *branch.links)}
        own_nodes = {nodes.ids[node] for branch in branches for node in branch.junctions}
        whose = f'which belongs to "{links.ids[pump.link]}" alone'
        for control in self._controls:
            if links.ids[control.link] in own_links:
                yield f'a control sets "{links.ids[control.link]}", {whose}'
            if control.node >= 0 and nodes.ids[control.node] in own_nodes:
                yield f'a control reads junction "{nodes.ids[control.node]}", {whose}'
        for rule, acted_on in self._rules:
            if pump.link in (read := {premise.link for premise in rule.premises} - {-1}):
                yield f'rule "{rule.name}" reads pump "{links.ids[pump.link]}" by name'
            read_nodes = {nodes.ids[premise.node] for premise in rule.premises if premise.node >= 0}
            for used in sorted({links.ids[link] for link in read | acted_on} & own_links | read_nodes & own_nodes):
                yield f'rule "{rule.name}" uses "{used}", {whose}'
        for valve in sorted(self._valves & own_links):
            yield f'the schedule sets "{valve}", {whose}'


def _alike(one: float | Sequence[float], other: float | Sequence[float]) -> bool:
    """Equal, but for the rounding of a change of units."""
    return bool(one == other or np.allclose(one, other, rtol=1e-9, atol=0))
