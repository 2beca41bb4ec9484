"""Control valves: the loss through an open one, and when each kind opens, closes or throttles, as in EPANET."""

from typing import Any

import numpy as np

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, larger, like, where
from pumpdb.hydraulics.native.simd.maths import line_at
from pumpdb.hydraulics.native.tables import (
    ACTIVE,
    CLOSED,
    FLOW_TOLERANCE_CFS,
    GPV,
    HEAD_TOLERANCE_FT,
    NO_SETTING,
    OPEN,
    PBV,
    PRV,
    TCV,
)

_LOSSLESS_GRADIENT = 1e-6


@inner
def valve_loss(valve: Any, link: Any, segments: np.ndarray, flow: Lanes, setting: Lanes) -> tuple[Lanes, Lanes]:
    """Loss in feet and gradient, unless closed or throttling (EPANET 2.2 manual, section 12.1).

    It is m q², where `link.resistance` is the m of one velocity head, which a TCV's setting scales. A PBV loses its
    setting if that is more, and a GPV follows its curve.
    """
    if valve.kind == GPV:
        intercept, rise = line_at(abs(flow), segments, valve.first, valve.stop)
        rise = larger(rise, _LOSSLESS_GRADIENT)
        return where(flow < 0, -intercept, intercept) + rise * flow, rise
    minor = like(flow, link.minor)
    if valve.kind == TCV:
        minor = where(setting == NO_SETTING, minor, setting * link.resistance)
    slope = where(minor > 0, minor * abs(flow), _LOSSLESS_GRADIENT)
    loss, gradient = slope * flow, where(minor > 0, 2 * slope, slope)
    if valve.kind == PBV:
        breaks = (setting > 0) & (abs(loss) <= setting)
        return where(breaks, setting, loss), where(breaks, _LOSSLESS_GRADIENT, gradient)
    return loss, gradient


@inner
def pressure_valve_status(
    valve: Any, link: Any, status: Lanes, setting: Lanes, flow: Lanes, upstream: Lanes, downstream: Lanes
) -> Lanes:
    """A PRV holds the head after it down to its setting; a PSV holds the head before it up."""
    above, below = valve.elevation_ft + setting + HEAD_TOLERANCE_FT, valve.elevation_ft + setting - HEAD_TOLERANCE_FT
    open_loss = link.minor * flow * flow
    forward = upstream > downstream + HEAD_TOLERANCE_FT
    if valve.kind == PRV:
        if_active = where(upstream - open_loss < below, OPEN, status)
        if_open = where(downstream >= above, ACTIVE, status)
        if_closed = where((upstream < below) & forward, OPEN, status)
        if_closed = where((upstream >= above) & (downstream < below), ACTIVE, if_closed)
    else:
        if_active = where(downstream + open_loss > above, OPEN, status)
        if_open = where(upstream < below, ACTIVE, status)
        if_closed = where((upstream >= above) & forward, ACTIVE, status)
        if_closed = where((downstream > above) & forward, OPEN, if_closed)
    flowing = where(flow < -FLOW_TOLERANCE_CFS, CLOSED, where(status == ACTIVE, if_active, if_open))
    return where(setting == NO_SETTING, status, where(status == CLOSED, if_closed, flowing))


@inner
def flow_valve_status(link: Any, status: Lanes, setting: Lanes, flow: Lanes, drop_ft: Lanes) -> Lanes:
    """An FCV stands open while the head across it cannot drive its set flow."""
    throttles = where(status == OPEN, where(flow >= setting, ACTIVE, status), status)
    throttles = where((status == ACTIVE) & (drop_ft < link.minor * flow * flow), OPEN, throttles)
    reversed_ = (drop_ft < -HEAD_TOLERANCE_FT) | (flow < -FLOW_TOLERANCE_CFS)
    return where(setting == NO_SETTING, status, where(reversed_, OPEN, throttles))
