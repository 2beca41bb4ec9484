"""How much forecast error a schedule withstands, and what gives way first."""

import os
from dataclasses import asdict, dataclass, replace
from typing import Any

from pumpdb.api.explain import full_problem
from pumpdb.core.errors import InputError
from pumpdb.core.headroom import STURDY_PERCENT
from pumpdb.core.schedule import Counts
from pumpdb.hydraulics.epanet.explanation import BrokenLimit
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.stress import THOROUGH, Stress
from pumpdb.hydraulics.epanet.telling import broken_limit, notes_on
from pumpdb.hydraulics.epanet.verdict import Breach
from pumpdb.network.bind import varied
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Scenario

_MOST_PERCENT = 1000
_FINER_STEPS_SECONDS = (300, 60, 10)


@dataclass(frozen=True, kw_only=True)
class StressTest:
    """What a schedule withstands. Throughout, the end levels are left out of the limits, but for `feasible`.

    `feasible` and `broken` are the plain day's. `demand_headroom_percent` and `less_demand_headroom_percent` are the
    largest rise and fall in all demands, to 0.1, up to which every limit holds, and None if one is broken already.
    `more_demand` and `less_demand` are what gives way just beyond them, and None if nothing did up to
    `searched_percent`. `finer_step` is what gives way at a hydraulic step of `step_minutes`, which is None if the day's
    own step is as fine.
    """

    scenario: str
    profile: str
    schedule: str
    feasible: bool
    broken: BrokenLimit | None
    demand_headroom_percent: float | None
    less_demand_headroom_percent: float | None
    searched_percent: float
    more_demand: BrokenLimit | None
    less_demand: BrokenLimit | None
    step_minutes: float | None
    survives_finer_step: bool | None
    finer_step: BrokenLimit | None
    fragile: bool
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self)


def stress(
    scenario: Scenario | str | os.PathLike[str],
    schedule: str,
    profile: str | None = None,
    *,
    up_to_percent: float = 100.0,
    step_minutes: float | None = None,
) -> StressTest:
    """Run a schedule in EPANET with more demand, with less, and with a finer step, until a limit gives way.

    The step is by default that of the scenario's `[robust]`, or else 5 minutes, or less if the day's own is as short.

    For example: stress("anytown.toml", "111111111122111222000111").demand_headroom_percent
    """
    if not STURDY_PERCENT <= up_to_percent <= _MOST_PERCENT:
        raise InputError(f"--up-to is {up_to_percent:g}. Give a percentage from {STURDY_PERCENT:g} to {_MOST_PERCENT}.")
    problem = full_problem(scenario, profile)
    table, step_seconds = problem.decisions.parse(schedule), _finer_step(problem, step_minutes)
    plain = Judge(replace(problem, scenario=replace(problem.scenario, robust=None))).verdict(table)
    holds = plain.feasible or Judge(varied(problem)).verdict(table).feasible
    more, less = Stress(problem).reaches(table, up_to_percent, THOROUGH) if holds else (None, None)
    finer = _at_step(problem, table, step_seconds) if holds and step_seconds else None
    sparse = [
        f"Beyond {reach.scanned_percent:g}% {way} demand, not every tenth of a percent was tried, so a limit may give "
        "way in a narrow stretch below the figure."
        for way, reach in (("more", more), ("less", less))
        if reach and reach.scanned_percent < reach.percent
    ]

    def told(breach: Breach | None) -> BrokenLimit | None:
        return broken_limit(problem, breach) if breach else None

    return StressTest(
        scenario=problem.scenario.name,
        profile=problem.profile.name,
        schedule=problem.decisions.text(table),
        feasible=plain.feasible,
        broken=told(plain.breach),
        demand_headroom_percent=more.percent if more else None,
        less_demand_headroom_percent=less.percent if less else None,
        searched_percent=up_to_percent,
        more_demand=told(more.breach) if more else None,
        less_demand=told(less.breach) if less else None,
        step_minutes=step_seconds / 60 if step_seconds else None,
        survives_finer_step=finer is None if holds and step_seconds else None,
        finer_step=told(finer),
        fragile=not (more and less) or min(more.percent, less.percent) < STURDY_PERCENT,
        notes=(*notes_on(problem, plain), *sparse),
    )


def _finer_step(problem: Problem, minutes: float | None) -> int | None:
    own_seconds, robust = problem.network.times.hydraulic_step_seconds, problem.scenario.robust
    if minutes is None:
        steps = (robust.step_seconds if robust else None, *_FINER_STEPS_SECONDS)
        return next((seconds for seconds in steps if seconds and seconds < own_seconds), None)
    if not 1 <= minutes * 60 <= own_seconds - 1:
        raise InputError(
            f"--step-minutes is {minutes:g}. Give at least a second, and less than the day's own hydraulic step of "
            f"{own_seconds / 60:g} minutes."
        )
    return round(minutes * 60)


def _at_step(problem: Problem, table: Counts, seconds: int) -> Breach | None:
    breach = Judge(varied(problem, step_seconds=seconds)).hydraulics(table).breach
    return breach and breach._replace(day=f"a {seconds / 60:g}-minute step")
