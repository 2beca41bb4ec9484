"""The bundled example, from scenario to answer."""

from pumpdb.api.build import build
from pumpdb.batch.options import Place
from pumpdb.batch.reports import Listener
from pumpdb.core.bundled import SCENARIOS
from pumpdb.query import Answer, Warehouse


def demo(*, warehouse: Place | None = None, workers: int | None = None, progress: Listener | None = None) -> Answer:
    """Build the bundled scenario "anytown", unless it is there already, and look up its five best schedules."""
    results = build(SCENARIOS / "anytown.toml", warehouse=warehouse, workers=workers, progress=progress)
    return Warehouse(warehouse).best(results[0].scenario, top=5)
