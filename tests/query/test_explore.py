"""Descriptions, aggregates and forecasts."""

from statistics import fmean

import pytest

from pumpdb import InputError, Warehouse
from tests.query import plain
from tests.query.conftest import DAYS, PROFILES
from tests.store.synthetic import make_day, publish_found, random_found


def test_builds_are_described(made):
    builds = made.warehouse.builds()
    assert {(one.scenario, one.profile): one.schedules for one in builds} == {k: len(v) for k, v in made.rows.items()}
    build = made.warehouse.describe("two", "mid")
    assert build in made.warehouse.builds("two")
    assert (build.pumps, build.clocks[:2], build.units["length"]) == (("p00", "p01", "p10"), ("06:00", "07:30"), "m")
    assert made.warehouse.scenario("two", "mid", tariff=[2]).tariff.prices == (2,)


def test_the_dearest_window_is_the_longest_at_the_top_price(made):
    build = made.warehouse.describe("one")
    assert build.dearest_window() == "12:00-20:00"
    assert build.dearest_window([9, 9, 1, 9, 1, 9]) == "20:00-08:00"
    assert build.dearest_window([1] * 6) is None
    assert made.warehouse.describe("wide").dearest_window([9, 1, 9, 9]) == "00:00-02:00"


def test_an_absent_warehouse_is_empty_and_stays_absent(tmp_path):
    warehouse = Warehouse(tmp_path / "none")
    assert warehouse.builds() == []
    for ask in (lambda: warehouse.best("s"), lambda: warehouse.sql("FROM builds")):
        with pytest.raises(InputError, match="pumpdb demo"):
            ask()
    assert not warehouse.path.exists()


def test_the_cost_distribution_counts_every_row_once(made):
    costs = [row.cost for row in made.rows["two", "low"].values()]
    table = made.warehouse.cost_distribution("two", "low", bins=7)
    assert len(table) == 7
    assert table.column("schedules") == [sum(low <= cost < high for cost in costs) for low, high, _ in table.rows]
    assert sum(table.column("schedules")) == len(costs)


@pytest.mark.parametrize("against", ["max_starts", "peak_kw", "tank_margin"])
def test_cost_against_a_quantity(made, against):
    points = [
        (plain.busiest(text, DAYS["two"]) if against == "max_starts" else getattr(row, against), row.cost)
        for text, row in made.rows["two", "low"].items()
    ]
    table = made.warehouse.cost_against("two", "low", against=against, bins=5)
    assert sum(table.column("schedules")) == len(points)
    for low, high, *found in table.rows:
        costs = [cost for value, cost in points if value == low or low < value < high]
        assert found == pytest.approx([len(costs), min(costs), fmean(costs), max(costs)])


def test_how_often_cheap_schedules_run_pumps(made):
    rows = made.rows["two", "low"]
    cheap = [text for text, row in rows.items() if row.cost <= 1.6 * min(row.cost for row in rows.values())]
    table = made.warehouse.pump_usage("two", "low", within_percent=60)
    assert len(table) == 32
    assert 5 < len(cheap) < len(rows)
    for station, period, _, *found in table.rows:
        counts = [int(text.split("/")[int(station[-1])][period - 1]) for text in cheap]
        assert found == pytest.approx([fmean(map(bool, counts)), fmean(counts), min(counts), max(counts), len(cheap)])


def test_profiles_side_by_side(made):
    table = made.warehouse.compare_profiles("one")
    assert sorted(table.column("profile")) == sorted(PROFILES)
    for found in table:
        ranked = sorted((row.cost, text) for text, row in made.rows["one", found["profile"]].items())
        assert (found["best_cost"], found["schedule"], found["dearest_cost"]) == (*ranked[0], ranked[-1][0])
        assert found["mean_demand"] == pytest.approx(1)


def test_the_funnel(made):
    assert [(row[:3], row[4]) for row in made.warehouse.funnel("wide", "low").rows[-2:]] == [
        ((4, "01:00", "ok"), len(made.rows["wide", "low"])),
        ((4, "01:00", "tank_empty"), 1),
    ]


@pytest.fixture(scope="module")
def seasons(tmp_path_factory):
    root = tmp_path_factory.mktemp("seasons")
    for profile, multipliers in {"winter": (0.6, 1.0), "summer": (0.8, 0.8, 1.6, 1.2)}.items():
        day = make_day((1,), 4, demand_multipliers=multipliers, start_clock_seconds=6 * 3600)
        publish_found(root, [random_found(day, 5)], day, "s", profile, settle=False)
    return Warehouse(root)


def test_a_forecast_picks_the_nearest_profile_and_says_how_near(seasons):
    nearest = seasons.nearest_profile("s", [0.8] * 12 + [1.4] * 6 + [1.2] * 6)
    assert (nearest.profile, nearest.outside, nearest.warnings) == ("summer", False, ())
    assert nearest.distances == pytest.approx({"summer": 0.1, "winter": 0.07**0.5})
    assert nearest.total_percent == pytest.approx(-100 * 0.05 / 1.1)
    assert "0.100" in nearest.summary
    assert seasons.nearest_profile("s", [0.6, 1.0]).distance == 0
    assert seasons.nearest_profile("s", [0.6, 1.0], among=["summer"]).profile == "summer"


@pytest.mark.parametrize(
    ("forecast", "where"),
    [([0.9, 1.5], "above the highest"), ([0.5, 0.9], "below the lowest"), ([1.0, 0.6, 1.1, 1.1], "at 00:00")],
)
def test_a_forecast_outside_every_profile_warns(seasons, forecast, where):
    nearest = seasons.nearest_profile("s", forecast)
    assert nearest.outside
    assert where in nearest.warnings[0]
