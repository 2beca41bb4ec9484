"""Simple controls, as EPANET applies them: on time and tank levels between solutions, on pressure within one."""

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.elements.tanks import shorten
from pumpdb.hydraulics.native.simd.lanes import Lanes, Mask, double, where
from pumpdb.hydraulics.native.tables import (
    ABOVE,
    BELOW,
    HEAD_TOLERANCE_FT,
    NO_SETTING,
    TIMER,
    NetworkArrays,
    Workspace,
)


@inner
def clock_seconds(network: NetworkArrays, seconds: Lanes) -> Lanes:
    """The time of day, at some time from the horizon's start."""
    elapsed = seconds + network.start_clock_seconds
    return elapsed - DAY_SECONDS * np.floor(elapsed / DAY_SECONDS)


@inner
def set_device(work: Workspace, device: int, lanes: Mask, status: Lanes, setting: Lanes) -> None:
    """Give a device a status and a setting in some lanes."""
    work.status[device] = where(lanes, status, work.status[device])
    work.setting[device] = where(lanes, setting, work.setting[device])


@inner
def apply_controls(network: NetworkArrays, work: Workspace, seconds: Lanes, due: Mask) -> None:
    """Act on the controls that hold now, in the model's order. A level holds within a second of the last inflow."""
    for control in network.controls:
        if control.trigger == BELOW:
            holds = work.volume[control.tank] <= control.volume_ft3 + double(abs(work.inflow[control.tank]))
        elif control.trigger == ABOVE:
            holds = work.volume[control.tank] >= control.volume_ft3 - double(abs(work.inflow[control.tank]))
        else:
            holds = (seconds if control.trigger == TIMER else clock_seconds(network, seconds)) == control.seconds
        set_device(work, control.device, holds & due, control.status, control.setting)


@inner
def until_a_control(network: NetworkArrays, work: Workspace, seconds: Lanes, step: Lanes) -> Lanes:
    """Shorten a step to the time at which some control would change its link."""
    for control in network.controls:
        acts = (work.status[control.device] != control.status) | (work.setting[control.device] != control.setting)
        if control.trigger == BELOW or control.trigger == ABOVE:
            inflow = double(work.inflow[control.tank])
            acts &= (inflow < 0) if control.trigger == BELOW else (inflow > 0)
            wait = (control.volume_ft3 - work.volume[control.tank]) / inflow
        elif control.trigger == TIMER:
            wait = control.seconds - seconds
        else:
            wait = control.seconds - clock_seconds(network, seconds)
            wait = where(wait < 0, wait + DAY_SECONDS, wait)
        step = shorten(step, wait, acts)
    return step


@inner
def apply_pressure_controls(controls: np.ndarray, work: Workspace, due: Mask) -> Mask:
    """Act on the heads of a converged solution, and return the lanes that must be solved again."""
    acted = due & ~due
    for control in controls:
        holds = control.sign * (work.head[control.node] - control.head_ft) >= -HEAD_TOLERANCE_FT
        differs = work.setting[control.device] != control.setting
        if control.setting == NO_SETTING:
            differs |= work.status[control.device] != control.status
        set_device(work, control.device, due & holds & differs, control.status, control.setting)
        acted |= due & holds & differs
    return acted
