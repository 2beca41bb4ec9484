"""The catalog, as a DuckDB client with none of our code sees it."""

import shutil
from collections import Counter

import duckdb
import pytest

from pumpdb import Warehouse
from pumpdb.query import analyses
from pumpdb.store.catalog.schema import RELATIONS
from tests.query import plain
from tests.query.conftest import DAYS, profile_of, publish
from tests.store.synthetic import publish_found


def ask(root, query, *parameters):
    with duckdb.connect(str(root / "catalog.duckdb"), read_only=True) as connection:
        return connection.execute(query, parameters).fetchall()


def test_schedules_has_every_row(made):
    expected = [
        (
            *(scenario, profile, text, row.cost, sum(row.hundredths_kwh) / 100, row.peak_kw),
            plain.busiest(text, DAYS[scenario]),
            sum(plain.starts(part, DAYS[scenario].limits.cyclic) for part in text.split("/")),
            *(row.tank_margin, row.pressure_margin),
        )
        for (scenario, profile), rows in made.rows.items()
        for text, row in rows.items()
    ]
    assert sorted(ask(made.warehouse.path, "FROM schedules")) == sorted(expected)


def test_schedule_periods_has_every_period(made):
    rows = made.rows["two", "mid"]
    found = ask(made.warehouse.path, "FROM schedule_periods WHERE scenario = 'two' AND profile = 'mid'")
    assert len({row[2:4] for row in found}) == len(found) == 16 * len(rows)
    for _, _, text, period, clock, pumps_on, energy_kwh, cost in found:
        assert clock.hour * 60 + clock.minute == (360 + 90 * (period - 1)) % 1440
        assert pumps_on == sum(int(part[period - 1]) for part in text.split("/"))
        assert (energy_kwh, cost) == (rows[text].hundredths_kwh[period - 1] / 100, rows[text].cost)


@pytest.mark.parametrize("window", ["17:00-21:00", "22:00-06:00", "00:00-24:00", "23:30-00:15"])
def test_the_window_macros(made, window):
    query = "SELECT scenario, profile, schedule, window_pumps, window_kwh FROM schedules_in_window(?)"
    found = ask(made.warehouse.path, query, window)
    periods = {scenario: plain.periods_of(window, day) for scenario, day in DAYS.items()}
    assert len(found) == sum(map(len, made.rows.values()))
    for scenario, profile, text, pumps, kwh in found:
        assert pumps == max((sum(int(part[p]) for part in text.split("/")) for p in periods[scenario]), default=0)
        assert kwh == sum(made.rows[scenario, profile][text].hundredths_kwh[p] for p in periods[scenario]) / 100


def test_a_window_includes_its_start_and_not_its_end(made):
    query = "SELECT list(h ORDER BY h) FROM range(24) t(h) WHERE in_window(make_time(h, 0, 0), ?)"
    assert ask(made.warehouse.path, query, "22:00-02:00") == [([0, 1, 22, 23],)]
    assert ask(made.warehouse.path, query, "9-11") == [([9, 10],)]
    for bad in ("evening", "17:00-17:00", "17:00-25:00"):
        with pytest.raises(duckdb.Error, match="17:00-21:00"):
            ask(made.warehouse.path, query, bad)
    with pytest.raises(duckdb.Error, match="17:00-21:00"):
        ask(made.warehouse.path, "FROM schedules_in_window('evening')")


def test_every_column_has_a_comment(made):
    query = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal AND schema_name = 'main'"
    columns = ask(made.warehouse.path, query)
    assert {table for table, _, _ in columns} == set(RELATIONS)
    assert all(comment for _, _, comment in columns)


@pytest.mark.parametrize("spoiled", [0, 1])
@pytest.mark.parametrize("view", ["schedules", "schedule_periods", "schedules_in_window('1-2')"])
def test_filtering_by_scenario_and_profile_reads_only_those_files(small, spoiled, view):
    root, manifests = small
    for part in manifests[spoiled].parts:
        manifests[spoiled].path(part).write_bytes(b"not parquet")
    kept = manifests[1 - spoiled]
    query = f"SELECT count(DISTINCT schedule) FROM {view} WHERE scenario = ? AND profile = ?"
    assert ask(root, query, "one", kept.profile) == [(kept.rows,)]
    with pytest.raises(duckdb.Error, match=manifests[spoiled].folder.name):
        ask(root, query, "one", manifests[spoiled].profile)


