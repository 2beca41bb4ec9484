"""[limits] and [robust], drawn from the own day, each with a comment that says how."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pumpdb.api.init.text import comment, setting, toml
from pumpdb.api.init.trials import Extremes, Trials
from pumpdb.core.assignment import rises
from pumpdb.core.units import METRES_PER_FT
from pumpdb.network.cautions import listed
from pumpdb.network.limits import has_demand
from pumpdb.network.model import Floats

_LEAST_STARTS = 3
_FULL_ENOUGH = 0.85
"""No tank must end fuller than this: a schedule that tops one up to the brim has no room for error."""
_RESERVE, _LEVEL_ROOM = 0.25, 0.05
"""Shares of a tank's depth: the most that is held back, and how far under the own day's lowest a schedule may go."""
_SERVICE_FT, _PRESSURE_ROOM_FT, _PRESSURE_ROOM = 20 / METRES_PER_FT, 1 / METRES_PER_FT, 0.1
_MOST_EXCEPTIONS = 12
_COARSE = 0.05
"""Periods are too coarse to repeat the own day if rounding its running times up to them adds this share."""


def limit_tables(trials: Trials) -> Iterator[str]:
    network, station = trials.problem.network, trials.problem.stations[0]
    days = [Extremes.of(trials.own), *trials.stress[1], *([trials.imitation.extremes] if trials.imitation else [])]
    yield from comment(
        "The limits are drawn from the own day: the model run for a day under its own controls."
        if trials.is_guide
        else "The model has no own day to draw limits from, so these are only a start."
    )
    yield "[limits]"
    yield from _starts(trials)
    yield setting('starts = "within-day"', 'the first period is free; "cyclic" if the same day is to repeat')
    if network.tanks:
        yield _full_tank(trials)
        yield from _end_levels(trials)
        yield from _min_levels(trials, np.min([day.lowest_ft for day in days], axis=0))
    if trials.is_sound and has_demand(network).any():
        yield from _min_pressures(trials, np.min([day.least_pressure for day in days], axis=0))
        yield from _max_pressure(trials, np.max([day.greatest_pressure for day in days], axis=0))
    else:
        unit, service = network.units.pressure, _service_pressure(trials)
        yield from ("", f'# No demand may have a negative pressure. Ask for more, in {unit}, by junction id or "*".')
        yield from ("# [limits.min_pressure]", f'# "*" = {service:g}')
    yield from ("", "# [[limits.max_pumps]]", '# during = "17:00-21:00"')
    yield setting("# pumps = 1", f"over all stations, or add station = {toml(station.name)}")
    yield from ("", "# [[limits.flows]]", f"# link = {toml(_source_link(trials))}")
    yield setting("# min = 0", f"{network.units.flow}; likewise max, max_change between periods, and max_volume a day")


def _source_link(trials: Trials) -> str:
    """A link that a licence or a treatment works might limit."""
    network = trials.problem.network
    leaving = np.flatnonzero(np.isin(network.links.start, [reservoir.node for reservoir in network.reservoirs]))
    shared = [link for link in leaving if not any(link in links for links in trials.problem.station_links)]
    return network.links.ids[next(iter([*shared, *leaving]), 0)]


def robust_table(trials: Trials) -> Iterator[str]:
    robust = trials.stress[0]
    if not (robust.demand_percent or robust.step_seconds):
        fault = (
            "does not withstand even 1% more or less demand" if trials.is_sound else "is no guide to what it can bear"
        )
        yield from comment(f"Schedules can be made to hold when the forecast is off, but the own day {fault}.")
        yield from ("# [robust]", "# demand_percent = 2", "# step_minutes = 5")
        return
    lines = ["[robust]"]
    if percent := robust.demand_percent:
        lines.append(setting(f"demand_percent = {percent:g}", "with this much more demand, and this much less"))
    if robust.step_seconds:
        lines.append(setting(f"step_minutes = {robust.step_seconds // 60}", "with this hydraulic step"))
    said = "A schedule must keep every limit but the end levels on these days too, as the own day does."
    yield from (*comment(said), *lines)


def _starts(trials: Trials) -> Iterator[str]:
    if not trials.is_guide:
        yield setting(f"max_starts = {_LEAST_STARTS}", "of each pump")
        return
    own, table = max(trials.own.starts), trials.imitation.table if trials.imitation else trials.imitations[0]
    sizes = (len(station.pumps) for station in trials.problem.stations)
    needed = max(math.ceil(rises(row, False) / size) for row, size in zip(table.tolist(), sizes, strict=True))
    most = max(_LEAST_STARTS, needed, own if own <= trials.problem.decisions.periods // 2 else 0)
    rounded = f", and {needed} in whole periods" if needed != own else ""
    yield setting(f"max_starts = {most}", f"of each pump; the busiest has {own} in the own day{rounded}")


def _full_tank(trials: Trials) -> str:
    if not len(trials.closing):
        return setting('full_tank = "reject"', 'the own day fills no tank; "close" lets a full one shut its inlet')
    names = _tank_ids(trials)
    rounded = "" if len(trials.filled(Extremes.of(trials.own))) else ", in whole periods,"
    why = f"a full tank shuts its inlet: the own day{rounded} fills {listed([names[at] for at in trials.closing])}"
    return setting('full_tank = "close"', why)


def _end_levels(trials: Trials) -> Iterator[str]:
    network = trials.problem.network
    foot, first_ft = network.units.length_per_ft, np.array([tank.initial_level_ft for tank in network.tanks])
    own_ft = trials.own.end_ft if trials.is_guide else first_ft
    levels_ft = np.minimum(own_ft, trials.floor_ft + _FULL_ENOUGH * trials.depth_ft)
    said = f"No tank ends lower than {'in the own day' if trials.is_guide else 'it began'}"
    said += f", or than {_FULL_ENOUGH:.0%} full if that is less." if (levels_ft < own_ft).any() else "."
    if trials.imitation and _periods_are_coarse(trials) and (trials.imitation.extremes.end_ft < levels_ft).any():
        levels_ft = np.minimum(levels_ft, trials.imitation.extremes.end_ft)
        said += " The own day is taken in whole periods here, since its short runs would otherwise be rounded up."
    yield from ("", *comment(f"{said} Levels are in {network.units.length}."), "[limits.end_level]")
    for at, (name, tank) in enumerate(zip(_tank_ids(trials), network.tanks, strict=True)):
        why = f"holds {tank.min_level_ft * foot:g} to {tank.max_level_ft * foot:g}; begins at {first_ft[at] * foot:g}"
        why += f"; the own day ends at {_level(trials, at, own_ft[at])}" if trials.is_guide else ""
        yield setting(f"{toml(name)} = {_level(trials, at, levels_ft[at])}", why)


def _periods_are_coarse(trials: Trials) -> bool:
    hours = trials.pumps_running.sum(axis=1).round(6)
    return bool((np.ceil(hours) - hours).sum() > _COARSE * hours.sum())


def _min_levels(trials: Trials, lowest_ft: Floats) -> Iterator[str]:
    names = _tank_ids(trials)
    shares = np.minimum((lowest_ft - trials.floor_ft) / trials.depth_ft - _LEVEL_ROOM, _RESERVE)
    if not (trials.is_guide and (shares > 0).any()):
        example = _level(trials, 0, trials.floor_ft[0] + _LEVEL_ROOM * trials.depth_ft[0])
        yield from ("", "# No tank may be held empty. Keep a reserve, by tank:", "# [limits.min_level]")
        yield f"# {toml(names[0])} = {example}"
        return
    yield ""
    yield from comment(f"Each tank keeps {_RESERVE:.0%} of its depth, or a little less than the own day leaves in it.")
    yield "[limits.min_level]"
    for at in np.flatnonzero(shares > 0).tolist():
        level = _level(trials, at, trials.floor_ft[at] + shares[at] * trials.depth_ft[at])
        why = f"the own day's lowest is {_level(trials, at, trials.own.lowest_ft[at])}"
        yield setting(f"{toml(names[at])} = {level}", why)


def _min_pressures(trials: Trials, least: Floats) -> Iterator[str]:
    network = trials.problem.network
    units, junctions = network.units, np.flatnonzero(has_demand(network))
    limits = np.maximum((1 - _PRESSURE_ROOM) * least - _PRESSURE_ROOM_FT * units.pressure_per_ft, 0)
    lowest = junctions[np.argsort(limits[junctions], kind="stable")][: _MOST_EXCEPTIONS + 1]
    service = _service_pressure(trials)
    general = min(service, _pressure(limits[lowest[-1]], math.floor))
    exceptions = [at for at in lowest.tolist() if limits[at] < general]
    own = trials.own.least_pressure
    yield ""
    yield f"# Each demand keeps {service:g} {units.pressure}, or somewhat less than it has in the own day."
    yield "[limits.min_pressure]"
    others = np.setdiff1d(junctions, exceptions)
    yield setting(f'"*" = {general:g}', f"every other junction with a demand; their least is {own[others].min():.4g}")
    for at in exceptions:
        line = f"{toml(network.nodes.ids[at])} = {_pressure(limits[at], math.floor):g}"
        yield setting(line, f"the own day's least is {own[at]:.4g}")


def _max_pressure(trials: Trials, greatest: Floats) -> Iterator[str]:
    network = trials.problem.network
    demanding = has_demand(network)
    most = (1 + _PRESSURE_ROOM) * greatest[demanding].max() + _PRESSURE_ROOM_FT * network.units.pressure_per_ft
    why = f"about a tenth over the own day's greatest at a demand, {trials.own.greatest_pressure[demanding].max():.4g}"
    yield from ("", "[limits.max_pressure]", setting(f'"*" = {_pressure(most, math.ceil):g}', why))


def _service_pressure(trials: Trials) -> float:
    return float(f"{_SERVICE_FT * trials.problem.network.units.pressure_per_ft:.2g}")


def _pressure(value: float, rounding: Callable[[float], int]) -> float:
    """In whole units, or in tenths where they are few, as bars are."""
    return rounding(value) if value >= 20 else rounding(10 * value) / 10


def _level(trials: Trials, tank: int, level_ft: float) -> str:
    """In the model's unit, rounded down to hundredths, or to thousandths in a shallow tank."""
    foot = trials.problem.network.units.length_per_ft
    scale = 100 if trials.depth_ft[tank] * foot >= 1 else 1000
    return f"{max(math.floor(level_ft * foot * scale + 1e-6), 0) / scale:.10g}"


def _tank_ids(trials: Trials) -> list[str]:
    network = trials.problem.network
    return [network.nodes.ids[tank.node] for tank in network.tanks]
