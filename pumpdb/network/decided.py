"""From the rows of a schedule to the links that they set."""

import numpy as np

from pumpdb.core.errors import InputError
from pumpdb.core.schedule import MAX_OPTIONS, Decisions, Valve
from pumpdb.core.units import setting_unit
from pumpdb.network.limits import link_index
from pumpdb.network.model import LinkKind, Network
from pumpdb.network.problem import CLOSED, OPEN, DecidedLinks
from pumpdb.network.speeds import default_speed
from pumpdb.scenario.model import Scenario


def decided_links(scenario: Scenario, model: Network, decisions: Decisions) -> DecidedLinks:
    """Check the scenario's valves against the model as read, and lay out every decided link's settings."""
    entries = []
    for row, station in enumerate(decisions.stations):
        for rank, link in enumerate(map(model.links.ids.index, station.pumps)):
            speeds = station.speeds or (default_speed(model, link),)
            entries.append((link, row, rank, decisions.speed_rows.get(row, row), speeds))
    for row, valve in zip(decisions.valve_rows, decisions.valves, strict=True):
        link = link_index(scenario, model, "valves.link", valve.link)
        entries.append((link, row, 0, row, _valve_settings(scenario, model, valve, link)))
    links, gates, ranks, rows = (np.array([entry[at] for entry in entries], np.int64) for at in range(4))
    # With one speed, the row is that of the count, and every digit of it stands for that speed.
    values = np.array([[CLOSED, *np.resize(entry[4], MAX_OPTIONS)] for entry in entries], np.float64)
    return DecidedLinks(links, gates, ranks, rows, values)


def _valve_settings(scenario: Scenario, model: Network, valve: Valve, link: int) -> tuple[float, ...]:
    kind, where = LinkKind(model.links.kind[link]), f'{scenario.source}: valves.link "{valve.link}"'
    if kind == LinkKind.PUMP:
        raise InputError(f"{where} is a pump. List it under [[stations]].")
    if kind == LinkKind.CHECK_PIPE:
        raise InputError(f"{where} has a check valve, which EPANET lets nothing open or close. Choose another link.")
    if kind in (LinkKind.PIPE, LinkKind.GPV) and not all(isinstance(setting, str) for setting in valve.settings):
        what = "a pipe" if kind == LinkKind.PIPE else "a GPV"
        raise InputError(f'{where} is {what}, which takes no number. Give settings = ["closed", "open"].')
    words, unit = {"open": OPEN, "closed": CLOSED}, setting_unit(kind, model.units)
    return tuple(words[setting] if isinstance(setting, str) else setting / unit for setting in valve.settings)
