"""Valid input that may not do what its author expects, in words for the user."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import fmean

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.units import KW_PER_HP, METRES_PER_FT
from pumpdb.network import inp, later_days
from pumpdb.network.bind import bind, demand_multipliers
from pumpdb.network.connections import components, downstream
from pumpdb.network.limits import has_demand
from pumpdb.network.model import LinkKind, LinkState, Network
from pumpdb.network.old_forms import outgrows_epanet
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network
from pumpdb.network.speeds import default_speed, model_speeds, starting_speed
from pumpdb.scenario.model import ModelFile, Profile, Scenario

_USUAL_DEMAND_RATIO = 1.5
_MOST_NAMED = 6
_FASTEST = 2
_EMITTER_ROOM_FT = 10 / METRES_PER_FT
"""An emitter with less static pressure than this may lose it all to friction."""


def on_problem(problem: Problem) -> list[str]:
    """Every caution that must reach every answer drawn from this day."""
    model = problem.scenario.network
    unlisted = tuple(pump for station in problem.stations if not station.speeds for pump in station.pumps)
    return [
        *on_model(model),
        *_on_cut_off(model, tuple(valve.link for valve in problem.decisions.valves)),
        *_on_speeds(model, unlisted),
        *_on_closing_tanks(problem),
        *_on_days(problem),
        *_on_demands(problem.scenario, problem.profile),
    ]


def on_profile(scenario: Scenario, profile: Profile) -> list[str]:
    """The same, for a profile that is not bound yet."""
    return on_problem(bind(scenario, profile))


@lru_cache(maxsize=8)
def on_model(model: ModelFile) -> tuple[str, ...]:
    """Where EPANET 2.3.5, the judge, takes a model otherwise than it reads, and what may make no day feasible."""
    network = read_network(model)
    return (*_on_lines(model, network), *_on_pumps(model, network), *_on_outflows(model, network))


def listed(names: Sequence[str]) -> str:
    """The first few ids, in quotes."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


def _on_lines(model: ModelFile, network: Network) -> Iterator[str]:
    if long := list(filter(outgrows_epanet, inp.section(model.text, "[PATTERNS]"))):
        names = list(dict.fromkeys(line.words[0] for line in long))
        yield (
            f"{model.name}, line {long[0].number}: pattern(s) {listed(names)} are read whole here, and wrapped in "
            f"exports. EPANET itself would have cut the line at {inp.MAX_WORDS - 1} multipliers, or refused it, so "
            "its results for this file differ. Spread each over several lines that begin with its id."
        )
    for line in [x for x in inp.section(model.text, "[CURVES]") if len(x.words) > 4 and inp.number(x.words[3])][:1]:
        yield (
            f'{model.name}, line {line.number}: EPANET reads one point a line, so curve "{line.words[0]}" loses the '
            "others on it. Give each point a line that begins with the curve's id."
        )
    fixed = {network.nodes.ids[reservoir.node] for reservoir in network.reservoirs}
    for line in inp.section(model.text, "[TANKS]"):
        if len(line.words) > 5 and line.words[0] in fixed:
            yield (
                f'{model.name}, line {line.number}: tank "{line.words[0]}" has a diameter of 0, so to EPANET it is a '
                "reservoir whose level never moves. Give it a diameter, even if it has a volume curve."
            )


def _on_pumps(model: ModelFile, network: Network) -> Iterator[str]:
    ids = network.links.ids
    powered = [ids[pump.link] for pump in network.pumps if pump.kind == "constant-power"]
    if powered and network.units.length == "m":
        yield (
            f"{model.name}: in metric units EPANET 2.3.5 works constant-power pumps ({', '.join(powered)}) "
            f"{1 / KW_PER_HP - 1:.0%} harder than stated. Give them head curves, or multiply POWER by {KW_PER_HP}."
        )
    best = {ids[x.link]: max((y for _, y in x.efficiencies), default=x.efficiency_percent) for x in network.pumps}
    if fractions := [pump for pump, percent in best.items() if percent <= 1]:
        yield (
            f"{model.name}: pump(s) {listed(fractions)} are at most 1% efficient, since EPANET reads efficiencies as "
            "percentages. If they are fractions, multiply them by 100."
        )


