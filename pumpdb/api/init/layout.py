"""The whole file in order, and its tables that need no more than the model."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pumpdb.api.init.limits import limit_tables, robust_table
from pumpdb.api.init.stations import station_tables
from pumpdb.api.init.tariff import tariff_table
from pumpdb.api.init.text import comment, setting, toml
from pumpdb.api.init.trials import Trials
from pumpdb.core.clock import DAY_SECONDS, clock_text
from pumpdb.network import later_days
from pumpdb.network.bind import demand_multipliers
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network

_MOST_DAYS = 14


def scenario_text(
    trials: Trials, kept: Mapping[str, str], warnings: Sequence[str], file_name: str, keys: Mapping[str, str]
) -> str:
    """`keys` stand before any table, and `warnings` above them."""
    problem = trials.problem
    parts = (
        _head(problem, file_name),
        *map(comment, warnings),
        (f"{key} = {toml(value)}" for key, value in keys.items()),
        _horizon(problem),
        station_tables(problem, kept),
        limit_tables(trials),
        robust_table(trials),
        _search(problem),
        tariff_table(problem),
        _profiles(problem),
        _other_days(problem),
    )
    return "\n\n".join(filter(None, ("\n".join(part) for part in parts))) + "\n"


def _head(problem: Problem, file_name: str) -> Iterator[str]:
    network, units = problem.network, problem.network.units
    yield from comment(
        f"A pumpdb scenario for {problem.scenario.network.name}: {network.nodes.junctions} junction(s), "
        f"{len(network.pumps)} pump(s), {len(network.tanks)} tank(s). Quantities are in the model's units: "
        f"levels in {units.length}, pressures in {units.pressure}, flows in {units.flow}."
    )
    yield from comment(f"Put in your tariff, then run: pumpdb solve {file_name}")


def _horizon(problem: Problem) -> Iterator[str]:
    times = problem.network.times
    yield from comment(
        f"The day begins at {clock_text(times.start_clock_seconds)}, the model's Start ClockTime. Pumps switch "
        "only between periods. Shorter periods find cheaper schedules, and very many more of them."
    )
    yield from ("[horizon]", "hours = 24", "period_minutes = 60")
    own_seconds = read_network(problem.model).times.hydraulic_step_seconds
    if times.hydraulic_step_seconds > own_seconds:
        why = f"the model's {own_seconds} s would make every search slow; delete this line to use it"
        yield setting(f"hydraulic_step_minutes = {times.hydraulic_step_seconds / 60:g}", why)
    else:
        yield setting(f"# hydraulic_step_minutes = {max(own_seconds / 60, 0.1):g}", "the model's")


def _search(problem: Problem) -> Iterator[str]:
    yield "[search]"
    yield setting('method = "auto"', "a build stores every schedule if they fit, and else a pool of cheap ones")
    yield setting(f"# minutes = {problem.scenario.search.minutes:g}", "the time given to each profile's pool")
    yield from ("", "# [store]", setting("# within_percent = 5", "keep only schedules this close to the cheapest"))
    bore, unit = (100, "mm") if problem.network.units.length == "m" else (4, "inches")
    yield from ("", "# [skeleton]")
    yield setting(f"# max_diameter = {bore}", f"{unit}: search without pipes up to this size; faster, and not exact")


def _profiles(problem: Problem) -> Iterator[str]:
    network = problem.network
    yield "# Each profile is one kind of day, and is built separately. This one is the model as it is."
    yield from ("[[profiles]]", 'name = "base"', "", "# [[profiles]]", '# name = "summer"', "# demand_scale = 1.1")
    quarters = np.repeat(demand_multipliers(problem), 4).reshape(4, -1).mean(axis=1)
    yield from comment(
        'Multipliers from 00:00, or "summer.csv", in place of every demand pattern. These are the model\'s means:'
    )
    yield f"# demand = [{', '.join(f'{max(mean, 0):.3g}' for mean in quarters)}]"
    for tank in network.tanks[:1]:
        half = (tank.min_level_ft + tank.max_level_ft) / 2 * network.units.length_per_ft
        yield f"# initial_levels = {{ {toml(network.nodes.ids[tank.node])} = {half:.5g} }}"


def _other_days(problem: Problem) -> Iterator[str]:
    network = read_network(problem.model)
    long = later_days.outlasting(network, later_days.patterns_in_use(network), DAY_SECONDS)
    first, *others = later_days.alike_days(network, long)
    if not others:
        return
    more = f", of which these are the first {_MOST_DAYS}" if len(others) > _MOST_DAYS else ""
    yield from comment(
        f'The model\'s patterns outlast the horizon. "base" is their {_days(first)}, from which the limits are drawn. '
        f"There are {len(others)} other kind(s) of day{more}:"
    )
    for days in others[:_MOST_DAYS]:
        yield from ("", "# [[profiles]]", f'# name = "day-{days[0]}"')
        yield setting(f"# day = {days[0]}", f"the same as {_days(days[1:])}") if days[1:] else f"# day = {days[0]}"


def _days(days: Sequence[int]) -> str:
    shown = ", ".join(map(str, days[:7])) + (" and others" if len(days) > 7 else "")
    return f"day{'s' * (len(days) > 1)} {shown}"
