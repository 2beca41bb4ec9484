from typing import NamedTuple

import numpy as np
import pytest

from pumpdb.query import Warehouse
from pumpdb.query.lookup import selection
from pumpdb.scenario.model import Limits
from pumpdb.search.results import Found
from pumpdb.store.write import parts
from tests.query.plain import rows_of
from tests.store.synthetic import make_day, publish_found, random_found, split

PROFILES = ("low", "mid", "high")
DAYS = {
    "one": make_day((3,), 6, limits=Limits(max_starts=3)),
    "two": make_day(
        (2, 1),
        16,
        start_clock_seconds=6 * 3600,
        limits=Limits(max_starts=8, starts="within-day"),
        demand_charge=0.5,
        prices=(0.125, 0.25, 0.5, 0.25) * 4,
    ),
    "wide": make_day((5, 5), 4, period_seconds=3600, start_clock_seconds=22 * 3600, limits=Limits(max_starts=2)),
}


class Made(NamedTuple):
    warehouse: Warehouse
    rows: dict


def profile_of(day, number):
    """Overlapping sets of schedules, with energies so coarse that many costs tie."""
    found, random = random_found(day, 500, seed=1), np.random.default_rng(number)
    kept = random.random(len(found.cost)) < 0.8
    found = Found._make(np.ascontiguousarray(array[..., kept]) for array in found)
    counts = found.counts
    rows = counts.shape[2]
    energy = (counts.sum(axis=0) * random.choice([10_000, 12_000], rows)).astype(np.int32)
    peak_kw = energy.max(axis=0) / 100 + random.integers(0, 4, rows) / 4
    cost = np.round(np.array(day.prices) @ energy / 100 + day.demand_charge * peak_kw, 4)
    margins = (random.integers(0, 400, (2, rows)) / 1000).astype(np.float32)
    figures = {"peak_kw": peak_kw.astype(np.float32), "tank_margin": margins[0], "pressure_margin": margins[1]}
    return found._replace(energy=energy, cost=cost, **figures)


def publish(root, found, day, scenario, profile="base", **options):
    edges = np.unique(np.rint(np.quantile(found.cost, [0.01, 0.05, 0.2, 0.5]) * 1e4)).astype(int).tolist()
    return publish_found(root, split(found, 2), day, scenario, profile, edges=edges, **options)


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    root, rows = tmp_path_factory.mktemp("made"), {}
    for scenario, day in DAYS.items():
        for number, profile in enumerate(PROFILES):
            found = profile_of(day, number)
            with pytest.MonkeyPatch.context() as patch:
                # As in a large build, some parts have zone maps and the smallest have none.
                patch.setattr(parts, "ZONE_MAP_ROWS", 10)
                publish(root, found, day, scenario, profile, settle=(scenario, profile) == ("wide", "high"))
            rows[scenario, profile] = rows_of(found)
    return Made(Warehouse(root), rows)


@pytest.fixture
def small(tmp_path):
    """A warehouse that a test may change: scenario "one" with profiles "low" and "mid"."""
    day, root = DAYS["one"], tmp_path / "warehouse"
    return root, [publish(root, profile_of(day, n), day, "one", PROFILES[n], settle=bool(n)) for n in range(2)]


@pytest.fixture(autouse=True)
def many_stages(monkeypatch):
    """So that lookups on these few rows stop early, and go on, as they do on millions."""
    monkeypatch.setattr(selection, "_FIRST_ROWS", 4)
    monkeypatch.setattr(selection, "_GROUP_ROWS", 4)
    monkeypatch.setattr(selection, "_SPARES", 2)
