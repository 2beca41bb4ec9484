"""What a model's tanks do under its own controls, which shows what a schedule can be asked for."""

from collections.abc import Iterator
from ctypes import byref, c_long
from typing import NamedTuple

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.core.errors import PumpdbError
from pumpdb.network import codes
from pumpdb.network.model import Floats, Network
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

_MAX_STEPS = 4000
_AT_LIMIT_FT = 1e-3


class OwnDay(NamedTuple):
    """Tanks, by node index.

    `full` and `empty` stay at that limit for a whole step of the first day, and `lower` end it below their initial
    level. Those that are empty all through the second day are in `stranded` instead.
    """

    full: list[int]
    empty: list[int]
    stranded: list[int]
    lower: list[int]


def run_own_day(model: ModelFile) -> OwnDay:
    """Run the model as it was saved, for as long as it takes to tell, or as EPANET can."""
    network = read_network(model)
    tanks = network.tanks
    limits_ft = np.array([[tank.max_level_ft for tank in tanks], [tank.min_level_ft for tank in tanks]])
    held = before = np.zeros(limits_ft.shape, bool)
    lower = stranded = np.zeros(len(tanks), bool)
    second_day = False
    for seconds, levels_ft in _levels(model, network):
        now = abs(levels_ft - limits_ft) < _AT_LIMIT_FT
        if not second_day:
            held, before = held | (now & before), now
            if second_day := seconds >= DAY_SECONDS:
                lower, stranded = levels_ft < np.array([tank.initial_level_ft for tank in tanks]) - _AT_LIMIT_FT, now[1]
        elif not (stranded := stranded & now[1]).any() or seconds >= 2 * DAY_SECONDS:
            break
    else:
        stranded = np.zeros(len(tanks), bool)
    found = (held[0], held[1] & ~stranded, stranded, lower & ~stranded)
    return OwnDay(*([tanks[tank].node for tank in np.flatnonzero(row)] for row in found))


def _levels(model: ModelFile, network: Network) -> Iterator[tuple[int, Floats]]:
    """Each time solved in two days, with the tanks' levels in feet."""
    nodes = [tank.node for tank in network.tanks]
    now, step = c_long(), c_long()
    with Project(model) as project:
        project.set_time(codes.DURATION, 2 * DAY_SECONDS)
        project.call("initH", 0)
        for _ in range(_MAX_STEPS):
            try:
                project.call("runH", byref(now))
                heads_ft = project.node_values(codes.HEAD) / network.units.length_per_ft
                project.call("nextH", byref(step))
            except PumpdbError:
                return
            yield now.value, (heads_ft - network.nodes.elevation_ft)[nodes]
            if not step.value:
                return


def on_tanks(model: ModelFile, *, leaving_pumps: bool) -> Iterator[str]:
    """What the model's own operation does that no feasible schedule may. Without controls there is none.

    Tanks that merely end the day low are named beside other trouble, or if some pumps may be left to their controls.
    """
    network = read_network(model)
    links, ids = network.links, network.nodes.ids
    driven = {control.link for control in network.controls} | {x for rule in network.rule_actions for x, _ in rule}
    if not any(pump.link in driven for pump in network.pumps):
        return
    day = run_own_day(model)
    full, empty, stranded, lower = (", ".join(ids[node] for node in nodes) for nodes in day)
    if full:
        yield (
            f"Under its own controls the model holds tank(s) {full} full, so few schedules or none may be feasible. "
            'If an altitude valve allows that, set full_tank = "close", which takes the slower engine.'
        )
    if empty:
        yield (
            f"Under its own controls the model runs tank(s) {empty} empty, which no feasible schedule may do. "
            "If none is found, give a profile higher initial_levels or a lower demand_scale."
        )
    if stranded:
        ends = zip(links.ids, links.start.tolist(), links.end.tolist(), strict=True)
        own = ", ".join(link for link, *nodes in ends if set(nodes) & set(day.stranded))
        yield (
            f"Under its own controls the model leaves tank(s) {stranded} empty all through a second day, so perhaps "
            "no schedule can supply them. Check the model's pumps, elevations and demands, or take them out "
            f"of service by closing {own} in its [STATUS]."
        )
    if lower and (full or empty or stranded or leaving_pumps):
        yield (
            f"Under its own controls the model ends the day with tank(s) {lower} lower than they began. If no "
            'schedule refills them, as when their pumps are not scheduled, set end_level = "free" and keep a reserve '
            "with min_level, or give a profile lower initial_levels."
        )
