"""What a model's tanks do in a day under its own controls, which shows what a schedule can be asked for."""

from ctypes import byref, c_long
from typing import NamedTuple

import numpy as np

from pumpdb.clock import DAY_SECONDS
from pumpdb.errors import PumpdbError
from pumpdb.network import codes
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

_MAX_STEPS = 2000
_AT_LIMIT_FT = 1e-3


class Held(NamedTuple):
    """The ids of the tanks that stay at a limit for a whole step."""

    full: list[str]
    empty: list[str]


def tanks_held(model: ModelFile) -> Held:
    """Run the model as it was saved, for a day or for as long as EPANET can."""
    network = read_network(model)
    nodes = [tank.node for tank in network.tanks]
    limits_ft = np.array([[tank.max_level_ft for tank in network.tanks], [tank.min_level_ft for tank in network.tanks]])
    held = before = np.zeros(limits_ft.shape, bool)
    seconds = c_long()
    with Project(model) as project:
        project.set_time(codes.DURATION, DAY_SECONDS)
        project.call("initH", 0)
        for _ in range(_MAX_STEPS):
            try:
                project.call("runH", byref(seconds))
                heads_ft = project.node_values(codes.HEAD) / network.units.length_per_ft
                project.call("nextH", byref(seconds))
            except PumpdbError:
                break
            now = abs((heads_ft - network.nodes.elevation_ft)[nodes] - limits_ft) < _AT_LIMIT_FT
            held, before = held | (now & before), now
            if not seconds.value:
                break
    return Held(*([network.nodes.ids[nodes[tank]] for tank in np.flatnonzero(row)] for row in held))
