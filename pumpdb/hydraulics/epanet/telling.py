"""From the trace of a day to its Explanation."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pumpdb.core.clock import clock_text
from pumpdb.core.schedule import COST_DECIMALS
from pumpdb.hydraulics.epanet.explanation import (
    BrokenLimit,
    Explanation,
    JunctionPressures,
    LinkFlows,
    Period,
    TankLevels,
)
from pumpdb.hydraulics.epanet.judge import Snapshot
from pumpdb.hydraulics.epanet.verdict import Breach, Verdict
from pumpdb.hydraulics.epanet.words import breach_message, breach_unit, volume_unit
from pumpdb.network import cautions
from pumpdb.network.geometry import read_map
from pumpdb.network.model import Floats
from pumpdb.network.problem import DAMPED_LIMIT, DAMPED_MAX_CHECK, Problem


def tell(
    problem: Problem, verdict: Verdict, solutions: Sequence[Snapshot], pumps: Mapping[str, str], starts: Sequence[int]
) -> Explanation:
    """What a schedule's day and the own day have in common. `starts` is each scheduled pump's."""
    scenario, network, units = problem.scenario, problem.network, problem.network.units
    seconds = tuple(solution.seconds for solution in solutions)
    heads_ft = np.reshape([solution.heads for solution in solutions], (len(solutions), len(network.nodes.ids)))
    above_ft = heads_ft / units.length_per_ft - network.nodes.elevation_ft
    tanks = _tanks(problem, above_ft, np.array(verdict.end_levels_ft) * units.length_per_ft, seconds)
    finished = not math.isnan(verdict.cost)
    map_nodes, map_links = read_map(scenario.network, network)
    return Explanation(
        scenario=scenario.name,
        profile=problem.profile.name,
        schedule="",
        feasible=verdict.feasible,
        broken=broken_limit(problem, verdict.breach) if verdict.breach else None,
        near_limit=verdict.near_limit,
        cost=round(verdict.cost, COST_DECIMALS) if finished else None,
        demand_cost=problem.prices.demand_charge * verdict.peak_kw,
        energy_kwh=sum(verdict.energy_kwh) if finished else None,
        peak_kw=verdict.peak_kw,
        max_starts=max(starts),
        total_starts=sum(starts),
        tank_margin=_finite(verdict.tank_margin),
        pressure_margin=_finite(verdict.pressure_margin),
        pumps=pumps,
        currency=scenario.tariff.currency,
        level_unit=units.length,
        pressure_unit=units.pressure,
        start_seconds=network.times.start_clock_seconds,
        period_seconds=scenario.horizon.period_seconds,
        periods=_periods(problem, pumps, verdict, solutions, tanks, _gaps(problem, above_ft)),
        seconds=seconds,
        power_kw=tuple(float(solution.power_kw.sum()) for solution in solutions),
        level_seconds=(*seconds, verdict.reached_seconds),
        tanks=tanks,
        junctions=_junctions(problem, above_ft, seconds),
        map_nodes=map_nodes,
        map_links=map_links,
        flows=_flows(problem, solutions, verdict.reached_seconds),
        stored_volume=verdict.stored_ft3 * units.length_per_ft**3 if finished else None,
        flow_unit=units.flow,
        volume_unit=volume_unit(units),
        damped=verdict.damped,
        periods_run=problem.first_period,
        notes=notes_on(problem, verdict),
    )


def notes_on(problem: Problem, verdict: Verdict) -> tuple[str, ...]:
    """What was read from the scenario's files, the model's cautions, and whether the day needed a second try."""
    damped = (
        f"The network did not balance under the model's own options, so the day was run again with MaxCheck "
        f"{DAMPED_MAX_CHECK} and DampLimit {DAMPED_LIMIT:g}."
    )
    return (*problem.scenario.notes, *cautions.on_problem(problem), *([damped] if verdict.damped else ()))


def _flows(problem: Problem, solutions: Sequence[Snapshot], reached_seconds: int) -> tuple[LinkFlows, ...]:
    units, length = problem.network.units, problem.decisions.period_seconds
    seconds = np.array([*(solution.seconds for solution in solutions), reached_seconds])
    found = []
    for at, limit in enumerate(problem.scenario.limits.flows if solutions else ()):
        flow_cfs = np.array([solution.flow_cfs[at] for solution in solutions])
        carried_ft3 = np.bincount(seconds[:-1] // length, flow_cfs * np.diff(seconds))
        means = carried_ft3[: reached_seconds // length] / length * units.flow_per_cfs
        found.append(
            LinkFlows(
                id=limit.link,
                flows=tuple((flow_cfs * units.flow_per_cfs).tolist()),
                means=tuple(means.tolist()),
                volume=float(carried_ft3.sum()) * units.length_per_ft**3,
                largest_change=float(abs(np.diff(means)).max(initial=0)),
                min=limit.min,
                max=limit.max,
                max_volume=limit.max_volume,
                max_change=limit.max_change,
            )
        )
    return tuple(found)


def _first_judged(problem: Problem, seconds: Sequence[int]) -> int:
    """The index of the first time solved that is no part of the periods already run."""
    first = int(np.searchsorted(seconds, problem.first_period * problem.decisions.period_seconds))
    return min(first, max(len(seconds) - 1, 0))


def _finite(value: float) -> float | None:
    """Also rid of what converting to feet and back has added."""
    return round(float(value), 9) + 0.0 if math.isfinite(value) else None


def _tanks(problem: Problem, above_ft: Floats, last_levels: Floats, seconds: Sequence[int]) -> tuple[TankLevels, ...]:
    network, bounds, foot = problem.network, problem.bounds, problem.network.units.length_per_ft
    tanks, closes = [], problem.scenario.limits.full_tank == "close"
    for index, tank in enumerate(network.tanks):
        levels = np.append(above_ft[:, tank.node] * foot, last_levels[index]).round(9)
        low = round(float(max(tank.min_level_ft, bounds.min_level_ft[index])) * foot, 9)
        high = round(float(min(tank.max_level_ft, bounds.max_level_ft[index])) * foot, 9)
        # Steps last whole seconds, so a tank that touches its own limit can stand a hair beyond it.
        inside = levels[_first_judged(problem, seconds) :].clip(tank.min_level_ft * foot, tank.max_level_ft * foot)
        top = bounds.max_level_ft[index] * foot if closes else high
        margin = round(float(min(inside.min() - low, top - inside.max())), 9) + 0.0
        name = network.nodes.ids[tank.node]
        tanks.append(TankLevels(id=name, levels=tuple(levels.tolist()), min_level=low, max_level=high, margin=margin))
    return tuple(tanks)


def _pressure_limits(problem: Problem) -> tuple[Floats, Floats]:
    nodes, bounds = problem.network.nodes, problem.bounds
    ground_ft, unit = nodes.elevation_ft[: nodes.junctions], problem.network.units.pressure_per_ft
    return (bounds.min_head_ft - ground_ft) * unit, (bounds.max_head_ft - ground_ft) * unit


def _pressures(problem: Problem, above_ft: Floats) -> Floats:
    return above_ft[:, : problem.network.nodes.junctions] * problem.network.units.pressure_per_ft


def _gaps(problem: Problem, above_ft: Floats) -> Floats:
    """Each pressure's distance from its nearer limit, by time solved and junction."""
    pressures, (low, high) = _pressures(problem, above_ft), _pressure_limits(problem)
    return np.minimum(pressures - low, high - pressures)


