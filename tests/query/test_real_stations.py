"""Lookups and views with speeds, valves, run and rest times, and with sixty stations."""

import csv
import io
import math
from itertools import product

import numpy as np
import pytest

from pumpdb import Filters, Warehouse
from pumpdb.core.fleet import Fleet
from pumpdb.core.schedule import Station, Valve
from pumpdb.scenario.model import Limits
from pumpdb.search.results import Found
from pumpdb.store.format.manifest import PoolRecord
from tests.query.conftest import publish
from tests.query.test_cli import run
from tests.store.synthetic import make_day

WORKS = make_day(
    periods=14,
    period_seconds=3600,
    stations=(Station("low", ("a", "b"), (0.8, 0.9, 1.0)), Station("high", ("c",), (0.95,))),
    valves=(Valve("V 1", ("closed", 7.5, "open")),),
)
TIMED = make_day(periods=6, stations=(Station("main", ("a", "b", "c"), (), 28_800, 28_800),), limits=Limits(2))
CITY = make_day((1,) * 61)


def stored(root, day, tables, name, **findings):
    """Publish the tables that the pumps can run, and return their costs by text."""
    fleet, stations = Fleet(day.decisions), range(len(day.stations))
    tables = sorted({tuple(map(tuple, table)) for table in tables if fleet.admits(table, day.limits.max_starts)})
    counts = np.ascontiguousarray(np.array(tables, np.uint8).transpose(1, 2, 0))
    random = np.random.default_rng(0)
    energy = random.integers(100, 9000, counts.shape[1:]).astype(np.int32)
    cost = np.round(np.array(day.prices) @ energy / 100, 4)
    starts = [[fleet.station_starts(at, table[at]) for table in tables] for at in stations]
    rises = np.array([list(map(sum, station)) for station in starts], np.int16)
    busiest = np.array([list(map(max, station)) for station in starts], np.int16).max(axis=0)
    peak, margin, water = (random.integers(1, 50, (3, len(tables))) / 4).astype(np.float32)
    publish(root, Found(counts, energy, rises, cost, peak, margin, margin, busiest, water), day, name, **findings)
    return {day.decisions.text(table): float(one) for table, one in zip(tables, cost, strict=True)}


def drawn(day, number):
    random, choices = np.random.default_rng(1), np.array(list(day.decisions.choices()))
    return [choices[random.integers(len(choices), size=day.periods)].T.tolist() for _ in range(number)]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("stations")
    city = (np.random.default_rng(2).random((60, 61, 24)) < 0.4).astype(int)
    city[::2, 60], city[::3, :, :13] = 0, city[0, :, :13]
    costs = {
        "works": stored(root, WORKS, drawn(WORKS, 300), "works"),
        "timed": stored(root, TIMED, [[row] for row in product(range(4), repeat=6)], "timed"),
        "city": stored(root, CITY, city.tolist(), "city", pool=PoolRecord(60.0)),
    }
    return Warehouse(root), costs


def ranked(costs, keep):
    return sorted(filter(keep, costs), key=lambda text: (costs[text], text))


def most_on(text, stations, periods):
    return max(sum(int(part[period]) for part in text.split("/")[:stations]) for period in periods)


def test_filters_see_only_pumps_and_the_past_includes_speeds_and_valves(built):
    warehouse, costs = built[0], built[1]["works"]

    def found(**filters):
        return [one.schedule for one in warehouse.best("works", filters=Filters(**filters), top=999)]

    assert found() == ranked(costs, lambda text: True)
    assert found(max_pumps={"11:00-14:00": 2}) == ranked(costs, lambda text: most_on(text, 2, (11, 12, 13)) <= 2) != []
    for periods in (1, 13):
        begun = [part[:periods] for part in found()[5].split("/")]
        matching = ranked(costs, lambda text, begun=begun: all(map(str.startswith, text.split("/"), begun)))
        assert found(so_far="/".join(begun)) == matching
    [advice] = warehouse.best("works", filters=Filters(so_far="00000/00000/...../aaaaa")).relaxations
    assert warehouse.best("works", filters=advice.filters)


