"""How the network stands when the first period to be decided begins."""

from typing import NamedTuple

import numpy as np

from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.tables import ACTIVE, CLOSED, HELD, NO_SETTING, OPEN, STALLED, Switches
from pumpdb.network import codes
from pumpdb.network.model import Floats, LinkKind

_STATUSES = {codes.CLOSED: CLOSED, codes.HELD_SHUT: HELD, codes.CANNOT_LIFT: STALLED, codes.ACTIVE: ACTIVE}


class Start(NamedTuple):
    """Each tank's volume, each device's status and setting, and each tank's last inflow."""

    volume_ft3: Floats
    switches: Switches
    inflow_cfs: Floats


def start_of(layout: Layout) -> Start:
    """As the model has it at time zero, or as EPANET has it after the periods already run."""
    past = past_of(layout.problem)
    switches = layout.switches()
    for device, link in enumerate(layout.devices if past.periods else ()):
        setting, status = past.link_setting[link], _STATUSES.get(past.link_state[link], OPEN)
        kind = layout.problem.network.links.kind[link]
        # A tank that was full may have been measured lower, so the next solution finds what it holds shut.
        switches.status[device] = OPEN if status == HELD and not (layout.guiding and kind == LinkKind.PUMP) else status
        switches.setting[device] = NO_SETTING if kind <= LinkKind.PIPE or np.isnan(setting) else setting
    return Start(past.volumes_ft3, switches, np.zeros(len(past.volumes_ft3)))


def carried_at_start(layout: Layout) -> Floats:
    """The same, as the engine's one state."""
    volume_ft3, switches, inflow_cfs = start_of(layout)
    remembered = np.column_stack(switches)[layout.arrays.remembering].ravel()
    return np.concatenate([volume_ft3, remembered, inflow_cfs if len(layout.arrays.controls) else []])[:, None]
