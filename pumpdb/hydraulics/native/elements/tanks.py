"""Tanks and the simple controls that watch them: EPANET's rules for when a step ends and where it leaves the water.

Volumes and times are in double precision. EPANET counts whole seconds, so a step cut short at a limit ends up to half a
second's flow away from it, and "at a limit" has to allow for that.
"""

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, Rows, any_lane, double, like, smaller, where
from pumpdb.hydraulics.native.simd.maths import curve_at
from pumpdb.hydraulics.native.tables import ABOVE, BELOW, TIMER, VOLUME, ZERO_FLOW_CFS, Grid, Work


@inner
def tank_head(grid: Grid, tank: int, ledger: Rows) -> Lanes:
    """The head of a tank's surface."""
    record = grid.tanks[tank]
    return curve_at(ledger[VOLUME + tank], grid.segments, record.heads_first, record.heads_stop)


@inner
def measure_inflows(grid: Grid, work: Work) -> None:
    """Sum the flows into each tank."""
    for tank in range(len(grid.tanks)):
        inflow = like(work.flow, 0)
        for index in range(grid.tanks[tank].first, grid.tanks[tank].stop):
            inflow += grid.branches[index].sign * work.flow[grid.branches[index].link]
        work.inflow[tank] = where(abs(inflow) > ZERO_FLOW_CFS, inflow, 0)


@inner
def held(grid: Grid, tank: int, work: Work, ledger: Rows) -> tuple[Mask, Mask]:
    """The lanes in which a tank is held empty, and those in which it is held full.

    At the limit itself EPANET closes any one link that would pass it, even if the others more than make up for it.
    """
    record, volume, inflow = grid.tanks[tank], ledger[VOLUME + tank], double(work.inflow[tank])
    soon = volume + 0.5 * inflow
    empty, full = (inflow < 0) & (soon < record.min_ft3), (inflow > 0) & (soon > record.max_ft3)
    if record.stop - record.first > 1:
        for index in range(record.first, record.stop):
            flow = grid.branches[index].sign * work.flow[grid.branches[index].link]
            empty |= (flow < -ZERO_FLOW_CFS) & (volume <= record.min_ft3)
            full |= (flow > ZERO_FLOW_CFS) & (volume >= record.max_ft3)
    return empty, full


@inner
def _shorten(step: Lanes, seconds: Lanes, applies: Mask) -> Lanes:
    whole = np.floor(seconds + 0.5)
    return where(applies & (whole > 0), smaller(whole, step), step)


@inner
def until_a_tank_limit(grid: Grid, work: Work, ledger: Rows, step: Lanes) -> Lanes:
    """Shorten a step to the time at which some tank fills or empties."""
    for tank in range(len(grid.tanks)):
        record, volume, inflow = grid.tanks[tank], ledger[VOLUME + tank], double(work.inflow[tank])
        after = volume + inflow * step
        passes = (after > record.max_ft3) | (after < record.min_ft3)
        if any_lane(passes):
            room = where(inflow > 0, record.max_ft3 - volume, record.min_ft3 - volume)
            step = _shorten(step, room / inflow, passes)
    return step


@inner
def fill(grid: Grid, work: Work, ledger: Rows, step: Lanes) -> None:
    """Move each tank on by a step. One that ends within a second of full is full; none goes past empty."""
    for tank in range(len(grid.tanks)):
        record, inflow = grid.tanks[tank], double(work.inflow[tank])
        volume = ledger[VOLUME + tank] + inflow * step
        kept = where(volume - inflow <= record.min_ft3, record.min_ft3, volume)
        ledger[VOLUME + tank] = where(volume + inflow >= record.max_ft3, record.max_ft3, kept)


@inner
def _clock_seconds(grid: Grid, seconds: Lanes) -> Lanes:
    elapsed = seconds + grid.start_clock_seconds
    return elapsed - DAY_SECONDS * np.floor(elapsed / DAY_SECONDS)


@inner
def apply_controls(grid: Grid, work: Work, ledger: Rows, seconds: Lanes) -> None:
    """Act on the controls that hold now, in the model's order. `work.inflow` is still the last step's."""
    for control in grid.controls:
        if control.trigger == BELOW:
            holds = ledger[VOLUME + control.tank] <= control.volume_ft3 + double(abs(work.inflow[control.tank]))
        elif control.trigger == ABOVE:
            holds = ledger[VOLUME + control.tank] >= control.volume_ft3 - double(abs(work.inflow[control.tank]))
        else:
            holds = (seconds if control.trigger == TIMER else _clock_seconds(grid, seconds)) == control.seconds
        work.status[control.device] = where(holds, control.status, work.status[control.device])
        work.setting[control.device] = where(holds, control.setting, work.setting[control.device])


@inner
def until_a_control(grid: Grid, work: Work, ledger: Rows, seconds: Lanes, step: Lanes) -> Lanes:
    """Shorten a step to the time at which some control would change its link."""
    for control in grid.controls:
        acts = (work.status[control.device] != control.status) | (work.setting[control.device] != control.setting)
        if control.trigger in (BELOW, ABOVE):
            inflow = double(work.inflow[control.tank])
            acts &= (inflow < 0) if control.trigger == BELOW else (inflow > 0)
            wait = (control.volume_ft3 - ledger[VOLUME + control.tank]) / inflow
        elif control.trigger == TIMER:
            wait = control.seconds - seconds
        else:
            wait = control.seconds - _clock_seconds(grid, seconds)
            wait = where(wait < 0, wait + DAY_SECONDS, wait)
        step = _shorten(step, wait, acts)
    return step
