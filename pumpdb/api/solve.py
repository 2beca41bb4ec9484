"""The proven cheapest schedules of a scenario, found without storing anything."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pumpdb.batch import options
from pumpdb.core.assignment import assign, max_starts
from pumpdb.core.errors import InputError
from pumpdb.core.ranking import Costed, Ranking
from pumpdb.core.reasons import Reason, death_in_words
from pumpdb.core.schedule import Counts, costs_agree, schedule_text
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.judge import Judge, Verdict
from pumpdb.network import cautions
from pumpdb.network.bind import bind
from pumpdb.network.problem import Problem
from pumpdb.scenario.model import Scenario
from pumpdb.search.exact.search import Search
from pumpdb.search.results import Found

MAX_TOP = 10_000
_SPARES = 20
_MOST_REJECTED = 2_000


@dataclass(frozen=True, kw_only=True)
class Solved(Costed):
    """One schedule, with the fields of a lookup's. It is `proven` if no schedule that is not listed costs less."""

    proven: bool


@dataclass(frozen=True, kw_only=True)
class Solution(Ranking[Solved]):
    """Schedules, cheapest first, each of which EPANET has found feasible. It is false when there are none.

    `proven` says that the search finished. If not, no schedule at all costs less than `lower_bound`, which is minus
    infinity where nothing is known. Show `notes` wherever the schedules are shown.
    """

    proven: bool
    lower_bound: float
    currency: str
    units: Mapping[str, str]
    start_clock_seconds: int
    period_seconds: int

    @property
    def gap_percent(self) -> float:
        """How much cheaper than the first schedule the optimum could still be."""
        if not self.schedules:
            return math.inf
        gap, cost = self[0].cost - self.lower_bound, abs(self[0].cost)
        return 100 * gap / cost if cost else math.inf if gap else 0.0

    def records(self) -> list[dict[str, Any]]:
        """What `pumpdb solve --format json` prints, with None for whatever is infinite."""
        rows = (vars(one) | {"lower_bound": self.lower_bound, "gap_percent": self.gap_percent} for one in self)
        return [{key: None if value in (math.inf, -math.inf) else value for key, value in row.items()} for row in rows]


def solve(
    scenario: Scenario | options.Place,
    *,
    profile: str | None = None,
    top: int = 1,
    engine: str = "auto",
    workers: int | None = None,
    time_limit_seconds: float | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Solution:
    """Find the `top` cheapest feasible schedules of a profile (by default the first), and prove them so.

    After `time_limit_seconds`, or once `should_stop` returns true, it returns the best so far and a lower bound.
    """
    if not isinstance(top, Integral) or not 1 <= top <= MAX_TOP:
        raise InputError(f"--top is {top!r}. Give 1 to {MAX_TOP:,}; for more, build the scenario with within_percent.")
    deadline, threads = options.deadline(time_limit_seconds), options.worker_count(workers)
    scenario = options.as_scenario(scenario)
    chosen = scenario.profile(profile)
    problem = bind(scenario, chosen)
    name, why = choose_engine(problem, engine)
    notes = cautions.on_profile(scenario, chosen)
    if name == "epanet" and engine == "auto":
        notes.append(f"Using EPANET, which is much slower, because {why}.")
    search, judge = Search(problem, name), Judge(problem)

    def stopping() -> bool:
        return time.monotonic() > deadline or bool(should_stop and should_stop())

    # A search that may be cut short cannot be repeated, so it brings spares for those that EPANET might reject.
    wanted = top + _SPARES * (time_limit_seconds is not None)
    while True:
        best = search.cheapest(wanted, threads, stopping)
        standing, rejected = _confirm(best.found, judge, top)
        exhausted = best.found is None or len(best.found.cost) < wanted
        if len(standing) == top or exhausted or not best.proven or len(rejected) >= _MOST_REJECTED:
            break
        wanted = top + 2 * len(rejected) + _SPARES

    floor = math.inf if best.proven and exhausted else best.lower_bound
    schedules = []
    for index, (counts, verdict) in standing.items():
        assert best.found is not None
        schedules.append(one := _solved(problem, best.found, index, counts, search.energy_unit_kwh, floor))
        if not costs_agree(one.cost, verdict.cost) and not verdict.near_limit:
            notes.append(
                f"In EPANET, {one.schedule} costs {verdict.cost:.2f}, not {one.cost:.2f}. EPANET's own answer may not "
                "be unique on this network; `pumpdb explain` shows its run."
            )
    if rejected:
        counts, verdict = rejected[0]
        notes.append(
            f"EPANET rejects {len(rejected):,} schedule(s) that the search had ranked here, so they are left out. "
            f"For instance, in {schedule_text(counts)} {verdict.reason.meaning}."
        )
    proven = all(one.proven for one in schedules) and (len(schedules) == top or floor == math.inf)
    if proven and not schedules and not rejected:
        notes.append(_why_none(problem, search))
    units = problem.network.units
    return Solution(
        schedules=tuple(schedules),
        proven=proven,
        lower_bound=min([floor, *(one.cost for one in schedules)]),
        notes=tuple(notes),
        currency=scenario.tariff.currency,
        units={"flow": units.flow, "length": units.length, "pressure": units.pressure},
        start_clock_seconds=problem.network.times.start_clock_seconds,
        period_seconds=scenario.horizon.period_seconds,
    )


_Judged = tuple[Counts, Verdict]


def _confirm(found: Found | None, judge: Judge, top: int) -> tuple[dict[int, _Judged], list[_Judged]]:
    """Run schedules in EPANET until `top` of them have stood; return those, by their place, and the rest."""
    standing: dict[int, _Judged] = {}
    rejected: list[_Judged] = []
    for index, table in enumerate([] if found is None else found.counts.transpose(2, 0, 1).tolist()):
        counts = tuple(map(tuple, table))
        verdict = judge.verdict(counts)
        if verdict.feasible:
            standing[index] = counts, verdict
        else:
            rejected.append((counts, verdict))
        if len(standing) == top:
            break
    return standing, rejected


def _solved(problem: Problem, found: Found, index: int, counts: Counts, unit_kwh: float, floor: float) -> Solved:
    cyclic = problem.scenario.limits.cyclic
    return Solved(
        schedule=schedule_text(counts),
        cost=float(found.cost[index]),
        energy_kwh=round(int(found.energy[:, index].sum()) * unit_kwh, 6),
        peak_kw=round(float(found.peak_kw[index]), 3),
        max_starts=max_starts(counts, problem.stations, cyclic),
        total_starts=int(found.rises[:, index].sum()),
        tank_margin=round(float(found.tank_margin[index]), 4),
        pressure_margin=round(float(found.pressure_margin[index]), 4),
        pumps=assign(counts, problem.stations, cyclic),
        proven=bool(found.cost[index] <= floor),
    )


def _why_none(problem: Problem, search: Search) -> str:
    stats = [{reason.name.lower(): int(row[reason]) for reason in Reason} for row in search.dead_end().counts]
    opening = f'Profile "{problem.profile.name}" of "{problem.scenario.name}" has no feasible schedule'
    start_seconds, period_seconds = problem.network.times.start_clock_seconds, problem.scenario.horizon.period_seconds
    return f"{opening}: {death_in_words(stats, start_seconds, period_seconds)}"
