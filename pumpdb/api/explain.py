"""One EPANET run of a schedule, told in full."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from pumpdb.core.assignment import assign, max_starts, rises
from pumpdb.core.clock import clock_text
from pumpdb.core.schedule import COST_DECIMALS, Counts, schedule_text
from pumpdb.hydraulics.epanet.judge import Breach, Judge, Snapshot, Verdict
from pumpdb.hydraulics.epanet.words import breach_message, breach_unit
from pumpdb.network.bind import bind
from pumpdb.network.geometry import MapLink, MapNode, read_map
from pumpdb.network.model import Floats
from pumpdb.network.problem import Problem
from pumpdb.scenario.load import load_scenario
from pumpdb.scenario.model import Scenario

_CRITICAL_JUNCTIONS = 5


@dataclass(frozen=True, kw_only=True)
class BrokenLimit:
    """The first limit broken. `reason` is a name from `search_stats`, and `period` counts from 1.

    `place` is a junction, tank, pump or station. It, `value` and `limit` are None where they do not apply.
    """

    reason: str
    message: str
    period: int
    seconds: int
    clock: str
    place: str | None
    value: float | None
    limit: float | None
    unit: str


@dataclass(frozen=True, kw_only=True)
class TankLevels:
    """A tank's level at each of `Explanation.level_seconds`. Its limits are its own or, if tighter, the user's."""

    id: str
    levels: tuple[float, ...] = field(repr=False)
    min_level: float
    max_level: float
    margin: float


@dataclass(frozen=True, kw_only=True)
class JunctionPressures:
    """A junction's pressure at each of `Explanation.seconds`, and its least margin, negative past a limit."""

    id: str
    pressures: tuple[float, ...] = field(repr=False)
    min_pressure: float | None
    max_pressure: float | None
    margin: float
    margin_seconds: int