def _junctions(problem: Problem, above_ft: Floats, seconds: tuple[int, ...]) -> tuple[JunctionPressures, ...]:
    if not seconds:
        return ()
    pressures, gaps, (low, high) = _pressures(problem, above_ft), _gaps(problem, above_ft), _pressure_limits(problem)
    first = _first_judged(problem, seconds)
    margins, when = gaps[first:].min(axis=0), first + gaps[first:].argmin(axis=0)
    return tuple(
        JunctionPressures(
            id=problem.network.nodes.ids[junction],
            pressures=tuple(pressures[:, junction].tolist()),
            min_pressure=_finite(low[junction]),
            max_pressure=_finite(high[junction]),
            margin=float(margins[junction]),
            margin_seconds=seconds[when[junction]],
        )
        for junction in np.argsort(margins, kind="stable")
        if np.isfinite(margins[junction])
    )


def _periods(
    problem: Problem,
    pumps: Mapping[str, str],
    verdict: Verdict,
    solutions: Sequence[Snapshot],
    tanks: tuple[TankLevels, ...],
    gaps: Floats,
) -> tuple[Period, ...]:
    length, prices = problem.scenario.horizon.period_seconds, problem.prices
    seconds = np.array([*(solution.seconds for solution in solutions), verdict.reached_seconds])
    slices = np.searchsorted(prices.start_seconds, seconds, side="right") - 1
    hourly = [solution.power_kw @ prices.per_kwh[:, at] for solution, at in zip(solutions, slices, strict=False)]
    costs = np.diff(seconds) / 3600 * hourly
    periods = []
    for period in range(verdict.reached_seconds // length):
        first, last = np.searchsorted(seconds, [period * length, (period + 1) * length])
        periods.append(
            Period(
                period=period + 1,
                clock=clock_text(problem.network.times.start_clock_seconds + period * length),
                pumps_on=sum(states[period] == "1" for states in pumps.values()),
                energy_kwh=verdict.energy_kwh[period],
                cost=float(costs[first:last].sum()),
                levels={tank.id: tank.levels[last] for tank in tanks},
                pressure_margin=_finite(gaps[first:last].min(initial=math.inf)),
            )
        )
    return tuple(periods)


def broken_limit(problem: Problem, breach: Breach) -> BrokenLimit:
    """A breach as users see it."""
    return BrokenLimit(
        reason=breach.reason.name.lower(),
        message=breach_message(problem, breach),
        period=breach.period + 1,
        seconds=breach.seconds,
        clock=clock_text(problem.network.times.start_clock_seconds + breach.seconds),
        place=breach.place,
        value=breach.found,
        limit=breach.limit,
        unit=breach_unit(problem, breach),
        day=breach.day,
    )
