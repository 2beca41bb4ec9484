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
    problem = full_problem(scenario, None)
    measured: Mapping[str, float] = {}
    if levels:
        measured = measured_levels(problem, filters.so_far, levels)
        problem = with_history(problem, filters.so_far, measured)
    day = explain(
        scenario,
        schedule,
        without_pump=filters.without_pump,
        so_far=filters.so_far,
        levels=measured,
        with_saving=in_full,
    )
    found = None if measured or not day.feasible else manifest.headroom.get(day.schedule)
    if day.feasible and found is None:
        percent = _FULL_HEADROOM_PERCENT if in_full else STURDY_PERCENT
        found = headroom(problem, problem.decisions.parse(schedule), up_to_percent=percent)
    return Rehearsal(problem, day, measured, found)
