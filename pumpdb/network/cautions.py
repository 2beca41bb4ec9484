"""Valid input that may not do what its author expects, in words for the user."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from statistics import fmean

from pumpdb.core.units import KW_PER_HP
from pumpdb.network import inp
from pumpdb.network.bind import bind, demand_multipliers
from pumpdb.network.own_day import run_own_day
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network
from pumpdb.scenario.model import ModelFile, Profile, Scenario

_WORDS_READ = 40
_USUAL_DEMAND_RATIO = 1.5


def on_problem(problem: Problem) -> list[str]:
    """Every caution that must reach every answer drawn from this day."""
    return on_profile(problem.scenario, problem.profile)


def on_profile(scenario: Scenario, profile: Profile) -> list[str]:
    """What whoever searches a profile should be told."""
    return [*on_model(scenario.network), *_on_demands(scenario, profile)]


@lru_cache(maxsize=8)
def on_model(model: ModelFile) -> tuple[str, ...]:
    """Where EPANET 2.3.5, the judge, silently takes a model otherwise than it reads."""
    return tuple(_on_model(model))


def _on_model(model: ModelFile) -> Iterator[str]:
    network = read_network(model)
    lines = [line for line in inp.lines(model.text) if line.data and line.section in ("[PATTERNS]", "[TANKS]")]
    if long := [line for line in lines if line.section == "[PATTERNS]" and len(line.words) > _WORDS_READ]:
        yield (
            f"{model.name}, line {long[0].number}: EPANET reads only {_WORDS_READ - 1} multipliers a line, so pattern "
            f'"{long[0].words[0]}" loses some. Spread each long pattern over several lines that begin with its id.'
        )
    fixed = {network.nodes.ids[reservoir.node] for reservoir in network.reservoirs}
    for line in lines:
        if line.section == "[TANKS]" and len(line.words) > 5 and line.words[0] in fixed:
            yield (
                f'{model.name}, line {line.number}: tank "{line.words[0]}" has a diameter of 0, so to EPANET it is a '
                "reservoir whose level never moves. Give it a diameter, even if it has a volume curve."
            )
    powered = [network.links.ids[pump.link] for pump in network.pumps if pump.kind == "constant-power"]
    if powered and network.units.length == "m":
        yield (
            f"{model.name}: in metric units EPANET 2.3.5 works constant-power pumps ({', '.join(powered)}) "
            f"{1 / KW_PER_HP - 1:.0%} harder than stated. Give them head curves, or multiply POWER by {KW_PER_HP}."
        )


def on_tanks(model: ModelFile, *, leaving_pumps: bool) -> Iterator[str]:
    """What the model's own operation does that no feasible schedule may. Without controls there is none.

    Tanks that merely end the day low are named beside other trouble, or if some pumps may be left to their controls.
    """
    network = read_network(model)
    links, ids = network.links, network.nodes.ids
    driven = {control.link for control in network.controls} | {x for rule in network.rule_actions for x, _ in rule}
    if not any(pump.link in driven for pump in network.pumps):
        return
    day = run_own_day(model)
    full, empty, stranded, lower = (", ".join(ids[node] for node in nodes) for nodes in day)
    if full:
        yield (
            f"Under its own controls the model holds tank(s) {full} full, so few schedules or none may be feasible. "
            'If an altitude valve allows that, set full_tank = "close", which takes the slower engine.'
        )
    if empty:
        yield (
            f"Under its own controls the model runs tank(s) {empty} empty, which no feasible schedule may do. "
            "If none is found, give a profile higher initial_levels or a lower demand_scale."
        )
    if stranded:
        ends = zip(links.ids, links.start.tolist(), links.end.tolist(), strict=True)
        own = ", ".join(link for link, *nodes in ends if set(nodes) & set(day.stranded))
        yield (
            f"Under its own controls the model leaves tank(s) {stranded} empty all through a second day, so perhaps "
            "no schedule can supply them. Check the model's pumps, elevations and demands, or take them out "
            f"of service by closing {own} in its [STATUS]."
        )
    if lower and (full or empty or stranded or leaving_pumps):
        yield (
            f"Under its own controls the model ends the day with tank(s) {lower} lower than they began. If no "
            'schedule refills them, as when their pumps are not scheduled, set end_level = "free" and keep a reserve '
            "with min_level, or give a profile lower initial_levels."
        )


def _on_demands(scenario: Scenario, profile: Profile) -> Iterator[str]:
    """Multipliers of another size than the patterns that they replace, as when those hold flows."""
    if profile.demand is None:
        return
    mean, own = fmean(profile.demand), fmean(own_multipliers(scenario))
    if own > 0 and not 1 / _USUAL_DEMAND_RATIO <= mean / own <= _USUAL_DEMAND_RATIO:
        yield (
            f'{scenario.source}: the demand multipliers of profile "{profile.name}" average {mean:.3g}, and the '
            f"patterns that they replace {own:.3g}, so it draws {mean / own:.0%} of the model's water. If that is not "
            "meant, rescale them, or use demand_scale alone."
        )


def own_multipliers(scenario: Scenario) -> tuple[float, ...]:
    """The multipliers with which a profile would draw as much as the model's own patterns, all through the day."""
    return demand_multipliers(bind(replace(scenario, skeleton=None), Profile()))
