"""The versions of the code on which stored results depend."""

from pumpdb.hydraulics.engine import ENGINE_VERSION
from pumpdb.scenario.model import Scenario


def solver_versions() -> str:
    """EPANET reads the model and has the last word, whichever engine searches."""
    from pumpdb.network import toolkit

    return f"engine {ENGINE_VERSION}, EPANET {toolkit.version()}"


def versions_for(scenario: Scenario) -> str:
    """WNTR decides which pipes a skeleton keeps, and has no part in any other result."""
    if scenario.skeleton is None:
        return solver_versions()
    from importlib.metadata import version

    return f"{solver_versions()}, WNTR {version('wntr')}"
