"""Join a scenario and one of its profiles to the model."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np

from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.schedule import Decisions
from pumpdb.network import day, limits, skeleton, survey
from pumpdb.network.decided import decided_links
from pumpdb.network.later_days import model_on_day
from pumpdb.network.model import Action, LinkKind, LinkState, Network
from pumpdb.network.problem import ACCURACY, DecidedLinks, FlowBounds, Problem
from pumpdb.network.read import read_network
from pumpdb.scenario.model import ModelFile, Profile, Scenario, Station

_FINEST_PATTERN_STEP_SECONDS = 60


@dataclass(frozen=True)
class _Key:
    """A scenario, equal to any other that differs only in its profiles and prices."""

    parts: tuple[ModelFile, str]
    scenario: Scenario = field(compare=False)


class _Shared(NamedTuple):
    """What all of a scenario's profiles have in common. `model` is the skeleton, if there is one."""

    model: ModelFile
    decisions: Decisions
    decided: DecidedLinks
    flows: FlowBounds


@lru_cache(maxsize=8)
def _shared(key: _Key) -> _Shared:
    scenario = skeleton.apply(key.scenario)
    model, horizon = read_network(scenario.network), scenario.horizon
    flows = limits.flow_bounds(scenario, model)
    stations = _stations(scenario, model)
    decisions = Decisions(stations, scenario.valves, horizon.periods, horizon.period_seconds, scenario.limits.cyclic)
    return _Shared(scenario.network, decisions, decided_links(scenario, model, decisions), flows)


def bind(scenario: Scenario, profile: Profile) -> Problem:
    """One profile's day, ready to simulate. Whatever does not fit the model is an InputError."""
    horizon = scenario.horizon
    parts = (
        horizon,
        scenario.stations,
        scenario.valves,
        scenario.limits,
        scenario.skeleton,
        not scenario.tariff.prices,
    )
    file, decisions, decided, flows = _shared(_Key((scenario.network, repr(parts)), scenario))
    unreduced = scenario if scenario.skeleton else None
    if unreduced:
        scenario = replace(scenario, network=file, skeleton=None)
    moved = model_on_day(file, profile.day)
    model = read_network(moved)
    network = _set_aside(model, decided)
    network = replace(
        network,
        times=day.with_hydraulic_step(
            model.times, horizon.hydraulic_step_seconds or model.times.hydraulic_step_seconds
        ),
        options=replace(
            model.options,
            accuracy=min(model.options.accuracy, ACCURACY),
            demand_multiplier=model.options.demand_multiplier * profile.demand_scale,
        ),
        tanks=limits.tanks_at_start(scenario, model, profile),
    )
    prices = day.prices(network, scenario.tariff, horizon.seconds)
    breaks = {*range(horizon.period_seconds, horizon.seconds + 1, horizon.period_seconds)}
    breaks.update(prices.start_seconds[1:].tolist())
    if model.times.pattern_start_seconds and not read_network(file).times.pattern_start_seconds:
        # A day that begins within a pattern step has a Pattern Start, with which EPANET overruns their changes.
        step = model.times.pattern_step_seconds
        breaks.update(range(step - model.times.pattern_start_seconds, horizon.seconds, step))
    if profile.demand is not None:
        _check_slices_fit(scenario, network, profile.name, profile.demand)
        network = day.with_demand(network, profile.demand)
        breaks.update(day.slice_changes(profile.demand, network.times, horizon.seconds))
    return Problem(
        scenario=scenario,
        profile=profile,
        network=network,
        decisions=decisions,
        station_links=tuple(
            tuple(decided.link[decided.gate_row == row].tolist()) for row in range(len(decisions.stations))
        ),
        prices=prices,
        bounds=limits.bounds(scenario, network),
        break_seconds=tuple(sorted(breaks)),
        decided=decided,
        flows=flows,
        moved_model=None if moved is file else moved,
        unreduced=unreduced,
    )


def varied(problem: Problem, *, demand_factor: float = 1.0, step_seconds: int | None = None) -> Problem:
    """The same day with other demands or a finer hydraulic step, and with its end levels free."""
    network, scenario = problem.network, problem.scenario
    step_seconds = min(step_seconds or network.times.hydraulic_step_seconds, network.times.hydraulic_step_seconds)
    return replace(
        problem,
        scenario=replace(scenario, robust=None, limits=replace(scenario.limits, end_level="free")),
        profile=replace(problem.profile, demand_scale=problem.profile.demand_scale * demand_factor),
        network=replace(
            network,
            times=day.with_hydraulic_step(network.times, step_seconds),
            options=replace(network.options, demand_multiplier=network.options.demand_multiplier * demand_factor),
        ),
        bounds=replace(problem.bounds, end_level_ft=np.full(len(network.tanks), -np.inf)),
    )


