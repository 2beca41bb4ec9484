"""The bundled example, from scenario to answer."""

from pumpdb.api.build import build
from pumpdb.batch.options import Place
from pumpdb.batch.reports import Listener
from pumpdb.core.bundled import SCENARIOS
from pumpdb.query import Answer, Warehouse

ROBUST, PLAIN = "anytown-robust", "anytown"


def demo(*, warehouse: Place | None = None, workers: int | None = None, progress: Listener | None = None) -> Answer:
    """Build the bundled scenarios "anytown-robust" and "anytown", unless they are there already.

    It returns the five best of the first: schedules that hold when the forecast is off, as the cheapest of all do not.
    """
    answer = build_and_ask(ROBUST, warehouse=warehouse, workers=workers, progress=progress)
    build_and_ask(PLAIN, warehouse=warehouse, workers=workers, progress=progress)
    return answer


def build_and_ask(name: str, *, warehouse: Place | None, workers: int | None, progress: Listener | None) -> Answer:
    """One step of the demo: five schedules of the robust scenario, or the one cheapest of the plain."""
    build(SCENARIOS / f"{name}.toml", warehouse=warehouse, workers=workers, progress=progress)
    return Warehouse(warehouse).best(name, top=5 if name == ROBUST else 1)
