"""Which pumps no schedule should drive, and why."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pumpdb.api.init.trials import Trials
from pumpdb.hydraulics.epanet.own_day import OwnRun, own_run
from pumpdb.network.connections import downstream
from pumpdb.network.limits import has_demand
from pumpdb.network.model import Network, Pump, Variable
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network

_IDLE_KW = 1e-3
_ALL_DAY = 0.999


def unschedulable(trials: Trials) -> dict[str, str]:
    """By id, the pumps that should keep their controls, from the trials of a problem that schedules them all."""
    problem, own = trials.problem, trials.own
    network = read_network(problem.model)
    read, idle = _nodes_read(network), _never_deliver(problem, own)
    reasons = {}
    for at, pump in enumerate(network.pumps):
        if idle[at]:
            why = "it is on in the own day, but can never deliver its head"
        elif not trials.is_sound and own.share[at].min() < _ALL_DAY:
            # Its controls may be what the own day fails on.
            continue
        elif _follows_pressure(network, read[pump.link]) and own.starts[at] > problem.decisions.periods // 2:
            why = (
                f"it follows a pressure and starts {own.starts[at]} times a day, which hourly switching cannot replace"
            )
        elif read[pump.link] & {tank.node for tank in network.tanks}:
            continue
        else:
            why = next(_without_storage(network, pump), "")
        if why:
            reasons[network.links.ids[pump.link]] = why
    return reasons


def under_pressure_control(network: Network) -> list[str]:
    """The pumps that a junction's pressure switches, and no tank's level."""
    read = _nodes_read(network)
    return [network.links.ids[pump.link] for pump in network.pumps if _follows_pressure(network, read[pump.link])]


def _follows_pressure(network: Network, nodes: set[int]) -> bool:
    return bool(nodes) and max(nodes) < network.nodes.junctions


def _nodes_read(network: Network) -> dict[int, set[int]]:
    """By link, the nodes whose pressure or level its controls and rules read."""
    read = defaultdict(set)
    for control in network.controls:
        if control.node >= 0:
            read[control.link].add(control.node)
    for rule in network.rule_list:
        nodes = {premise.node for premise in rule.premises if premise.variable != Variable.DEMAND} - {-1}
        for action in rule.actions:
            read[action.link] |= nodes
    return read


def _never_deliver(problem: Problem, own: OwnRun) -> list[bool]:
    if not (own.ran and own.stalled.any()):
        return [False] * len(own.stalled)
    peak_kw = np.max([snapshot.power_kw for snapshot in own_run(problem, snapshots=True).snapshots], axis=0)
    return list(own.stalled & (peak_kw < _IDLE_KW))


def _without_storage(network: Network, pump: Pump) -> Iterator[str]:
    """With no tank after it, a pump's work cannot be moved to another hour."""
    zone = downstream(network, [int(network.links.end[pump.link])])
    if any(zone[tank.node] for tank in network.tanks):
        return
    if has_demand(network)[zone[: network.nodes.junctions]].any():
        yield "it feeds a zone with no tank, which needs it whenever there is demand"
    if any(zone[reservoir.node] for reservoir in network.reservoirs):
        yield "it fills only a reservoir, whose level never moves, so a schedule would simply stop it"
