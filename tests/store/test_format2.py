"""The warehouse in format2/ is as format 2 was first written. Never rebuild it: every later release must read it."""

import shutil
from pathlib import Path

import pytest

import pumpdb
from pumpdb.store.lifecycle.published import find_manifest, stored_scenario


@pytest.fixture
def root(tmp_path):
    """Builds of both formats, side by side."""
    for name in ("format1", "format2"):
        shutil.copytree(Path(__file__).parent / name, tmp_path / "warehouse", dirs_exist_ok=True)
    return tmp_path / "warehouse"


def test_both_formats_are_listed_and_queried_together(root):
    listed = [one for one in pumpdb.list_builds(warehouse=root) if one.profile == "base"]
    assert [(one.scenario, one.status, one.rows, one.saving) for one in listed] == [
        ("pool", "pool", 213, 52.1898),
        ("town", "complete", 72, None),
        ("two stations", "ceiling", 951, None),
        ("works", "complete", 42, -3.5312),
    ]
    query = "SELECT scenario, count(*), min(cost) FROM schedules WHERE profile = 'base' GROUP BY 1 ORDER BY 1"
    rows = pumpdb.Warehouse(root).sql(query).rows
    assert list(map(tuple, rows)) == [(one.scenario, one.rows, one.best_cost) for one in listed]


def test_it_answers_with_speeds_valves_headroom_and_cautions(root):
    answer = pumpdb.Warehouse(root).best("works")
    assert (answer[0].schedule, answer[0].cost, answer[0].speeds) == (
        "1100/aa../aaaa",
        4.6862,
        {"S1a": (0.9, 0.9, 0, 0)},
    )
    assert answer[0].valves == {"tcv": ("closed",) * 4}
    for words in ("last 2 days", "is held empty", "187 m³ more water"):
        assert words in " ".join(answer.notes)
    answer = pumpdb.Warehouse(root).best("pool")
    assert (answer[0].schedule, answer[0].cost) == ("22221111112211/00110000001100", 110.8064)
    assert (answer.pool, answer[0].headroom.more_percent, answer[0].fragile) == (True, 3.4, False)
    assert find_manifest(root, "pool").robust.demand_percent == 1


def test_epanet_bears_it_out(root):
    for name in ("works", "pool"):
        (result,) = pumpdb.verify(name, warehouse=root, sample=10)
        assert (result.ok, result.differences, result.dropped, result.replayed >= 20) == (True, (), (), True)


def test_the_next_build_replaces_one_of_format_1_and_leaves_the_rest(root):
    old = find_manifest(root, "town", "base")
    (result,) = pumpdb.build(stored_scenario(old), warehouse=root)
    assert (old.format, result.status, result.rows, result.best_cost) == (
        1,
        "built",
        old.rows,
        pytest.approx(old.best_cost, abs=0.01),
    )
    assert [find_manifest(root, "town", name).format for name in ("base", "Été")] == [2, 1]
    assert pumpdb.Warehouse(root).best("town", ["base", "Été"])
