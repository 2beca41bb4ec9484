"""Answers from the warehouse, without simulating. Nothing here imports hydraulics, Numba, WNTR, NumPy or pandas."""

from pumpdb.core.filters import Filters
from pumpdb.core.headroom import Headroom, LevelBand
from pumpdb.query.analysis.forecast import Nearest
from pumpdb.query.answer import Answer, Ranked, Relaxation
from pumpdb.query.build import Build
from pumpdb.query.series import AmbiguousError, DaySeries, read_forecast, read_tariff, with_tariff
from pumpdb.query.sql.examples import Analysis, analyses
from pumpdb.query.table import Table
from pumpdb.query.warehouse import Warehouse
from pumpdb.store.plans import DayPlan

__all__ = [
    "AmbiguousError",
    "Analysis",
    "Answer",
    "Build",
    "DayPlan",
    "DaySeries",
    "Filters",
    "Headroom",
    "LevelBand",
    "Nearest",
    "Ranked",
    "Relaxation",
    "Table",
    "Warehouse",
    "analyses",
    "read_forecast",
    "read_tariff",
    "with_tariff",
]
