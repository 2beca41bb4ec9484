"""Which simulator guides the optimiser."""

from pumpdb.core.errors import InputError
from pumpdb.hydraulics import choose
from pumpdb.hydraulics.engine import Simulator
from pumpdb.network.problem import Problem


def choose_simulator(problem: Problem, wanted: str = "auto") -> tuple[str, str]:
    """The simulator's name, and why it was taken."""
    if wanted not in ("auto", "native"):
        return choose.choose_engine(problem, wanted)
    beyond = ", ".join(choose.beyond_simulator(problem))
    if not beyond:
        return "native", "it can guide the optimiser on this model"
    if wanted == "native":
        raise InputError(
            f"{problem.scenario.source}: the native engine does not handle {beyond}. Use --engine auto or epanet."
        )
    return "epanet", f"the native engine does not handle {beyond}"


def make_simulator(problem: Problem, name: str) -> Simulator:
    """Only now is Numba imported."""
    if name == "native":
        from pumpdb.hydraulics.native.simulator import NativeSimulator

        return NativeSimulator(problem)
    from pumpdb.hydraulics.epanet.simulator import EpanetSimulator

    return EpanetSimulator(problem)
