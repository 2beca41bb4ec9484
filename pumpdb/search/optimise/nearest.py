"""What an infeasible day breaks in EPANET, by how much, and the least change to the question that would admit it."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pumpdb.core.clock import moment_text
from pumpdb.core.filters import window_limits
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.verdict import Verdict
from pumpdb.hydraulics.epanet.words import breach_message
from pumpdb.network.bind import robust_days
from pumpdb.network.cautions import listed
from pumpdb.network.limits import has_demand
from pumpdb.network.model import Floats
from pumpdb.network.problem import Bounds, Problem
from pumpdb.search.constraints import Constraints

_MOST_NAMED = 3
_EMPTY_FT = 1e-3
_ROUNDING_FT = 1e-6
_FLOW_KEYS = {
    Reason.MIN_FLOW: "min",
    Reason.MAX_FLOW: "max",
    Reason.MAX_VOLUME: "max_volume",
    Reason.MAX_CHANGE: "max_change",
}


class NearestDay(NamedTuple):
    """`broken` has a sentence for each limit. `changes` are scenario keys or options that would admit the day."""

    table: Counts
    verdict: Verdict
    broken: tuple[str, ...]
    changes: tuple[str, ...]
    beyond_pumping: tuple[str, ...]
    """What no scenario can allow, and befalls a day with every pump on too."""

    def advice(self) -> str:
        if not self.changes:
            likely = f" With every pump on all day too, {' and '.join(self.beyond_pumping)}." * bool(
                self.beyond_pumping
            )
            return (
                f"No change of a limit alone would admit it.{likely} Look at the model, the demands and the initial "
                "levels."
            )
        return f"The least change that would admit it: {'; '.join(self.changes)}."


class _Finding(NamedTuple):
    """A limit broken: the key that sets it, where, how far in the model's unit, and the value that would admit it."""

    key: str
    place: str
    short: float
    value: float | None
    sentence: str


def nearest_day(constraints: Constraints, table: Counts) -> NearestDay:
    """Run a schedule to the end of every day that it is judged on."""
    problem, filters = constraints.problem, constraints.filters
    worst: dict[tuple[str, str], _Finding] = {}
    verdicts, broken, changes = [], [], []
    for words, day in {"": problem, **robust_days(problem)}.items():
        verdict, snapshots, _ = Judge(day, without=filters.without_pump, so_far=filters.so_far).trace(table)
        verdicts.append(verdict)
        judged = [one for one in snapshots if one.seconds >= day.first_period * day.decisions.period_seconds]
        for finding in _on_water(day, verdict, judged) if judged else ():
            if finding.short > worst.get(finding[:2], finding._replace(short=0)).short + 1e-9:
                worst[finding[:2]] = finding._replace(
                    sentence=finding.sentence + f" (with {words})" * bool(words) + "."
                )
    # Behind the limits that have been measured may lie one of another kind.
    low, high = (np.full(len(problem.bounds.min_head_ft), end) for end in (-np.inf, np.inf))
    lowest, highest = (np.full(len(problem.network.tanks), end) for end in (-np.inf, np.inf))
    unbounded = replace(problem, bounds=Bounds(low, high, lowest, highest, lowest))
    if breach := Judge(unbounded, without=filters.without_pump, so_far=filters.so_far).verdict(table).breach:
        broken.append(breach_message(problem, breach))
        changes += _admitting(breach.reason, breach.place, breach.found)
    admissible = not breach or bool(changes)
    # What no scenario can allow is told first.
    for key in dict.fromkeys(one.key for one in sorted(worst.values(), key=lambda one: one.value is not None)):
        found = sorted((one for one in worst.values() if one.key == key), key=lambda one: -one.short)
        broken += [one.sentence for one in found[:_MOST_NAMED]]
        broken += [f"So do {len(found) - _MOST_NAMED:,} more, by less."] * (len(found) > _MOST_NAMED)
        admissible &= all(one.value is not None for one in found)
        if admissible:
            entries = ", ".join(f"{json.dumps(one.place, ensure_ascii=False)} = {one.value:.10g}" for one in found[:20])
            changes.append(f"in limits.{key}, {entries}" + f" and {len(found) - 20:,} more" * (len(found) > 20))
    for sentence, option in _on_filters(constraints, table, verdicts[0]):
        broken.append(sentence)
        changes.append(option)
    if verdicts[0].breach and verdicts[0].breach.day:
        changes = [*changes, "or ask less in [robust]"] if admissible else ["ask less in [robust]"]
    elif not admissible:
        changes = []
    beyond_pumping = () if changes or not broken else tuple(_beyond_pumping(problem, table))
    return NearestDay(table, verdicts[0], tuple(broken), tuple(changes), beyond_pumping)


def _beyond_pumping(problem: Problem, table: Counts) -> Iterator[str]:
    network, decisions, first = problem.network, problem.decisions, problem.first_period
    foot, junctions = network.units.length_per_ft, network.nodes.junctions
    all_on = np.array(table)
    for at, row in enumerate(decisions.rows):
        if row.kind != "valve":
            all_on[at, first:] = row.most
    tanks, floor_ft = [tank.node for tank in network.tanks], np.array([tank.min_level_ft for tank in network.tanks])
    empty, negative = np.ones(len(tanks), bool), has_demand(network).copy()
    for day in (table, all_on):
        judged = [one for one in Judge(problem).trace(day)[1] if one.seconds >= first * decisions.period_seconds]
        if not judged:
            return
        empty &= np.min([one.levels for one in judged], axis=0) / foot < floor_ft + _EMPTY_FT
        lowest_ft = np.min([one.heads[:junctions] for one in judged], axis=0) / foot
        negative &= lowest_ft < network.nodes.elevation_ft[:junctions]
    if empty.any():
        yield f"tank(s) {listed([network.nodes.ids[node] for node in np.compress(empty, tanks)])} run empty"
    if negative.any():
        yield f"junction(s) {listed([network.nodes.ids[at] for at in np.flatnonzero(negative)])} lose all pressure"


