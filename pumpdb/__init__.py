"""Enumerate every feasible pump schedule of an EPANET model, store them, and query them.

Names load on first use, so that a lookup never pays for importing Numba, WNTR or EPANET.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "Filters": "pumpdb.query",
    "InputError": "pumpdb.errors",
    "PumpdbError": "pumpdb.errors",
    "Scenario": "pumpdb.scenario.model",
    "Warehouse": "pumpdb.query",
    "build": "pumpdb.batch.building",
    "check": "pumpdb.batch.sizing",
    "demo": "pumpdb.batch.demonstration",
    "explain": "pumpdb.explanation",
    "export_schedule": "pumpdb.export",
    "init": "pumpdb.template",
    "list_builds": "pumpdb.batch.upkeep",
    "load_scenario": "pumpdb.scenario.load",
    "make_scenario": "pumpdb.scenario.load",
    "remove": "pumpdb.batch.upkeep",
    "solve": "pumpdb.solving",
    "verify": "pumpdb.batch.verifying",
}
__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'pumpdb' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return __all__
