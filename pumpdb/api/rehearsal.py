"""A schedule run in EPANET on the warehouse's own copy of a scenario, before it is exported or put in force."""

import os
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pumpdb.api.explain import Explanation, explain, full_problem
from pumpdb.core.filters import Filters
from pumpdb.core.headroom import Headroom
from pumpdb.hydraulics.epanet.stress import headroom
from pumpdb.network.history import with_history
from pumpdb.network.problem import Problem
from pumpdb.query.lookup.fragility import in_words
from pumpdb.scenario.model import Scenario
from pumpdb.store.format.manifest import Manifest

Levels = Mapping[str, float] | str | os.PathLike[str] | bytes
"""Measured levels by tank id, as "T1=3.1,T2=2.4", or as a CSV file's path or content."""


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
    manifest: Manifest, scenario: Scenario, schedule: str, filters: Filters, levels: Levels | None, up_to_percent: float
) -> Rehearsal:
    """The headroom is the build's where that holds, and is otherwise measured up to so many percent."""
    problem, measured = full_problem(scenario, None), {}
    if levels:
        from pumpdb.scenario.series.levels import read_levels

        network = problem.network
        tanks = [network.nodes.ids[tank.node] for tank in network.tanks]
        measured = read_levels(levels, tanks, unit=network.units.length)
        problem = with_history(problem, filters.so_far, measured)
    day = explain(scenario, schedule, without_pump=filters.without_pump, so_far=filters.so_far, levels=measured)
    found = None if measured or not day.feasible else manifest.headroom.get(day.schedule)
    if day.feasible and found is None:
        found = headroom(problem, problem.decisions.parse(schedule), up_to_percent=up_to_percent)
    return Rehearsal(problem, day, measured, found)
