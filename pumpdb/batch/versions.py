"""The versions of the code on which stored results depend."""

from pumpdb.core.optional import require_wntr
from pumpdb.scenario.model import Scenario

ENGINE_VERSION = 2
"""Part of every build's fingerprint. Raise it when a change to the rules or a solver can alter a stored result."""


def solver_versions() -> str:
    """EPANET reads the model and has the last word, whichever engine searches."""
    from pumpdb.network import toolkit

    return f"engine {ENGINE_VERSION}, EPANET {toolkit.version()}"


def versions_for(scenario: Scenario) -> str:
    """WNTR decides which pipes a skeleton keeps, and has no part in any other result."""
    if scenario.skeleton is None:
        return solver_versions()
    from importlib.metadata import version

    require_wntr("[skeleton]")
    return f"{solver_versions()}, WNTR {version('wntr')}"
