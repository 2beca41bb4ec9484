"""Which engine takes a problem."""

import re
from itertools import pairwise

import numpy as np

from pumpdb.core.errors import InputError
from pumpdb.hydraulics.engine import Engine
from pumpdb.network import inp
from pumpdb.network.connections import components
from pumpdb.network.model import LinkKind, LinkState, Pump, Variable
from pumpdb.network.problem import Problem

ENGINES = ("auto", "native", "epanet")

_TOLERANCES = re.compile("HTOL|RQTOL|QTOL", re.IGNORECASE)
_NEAR_SHUTOFF = 0.95
"""Pumps seldom work above this share of their shutoff head, where measured curves often have a kink."""


def beyond_native(problem: Problem) -> list[str]:
    """The features of a problem that only EPANET handles."""
    network, links = problem.network, problem.network.links
    tanks = {tank.node for tank in network.tanks}
    features = {
        "rule-based controls": network.rules > 0,
        "pressure-driven demand": network.options.pressure_driven,
        "pipe leakage": links.leaks.any(),
        'full_tank = "close"': problem.scenario.limits.full_tank == "close",
        "tanks that may overflow": any(tank.can_overflow for tank in network.tanks),
        "PBV, GPV or PCV valves": np.isin(links.kind, (LinkKind.PBV, LinkKind.GPV, LinkKind.PCV)).any(),
        "speed patterns on unscheduled pumps": any(pump.speed_pattern >= 0 for pump in network.pumps),
        "emitters without backflow": network.nodes.emitter_cfs.any() and not network.options.emitter_backflow,
        "controls on a junction's pressure or a reservoir's head": any(
            control.trigger in ("below", "above") and control.node not in tanks for control in network.controls
        ),
        "constant-power pumps that valves or other pumps can shut in": _can_shut_in_constant_power(problem),
        "the options HTOL, QTOL or RQTOL": _sets_tolerances(problem.scenario.network.text),
    }
    return [feature for feature, present in features.items() if present]


def beyond_simulator(problem: Problem) -> list[str]:
    """The features of a problem with which the native simulator cannot guide the optimiser."""
    network = problem.network
    reservoirs = {reservoir.node for reservoir in network.reservoirs}
    premises = [premise for rule in network.rule_list for premise in rule.premises]
    features = {
        "pressure-driven demand": network.options.pressure_driven,
        "pipe leakage": network.links.leaks.any(),
        "PCV valves": (network.links.kind == LinkKind.PCV).any(),
        "controls on a reservoir's head": any(control.node in reservoirs for control in network.controls),
        "rules on the outflow of a reservoir or an emitter": any(
            one.variable == Variable.DEMAND and (one.node in reservoirs or network.nodes.emitter_cfs[one.node] > 0)
            for one in premises
        ),
    }
    return [feature for feature, present in features.items() if present]


def _can_shut_in_constant_power(problem: Problem) -> bool:
    """Whether an end of such a pump has no way to a tank or reservoir that is always open.

    With no flow its head has no limit, and what EPANET then does with it follows from its iterations, not from a rule.
    """
    network = problem.network
    links, powered = network.links, [pump.link for pump in network.pumps if pump.kind == "constant-power"]
    if not powered:
        return False
    always_open = np.isin(links.kind, (LinkKind.PIPE, LinkKind.TCV)) & (links.state != LinkState.CLOSED)
    always_open[[*(control.link for control in network.controls), *problem.decided.link]] = False
    label = components(network, always_open)
    reached = np.isin(label, label[network.nodes.junctions :])
    return not (reached[links.start[powered]] & reached[links.end[powered]]).all()


def _can_run_back(pump: Pump) -> bool:
    """Whether EPANET's equations have a second solution, with water running back through the pump.

    It gives a reversed flow the segment of the forward one, extended. On a flat segment after a steep one, that head is
    under the shutoff head, and the path of its iterations decides which solution it finds.
    """
    segments = pairwise(pump.heads[1:] if pump.kind == "custom" else ())
    backward_ft = [y0 + 2 * x0 * (y0 - y1) / (x1 - x0) for (x0, y0), (x1, y1) in segments if x1 > x0]
    return bool(backward_ft) and min(backward_ft) < _NEAR_SHUTOFF * pump.heads[0][1]


def _can_cycle(pump: Pump) -> bool:
    """Whether EPANET's iterations can leap to and fro across a steep segment for ever, so that a day does not balance.

    Newton's method overshoots by more than its error from a later segment that is under half as steep.
    """
    segments = pairwise(pump.heads[1:] if pump.kind == "custom" else ())
    slopes = np.array([(y0 - y1) / (x1 - x0) for (x0, y0), (x1, y1) in segments if x1 > x0])
    return bool((2 * slopes < np.maximum.accumulate(slopes)).any())


def _sets_tolerances(text: str) -> bool:
    """They move the points at which EPANET switches links, and the toolkit does not report them."""
    return any(_TOLERANCES.match(line.data) for line in inp.section(text, "[OPTIONS]"))


def choose_engine(problem: Problem, wanted: str = "auto") -> tuple[str, str]:
    """The engine's name, and why it was taken."""
    if wanted not in ENGINES:
        raise InputError(f'There is no engine "{wanted}". Choose one of {", ".join(ENGINES)}.')
    beyond = ", ".join(beyond_native(problem))
    if wanted == "native" and beyond:
        raise InputError(
            f"{problem.scenario.source}: the native engine does not handle {beyond}. Use --engine auto or epanet."
        )
    if wanted != "auto":
        return wanted, "it was asked for"
    if beyond:
        return "epanet", f"the native engine does not handle {beyond}"
    if any(_can_run_back(pump) or _can_cycle(pump) for pump in problem.network.pumps):
        return "epanet", "a pump curve flattens so much that EPANET may not balance, or may run the pump backwards"
    return "native", "it handles every feature of the model"


def make_engine(problem: Problem, wanted: str = "auto") -> Engine:
    """Start the chosen engine. Only now is Numba imported."""
    if choose_engine(problem, wanted)[0] == "native":
        from pumpdb.hydraulics.native.engine import NativeEngine

        return NativeEngine(problem)
    from pumpdb.hydraulics.epanet.engine import EpanetEngine

    return EpanetEngine(problem)
