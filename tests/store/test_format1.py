"""The warehouse in format1/ was written by the first release. Never rebuild it: every later release must read it."""

import shutil
from pathlib import Path

import duckdb
import pytest

import pumpdb


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return shutil.copytree(Path(__file__).parent / "format1", tmp_path_factory.mktemp("format1") / "warehouse")


def test_it_is_listed(root):
    assert [(one.scenario, one.profile, one.status, one.rows) for one in pumpdb.list_builds(warehouse=root)] == [
        ("town", "base", "complete", 72),
        ("town", "Été", "complete", 79),
        ("town", "drought", "empty", 0),
        ("two stations", "base", "ceiling", 951),
    ]


def test_it_answers_lookups(root):
    warehouse = pumpdb.Warehouse(root)
    best = warehouse.best("town", "Été")[0]
    assert (best.schedule, best.cost, best.period_kwh) == ("3100", 292.9964, (1122.699, 492.496, 0, 0))
    assert (best.peak_kw, best.tank_margin, best.pressure_margin, best.total_starts) == (1135.421, 0.4, 0.3888, 3)
    best = warehouse.best("two stations")[0]
    assert (best.schedule, best.cost) == ("00000000111000/11111110000001", 742.4246)
    assert warehouse.best("town", tariff=[1.0])[0].cost == 1535.679
    assert "infeasible from period 1" in warehouse.best("town", "drought").why_empty


def test_its_files_are_intact_epanet_bears_it_out_and_its_catalog_is_rebuilt(root):
    results = pumpdb.verify(warehouse=root, sample=10)
    assert [(one.ok, one.disagreements) for one in results] == [(True, 0)] * 4
    assert all(one.replayed for one in results if one.rows)
    with duckdb.connect(root / "catalog.duckdb", read_only=True) as connection:
        found = connection.execute("SELECT count(*), min(cost), max(length(schedule)) FROM schedules").fetchall()
    assert found == [(72 + 79 + 951, 278.5722, 29)]
