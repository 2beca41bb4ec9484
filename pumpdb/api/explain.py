"""One EPANET run of a schedule, told in full."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pumpdb.core import switching
from pumpdb.core.assignment import rises
from pumpdb.core.clock import moment_text
from pumpdb.core.errors import InputError
from pumpdb.core.ranking import saving_against
from pumpdb.hydraulics.epanet.bands import bands_of
from pumpdb.hydraulics.epanet.explanation import BrokenLimit, Explanation, JunctionPressures, Period, TankLevels
from pumpdb.hydraulics.epanet.judge import Judge, Snapshot
from pumpdb.hydraulics.epanet.own_day import own_day
from pumpdb.hydraulics.epanet.telling import tell
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.network.measured import measured_levels
from pumpdb.network.problem import Problem
from pumpdb.scenario.load import load_scenario
from pumpdb.scenario.model import Scenario
from pumpdb.scenario.series.result import notes_of

if TYPE_CHECKING:
    from pumpdb.query.series import Series
    from pumpdb.scenario.series.levels import LevelSource

__all__ = ["BrokenLimit", "Explanation", "JunctionPressures", "Period", "TankLevels", "explain", "full_problem"]


def explain(
    scenario: Scenario | str | os.PathLike[str],
    schedule: str,
    profile: str | None = None,
    *,
    tariff: "Series | None" = None,
    demand_charge: float | None = None,
    without_pump: Sequence[str] | str = (),
    so_far: str | None = None,
    levels: "LevelSource | None" = None,
    with_saving: bool = True,
) -> Explanation:
    """Run a schedule in EPANET, on the full model even if the scenario searches a skeleton.

    The pumps `without_pump` are out of service after the periods `so_far`, with which the schedule must begin. Given
    the `levels` measured then (by tank id, as "T1=3.1,T2=2.4" or in a file), those periods are costed and not judged,
    and the rest runs from the levels. `with_saving=False` spares running the own day.

    For example: explain("anytown.toml", "111111111122111222000111").cost
    """
    problem = full_problem(scenario, profile, tariff, demand_charge)
    decisions = problem.decisions
    table = decisions.parse(schedule)
    measured = {} if levels is None or levels == {} else measured_levels(problem, so_far, levels)
    problem = with_history(problem, so_far, measured) if measured else problem
    judge = Judge(problem, without=[without_pump] if isinstance(without_pump, str) else without_pump, so_far=so_far)
    if tuple(row[: judge.fleet.periods_run] for row in table) != judge.fleet.so_far:
        raise InputError(
            f'Schedule "{schedule}" does not begin with the periods already run, "{so_far}". Give the whole day.'
        )
    pumps = judge.fleet.assign(table)
    verdict, solutions, last_levels = judge.trace(table)
    starts = [rises(list(map(int, states)), decisions.cyclic) for states in pumps.values()]
    day = tell(problem, verdict, solutions, pumps, starts)
    # The own day knows nothing of measured levels, so a saving against it would mean nothing.
    own = own_day(problem) if with_saving and verdict.feasible and not measured else None
    return replace(
        day,
        schedule=decisions.text(table),
        runs={
            pump: tuple(run[:2] for run in switching.runs(states, 0, decisions.period_seconds))
            for pump, states in pumps.items()
        },
        speeds=decisions.speeds(table),
        valves=decisions.settings(table),
        bands=bands_of(problem, solutions, last_levels, verdict.reached_seconds),
        **saving_against(own.cost if own else None, day.cost or 0.0),
        notes=(
            *day.notes,
            *notes_of(measured),
            *(_idle_pumps(problem, table, solutions) if verdict.feasible else ()),
            *(own.caveats(day.stored_volume) if own else ()),
        ),
    )


def full_problem(
    scenario: Scenario | str | os.PathLike[str],
    profile: str | None,
    tariff: "Series | None" = None,
    demand_charge: float | None = None,
) -> Problem:
    """A profile's day on the full model, at these prices if any are given."""
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if tariff is not None or demand_charge is not None:
        # Importing the lookups takes longer than most days do to run.
        from pumpdb.query.series import with_tariff

        scenario = with_tariff(scenario, tariff, demand_charge)
    return bind(replace(scenario, skeleton=None), scenario.profile(profile))


def _idle_pumps(problem: Problem, table: Sequence[Sequence[int]], solutions: Sequence[Snapshot]) -> Iterator[str]:
    """EPANET shuts a pump that has nowhere to send water, and charges nothing for it. A real one would run on."""
    network, horizon = problem.network, problem.scenario.horizon
    index = {pump.link: at for at, pump in enumerate(network.pumps)}
    for station, links, row in zip(problem.stations, problem.station_links, table, strict=False):
        for solution in solutions:
            period = solution.seconds // horizon.period_seconds
            if period >= problem.first_period and not all(solution.power_kw[index[x]] for x in links[: row[period]]):
                clock = moment_text(network.times.start_clock_seconds + solution.seconds, horizon.seconds)
                yield (
                    f'At {clock} station "{station.name}" has a pump on that has nowhere to send water. EPANET shuts '
                    "it and charges nothing, so see that the real one would stop too."
                )
                break
