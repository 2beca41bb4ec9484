"""Answers from the warehouse, without simulating. Nothing here imports hydraulics, Numba, WNTR, NumPy or pandas."""

from typing import Any

from pumpdb.core.filters import Filters
from pumpdb.core.headroom import Headroom, LevelBand
from pumpdb.query.analysis.forecast import Nearest
from pumpdb.query.answer import Answer, Ranked, Relaxation
from pumpdb.query.build import Build
from pumpdb.query.lookup.fragility import NEAR_LEVEL, least_headroom
from pumpdb.query.series import LARGEST_PRICE, AmbiguousError, DaySeries, read_forecast, read_tariff, with_tariff
from pumpdb.query.sql.examples import Analysis, analyses
from pumpdb.query.switching_list import Switch, switches
from pumpdb.query.table import Table
from pumpdb.query.warehouse import Warehouse
from pumpdb.store.format.manifest import Day
from pumpdb.store.plans import DayPlan

__all__ = [
    "LARGEST_PRICE",
    "NEAR_LEVEL",
    "AmbiguousError",
    "Analysis",
    "Answer",
    "Build",
    "Day",
    "DayPlan",
    "DaySeries",
    "Filters",
    "Headroom",
    "LevelBand",
    "Nearest",
    "Ranked",
    "Relaxation",
    "Switch",
    "Table",
    "Warehouse",
    "analyses",
    "least_headroom",
    "read_forecast",
    "read_levels",
    "read_tariff",
    "switches",
    "with_tariff",
]


def __getattr__(name: str) -> Any:
    """`read_levels` brings in all the readers of files, which most lookups do without."""
    if name != "read_levels":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pumpdb.scenario.series.levels import read_levels

    return read_levels
