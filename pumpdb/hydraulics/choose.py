"""Which engine takes a problem."""

import numpy as np

from pumpdb.errors import InputError
from pumpdb.hydraulics.engine import Engine
from pumpdb.network.model import LinkKind
from pumpdb.network.problem import Problem

ENGINES = ("auto", "native", "epanet")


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
    }
    return [feature for feature, present in features.items() if present]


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
    return "native", "it handles every feature of the model"


def make_engine(problem: Problem, wanted: str = "auto") -> Engine:
    """Start the chosen engine. Only now is Numba imported."""
    if choose_engine(problem, wanted)[0] == "native":
        from pumpdb.hydraulics.native.engine import NativeEngine

        return NativeEngine(problem)
    from pumpdb.hydraulics.epanet.engine import EpanetEngine

    return EpanetEngine(problem)
