"""The cheapest schedules of a scenario, or of the rest of a day, found without storing anything."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import Any

from pumpdb.api.solution import Solution, Solved
from pumpdb.batch import options
from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.core.filters import Filters
from pumpdb.core.headroom import STURDY_PERCENT, Headroom
from pumpdb.core.own_day import OwnDay
from pumpdb.core.ranking import saving_against
from pumpdb.core.schedule import Counts
from pumpdb.core.stopwatch import working_clock
from pumpdb.hydraulics.epanet.own_day import own_run, summary
from pumpdb.hydraulics.epanet.stress import Stress
from pumpdb.hydraulics.skeleton_error import measure_error
from pumpdb.network import cautions
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.network.measured import measured_levels
from pumpdb.network.problem import Problem
from pumpdb.query.asked import with_allowed_starts
from pumpdb.query.series import Series, notes_of, with_tariff
from pumpdb.scenario.model import Scenario
from pumpdb.search.constraints import Constraints, sturdy_problem
from pumpdb.search.optimise.nearest import nearest_day
from pumpdb.search.optimise.starts import first_schedules
from pumpdb.search.strategy import METHODS, Candidate, Finding, Settings, find_cheapest

MAX_TOP = 10_000
DEFAULT_SECONDS = 60.0

_STURDY_SHARE = 0.15
"""Of the time, what is kept back to look for a sturdy schedule, should the cheapest be fragile."""
_LEAST_STURDY_SECONDS = 1.5
_MOST_STRESSED = 20
_STORED_STARTS = 24


def solve(
    scenario: Scenario | options.Place,
    *,
    profile: str | None = None,
    top: int = 1,
    engine: str = "auto",
    workers: int | None = None,
    time_limit_seconds: float | None = None,
    should_stop: Callable[[], bool] | None = None,
    filters: Filters | None = None,
    levels: Mapping[str, float] | options.Place | None = None,
    tariff: Series | None = None,
    demand_charge: float | None = None,
    sturdy: bool = False,
    method: str = "auto",
    seed: int = 0,
    warehouse: options.Place | None = None,
    start_from: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Find the `top` cheapest feasible schedules of a profile (by default the first), and prove them so if it can.

    `method` is "exact", "optimise", or "auto" to choose. After `time_limit_seconds` (by default 60; compiling does
    not count), or once `should_stop` returns true, it returns the best so far. `progress` is told each lower cost,
    perhaps from another thread. `filters`, `tariff` and `demand_charge` are as in a lookup, and `sturdy` leaves out
    fragile schedules.

    `levels`, by tank id or as a file, are measured at the end of `filters.so_far`. Those periods are then costed and
    not judged. The optimiser follows `seed`, and also starts from the schedules `start_from`, and from those that
    `warehouse` has for a scenario of this name.
    """
    if not isinstance(top, Integral) or not 1 <= top <= MAX_TOP:
        raise InputError(f"--top is {top!r}. Give 1 to {MAX_TOP:,}; for more, build the scenario with within_percent.")
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". Choose one of {", ".join(METHODS)}.')
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"--seed is {seed!r}. Give a whole number, 0 or more.")
    options.deadline(time_limit_seconds)
    seconds, began = DEFAULT_SECONDS if time_limit_seconds is None else time_limit_seconds, working_clock()
    scenario, filters = with_tariff(options.as_scenario(scenario), tariff, demand_charge), filters or Filters()
    scenario = with_allowed_starts(scenario, filters)
    problem = bind(scenario, scenario.profile(profile))
    notes = [*dict.fromkeys([*scenario.notes, *notes_of(tariff)]), *cautions.on_problem(problem)]
    if levels is not None and levels != {}:
        measured = measured_levels(problem, filters.so_far, levels)
        problem, notes = with_history(problem, filters.so_far, measured), [*notes, *measured.notes]
    constraints = Constraints(sturdy_problem(problem) if sturdy else problem, filters)
    given, own = [problem.decisions.parse(text) for text in start_from], own_run(problem)

    @cache
    def starts() -> list[Counts]:
        if stored := _stored(problem, warehouse, filters):
            notes.append(f"The optimiser also started from {len(stored)} schedule(s) stored in {warehouse}.")
        return [*given, *stored, *first_schedules(problem, own)]

    settings = Settings(
        method=method,
        engine=engine,
        workers=options.worker_count(workers),
        seed=int(seed),
        starts=starts,
        should_stop=should_stop or (lambda: False),
        progress=_only_lower(progress),
    )
    for_sturdy = 0.0 if sturdy_problem(constraints.problem) is constraints.problem else _STURDY_SHARE * seconds
    left = seconds - (working_clock() - began)
    finding = find_cheapest(constraints, top, left - for_sturdy if math.isfinite(left) else left, settings)
    if error := measure_error(scenario, problem.profile, [one.table for one in finding.best]):
        notes.append(error["note"])
    teller = _Teller(constraints, summary(problem, own), [*notes, *finding.notes])
    solution = teller.solution(finding, top)
    if solution and solution[0].fragile:
        spent = working_clock() - began
        solution = teller.with_sturdy(solution, settings, min(max(spent, _LEAST_STURDY_SECONDS), seconds - spent))
    return solution


def _only_lower(progress: Callable[[float], None] | None) -> Callable[[float], None]:
    lock, least = threading.Lock(), math.inf

    def tell(cost: float) -> None:
        nonlocal least
        with lock:
            if progress and cost < least:
                progress(least := cost)

    return tell


