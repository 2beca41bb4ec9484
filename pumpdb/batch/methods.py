"""Whether a profile is enumerated or optimised, and with which engine."""

from pumpdb.batch.estimates import TooBigError, beyond_probing
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.simulators import choose_simulator
from pumpdb.network.problem import Problem


def enumerating_engine(problem: Problem, wanted: str) -> tuple[str, str]:
    """The engine and the reason for it. TooBigError says that the size of the tree alone rules the search out."""
    if excess := beyond_probing(problem, choose_engine(problem)[0] if wanted != "epanet" else wanted):
        raise TooBigError.of(problem, excess)
    return choose_engine(problem, wanted)


def check_engine(problem: Problem, wanted: str) -> None:
    """Refuse an engine that the scenario's method cannot use. The optimiser can be guided by one that is not exact."""
    (choose_engine if problem.scenario.search.method == "enumerate" else choose_simulator)(problem, wanted)


def why_optimised(excess: str) -> str:
    """For a profile whose method is "auto"."""
    return f"a pool, as an enumeration is too big: {excess}"