def _on_outflows(model: ModelFile, network: Network) -> Iterator[str]:
    nodes, options = network.nodes, network.options
    if not (network.demands.base_cfs.any() or nodes.emitter_cfs.any() or network.links.leaks.any()):
        yield (
            f"{model.name} has no demands, so no water is used, and EPANET may not balance it while nothing flows. "
            "Give its junctions their base demands."
        )
    if options.pressure_driven:
        yield (
            f"{model.name} has pressure-driven demand. A schedule must deliver every demand in full, so each "
            "junction with one needs the model's Required Pressure all day."
        )
    emitters = np.flatnonzero(nodes.emitter_cfs[: nodes.junctions])
    if options.emitter_backflow and len(emitters):
        zone = components(network, network.links.kind != LinkKind.PUMP)
        heads_ft = {reservoir.node: nodes.elevation_ft[reservoir.node] for reservoir in network.reservoirs}
        heads_ft |= {tank.node: nodes.elevation_ft[tank.node] + tank.min_level_ft for tank in network.tanks}
        lowest_ft = {zone[node]: head_ft for node, head_ft in sorted(heads_ft.items(), key=lambda pair: -pair[1])}
        high = [x for x in emitters if nodes.elevation_ft[x] + _EMITTER_ROOM_FT > lowest_ft.get(zone[x], -np.inf)]
        if high:
            yield (
                f"{model.name}: the emitter(s) at junction(s) {listed([nodes.ids[x] for x in high])} may lose their "
                "pressure, and EPANET then draws water in through them. No such day is feasible. To let them run dry "
                "instead, add Backflow Allowed NO to the model's [OPTIONS]."
            )


@lru_cache(maxsize=8)
def _on_cut_off(model: ModelFile, valves: tuple[str, ...]) -> tuple[str, ...]:
    """Demands that no water can reach, even with the scenario's valves open."""
    network = read_network(model)
    nodes, links, demands = network.nodes, network.links, network.demands
    opened = replace(links, state=np.where(np.isin(links.ids, valves), LinkState.OPEN, links.state))
    sources = [*range(nodes.junctions, len(nodes.ids)), *demands.junction[demands.base_cfs < 0].tolist()]
    reached = downstream(replace(network, links=opened), sources, through_pumps=True)
    if not (names := [nodes.ids[x] for x in np.flatnonzero(has_demand(network) & ~reached[: nodes.junctions])]):
        return ()
    return (
        f"{model.name}: junction(s) {listed(names)} have a demand, but closed links, or pumps and valves that point "
        "away, cut them off from every source. No schedule can supply them: open a link, or remove their demand.",
    )


@lru_cache(maxsize=8)
def _on_speeds(model: ModelFile, pumps: tuple[str, ...]) -> tuple[str, ...]:
    """Which speed was taken, where the model gives a scheduled pump more than one."""
    network = read_network(model)
    stated = {
        line.words[0]: inp.number(value)
        for line in inp.section(model.text, "[PUMPS]")
        for key, value in zip(line.words[3::2], line.words[4::2], strict=False)
        if key.upper().startswith("SPEE")
    }
    found: dict[str, list[str]] = {}
    for pump in pumps:
        link = network.links.ids.index(pump)
        speeds, taken = model_speeds(network, link), default_speed(network, link)
        if len(speeds) > 1:
            given = ", ".join(f"{x:g}" for x in speeds) if len(speeds) < 6 else f"{speeds[0]:g} to {speeds[-1]:g}"
            which = "at which it starts" if starting_speed(network, link) else "the greatest"
            odd = " (speeds are relative, with 1 as full speed)" if speeds[-1] > _FASTEST else ""
            found.setdefault(f"at speeds of {given}{odd}. A schedule takes {taken:g}, {which}", []).append(pump)
        elif (speed := stated.get(pump)) not in (None, 0, 1, taken):
            why = "since a status, a pattern or a control replaces it"
            found.setdefault(f"never at its SPEED of {speed:g}, {why}. A schedule takes {taken:g}", []).append(pump)
    return tuple(
        f"{model.name} runs pump(s) {listed(names)} {said}. For others, give the station its speeds."
        for said, names in found.items()
    )


