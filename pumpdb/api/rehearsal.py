"""A schedule run in EPANET on the warehouse's own copy of a scenario, before it is exported or put in force."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pumpdb.api.explain import Explanation, explain, full_problem
from pumpdb.core.filters import Filters
from pumpdb.core.headroom import STURDY_PERCENT, Headroom
from pumpdb.hydraulics.epanet.stress import headroom
from pumpdb.network.history import with_history
from pumpdb.network.measured import measured_levels
from pumpdb.network.problem import Problem
from pumpdb.query.asked import with_allowed_starts
from pumpdb.query.lookup.fragility import in_words
from pumpdb.scenario.model import Scenario
from pumpdb.scenario.series.levels import LevelSource
from pumpdb.store.format.manifest import Manifest

_FULL_HEADROOM_PERCENT = 10.0


class Rehearsal(NamedTuple):
    """`problem` has any history. There is no `headroom` for a day that is infeasible."""

    problem: Problem
    day: Explanation
    levels: Mapping[str, float]
    headroom: Headroom | None

    def warnings(self) -> Iterator[str]:
        if self.day.broken:
            yield f'EPANET finds this schedule infeasible in profile "{self.day.profile}". {self.day.broken.message}'
        if self.headroom and self.headroom.fragile:
            yield in_words(self.headroom)


def rehearse(
    manifest: Manifest,
    scenario: Scenario,
    schedule: str,
    filters: Filters,
    levels: LevelSource | None,
    *,
    in_full: bool,
) -> Rehearsal:
    """The headroom is the build's where that holds. Unless `in_full`, it only tells fragility, with no saving."""
    scenario = with_allowed_starts(scenario, filters)
    problem, measured = _from_levels(scenario, filters.so_far, levels)
    day = explain(
        scenario,
        schedule,
        without_pump=filters.without_pump,
        so_far=filters.so_far,
        levels=measured,
        with_saving=in_full,
    )
    as_built = not measured and day.profile == manifest.profile
    found = manifest.headroom.get(day.schedule) if as_built and day.feasible else None
    if day.feasible and found is None:
        percent = _FULL_HEADROOM_PERCENT if in_full else STURDY_PERCENT
        found = headroom(problem, problem.decisions.parse(schedule), up_to_percent=percent)
    return Rehearsal(problem, day, measured, found)


def measure_headroom(
    scenario: Scenario, schedule: str, *, so_far: str | None = None, levels: LevelSource | None = None
) -> Headroom:
    """A schedule's headroom for more and for less demand, up to 10%, found as builds and `solve` find it.

    It is far quicker than `stress` on a large network. Given the `levels` measured at the end of the periods
    `so_far`, it is that of the rest of the day.
    """
    problem, _ = _from_levels(scenario, so_far, levels)
    return headroom(problem, problem.decisions.parse(schedule), up_to_percent=_FULL_HEADROOM_PERCENT)


def _from_levels(
    scenario: Scenario, so_far: str | None, levels: LevelSource | None
) -> tuple[Problem, Mapping[str, float]]:
    problem = full_problem(scenario, None)
    if not levels:
        return problem, {}
    measured = measured_levels(problem, so_far, levels)
    return with_history(problem, so_far, measured), measured
