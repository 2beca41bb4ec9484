"""[[stations]], with what a schedule sets aside and what else it could decide."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from pumpdb.api.init.text import comment, listing, setting, toml
from pumpdb.core.schedule import MAX_OPTIONS
from pumpdb.core.units import setting_unit
from pumpdb.network import inp
from pumpdb.network.cautions import listed
from pumpdb.network.model import Action, Control, LinkKind, LinkState, Network
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network
from pumpdb.network.speeds import default_speed, model_speeds
from pumpdb.network.survey import Survey

_MOST_SPEEDS = 5
_MOST_VALVES = 12


def station_tables(problem: Problem, kept: Mapping[str, str]) -> Iterator[str]:
    """`kept` says why each pump that is in no station keeps its controls."""
    network, scheduled, drivers = read_network(problem.model), _scheduled(problem), _drivers(problem)
    yield from comment(
        "A station is a set of interchangeable pumps, and a schedule says how many of them run. Delete a station to "
        "leave its pumps to the model's own controls. Each may also have speeds = [0.8, 0.9, 1.0], min_run_minutes "
        "and min_rest_minutes."
    )
    survey = Survey(problem.scenario, network, scheduled)
    apart = {
        other.name: f'Like "{one.name}", but not interchangeable with it: {difference}.'
        for one, other in combinations(problem.stations, 2)
        if not survey.machine_difference(one.name, other.name)
        and (difference := survey.difference(one.name, other.name))
    }
    for station, links in zip(problem.stations, problem.station_links, strict=True):
        yield from ("", "[[stations]]", f"name = {toml(station.name)}", f"pumps = {toml(station.pumps)}")
        yield from _speeds(network, links)
        yield from comment(apart.get(station.name, ""))
        if ours := [text for driven, text in drivers if driven & set(station.pumps)]:
            yield from ("# The schedule sets aside:", *listing(ours))
    if kept:
        yield from ("", "# These pumps are not scheduled, and keep the model's controls. Their energy is still costed.")
        yield from listing([f"{pump}: {why}." for pump, why in kept.items()])
    if staying := [text for driven, text in drivers if driven - scheduled]:
        yield from ("", "# These stay in force for the links that are not scheduled:", *listing(staying))
    yield from _valves(problem, network)


def station_notes(problem: Problem, kept: Mapping[str, str]) -> Iterator[str]:
    scheduled, network = _scheduled(problem), read_network(problem.model)
    if aside := sum(bool(driven & scheduled) for driven, _ in _drivers(problem)):
        yield f"The schedule sets aside {aside} control(s), rule(s) or speed pattern(s), listed in the file."
    if kept:
        yield f"Pump(s) {listed(list(kept))} keep the model's controls. The file says why."
    if companions := [network.links.ids[link] for link in _companions(problem, network)]:
        yield (
            f"The model works {listed(companions)} in step with a scheduled pump, but they still follow their own "
            "controls. To schedule them too, switch on their [[valves]] in the file."
        )


def _scheduled(problem: Problem) -> set[str]:
    return {pump for station in problem.stations for pump in station.pumps}


def _drivers(problem: Problem) -> list[tuple[set[str], str]]:
    """Each control, rule and speed pattern: the links that it drives, and its text."""
    network = read_network(problem.model)
    ids, controls = network.links.ids, (line.words for line in inp.section(problem.model.text, "[CONTROLS]"))
    rules = ((rule.name, {ids[action.link] for action in rule.actions}) for rule in network.rule_list)
    return [
        *(({words[1]}, " ".join(words)) for words in controls if words[-1].upper() != "DISABLED"),
        *((links, f"rule {name}, on {', '.join(sorted(links))}") for name, links in rules),
        *(
            ({ids[pump.link]}, f"speed pattern {network.pattern_ids[pump.speed_pattern]}, on {ids[pump.link]}")
            for pump in network.pumps
            if pump.speed_pattern >= 0
        ),
    ]


def _speeds(network: Network, links: tuple[int, ...]) -> Iterator[str]:
    speeds = sorted({speed for link in links for speed in model_speeds(network, link)})
    if speeds in ([], [1]):
        return
    if len(speeds) > _MOST_SPEEDS:
        speeds = sorted({float(f"{x:.3g}") for x in np.linspace(speeds[0], speeds[-1], _MOST_SPEEDS)})
    why = f"as the model runs it; without this line, {default_speed(network, links[0]):g}"
    yield setting(f"# speeds = {toml(speeds)}", why)


def _valves(problem: Problem, network: Network) -> Iterator[str]:
    ids = network.links.ids
    for link, pump in list(_companions(problem, network).items())[:_MOST_VALVES]:
        yield ""
        yield from comment(f'The model works "{ids[link]}" in step with pump "{ids[pump]}". To schedule it too:')
        yield from ("# [[valves]]", f"# link = {toml(ids[link])}", f"# settings = {toml(_settings(network, link))}")


def _companions(problem: Problem, network: Network) -> dict[int, int]:
    """Each pipe or valve that is switched on the same cue as a scheduled pump, or by its state, with that pump."""
    scheduled = {link for links in problem.station_links for link in links}
    cues: dict[object, list[int]] = {}
    for control in network.controls:
        cues.setdefault((control.trigger, control.node, control.head_ft, control.seconds), []).append(control.link)
    for rule in network.rule_list:
        read = (premise.link for premise in rule.premises if premise.link in scheduled)
        cues.setdefault(rule.premises, []).extend([*(action.link for action in rule.actions), *read])
    return {
        link: pump
        for links in cues.values()
        for pump in sorted(scheduled.intersection(links))[:1]
        for link in links
        if network.links.kind[link] != LinkKind.PUMP
    }


def _settings(network: Network, link: int) -> list[str | float]:
    """Those that the model gives the link, in its units."""
    links = network.links
    orders: list[Action | Control] = [Action(link, LinkState(links.state[link]), float(links.setting[link]))]
    orders += [*network.controls, *(action for rule in network.rule_list for action in rule.actions)]
    ours = [order for order in orders if order.link == link]
    unit, states = setting_unit(links.kind[link], network.units), {order.state for order in ours}
    numbers = {float(f"{x.setting * unit:.6g}") for x in ours if x.state == LinkState.ACTIVE and x.setting >= 0}
    found: list[str | float] = [*sorted(numbers)[: MAX_OPTIONS - 2], *["open"] * (LinkState.OPEN in states)]
    if LinkState.CLOSED in states or len(found) < 2:
        return ["closed", *(found or ["open"])]
    return found