def _on_closing_tanks(problem: Problem) -> Iterator[str]:
    """EPANET shuts a link of a full tank without regard to what is at its other end, or to what the link is."""
    if problem.scenario.limits.full_tank != "close":
        return
    network, name = problem.network, problem.scenario.network.name
    links, ids = network.links, network.nodes.ids
    closing = [tank.node for tank in network.tanks if not tank.can_overflow]
    into = np.isin(links.end, closing)
    scheduled = [link for station in problem.station_links for link in station if into[link]]
    for tank in dict.fromkeys(links.end[scheduled].tolist()):
        yield (
            f"{name}: pump(s) {listed([links.ids[x] for x in scheduled if links.end[x] == tank])} end at tank "
            f'"{ids[tank]}", so when it is full EPANET shuts the pump itself, and no day on which it is then '
            "scheduled is feasible. Put a junction and a short pipe between the pump and the tank."
        )
    for link in np.flatnonzero(into & np.isin(links.start, closing) & (links.kind != LinkKind.PUMP)):
        yield (
            f'{name}: "{links.ids[link]}" joins tanks "{ids[links.start[link]]}" and "{ids[links.end[link]]}" '
            "directly, and EPANET can lose water into one that is full. A day that loses 1% of its demand so is not "
            "feasible. Put a junction between them."
        )


def _on_days(problem: Problem) -> Iterator[str]:
    scenario, profile = problem.scenario, problem.profile
    network = read_network(scenario.network)
    used = later_days.patterns_in_use(network, demands=profile.demand is None, prices=scenario.tariff.prices is None)
    if long := later_days.outlasting(network, used, scenario.horizon.seconds):
        days = max(len(network.patterns[x]) for x in long) * network.times.pattern_step_seconds / DAY_SECONDS
        yield (
            f"{scenario.network.name}: pattern(s) {listed([network.pattern_ids[x] for x in long])} last {days:.3g} "
            f'days and outlast the horizon. Profile "{profile.name}" is their day {profile.day}; for another, give '
            "a profile its day."
        )
    elif profile.day > 1 and not later_days.outlasting(network, used, 0):
        yield (
            f'{scenario.source}: profile "{profile.name}" has day = {profile.day}, but no pattern that it uses '
            "lasts longer than a day and differs after the first."
        )


def _on_demands(scenario: Scenario, profile: Profile) -> Iterator[str]:
    """Multipliers of another size than the patterns that they replace, as when those hold flows."""
    if profile.demand is None:
        return
    mean, own = fmean(profile.demand), fmean(own_multipliers(scenario, profile.day))
    if own > 0 and not 1 / _USUAL_DEMAND_RATIO <= mean / own <= _USUAL_DEMAND_RATIO:
        yield (
            f'{scenario.source}: the demand multipliers of profile "{profile.name}" average {mean:.3g}, and the '
            f"patterns that they replace {own:.3g}, so it draws {mean / own:.0%} of the model's water. If that is not "
            "meant, rescale them, or use demand_scale alone."
        )


def own_multipliers(scenario: Scenario, day: int = 1) -> tuple[float, ...]:
    """The multipliers with which a profile would draw as much as the model's own patterns, all through the day."""
    return demand_multipliers(bind(replace(scenario, skeleton=None), Profile(day=day)))
