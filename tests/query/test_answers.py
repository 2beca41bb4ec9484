"""What an answer says besides its schedules, and what it refuses."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas
import pytest

from pumpdb import Filters, InputError, Warehouse
from pumpdb.core.clock import Window
from pumpdb.query.lookup import reader
from pumpdb.scenario.model import Limits, PumpCap
from tests.query import plain
from tests.query.conftest import DAYS, profile_of, publish
from tests.store import synthetic
from tests.store.synthetic import make_day, publish_found


def stored(root, day, profile="base", number=0, **options):
    found = profile_of(day, number)
    publish(root, found, day, "s", profile, settle=False, **options)
    return Warehouse(root), plain.rows_of(found)


def notes(warehouse, scenario="s", profile=None, **filters):
    return " ".join(warehouse.best(scenario, profile, filters=Filters(**filters)).other_notes)


def test_a_filter_looser_than_the_build_says_so(tmp_path):
    limits = Limits(max_starts=2, max_pumps=(PumpCap(Window.parse("16:00-20:00"), 1),))
    warehouse, _ = stored(tmp_path, make_day((3,), 6, limits=limits))
    assert "looser than the build's max_starts = 2" in notes(warehouse, max_starts=4)
    assert "looser than the build's max_starts = 2" in notes(warehouse, max_total_starts=7)
    assert "looser" in notes(warehouse, max_starts=4, without_pump="p00")
    assert not notes(warehouse, max_starts=3, without_pump="p00")
    assert "looser" in notes(warehouse, max_starts=3, without_pump="p00", so_far="3")
    assert "allows 1 at 16:00" in notes(warehouse, max_pumps={"12:00-20:00": 2})
    assert "a margin of 0" in notes(warehouse, min_tank_margin=-0.1)
    assert not notes(warehouse, max_starts=2, max_total_starts=6, max_pumps={"16:00-20:00": 1, "00:00-08:00": 2})


def test_hours_already_run_say_that_it_is_not_known_which_pumps_ran(made):
    assert "not which" in notes(made.warehouse, "one", so_far="01")
    assert not notes(made.warehouse, "one", so_far="00") + notes(made.warehouse, "two", so_far="00/11")


def test_a_build_that_is_unfinished_or_elsewhere_is_said_to_be(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such folder"):
        Warehouse(tmp_path / "typo").best("s")
    monkeypatch.setattr(synthetic, "publish", lambda *_, **__: None)
    warehouse, _ = stored(tmp_path, DAYS["one"])
    for profile in (None, "base"):
        with pytest.raises(InputError, match="is not finished"):
            warehouse.best("s", profile)


def test_a_window_that_cuts_a_period_or_misses_the_horizon_says_so(made):
    assert "counts all of 16:00-20:00 and 20:00-24:00" in notes(made.warehouse, "one", max_kwh={"17:00-21:00": 400})
    assert "holds through all of 16:00-20:00," in notes(made.warehouse, "one", max_pumps={"17:00-20:00": 1})
    assert "outside the horizon, 22:00-02:00" in notes(made.warehouse, "wide", max_pumps={"17:00-21:00": 0})
    assert "reaches beyond the horizon" in notes(made.warehouse, "wide", max_kwh={"22:00-06:00": 900})


def test_answers_under_a_ceiling_say_what_they_cover(tmp_path):
    for number, profile in enumerate("ab"):
        warehouse, _ = stored(tmp_path, DAYS["one"], profile, number, ceiling=900.0)
    assert "does not change this answer" in notes(warehouse, profile="a", max_starts=2)
    for answer in (
        warehouse.best("s", "a", tariff=[1, 2, 3]),
        warehouse.best("s", "a", demand_charge=1),
        warehouse.best("s", ["a", "b"]),
        warehouse.best("s", "a", top=10_000),
        warehouse.best("s", "a", filters=Filters(max_peak_kw=0)),
        warehouse.tradeoff("s", "a"),
        warehouse.cost_distribution("s", "a"),
        warehouse.pump_usage("s", "a", within_percent=6),
        warehouse.sql("SELECT count(*) FROM schedules"),
    ):
        assert "only what was kept" in " ".join(answer.notes)


def test_only_a_tariff_that_changes_inside_a_period_is_averaged(made):
    mixed = made.warehouse.best("one", tariff=[0.1] * 7 + [0.3] * 17)
    assert mixed.prices == pytest.approx((0.1, 0.15, 0.3, 0.3, 0.3, 0.3))
    assert "inside 1 of the 6 periods" in mixed.notes[0]
    fine = [price for price in (0.3, -0.1, 0.2) for _ in range(32)]
    assert made.warehouse.best("one", tariff=fine) == made.warehouse.best("one", tariff=[0.3, -0.1, 0.2])


def test_a_tariff_may_be_a_file_its_bytes_or_any_column_of_numbers(made, tmp_path):
    path = tmp_path / "tariff.csv"
    path.write_text("hour;price\n" + "".join(f"{h}:00;{'-0,05' if h < 12 else '0,4'}\n" for h in range(24)))
    expected = made.warehouse.best("one", tariff=[-0.05, 0.4])
    assert expected[0].cost < 0
    for file in (path, path.read_bytes()):
        assert made.warehouse.best("one", tariff=file).schedules == expected.schedules
    assert "tariff.csv" in made.warehouse.best("one", tariff=path).solve_command
    for column in (np.array([-0.05, 0.4]), pandas.Series([-0.05, 0.4], [7, 9]), [Decimal("-0.05"), Decimal("0.4")]):
        assert made.warehouse.best("one", tariff=column) == expected
    assert made.warehouse.describe("one").period_prices(path) == expected.prices == (-0.05,) * 3 + (0.4,) * 3


def test_a_demand_charge_keeps_prices_that_are_no_dot_product(tmp_path):
    day = make_day((3,), 6, plain_prices=False, demand_charge=1.0)
    found = profile_of(day, 0)
    found = found._replace(cost=found.cost + np.arange(len(found.cost)) % 7 * 11)
    publish(tmp_path, found, day, "s", settle=False)
    warehouse, rows = Warehouse(tmp_path), plain.rows_of(found)
    for charge in (0, 9):
        expected = sorted((round(row.cost + (charge - 1) * row.peak_kw, 4), text) for text, row in rows.items())
        assert [(one.cost, one.schedule) for one in warehouse.best("s", demand_charge=charge, top=9)] == expected[:9]
    answer = warehouse.best("s", tariff=day.prices)
    assert "applies to every pump" in answer.notes[0]
    assert answer[0].cost == plain.ranking([rows], day, Filters(), tariff=day.prices)[0][0]


@pytest.mark.parametrize(
    ("what", "other"),
    [
        ("stations", make_day((2,), 6)),
        ("horizons", make_day((3,), 8)),
        ("start times", make_day((3,), 6, start_clock_seconds=3600)),
        ("currencies", make_day((3,), 6, currency="€")),
    ],
)
def test_profiles_whose_schedules_mean_different_things_are_not_joined(tmp_path, what, other):
    stored(tmp_path, make_day((3,), 6), "a")
    warehouse, _ = stored(tmp_path, other, "b")
    with pytest.raises(InputError, match=f"different {what}"):
        warehouse.best("s", ["a", "b"])


def test_profiles_built_at_other_prices_or_limits_say_so(tmp_path):
    stored(tmp_path, DAYS["one"], "a")
    warehouse, _ = stored(tmp_path, make_day((3,), 6, demand_charge=2.0), "b")
    said = notes(warehouse, profile=["a", "b"])
    assert "different prices" in said
    assert "different limits" in said


def test_empty_answers_say_why(tmp_path):
    day = DAYS["one"]
    found = profile_of(day, 0)
    for profile, half in (("a", slice(None, 50)), ("b", slice(50, None))):
        publish(tmp_path, found._make(array[..., half] for array in found), day, "s", profile, settle=False)
    publish_found(tmp_path, [], day, "s", "none")
    warehouse = Warehouse(tmp_path)
    assert "feasible in all of the profiles" in warehouse.best("s", ["a", "b"]).why_empty
    for answer in (warehouse.best("s", ["a", "none"], tariff=[1]), warehouse.tradeoff("s", "none", against="peak_kw")):
        assert "infeasible from period 1" in answer.why_empty
        assert answer.records() == []
    hopeless = warehouse.best("s", "b", filters=Filters(max_peak_kw=1, min_tank_margin=9))
    assert "only one of them is not enough" in hopeless.why_empty
    unadvised = warehouse.best("s", "b", filters=Filters(max_peak_kw=1), relax=False)
    assert (unadvised.why_empty, unadvised.relaxations) == ("No stored schedule meets every filter.", ())
    for aggregate in (warehouse.cost_distribution, warehouse.cost_against, warehouse.pump_usage):
        assert len(aggregate("s", "none")) == 0
    assert warehouse.compare_profiles("s").column("schedules").count(0) == 1


def test_a_margin_from_no_limit_is_null_and_passes_every_filter(tmp_path):
    found = profile_of(DAYS["one"], 0)
    publish(tmp_path, found._replace(pressure_margin=found.pressure_margin + np.inf), DAYS["one"], "s")
    warehouse = Warehouse(tmp_path)
    answer = warehouse.best("s", filters=Filters(min_pressure_margin=50))
    assert answer[0].pressure_margin == math.inf
    assert answer.records()[0]["pressure_margin"] is None
    assert "has no effect" in answer.notes[0]
    assert warehouse.sql("SELECT count(pressure_margin) FROM schedules").rows == ((0,),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_starts": -1}, "--max-starts"),
        ({"max_starts": 1.5}, "whole number"),
        ({"max_peak_kw": math.nan}, "--max-peak-kw"),
        ({"min_tank_margin": math.inf}, "--min-tank-margin"),
        ({"max_pumps": ["17:00-21:00"]}, "has no limit"),
        ({"max_pumps": 1}, "has no limit"),
        ({"max_pumps": ["17:00-25:00=1"]}, "not a window"),
        ({"max_kwh": ["17:00-21:00=1; DROP TABLE builds"]}, "Give a number"),
        ({"without_pump": "p0"}, "Did you mean"),
        ({"so_far": "14"}, '--so-far.*"4" in period 2'),
        ({"so_far": "1111111"}, "Give 6"),
    ],
)
def test_a_bad_filter_is_named(made, options, message):
    with pytest.raises(InputError, match=message):
        made.warehouse.best("one", filters=Filters(**options))


@pytest.mark.parametrize(
    "options",
    [
        *({"top": 0}, {"rank": "best"}, {"demand_charge": -1}, {"profile": "lo"}, {"filters": {"max_starts": 1}}),
        *({"tariff": tariff} for tariff in ([], [math.nan], 0.2, {0: 0.1, 1: 0.2}, {0.1, 0.2}, [0.2] * 25)),
        {"tariff": pandas.DataFrame([[0.1, 0.2]])},
    ],
)
def test_a_bad_option_is_refused(made, options):
    with pytest.raises(InputError):
        made.warehouse.best("one", **options)


def test_filters_of_one_meaning_are_equal():
    one = Filters(max_pumps={"17-21": 2}, without_pump=333, so_far="")
    other = Filters(max_pumps=["17:00-21:00=3", "17:00-21:00=2.0"], without_pump=["333"])
    assert {one} == {other} == {replace(one)}


def test_a_lookup_reads_only_the_bands_that_prove_it(made, monkeypatch):
    read = []
    monkeypatch.setattr(reader, "require_intact", lambda manifest, parts: read.extend(parts))
    made.warehouse.best("two", "low")
    assert {part.band for part in read} == {0}
    read.clear()
    assert not made.warehouse.best("two", "low", filters=Filters(max_peak_kw=0)).schedules
    assert sum(part.rows for part in read) < len(made.rows["two", "low"])


@pytest.mark.parametrize("filters", [Filters(max_pumps={"00:00-24:00": 0}), Filters(max_kwh={"06:00-04:30": 1})])
def test_a_window_that_no_row_meets_rules_out_large_parts_unread(made, monkeypatch, filters):
    read = []
    monkeypatch.setattr(reader, "require_intact", lambda manifest, parts: read.extend(parts))
    assert made.warehouse.best("two", "low", filters=filters).relaxations
    assert sum(part.rows for part in read) < len(made.rows["two", "low"]) / 2


def test_a_new_tariff_rules_out_dear_parts_unread(made, monkeypatch):
    read = []
    monkeypatch.setattr(reader, "require_intact", lambda manifest, parts: read.extend(parts))
    assert made.warehouse.best("one", "low", tariff=[-0.01, 0.1, 0.2, 0.5, 0.5, 0.3]).repriced
    assert sum(part.rows for part in read) < len(made.rows["one", "low"]) * 0.6


def test_users_values_reach_duckdb_only_as_parameters(made, monkeypatch):
    texts, run = [], reader.Reader.rows
    monkeypatch.setattr(reader.Reader, "rows", lambda self, sql: texts.append(sql) or run(self, sql))
    filters = Filters(max_kwh={"08:00-12:00": 7654.32}, max_peak_kw=8765.432, without_pump="p01")
    assert made.warehouse.best("one", ["low", "mid"], filters=filters, tariff=[0.98761], demand_charge=3.14159, top=77)
    for word in ("765432", "p01", "low", "98761", "14159", "LIMIT 77", "'"):
        assert word not in " ".join(texts)


def test_answers_become_arrow_and_pandas(made):
    answer = made.warehouse.best("two", ["low", "high"], top=3)
    assert answer.to_arrow().to_pylist() == answer.records() == answer.to_pandas().to_dict("records")
    assert made.warehouse.best("two", "high").to_arrow()["profile"].to_pylist() == ["high"]


def test_one_schedule_is_found_by_its_text(made):
    third = made.warehouse.best("two", "low", top=3, demand_charge=2)[2]
    assert made.warehouse.find("two", third.schedule, "low", demand_charge=2) == third
    assert made.warehouse.find("two", "0" * 16 + "/" + "0" * 16, "low") is None