def robust_days(problem: Problem) -> dict[str, Problem]:
    """The other days on which `[robust]` asks a schedule to keep its limits, each under words that tell it."""
    robust, days = problem.scenario.robust, {}
    if robust and (percent := robust.demand_percent):
        days[f"{percent:g}% more demand"] = varied(problem, demand_factor=1 + percent / 100)
        days[f"{percent:g}% less demand"] = varied(problem, demand_factor=1 - percent / 100)
    if robust and robust.step_seconds and robust.step_seconds < problem.network.times.hydraulic_step_seconds:
        days[f"a {robust.step_seconds / 60:g}-minute step"] = varied(problem, step_seconds=robust.step_seconds)
    return days


def demand_multipliers(problem: Problem) -> tuple[float, ...]:
    """Total demand over total base demand in equal slices of the clock day from 00:00, the profile's scale included.

    The model's own demand multiplier is left out, because it applies to any forecast too.
    """
    profile, network = problem.profile, problem.network
    if profile.demand is not None:
        return tuple(profile.demand_scale * multiplier for multiplier in profile.demand)
    times, demands = network.times, network.demands
    step = gcd(DAY_SECONDS, times.pattern_step_seconds, times.pattern_start_seconds, times.start_clock_seconds)
    seconds = (np.arange(0, DAY_SECONDS, step) - times.start_clock_seconds) % DAY_SECONDS
    # Inflows are modelled as negative demands, and could cancel the total that they are no part of.
    drawn_cfs = np.maximum(demands.base_cfs, 0.0)
    if not drawn_cfs.any():
        return (profile.demand_scale,)
    total_cfs = sum(
        drawn_cfs[demands.pattern == pattern].sum() * day.pattern_values(network, pattern, seconds)
        for pattern in set(demands.pattern.tolist())
    )
    return tuple((profile.demand_scale * total_cfs / drawn_cfs.sum()).tolist())


def _stations(scenario: Scenario, network: Network) -> tuple[Station, ...]:
    stations = survey.scheduled_stations(scenario, network)
    names = [station.name for station in stations]
    for cap in scenario.limits.max_pumps:
        if cap.station is not None and cap.station not in names:
            remedy = did_you_mean(cap.station, names) or f" The stations are {', '.join(names)}."
            raise InputError(
                f'{scenario.source}: limits.max_pumps names station "{cap.station}", which does not exist.{remedy}'
            )
    return stations


def _set_aside(network: Network, decided: DecidedLinks) -> Network:
    """Take the decided links from their controls, rule actions and speed patterns, and leave pumps ready to run."""
    state, setting = network.links.state.copy(), network.links.setting.copy()
    scheduled = set(decided.link.tolist())
    for link, values in zip(decided.link, decided.values, strict=True):
        if network.links.kind[link] == LinkKind.PUMP:
            state[link], setting[link] = LinkState.OPEN, values.max()

    def kept(actions: tuple[Action, ...]) -> tuple[Action, ...]:
        return tuple(action for action in actions if action.link not in scheduled)

    rules = (replace(rule, then=kept(rule.then), otherwise=kept(rule.otherwise)) for rule in network.rule_list)
    return replace(
        network,
        links=replace(network.links, state=state, setting=setting),
        pumps=tuple(replace(pump, speed_pattern=-1) if pump.link in scheduled else pump for pump in network.pumps),
        controls=tuple(control for control in network.controls if control.link not in scheduled),
        rule_list=tuple(rule for rule in rules if rule.actions),
    )


def _check_slices_fit(scenario: Scenario, network: Network, name: str, multipliers: tuple[float, ...]) -> None:
    times = network.times
    step = day.step_for_slices(multipliers, times)
    if step < min(_FINEST_PATTERN_STEP_SECONDS, times.pattern_step_seconds):
        raise InputError(
            f'{scenario.source}: the {len(multipliers)} demand multipliers of profile "{name}" change at times that '
            f"{scenario.network.name}, which starts at {clock_text(times.start_clock_seconds)}, could follow only in "
            f"steps of {step} s. Give 24, 48 or 96 multipliers, and start the model and its patterns on a whole minute."
        )
