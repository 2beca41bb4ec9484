"""Thirty days of running to plans, with EPANET as the plant and a forecast that is off.

Each day's demands are the model's times a seeded error: 5% for the day and 10% for each hour, one standard deviation.
Every policy meets the same days. Each day begins at the scenario's initial levels, so that one plan serves them all,
and what it leaves in the tanks is reported beside its cost. Re-planning knows the levels, and not the errors.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pumpdb
from benchmarks.harness import SHARED, Row
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.epanet.bands import level_bands
from pumpdb.hydraulics.epanet.judge import Judge, Snapshot
from pumpdb.hydraulics.epanet.own_day import own_run, summary
from pumpdb.hydraulics.epanet.verdict import Verdict
from pumpdb.network import day
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Robust, Scenario

DAYS = int(os.environ.get("PUMPDB_BENCHMARK_DAYS", "30"))
_ROBUST_PERCENT = 2.0
"""What `init` writes."""
_PLAN_SECONDS, _REPLAN_SECONDS = 15.0, 1.5
_LEAST_PERIODS_APART = 3
"""A control room does not take a new plan every hour."""


class Outcome(NamedTuple):
    cost: float
    stored_percent: float
    hours_outside: float
    replans: int = 0


def plant(forecast: Problem, random: np.random.Generator) -> Problem:
    """The day as it turns out. Demands get patterns of their own, since the model's may serve for more."""
    network, horizon = forecast.network, forecast.scenario.horizon
    errors = (1 + 0.05 * random.standard_normal()) * (1 + 0.1 * random.standard_normal(horizon.seconds // 3600))
    step = network.times.pattern_step_seconds
    seconds, used = np.arange(0, horizon.seconds, step), sorted(set(network.demands.pattern.tolist()))
    lines = ["[PATTERNS]"]
    for pattern in used:
        factors = day.pattern_values(network, pattern, seconds) * errors[seconds // 3600]
        lines += [f"actual{pattern} {factor!r}" for factor in factors.tolist()]
    demands = network.demands
    lines.append("[DEMANDS]")
    for junction, base_cfs, pattern in zip(demands.junction, demands.base_cfs.tolist(), demands.pattern, strict=True):
        lines.append(f"{network.nodes.ids[junction]} {base_cfs * network.units.flow_per_cfs!r} actual{pattern}")
    kept, section = [], ""
    for line in forecast.scenario.network.text.split("\n"):
        section = line.strip().upper() if line.strip().startswith("[") else section
        kept += [] if section.startswith(("[DEMANDS]", "[END]")) else [line]
    scenario = replace(
        forecast.scenario, network=replace(forecast.scenario.network, text="\n".join([*kept, *lines, ""]))
    )
    return bind(scenario, scenario.profile())


def outcome(problem: Problem, verdict: Verdict, snapshots: list[Snapshot]) -> Outcome:
    """An hour is outside the limits if a level or a pressure is, or a tank stands empty, or full where it may not."""
    network, bounds, foot = problem.network, problem.bounds, problem.network.units.length_per_ft
    path = np.array([*(np.divide(one.levels, foot) for one in snapshots), verdict.end_levels_ft])
    heads = np.array([one.heads[: network.nodes.junctions] for one in snapshots]) / foot
    empty, full = (np.array([getattr(tank, key) for tank in network.tanks]) for key in ("min_level_ft", "max_level_ft"))
    at_an_end = (path < empty + 1e-6) | ((path > full - 1e-6) & (problem.scenario.limits.full_tank == "reject"))
    beyond = (path < bounds.min_level_ft - 1e-6) | (path > bounds.max_level_ft + 1e-6)
    outside = (beyond[:-1] | (at_an_end[:-1] & at_an_end[1:])).any(axis=1)
    outside |= ((heads < bounds.min_head_ft - 1e-6) | (heads > bounds.max_head_ft + 1e-6)).any(axis=1)
    hours = np.diff([*(one.seconds for one in snapshots), verdict.reached_seconds]) / 3600
    least, most = (
        sum(tank.volume_ft3(level) for tank, level in zip(network.tanks, edge, strict=True)) for edge in (empty, full)
    )
    return Outcome(verdict.cost, 100 * (verdict.stored_ft3 - least) / (most - least), float(hours @ outside))


def run_blind(actual: Problem, schedule: str) -> Outcome:
    return outcome(actual, *Judge(actual).trace(actual.decisions.parse(schedule))[:2])


def run_watched(robust: Scenario, forecast: Problem, actual: Problem, schedule: str) -> Outcome:
    """At each period's end, re-plan if a level has left its band: robustly if that can be done, and else plainly."""
    decisions, judge, replans, last = actual.decisions, Judge(actual), 0, -_LEAST_PERIODS_APART
    tanks = [actual.network.nodes.ids[tank.node] for tank in actual.network.tanks]
    bands, (verdict, snapshots, _) = (
        level_bands(forecast, decisions.parse(schedule)),
        judge.trace(decisions.parse(schedule)),
    )
    for period in range(1, decisions.periods):
        now = next((one.levels for one in snapshots if one.seconds == period * decisions.period_seconds), None)
        if now is None or period < last + _LEAST_PERIODS_APART:
            continue
        if all(band.low[period - 1] <= level <= band.high[period - 1] for band, level in zip(bands, now, strict=True)):
            continue
        so_far, levels = (
            "/".join(part[:period] for part in schedule.split("/")),
            dict(zip(tanks, now.tolist(), strict=True)),
        )
        asked = {"filters": pumpdb.Filters(so_far=so_far), "levels": levels, "start_from": [schedule]}
        solution = pumpdb.solve(robust, time_limit_seconds=_REPLAN_SECONDS, **asked) or pumpdb.solve(
            forecast.scenario, time_limit_seconds=_REPLAN_SECONDS, **asked
        )
        schedule = chosen.schedule if (chosen := solution[0] if solution else solution.nearest) else schedule
        bands = level_bands(with_history(forecast, so_far, levels), decisions.parse(schedule))
        (verdict, snapshots, _), replans, last = judge.trace(decisions.parse(schedule)), replans + 1, period
    return outcome(actual, verdict, snapshots)._replace(replans=replans)


def compare(name: str, file: Path) -> Iterator[Row]:
    scenario = pumpdb.load_scenario(file)
    robust, forecast = replace(scenario, robust=Robust(_ROBUST_PERCENT)), bind(scenario, scenario.profile())
    cheapest, sturdy = (pumpdb.solve(one, time_limit_seconds=_PLAN_SECONDS)[0] for one in (scenario, robust))
    own = summary(forecast, own_run(forecast))
    controlled, random = own is not None and not own.uncontrolled, np.random.default_rng(0)
    days: dict[str, list[Outcome]] = {}
    for _ in range(DAYS):
        actual = plant(forecast, random)
        if controlled:
            run = own_run(actual, snapshots=True)
            days.setdefault("own controls", []).append(outcome(actual, run.verdict, list(run.snapshots)))
        days.setdefault("cheapest plan, blind", []).append(run_blind(actual, cheapest.schedule))
        days.setdefault("robust plan, blind", []).append(run_blind(actual, sturdy.schedule))
        days.setdefault("robust plan, re-planned", []).append(run_watched(robust, forecast, actual, sturdy.schedule))
    means = {policy: Outcome._make(np.nanmean(outcomes, axis=0)) for policy, outcomes in days.items()}
    for policy, mean in means.items():
        measured = (
            f"{mean.cost:.2f} a day, tanks {mean.stored_percent:.1f}% full, {mean.hours_outside * DAYS:.1f} h outside"
        )
        measured += f", {mean.replans:.1f} re-plans a day" * bool(mean.replans)
        mark, met = "", None
        if cheapest.saving and controlled and policy != "own controls":
            kept = (means["own controls"].cost - mean.cost) / cheapest.saving
            measured += f", {kept:.0%} of the nominal saving"
            if policy.endswith("re-planned"):
                mark = "no more hours outside than the own controls, and 2/3 of the saving"
                met = mean.hours_outside <= means["own controls"].hours_outside and kept >= 2 / 3
        yield Row(f"{DAYS} days, {name}: {policy}", mark, measured, met)


def measure(workspace: Path) -> Iterator[Row]:
    yield from compare("Any Town", SCENARIOS / "anytown-3.toml")
    for case in ("ky4", "d-town-controls"):
        if (file := SHARED / "cases" / "large" / f"{case}.toml").exists():
            yield from compare(case, file)