def _admitting(reason: Reason, place: str | None, found: float | None) -> list[str]:
    if reason == Reason.TANK_FULL:
        return ['limits.full_tank = "close", if the tank has an altitude valve']
    if reason in (Reason.MAX_STARTS, Reason.MAX_PUMPS, Reason.MAX_CHANGES):
        return [f"{reason.name.lower()} = {found:g}"]
    if reason in _FLOW_KEYS and found is not None:
        return [f'in limits.flows of "{place}", {_FLOW_KEYS[reason]} = {_past(found, reason != Reason.MIN_FLOW):.10g}']
    return []


def _past(value: float, upwards: bool) -> float:
    """Rounded to three decimals, on the side that admits it."""
    return (math.ceil if upwards else math.floor)(value * 1000) / 1000


def _on_water(problem: Problem, verdict: Verdict, snapshots: list) -> Iterator[_Finding]:
    network, bounds, units = problem.network, problem.bounds, problem.network.units
    foot, junctions, horizon = units.length_per_ft, network.nodes.junctions, problem.scenario.horizon.seconds
    seconds = [*(one.seconds for one in snapshots), verdict.reached_seconds]
    start = network.times.start_clock_seconds
    clocks = ["the end" if second == horizon else moment_text(start + second, horizon) for second in seconds]
    tanks = [network.nodes.ids[tank.node] for tank in network.tanks]
    levels = np.array([*(one.levels for one in snapshots), np.multiply(verdict.end_levels_ft, foot)])
    ground_ft = network.nodes.elevation_ft[:junctions]
    pressures = (np.array([one.heads[:junctions] for one in snapshots]) / foot - ground_ft) * units.pressure_per_ft
    least, most = ((head - ground_ft) * units.pressure_per_ft for head in (bounds.min_head_ft, bounds.max_head_ft))

    def breaking(key: str, values: Floats, limits: Floats) -> Iterator[_Finding]:
        upwards, of_tanks = key.startswith("max"), key.endswith("level")
        beyond = (values - limits) * (1 if upwards else -1)
        unit, kind, names = (
            (units.length, "Tank", tanks) if of_tanks else (units.pressure, "Junction", network.nodes.ids)
        )
        for at in np.flatnonzero(beyond.max(axis=0) > _ROUNDING_FT * foot):
            when = int(beyond[:, at].argmax())
            value, short = float(values[when, at]), float(beyond[when, at])
            side = "above" if upwards else "below"
            sentence = f'{kind} "{names[at]}" is {short:.3g} {unit} {side} its {key} of {limits[at]:.6g} {unit}'
            sentence += " at the end" if key == "end_level" else f" at {clocks[when]}"
            if value < -1000 * units.pressure_per_ft:
                sentence = f'Junction "{names[at]}" is cut off from every source at {clocks[when]}'
            outside = np.flatnonzero(beyond[:, at] > _ROUNDING_FT * foot)
            if of_tanks and key != "end_level" and outside[0] == 0:
                back = outside[-1] + 1
                sentence += f", and is back inside by {clocks[back]}" if back < len(values) else ", and stays outside"
            admissible = of_tanks or value >= 0 or not has_demand(network)[at]
            yield _Finding(key, names[at], short, _past(value, upwards) if admissible else None, sentence)

    yield from breaking("min_level", levels, bounds.min_level_ft * foot)
    yield from breaking("max_level", levels, bounds.max_level_ft * foot)
    if verdict.reached_seconds == horizon:
        yield from breaking("end_level", levels[-1:], bounds.end_level_ft * foot)
    yield from breaking("min_pressure", pressures, least)
    yield from breaking("max_pressure", pressures, most)


def _on_filters(constraints: Constraints, table: Counts, verdict: Verdict) -> Iterator[tuple[str, str]]:
    filters, fleet = constraints.filters, constraints.fleet
    starts = fleet.pump_starts(table)
    measures = [
        ("--max-starts ", "the most starts of a pump", max(starts), filters.max_starts),
        ("--max-total-starts ", "the starts of all pumps", sum(starts), filters.max_total_starts),
        ("--max-peak-kw ", "the peak in kW", verdict.peak_kw, filters.max_peak_kw),
        ("--min-tank-margin ", "the tank margin", verdict.tank_margin, filters.min_tank_margin),
        ("--min-pressure-margin ", "the pressure margin", verdict.pressure_margin, filters.min_pressure_margin),
    ]
    running = np.sum(table[: len(fleet.left)], axis=0)
    for window, pumps in window_limits(filters, "max_pumps").items():
        most = running[constraints.during(window)].max(initial=0)
        measures.append((f"--max-pumps {window}=", f"the most pumps on in {window}", most, pumps))
    for window, kwh in window_limits(filters, "max_kwh").items():
        used = np.array(verdict.energy_kwh)[constraints.during(window)].sum()
        measures.append((f"--max-kwh {window}=", f"the kWh in {window}", used, kwh))
    for option, words, value, limit in measures:
        upwards = option.startswith("--max")
        if limit is not None and (value > limit if upwards else value < limit):
            yield f"It has {value:.6g} for {words}, against {option}{limit:g}.", f"{option}{_past(value, upwards):.10g}"