def test_speeds_and_settings_reach_answers_views_and_the_table(built):
    warehouse, costs = built[0], built[1]["works"]
    [best] = warehouse.best("works")
    *counts, speeds, valve = best.schedule.split("/")
    assert best.speeds == {"low": tuple({".": 0, "a": 0.8, "b": 0.9, "c": 1.0}[sign] for sign in speeds)}
    assert best.valves == {"V 1": tuple({"a": "closed", "b": 7.5, "c": "open"}[sign] for sign in valve)}
    assert warehouse.find("works", best.schedule.upper()) == best
    assert dict(warehouse.sql("SELECT schedule, cost FROM schedules WHERE scenario = 'works'").rows) == costs

    def column(name, view, where="true"):
        query = f"SELECT {name} FROM {view} WHERE scenario = 'works' AND schedule = ? AND {where} ORDER BY period"
        return tuple(warehouse.sql(query, [best.schedule]).column(name))

    assert column("speed", "schedule_stations", "station = 'low'") == best.speeds["low"]
    assert column("speed", "schedule_stations", "station = 'high'") == tuple(0.95 * int(n) for n in counts[1])
    assert column("setting", "schedule_valves") == tuple(map(str, best.valves["V 1"]))
    assert column("pumps_on", "schedule_periods") == tuple(int(a) + int(b) for a, b in zip(*counts, strict=True))
    assert len(warehouse.pump_usage("works")) == 2 * 14
    [row] = csv.DictReader(io.StringIO(run(warehouse.path, "best", "works", "--format", "csv").stdout))
    assert row["valve_V 1"].split() == list(map(str, best.valves["V 1"]))
    assert "settings of #1" in run(warehouse.path, "best", "works").stdout


@pytest.mark.parametrize("limits", [{}, {"max_starts": 1}, {"max_total_starts": 1}, {"so_far": "3"}])
def test_the_pumps_that_are_left_keep_their_run_and_rest_times(built, limits):
    warehouse, costs = built[0], built[1]["timed"]
    filters = Filters(without_pump="c", **limits)
    fleet = Fleet(TIMED.decisions, ["c"], filters.so_far)
    most = limits.get("max_starts", 2), limits.get("max_total_starts", math.inf)
    begun = ranked(costs, lambda text: text.startswith(limits.get("so_far", "")))
    expected = [text for text in begun if fleet.admits(TIMED.decisions.parse(text), *most)]
    assert 0 < len(expected) < sum("3" not in text[fleet.periods_run :] for text in begun)
    everything = warehouse.best("timed", filters=filters, top=999)
    assert [one.schedule for one in everything] == expected
    assert warehouse.best("timed", filters=filters, top=3).schedules == everything[:3]
    firsts = {one.total_starts: one for one in reversed(everything)}
    assert list(warehouse.tradeoff("timed", against="total_starts", filters=filters)) == [
        firsts[starts] for starts in sorted(firsts)
    ]
    assert list(warehouse.tradeoff("timed", against="peak_kw", filters=filters)) == [
        one for at, one in enumerate(everything) if all(one.peak_kw < other.peak_kw for other in everything[:at])
    ]
    advice = warehouse.best("timed", filters=Filters(without_pump="c", max_peak_kw=0, **limits)).relaxations
    assert [one.value for one in advice if one.name == "max_peak_kw"] == [min(one.peak_kw for one in everything)]


def test_a_pool_of_sixty_stations_answers_every_question(built):
    warehouse, costs = built[0], built[1]["city"]
    order = ranked(costs, lambda text: True)
    begun = "/".join(part[:13] for part in max(costs, key=lambda a: sum(a[:13] == b[:13] for b in costs)).split("/"))
    for filters, keep in (
        (Filters(max_pumps={"09:00-15:00": 29}), lambda text: most_on(text, 61, range(9, 15)) <= 29),
        (Filters(without_pump="p600"), lambda text: text.endswith("0" * 24)),
        (Filters(so_far=begun), lambda text: all(map(str.startswith, text.split("/"), begun.split("/")))),
    ):
        answer = warehouse.best("city", filters=filters, top=99)
        assert [one.schedule for one in answer] == ranked(costs, keep) not in ([], order)
    [advice] = warehouse.best("city", filters=Filters(max_pumps={"09:00-15:00": 1})).relaxations
    assert advice.value == min(most_on(text, 61, range(9, 15)) for text in costs)
    rows = warehouse.sql("SELECT schedule, window_pumps FROM schedules_in_window('9-15') WHERE scenario = 'city'")
    assert dict(rows.rows) == {text: most_on(text, 61, range(9, 15)) for text in costs}
    tables = rows, warehouse.tradeoff("city"), warehouse.cost_distribution("city"), warehouse.pump_usage("city")
    assert all(len(table) and "pool" in " ".join(table.notes) for table in tables)
    lines = run(warehouse.path, "best", "city").stdout.splitlines()
    assert lines[-1] == order[0]
    assert max(map(len, lines[:4])) < 110
