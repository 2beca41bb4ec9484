"""Measured tank levels, from whatever a caller has, for one problem's tanks."""

from typing import TYPE_CHECKING

from pumpdb.core.fleet import Fleet
from pumpdb.network.problem import Problem

if TYPE_CHECKING:
    from pumpdb.scenario.series.levels import Levels, LevelSource


def measured_levels(problem: Problem, so_far: str | None, levels: "LevelSource") -> "Levels":
    """Of a file with times, the readings at the end of the periods already run."""
    from pumpdb.scenario.series.levels import read_levels

    network, decisions = problem.network, problem.decisions
    seconds = Fleet(decisions, (), so_far).periods_run * decisions.period_seconds
    tanks = [network.nodes.ids[tank.node] for tank in network.tanks]
    return read_levels(levels, tanks, unit=network.units.length, at=network.times.start_clock_seconds + seconds)
