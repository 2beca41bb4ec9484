"""From a solution to the next time: what it costs, how near it comes to the limits, and where it leaves the tanks."""

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements import tanks
from pumpdb.hydraulics.native.elements.controls import until_a_control
from pumpdb.hydraulics.native.elements.emitters import least_emitted
from pumpdb.hydraulics.native.elements.links import carried
from pumpdb.hydraulics.native.elements.pumps import power_and_cost
from pumpdb.hydraulics.native.elements.rules import fill_under_rules
from pumpdb.hydraulics.native.simd.lanes import WIDTH, Lanes, Mask, any_lane, double, larger, single, smaller, where
from pumpdb.hydraulics.native.simulation.tables import (
    COST,
    ENERGY_KWH,
    FAULT_HOURS,
    LOST_FT3,
    PEAK_KW,
    STEPS,
    STOP_SECONDS,
    DayArrays,
    Measures,
    Progress,
)
from pumpdb.hydraulics.native.tables import FLOW_TOLERANCE_CFS, OPEN, STALLED, ZERO_FLOW_CFS, NetworkArrays, Workspace


@inner
def advance(
    network: NetworkArrays,
    day: DayArrays,
    work: Workspace,
    progress: Progress,
    measures: Measures,
    intervals: np.ndarray,
    due: Mask,
    frozen: Mask,
) -> None:
    """Take one hydraulic step in the lanes that are due. `intervals` is the one that each lane is in.

    A solution with `frozen` statuses counts as a fault, since water may be running the wrong way in it.
    """
    tanks.measure_inflows(network, work, due)
    _measure_heads(day, work, progress, measures, intervals, due)
    power_kw, cost_per_hour = power_and_cost(network, work, progress.prices)
    faults = _faults(network, work) + where(frozen, 1, 0)
    for limit in range(len(network.flow_limits)):
        progress.reported[limit] = carried(network, work, network.flow_limits[limit].link)

    begin = progress.seconds[0]
    step = smaller(progress.forcing[STOP_SECONDS] - begin, network.hydraulic_step_seconds)
    step = until_a_control(network, work, begin, tanks.until_a_tank_limit(network, work, step))
    lost_ft3 = double(0.0)
    for tank in range(len(network.tanks)):
        _measure_level(network, work, measures, tank, due)
        beyond_ft3 = work.volume[tank] + work.inflow[tank] * step - network.tanks[tank].max_ft3
        lost_ft3 += day.loses[tank] * where(beyond_ft3 > work.inflow[tank], larger(beyond_ft3, 0), 0)
    end = fill_under_rules(network, day.rules, work, progress.forcing, progress.truth, begin, step, due)
    progress.seconds[0] = end

    hours, sums = (end - begin) * (1 / 3600), measures.sums
    sums[ENERGY_KWH] += where(due, power_kw * hours, 0)
    sums[COST] += where(due, cost_per_hour * hours, 0)
    sums[PEAK_KW] = larger(where(due, power_kw, 0), sums[PEAK_KW])
    sums[FAULT_HOURS] += faults * hours
    sums[LOST_FT3] += where(due, lost_ft3 * (end - begin) / step, 0)
    sums[STEPS] += where(due, 1, 0)
    for tank in range(len(network.tanks)):
        _measure_level(network, work, measures, tank, due)
    for limit in range(len(network.flow_limits)):
        flow = progress.reported[limit]
        measures.least_cfs[limit] = smaller(where(due, flow, np.inf), measures.least_cfs[limit])
        measures.most_cfs[limit] = larger(where(due, flow, -np.inf), measures.most_cfs[limit])
        measures.mean_cfs[limit] += where(due, flow * (end - begin) / day.period_seconds, 0)


@inner
def _measure_level(network: NetworkArrays, work: Workspace, measures: Measures, tank: int, due: Mask) -> None:
    measures.level_ft[tank] = level_ft = tanks.tank_head(network, work, tank) - network.tanks[tank].floor_ft
    measures.lowest_ft[tank] = smaller(where(due, level_ft, np.inf), measures.lowest_ft[tank])
    measures.highest_ft[tank] = larger(where(due, level_ft, -np.inf), measures.highest_ft[tank])


@inner
def _measure_heads(
    day: DayArrays, work: Workspace, progress: Progress, measures: Measures, intervals: np.ndarray, due: Mask
) -> None:
    """A bound is looked up lane by lane only where, at its tightest, it would be the zone's nearest so far."""
    limits, index = day.head_limits, 0
    while index < len(limits):
        gap = limits[index].gap
        least_ft = where(due, single(measures.gap_ft[gap]), -np.inf)
        while index < len(limits) and limits[index].gap == gap:
            signed_ft = limits[index].sign * work.head[limits[index].node]
            if any_lane(signed_ft - limits[index].tightest_ft < least_ft):
                for lane in range(WIDTH):
                    progress.spare[0, lane] = day.bound_ft[index, intervals[lane]]
                least_ft = smaller(signed_ft - progress.spare[0], least_ft)
            index += 1
        measures.gap_ft[gap] = where(due, least_ft, measures.gap_ft[gap])


@inner
def _faults(network: NetworkArrays, work: Workspace) -> Lanes:
    faults = where(least_emitted(network, work) < -ZERO_FLOW_CFS, 1, 0)
    for pump in network.pumps:
        if pump.scheduled:
            # EPANET passes or fails a dead-headed pump by the sign of a rounding error, so no plan should count on one.
            status, idle = work.status[pump.device], work.flow[network.pipes + pump.device] < FLOW_TOLERANCE_CFS
            faults += where((status == STALLED) | ((status == OPEN) & idle), 1, 0)
    for tank in range(len(network.tanks)):
        # A trickle out of an empty tank is too small to show in its level.
        idle = (work.volume[tank] == network.tanks[tank].empty_ft3) & (work.inflow[tank] == 0)
        faults += where(tanks.pressed(network, tank, work, idle, idle)[0], 1, 0)
    return faults
