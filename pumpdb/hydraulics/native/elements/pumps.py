"""Pumps: head, status and power, with the affinity laws for speed (EPANET 2.2 manual, sections 3.1 and 12.1)."""

import math
from typing import Any

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.links import head_drop
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, any_lane, double, larger, smaller, where
from pumpdb.hydraulics.native.simd.maths import curve_at, line_at, power
from pumpdb.hydraulics.native.tables import (
    CONSTANT_POWER,
    CUSTOM_CURVE,
    HEAD_TOLERANCE_FT,
    OPEN,
    POWER_FUNCTION,
    STALLED,
    ZERO_FLOW_CFS,
    NetworkArrays,
    Workspace,
)
from pumpdb.network.model import Pump

CFS_FT_PER_HP = 8.814
USUAL_LIFT_FT = 100


def head_law(pump: Pump) -> dict[str, float]:
    """The fields of a PUMP record that describe its head. One design point stands for EPANET's three."""
    if pump.kind == "constant-power":
        law = (CONSTANT_POWER, math.inf, CFS_FT_PER_HP * pump.power_hp, -1.0, 1.0)
    elif pump.kind == "custom":
        (first_cfs, first_ft), (last_cfs, _) = pump.heads[0], pump.heads[-1]
        law = (CUSTOM_CURVE, first_ft, 0.0, 1.0, (first_cfs + last_cfs) / 2)
    else:
        points = pump.heads
        if len(points) == 1:
            points = ((0.0, 1.33334 * points[0][1]), points[0], (2 * points[0][0], 0.0))
        (_, shutoff_ft), (design_cfs, design_ft), (far_cfs, far_ft) = points
        drop_ft = shutoff_ft - design_ft
        exponent = math.log((shutoff_ft - far_ft) / drop_ft) / math.log(far_cfs / design_cfs)
        law = (POWER_FUNCTION, shutoff_ft, drop_ft, exponent, design_cfs)
    return dict(zip(("kind", "shutoff_ft", "drop_ft", "exponent", "design_cfs"), law, strict=True))


@inner
def working_flow(pump: Any, flow: Lanes, speed: Lanes, lift_ft: Lanes) -> Lanes:
    """The flow about which to linearise a pump of constant power, whose law has no meaning at or below zero flow."""
    return where(flow > ZERO_FLOW_CFS, flow, pump.drop_ft * speed * speed * speed / larger(lift_ft, USUAL_LIFT_FT))


@inner
def pump_loss(pump: Any, segments: np.ndarray, flow: Lanes, speed: Lanes) -> tuple[Lanes, Lanes]:
    """Minus the head added, in feet, and its gradient."""
    if pump.kind == CONSTANT_POWER:
        gain = pump.drop_ft * speed * speed * speed / flow
        return -gain, gain / flow
    full_speed_flow = flow / speed if pump.varies else flow
    if pump.kind == CUSTOM_CURVE:
        # A reversed flow stays on the first segment. On a mirrored one it could pass for a second solution.
        intercept, slope = line_at(full_speed_flow, segments, pump.heads_first, pump.heads_stop)
        return -speed * (intercept * speed + slope * flow), -slope * speed
    # The floor keeps a steep curve's power of a tiny flow within the range of single precision.
    ratio = larger(abs(full_speed_flow) * (1 / pump.design_cfs), 1e-6 if pump.exponent < 6 else 0.02)
    slope = speed * (pump.drop_ft / pump.design_cfs) * power(ratio, pump.exponent - 1)
    return slope * flow - pump.shutoff_ft * speed * speed, slope * pump.exponent


@inner
def pump_status(pump: Any, status: Lanes, speed: Lanes, lift_ft: Lanes) -> Lanes:
    """A pump that is on stalls when it is asked for more than its shutoff head."""
    stalled = lift_ft > pump.shutoff_ft * speed * speed + HEAD_TOLERANCE_FT
    return where(status < STALLED, status, where(stalled, STALLED, OPEN))


@inner
def cannot_deliver(network: NetworkArrays, work: Workspace, pump: Any) -> Mask:
    """Stalled, or dead-headed at the shutoff head, which EPANET passes or fails by the sign of a rounding error."""
    status, speed = work.status[pump.device], work.setting[pump.device]
    lift_ft = -head_drop(work, network.links[network.pipes + pump.device])
    return (status == STALLED) | ((status == OPEN) & (lift_ft > pump.shutoff_ft * speed * speed - HEAD_TOLERANCE_FT))


@inner
def efficiency(pump: Any, segments: np.ndarray, flow: Lanes, speed: Lanes) -> Lanes:
    """As a fraction. A curve is adjusted for speed as Sarbu and Borza (1998) propose; a constant is not."""
    if pump.varies and pump.efficiency_stop - pump.efficiency_first > 1:
        percent = curve_at(abs(flow) / speed, segments, pump.efficiency_first, pump.efficiency_stop)
        percent = 100 - (100 - percent) * power(speed, -0.1)
    else:
        percent = curve_at(abs(flow), segments, pump.efficiency_first, pump.efficiency_stop)
    return smaller(larger(percent, 1), 100) * 0.01


@inner
def power_and_cost(network: NetworkArrays, work: Workspace, price_per_kwh: Any) -> tuple[Lanes, Lanes]:
    """All the pumps' power in kW, each being flow × lift × specific weight / efficiency, and its cost an hour."""
    total_kw, cost_per_hour = double(0.0), double(0.0)
    for index in range(len(network.pumps)):
        pump = network.pumps[index]
        row, runs = network.pipes + pump.device, work.status[pump.device] >= OPEN
        if any_lane(runs):
            water_kw = abs(work.flow[row] * head_drop(work, network.links[row])) * network.kw_per_cfs_ft
            share = efficiency(pump, network.segments, work.flow[row], work.setting[pump.device])
            power_kw = double(where(runs, water_kw / share, 0))
            total_kw += power_kw
            cost_per_hour += power_kw * price_per_kwh[index]
    return total_kw, cost_per_hour