@dataclass(frozen=True, kw_only=True)
class Period:
    """`levels` is each tank's at the period's end, and `pressure_margin` the least of any junction within it."""

    period: int
    clock: str
    pumps_on: int
    energy_kwh: float
    cost: float
    levels: Mapping[str, float]
    pressure_margin: float | None


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """What EPANET makes of a schedule, in the model's units. Times are seconds after the clock time `start_seconds`.

    The run goes on past a broken limit. Only if EPANET halts unbalanced, or chatters, does it end early: then
    `cost` and `energy_kwh` are None, and the series stop there.

    `seconds` is every time solved, and `level_seconds` those and the run's end. `junctions` has every junction with
    a limit, the tightest first. `near_limit` says that the verdict hangs on 1 mm or less.
    """

    scenario: str
    profile: str
    schedule: str
    feasible: bool
    broken: BrokenLimit | None
    near_limit: bool
    cost: float | None
    demand_cost: float
    energy_kwh: float | None
    peak_kw: float
    max_starts: int
    total_starts: int
    tank_margin: float | None
    pressure_margin: float | None
    pumps: Mapping[str, str]
    currency: str
    level_unit: str
    pressure_unit: str
    start_seconds: int
    period_seconds: int
    periods: tuple[Period, ...] = field(repr=False)
    seconds: tuple[int, ...] = field(repr=False)
    power_kw: tuple[float, ...] = field(repr=False)
    level_seconds: tuple[int, ...] = field(repr=False)
    tanks: tuple[TankLevels, ...] = field(repr=False)
    junctions: tuple[JunctionPressures, ...] = field(repr=False)
    map_nodes: tuple[MapNode, ...] = field(repr=False)
    map_links: tuple[MapLink, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON: everything but the map, and of the junctions only the five tightest."""
        plain = asdict(replace(self, junctions=self.junctions[:_CRITICAL_JUNCTIONS], map_nodes=(), map_links=()))
        return {key: value for key, value in plain.items() if not key.startswith("map_")}


def explain(scenario: Scenario | str | os.PathLike[str], schedule: str, profile: str | None = None) -> Explanation:
    """Run a schedule in EPANET, on the full model even if the scenario searches a skeleton.

    For example: explain("anytown.toml", "111111111122111222000111").cost
    """
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    problem = bind(replace(scenario, skeleton=None), scenario.profile(profile))
    counts = problem.decisions.parse(schedule)
    network, cyclic = problem.network, scenario.limits.cyclic
    verdict, solutions, last_levels = Judge(problem).trace(counts)
    seconds = tuple(solution.seconds for solution in solutions)
    level_seconds = (*seconds, verdict.reached_seconds)
    heads_ft = np.reshape([solution.heads for solution in solutions], (len(solutions), len(network.nodes.ids)))
    above_ft = heads_ft / network.units.length_per_ft - network.nodes.elevation_ft
    tanks, junctions = _tanks(problem, above_ft, last_levels), _junctions(problem, above_ft, seconds)
    finished = not math.isnan(verdict.cost)
    map_nodes, map_links = read_map(scenario.network, network)
    return Explanation(
        scenario=scenario.name,
        profile=problem.profile.name,
        schedule=schedule_text(counts),
        feasible=verdict.feasible,
        broken=_broken(problem, verdict.breach) if verdict.breach else None,
        near_limit=verdict.near_limit,
        cost=round(verdict.cost, COST_DECIMALS) if finished else None,
        demand_cost=problem.prices.demand_charge * verdict.peak_kw,
        energy_kwh=sum(verdict.energy_kwh) if finished else None,
        peak_kw=verdict.peak_kw,
        max_starts=max_starts(counts, problem.stations, cyclic),
        total_starts=sum(rises(row, cyclic) for row in counts),
        tank_margin=_finite(verdict.tank_margin),
        pressure_margin=_finite(verdict.pressure_margin),
        pumps=assign(counts, problem.stations, cyclic),
        currency=scenario.tariff.currency,
        level_unit=network.units.length,
        pressure_unit=network.units.pressure,
        start_seconds=network.times.start_clock_seconds,
        period_seconds=scenario.horizon.period_seconds,
        periods=_periods(problem, counts, verdict, solutions, tanks, _gaps(problem, above_ft)),
        seconds=seconds,
        power_kw=tuple(float(solution.power_kw.sum()) for solution in solutions),
        level_seconds=level_seconds,
        tanks=tanks,
        junctions=junctions,
        map_nodes=map_nodes,
        map_links=map_links,
    )


def _finite(value: float) -> float | None:
    """Also rid of what converting to feet and back has added."""
    return round(float(value), 9) + 0.0 if math.isfinite(value) else None


def _tanks(problem: Problem, above_ft: Floats, last_levels: Floats) -> tuple[TankLevels, ...]:
    network, bounds, foot = problem.network, problem.bounds, problem.network.units.length_per_ft
    tanks = []
    for index, tank in enumerate(network.tanks):
        levels = np.append(above_ft[:, tank.node] * foot, last_levels[index]).round(9)
        low = round(float(max(tank.min_level_ft, bounds.min_level_ft[index])) * foot, 9)
        high = round(float(min(tank.max_level_ft, bounds.max_level_ft[index])) * foot, 9)
        # Steps last whole seconds, so a tank that touches its own limit can stand a hair beyond it.
        inside = levels.clip(tank.min_level_ft * foot, tank.max_level_ft * foot)
        margin = round(float(min(inside.min() - low, high - inside.max())), 9) + 0.0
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
    margins, when = gaps.min(axis=0), gaps.argmin(axis=0)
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
    counts: Counts,
    verdict: Verdict,
    solutions: list[Snapshot],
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
                pumps_on=sum(row[period] for row in counts),
                energy_kwh=verdict.energy_kwh[period],
                cost=float(costs[first:last].sum()),
                levels={tank.id: tank.levels[last] for tank in tanks},
                pressure_margin=_finite(gaps[first:last].min(initial=math.inf)),
            )
        )
    return tuple(periods)


def _broken(problem: Problem, breach: Breach) -> BrokenLimit:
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
    )