def _stored(problem: Problem, warehouse: options.Place | None, filters: Filters) -> list[Counts]:
    """The cheapest that match, and the cheapest of all. They are only starting points, so any failure gives none."""
    if warehouse is None:
        return []
    from pumpdb.query import Warehouse

    texts: list[str] = []
    with suppress(PumpdbError, OSError):
        for asked in dict.fromkeys([filters, Filters()]):
            names = problem.scenario.name, problem.profile.name
            texts += [
                one.schedule
                for one in Warehouse(warehouse).best(*names, filters=asked, top=_STORED_STARTS, relax=False)
            ]
        return [problem.decisions.parse(text) for text in dict.fromkeys(texts)]
    return []


class _Teller:
    """Turns what a search found into an answer, with all that must be said beside it."""

    def __init__(self, constraints: Constraints, own: OwnDay | None, notes: list[str]) -> None:
        self._constraints, self._problem, self._own, self._notes = constraints, constraints.problem, own, notes
        self._stress = Stress(self._problem)

    def solution(self, finding: Finding, top: int) -> Solution:
        problem, units, notes, nearest = self._problem, self._problem.network.units, self._notes, None
        schedules = [self._solved(one, one.cost <= finding.floor, rank) for rank, one in enumerate(finding.best)]
        if self._own and schedules:
            notes += self._own.caveats(finding.best[0].verdict.stored_ft3 * units.length_per_ft**3)
            if problem.history:
                notes.append(
                    "The saving is against the own day as forecast, which knows nothing of the measured levels."
                )
        if not schedules and finding.nearest:
            day = nearest_day(self._constraints, finding.nearest)
            nearest = self._solved(Candidate.judged(day.table, day.verdict), False)
            if day.broken:
                nearest = replace(nearest, broken=day.broken, saving=None, saving_percent=None)
                notes += [f"The nearest day, {nearest.schedule}, is not feasible. {' '.join(day.broken)}", day.advice()]
            else:
                # It keeps to a limit more narrowly than the search can tell, and EPANET has the last word.
                schedules, nearest, finding.floor = [nearest], None, -math.inf
        return Solution(
            schedules=tuple(schedules),
            proven=all(one.proven for one in schedules) and (len(schedules) == top or finding.floor == math.inf),
            lower_bound=min([finding.floor, *(one.cost for one in schedules)]),
            notes=tuple(notes),
            currency=problem.scenario.tariff.currency,
            units={"flow": units.flow, "length": units.length, "pressure": units.pressure},
            start_clock_seconds=problem.network.times.start_clock_seconds,
            period_seconds=problem.decisions.period_seconds,
            nearest=nearest,
            own_cost=self._own.cost if self._own else None,
            rounds=finding.rounds,
        )

    def with_sturdy(self, solution: Solution, settings: Settings, seconds: float) -> Solution:
        """Mark a fragile answer, and offer the cheapest that is not: one already listed, or else one searched for."""
        first, tables = solution[0], [self._problem.decisions.parse(one.schedule) for one in solution[:8]]
        offer, none_exists = next((one for one in solution if one.fragile is False), None), False
        if offer is None and seconds > 0 and not settings.should_stop():
            further = replace(
                settings,
                method="optimise" if solution.rounds else "exact",
                starts=lambda: [*tables, *settings.starts()],
                progress=lambda _: None,
            )
            constraints = Constraints(sturdy_problem(self._problem), self._constraints.filters)
            finding = find_cheapest(constraints, 1, seconds, further, explain=False)
            offer = next((self._solved(one, False, 0) for one in finding.best), None)
            none_exists = finding.floor == math.inf
        assert first.headroom
        more = first.headroom.more_percent <= first.headroom.less_percent
        percent = first.headroom.more_percent if more else first.headroom.less_percent
        note = (
            f"The cheapest schedule is fragile: a limit gives way with {percent + 0.1:.1f}% "
            f"{'more' if more else 'less'} demand, and a sturdy one withstands {STURDY_PERCENT:g}% either way. "
        )
        if offer:
            note += f"The cheapest sturdy one found costs {offer.cost - first.cost:z,.2f} more: {offer.schedule}"
        else:
            note += "No sturdy one exists." if none_exists else "`pumpdb solve --sturdy` looks longer for one."
        return replace(solution, sturdy=offer, notes=(*solution.notes, note))

    def _solved(self, one: Candidate, proven: bool, rank: int = _MOST_STRESSED) -> Solved:
        decisions, fleet = self._problem.decisions, self._constraints.fleet
        starts = fleet.pump_starts(one.table)
        headroom: Headroom | None = self._stress.headroom(one.table) if rank == 0 else None
        fragile = (
            headroom.fragile if headroom else not self._stress.is_sturdy(one.table) if rank < _MOST_STRESSED else None
        )
        saving: dict[str, Any] = saving_against(self._own.cost if self._own else None, one.cost)
        return Solved(
            schedule=decisions.text(one.table),
            cost=one.cost,
            energy_kwh=round(one.energy_kwh, 6),
            peak_kw=round(one.peak_kw, 3),
            max_starts=max(starts),
            total_starts=sum(starts),
            tank_margin=round(one.tank_margin, 4),
            pressure_margin=round(one.pressure_margin, 4),
            pumps=fleet.assign(one.table),
            speeds=decisions.speeds(one.table),
            valves=decisions.settings(one.table),
            headroom=headroom,
            fragile=fragile,
            proven=proven,
            **saving,
        )
