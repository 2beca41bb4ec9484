"""Find cheap, feasible pump schedules for an EPANET model, store them, and query them.

Names load on first use, so that a lookup never pays for importing Numba, WNTR or EPANET.
"""

from importlib import import_module
from typing import Any

from pumpdb.core import moved

moved.install()

__version__ = "0.1.0"

_PUBLIC = {
    "Filters": "pumpdb.query",
    "InputError": "pumpdb.core.errors",
    "PumpdbError": "pumpdb.core.errors",
    "Scenario": "pumpdb.scenario.model",
    "Warehouse": "pumpdb.query",
    "baseline": "pumpdb.api.baseline",
    "build": "pumpdb.api.build",
    "check": "pumpdb.api.check",
    "demo": "pumpdb.api.demo",
    "explain": "pumpdb.api.explain",
    "export_schedule": "pumpdb.api.export",
    "init": "pumpdb.api.init",
    "list_builds": "pumpdb.api.list",
    "load_scenario": "pumpdb.scenario.load",
    "make_scenario": "pumpdb.scenario.load",
    "measure_headroom": "pumpdb.api.rehearsal",
    "put_in_force": "pumpdb.api.plans",
    "remove": "pumpdb.api.remove",
    "solve": "pumpdb.api.solve",
    "stress": "pumpdb.api.stress",
    "verify": "pumpdb.api.verify",
}
__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if f"pumpdb.{name}" in moved.HOMES:
        return import_module(f"pumpdb.{name}")
    if name not in _PUBLIC:
        raise AttributeError(f"module 'pumpdb' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return __all__