@pytest.mark.parametrize("name", ["moved", "it's [a] café, x=1"])
def test_a_moved_warehouse_opens_untouched_from_any_folder(small, tmp_path, monkeypatch, name):
    root, manifests = small
    moved, expected = root.rename(tmp_path / name), [(sum(manifest.rows for manifest in manifests),)]
    query = "SELECT count(DISTINCT (profile, schedule)) FROM schedules"
    assert ask(moved, query) == expected
    monkeypatch.chdir(tmp_path)
    assert ask(moved.relative_to(tmp_path), query) == expected
    with duckdb.connect() as connection:
        connection.execute("SET VARIABLE pumpdb_warehouse = ?", [name])
        connection.execute("ATTACH ? AS pumps (READ_ONLY)", [f"{name}/catalog.duckdb"])
        assert connection.execute(query.replace("FROM ", "FROM pumps.")).fetchall() == expected
    assert list(Warehouse(name).sql(query).rows) == expected
    assert Warehouse(name).best("one", "low")[0].cost == manifests[0].best_cost


def test_a_copy_reads_its_own_files_and_an_attached_original_needs_no_variable(small, tmp_path):
    root, manifests = small
    expected = [(min(manifest.best_cost for manifest in manifests),)]
    with duckdb.connect() as connection:
        connection.execute("ATTACH ? AS pumps (READ_ONLY)", [str(root / "catalog.duckdb")])
        assert connection.execute("SELECT min(cost) FROM pumps.schedules").fetchall() == expected
    copy = shutil.copytree(root, tmp_path / "copy")
    shutil.rmtree(root / "data")
    assert ask(copy, "SELECT min(cost) FROM schedules") == expected


def test_names_stay_text(tmp_path):
    names = ["x'); DROP TABLE builds; --", '$$ "é" \\ {a}']
    publish(tmp_path, profile_of(DAYS["one"], 0), DAYS["one"], *names)
    unfilled = {"valves", "schedule_valves", "headroom", "plans", "plan_levels"}
    for relation in RELATIONS:
        expected = [] if relation in unfilled else [tuple(names)]
        assert ask(tmp_path, f"SELECT DISTINCT scenario, profile FROM {relation}") == expected


def test_a_catalog_with_no_schedules_still_has_every_view(tmp_path):
    publish_found(tmp_path, [], DAYS["one"])
    assert ask(tmp_path, "SELECT schedules, best_cost FROM builds") == [(0, None)]
    assert ask(tmp_path, "FROM schedules, schedule_periods, schedules_in_window('1-2')") == []


def cheapest_by(rows, key):
    found = {}
    for text, row in rows.items():
        found[key(text, row)] = min(row.cost, found.get(key(text, row), row.cost))
    return found


def pairs(table, key, value):
    return {row[key]: row[value] for row in table if (row["scenario"], row["profile"]) == ("one", "low")}


def check_cost_distribution(table, made, rows):
    best = min(row.cost for row in rows.values())
    steps = Counter(int(100 * (row.cost - best) / best) for row in rows.values())
    assert pairs(table, "percent_over_best", "schedules") == steps


def check_agreed_hours(table, made, rows):
    cheap = [text for text, row in rows.items() if row.cost <= 1.01 * min(row.cost for row in rows.values())]
    assert pairs(table, "period", "most") == {p + 1: max(int(text[p]) for text in cheap) for p in range(6)}
    assert pairs(table, "period", "agreed") == {p + 1: len({text[p] for text in cheap}) == 1 for p in range(6)}


def check_search_table(table, made, rows):
    assert [pairs(table, "period", column)[6] for column in ("tried", "pruned", "alive")] == [
        len(rows) + 1,
        1,
        len(rows),
    ]


def check_cost_of_starts(table, made, rows):
    assert pairs(table, "max_starts", "cheapest") == cheapest_by(rows, lambda text, _: plain.busiest(text, DAYS["one"]))


def check_evening_peak(table, made, rows):
    assert pairs(table, "window_pumps", "cheapest") == cheapest_by(rows, lambda text, _: int(max(text[4:])))


def check_robust_schedules(table, made, rows):
    best = made.warehouse.best("one", ["low", "mid", "high"])[0]
    assert (table.records()[0]["schedule"], table.records()[0]["worst_cost"]) == (best.schedule, best.cost)


def check_price_of_margin(table, made, rows):
    found = pairs(table, "margin", "cost")
    assert len(found) == 8
    assert found == {least: min(row.cost for row in rows.values() if row.tank_margin >= least) for least in found}


@pytest.mark.parametrize("analysis", analyses(), ids=lambda analysis: analysis.name)
def test_each_analysis_gives_what_it_says(made, analysis):
    assert analysis.title
    assert analysis.description
    globals()[f"check_{analysis.name}"](made.warehouse.sql(analysis.sql), made, made.rows["one", "low"])


def test_the_analyses_are_found():
    assert len(analyses()) >= 6
