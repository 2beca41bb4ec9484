"""The levels between which a plan is still good, from the one run of its day.

Water that a tank lacks now it is taken to lack for the rest of the day, and the pressures of its zone to be lower by
as much as its level. The plan's reserve is the most that it could lack before a level or a pressure would reach its
limit, and likewise have in excess. A band allows half of that, and leaves half for the errors still to come.
"""

from collections.abc import Sequence

import numpy as np

from pumpdb.core.headroom import LevelBand
from pumpdb.hydraulics.epanet.judge import Judge, Snapshot, Table
from pumpdb.network.bind import varied
from pumpdb.network.model import Floats, LinkKind, Tank
from pumpdb.network.problem import Problem
from pumpdb.network.zones import pressure_zones

RESERVE_SHARE = 0.5

WIDEST_SHARE = 0.1
"""Of a tank's range, each way. Further off than this, the plan's cost and end levels no longer hold, safe or not."""


def level_bands(problem: Problem, table: Table) -> tuple[LevelBand, ...]:
    """Each tank's expected level by period, and the band outside which to re-plan."""
    verdict, snapshots, last_levels = Judge(varied(problem)).trace(table)
    return bands_of(problem, snapshots, last_levels, verdict.reached_seconds)


def bands_of(
    problem: Problem, snapshots: Sequence[Snapshot], last_levels: Floats, reached_seconds: int
) -> tuple[LevelBand, ...]:
    """The same, from a trace. Periods already run take their reserve from the rest of the day."""
    network, bounds, length = problem.network, problem.bounds, problem.decisions.period_seconds
    foot, seconds = network.units.length_per_ft, [*(one.seconds for one in snapshots), reached_seconds]
    levels_ft = np.array([*(one.levels for one in snapshots), last_levels]) / foot
    ends = np.searchsorted(seconds, np.arange(length, reached_seconds + 1, length))
    judged = np.searchsorted(seconds, min(problem.first_period * length, reached_seconds))
    below_ft, above_ft = _pressure_reserves(problem, snapshots)

    def ahead(reserve: Floats) -> Floats:
        least = np.minimum.accumulate(reserve[::-1])[::-1]
        return np.asarray(RESERVE_SHARE * np.maximum(least[np.maximum(ends, judged)], 0.0))

    bands = []
    for at, tank in enumerate(network.tanks):
        path_ft, widest_ft = levels_ft[:, at], WIDEST_SHARE * (tank.max_level_ft - tank.min_level_ft)
        floor_ft = np.maximum(path_ft - below_ft[:, at], bounds.min_level_ft[at])
        ceiling_ft = np.minimum(path_ft + above_ft[:, at], bounds.max_level_ft[at])
        path_ft3, (tank_ft, tank_ft3) = _volumes(tank, path_ft), zip(*tank.volumes, strict=True)
        room_ft3 = _volumes(tank, ceiling_ft) - path_ft3
        if problem.scenario.limits.full_tank == "close":
            room_ft3[ceiling_ft >= tank.max_level_ft] = np.inf
        low_ft = np.interp(path_ft3[ends] - ahead(path_ft3 - _volumes(tank, floor_ft)), tank_ft3, tank_ft)
        high_ft = np.interp(path_ft3[ends] + ahead(room_ft3), tank_ft3, tank_ft).clip(max=tank.max_level_ft)
        expected_ft = path_ft[ends].clip(tank.min_level_ft, tank.max_level_ft)
        low_ft, high_ft = (
            low_ft.clip(expected_ft - widest_ft, expected_ft),
            high_ft.clip(expected_ft, expected_ft + widest_ft),
        )
        expected, low, high = (tuple((row * foot).round(6).tolist()) for row in (expected_ft, low_ft, high_ft))
        bands.append(LevelBand(tank=network.nodes.ids[tank.node], expected=expected, low=low, high=high))
    return tuple(bands)


def _volumes(tank: Tank, levels_ft: Floats) -> Floats:
    heights_ft, volumes_ft3 = zip(*tank.volumes, strict=True)
    return np.asarray(np.interp(levels_ft.clip(tank.min_level_ft, tank.max_level_ft), heights_ft, volumes_ft3))


def _pressure_reserves(problem: Problem, snapshots: Sequence[Snapshot]) -> tuple[Floats, Floats]:
    """By `[time, tank]`, how far the heads of the zones piped to it may fall, and rise. The end has no limit."""
    network, bounds, links = problem.network, problem.bounds, problem.network.links
    junctions, zones = network.nodes.junctions, pressure_zones(problem)
    heads_ft = (
        np.reshape([one.heads[:junctions] for one in snapshots], (len(snapshots), junctions))
        / network.units.length_per_ft
    )
    below_ft, above_ft = np.full((2, len(snapshots) + 1, len(network.tanks)), np.inf)
    piped = links.kind != LinkKind.PUMP
    for at, tank in enumerate(network.tanks):
        beside = np.append(links.end[piped & (links.start == tank.node)], links.start[piped & (links.end == tank.node)])
        served = np.isin(zones, zones[beside[beside < junctions]])
        below_ft[:-1, at] = (heads_ft[:, served] - bounds.min_head_ft[served]).min(axis=1, initial=np.inf)
        above_ft[:-1, at] = (bounds.max_head_ft[served] - heads_ft[:, served]).min(axis=1, initial=np.inf)
    return below_ft, above_ft
