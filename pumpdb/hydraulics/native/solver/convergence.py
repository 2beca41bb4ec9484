"""Tests of a Newton step beyond the sum of the flows' errors, and how much of a step to take when whole ones fail."""

from typing import Any

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    larger,
    like,
    smaller,
    where,
)
from pumpdb.hydraulics.native.tables import (
    CLOSED_GRADIENT,
    CONSTANT_POWER,
    CUSTOM_CURVE,
    OPEN,
    Grid,
    Work,
)

_LAST_UNDAMPED_STEP = 60
_HEAD_ERROR_FT = 1e-3
_PUMP_TOLERANCE, _LEAST_PUMP_SHARE = 5e-6, 0.01
_ROUNDING = 1e-6
"""Several times single precision's, since the flow that it upsets can be a small part of all the flows."""


@inner
def flow_change(work: Work, link: Any, row: int) -> Lanes:
    """What the step just solved for adds to a link's flow."""
    return work.correction[row] + work.conductance[row] * (work.excess[link.start] - work.excess[link.end])


@inner
def pumps_settled(grid: Grid, work: Work) -> Mask:
    """The lanes in which this step leaves each pump's flow, and so its power, right to within a share of its own size.

    A power law of exponent n leaves n - 1 times the error of a square law. Past a bend, nothing can be foreseen.
    """
    beyond = like(work.flow, 0)
    for pump in grid.pumps:
        runs = work.status[pump.device] >= OPEN
        if any_lane(runs):
            row, speed = grid.pipes + pump.device, work.setting[pump.device]
            before, change = work.flow[row], flow_change(work, grid.links[row], row)
            # A curve's flow may rightly be zero. At constant power, a tiny one is only slow to grow.
            size = larger(abs(before), 0.0 if pump.kind == CONSTANT_POWER else _LEAST_PUMP_SHARE * pump.design_cfs)
            error = like(work.flow, 0)
            if pump.kind != CUSTOM_CURVE:
                error = abs(pump.exponent - 1) * change * change / (2 * size)
            for segment in range(pump.heads_first + 1, pump.heads_stop):
                bend = grid.segments[segment].begin * speed
                error = where((before - bend) * (before + change - bend) < 0, abs(change), error)
            beyond = where(runs, larger(error - _PUMP_TOLERANCE * size, beyond), beyond)
    return beyond <= 0


@inner
def heads_settled(grid: Grid, work: Work, spare_cfs: Lanes) -> Mask:
    """The lanes in which no link's error is worth much head, and rounding has upset no flow by more than is to spare.

    A link with next to no loss turns the rounding of a large change of head into a flow that balances nothing.
    """
    beyond, widest = like(work.flow, 0), like(work.flow, 0)
    for row in range(grid.pipes):
        over = work.correction[row] - _HEAD_ERROR_FT * work.conductance[row]
        beyond, widest = larger(over, beyond), larger(work.conductance[row], widest)
    for row in range(grid.pipes, len(grid.links)):
        # A closed link's law is linear, and leaves no error of head. One loop with a branch is markedly slower.
        conductance = work.conductance[row]
        over = where(conductance > 2 / CLOSED_GRADIENT, work.correction[row] - _HEAD_ERROR_FT * conductance, 0)
        beyond, widest = larger(over, beyond), larger(conductance, widest)
    moved_ft = like(work.flow, 0)
    for node in range(grid.junctions):
        moved_ft = larger(abs(work.excess[node]) - _ROUNDING * abs(work.head[node]), moved_ft)
    return (beyond <= 0) & (_ROUNDING * moved_ft * widest <= spare_cfs)


@inner
def cautious_share(grid: Grid, work: Work, trial: int) -> Lanes:
    """How much of its step a lane takes once whole steps have failed it.

    Newton's method can leap to and fro across a steep stretch of a pump's curve for ever, so the step ends just past
    the first bend (Katzenelson 1965). Later it is halved too, for the laws that bend the wrong way everywhere.
    """
    share = like(work.flow, 1 if trial <= _LAST_UNDAMPED_STEP else 0.5)
    for pump in grid.pumps:
        row, speed = grid.pipes + pump.device, work.setting[pump.device]
        change = flow_change(work, grid.links[row], row)
        for segment in range(pump.heads_first + 1, pump.heads_stop):
            reach = (grid.segments[segment].begin * speed - work.flow[row]) / change
            share = where((work.status[pump.device] >= OPEN) & (reach > 0), smaller(reach + 1e-3, share), share)
    return share
