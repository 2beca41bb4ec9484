import csv
import io
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import pumpdb
from pumpdb import InputError, Warehouse, export_schedule
from pumpdb.core.headroom import Headroom
from pumpdb.core.schedule import Station, Valve
from pumpdb.query.switching_list import switching_list
from pumpdb.store.format.manifest import PoolRecord, write_manifest
from pumpdb.store.lifecycle import published
from tests.query.conftest import profile_of, publish
from tests.scenario.models import WORKS
from tests.store.synthetic import make_day


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    root, day = tmp_path_factory.mktemp("export") / "warehouse", make_day((3,), 6)
    publish(root, profile_of(day, 0), day, "town")
    return root


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("town.inp", WORKS, "utf-16"),
        ("town.inp", WORKS.replace("tower", "башня"), "cp1251"),
        ("day.csv", "1\n2\n", "ascii"),
        ("market.csv", "hour,price north,price south\n0:00,1,2\n12:00,3,4\n", "ascii"),
    ],
)
def test_an_export_never_replaces_a_users_model_or_tariff(warehouse, tmp_path, name, text, encoding):
    path = tmp_path / name
    path.write_text(text, encoding=encoding)
    with pytest.raises(InputError, match="not an earlier export"):
        export_schedule(warehouse, "town", "111111", output=path)
    assert path.read_text(encoding=encoding) == text


def test_an_export_replaces_an_earlier_switching_list(warehouse, tmp_path):
    for schedule in ("111111", "121000", "000000"):
        exported = export_schedule(warehouse, "town", schedule, output=tmp_path / "today.csv")
        assert (tmp_path / "today.csv").read_bytes() == exported.content


def test_an_export_replaces_an_earlier_model(town, tmp_path):
    for digit in "12":
        exported = export_schedule(town, "town", digit * 4, "base", output=tmp_path / "today.inp")
        assert (tmp_path / "today.inp").read_bytes() == exported.content


@pytest.fixture
def town(tmp_path):
    return Warehouse(shutil.copytree(Path(__file__).parents[1] / "store" / "format1", tmp_path / "warehouse"))


def rows_in(content):
    return list(csv.DictReader(io.StringIO(content.decode("ascii"))))


def test_levels_join_the_switching_list_in_new_columns_and_a_file_beside_it(town, tmp_path):
    exported = export_schedule(town, "town", "1110", output=tmp_path / "today.csv")
    rows, day = rows_in(exported.content), pumpdb.explain(town.scenario("town"), "1110")
    assert [tuple(row.values())[:3] for row in rows] == [
        *[("00:00", "111", "on"), ("00:00", "222", "off"), ("00:00", "333", "off"), ("03:00", "111", "off")]
    ]
    assert float(rows[-1]["level_65_m"]) == pytest.approx(day.periods[2].levels["65"], abs=0.001)
    levels = [row for row in rows_in((tmp_path / "today.levels.csv").read_bytes()) if row["tank"] == "65"]
    assert [row["clock"] for row in levels] == ["01:00", "02:00", "03:00", "04:00"]
    for row, period in zip(levels, day.periods, strict=True):
        assert float(row["replan_below"]) < float(row["level"]) < float(row["replan_above"])
        assert float(row["level"]) == pytest.approx(period.levels["65"], abs=0.001)
    (tmp_path / "today.levels.csv").write_text("tank,level\n65,67\n")
    with pytest.raises(InputError, match="no earlier export"):
        export_schedule(town, "town", "1110", output=tmp_path / "today.csv")


def test_a_replan_is_exported_from_its_measured_levels(town):
    asked = {"so_far": "11", "levels": {"65": 67.5}}
    levels = rows_in(export_schedule(town, "town", "1112", kind="csv", **asked).levels_content)
    assert next((row["clock"], row["level"]) for row in levels if row["tank"] == "65") == ("02:00", "67.5")
    assert "cannot set a tank's level" in export_schedule(town, "town", "1112", kind="inp", **asked).warnings[-1]
    with pytest.raises(InputError, match="66"):
        export_schedule(town, "town", "1112", kind="csv", so_far="11", levels={"66": 67.5})


def republish(town, **findings):
    """The same build, with more in its manifest."""
    write_manifest(replace(published.find_manifest(town.path, "town"), **findings))


@pytest.mark.parametrize("kind", ["csv", "inp"])
def test_cautions_and_fragility_are_inside_the_file(town, kind):
    fragile, sturdy = (Headroom(more_percent=x, less_percent=5.0, searched_percent=5.0) for x in (0.4, 5.0))
    republish(town, cautions=("Tank é holds 0 m³.",), headroom={"1110": fragile, "3100": sturdy})
    exported = export_schedule(town, "town", "1110", kind=kind)
    assert exported.fragile
    assert "Tank é holds 0 m³." in exported.warnings
    for words in (b"holds 0 m", b"0.5% higher", b"13.37", b"3100"):
        assert words in exported.content
    assert kind == "inp" or exported.content.isascii()


def test_a_schedule_that_a_pool_lacks_is_judged_and_not_presumed_infeasible(town):
    republish(town, pool=PoolRecord(60.0), parts=())
    good, bad = (export_schedule(town, "town", schedule, kind="csv") for schedule in ("1110", "0000"))
    assert (good.stored, good.feasible, bad.feasible) == (False, True, False)
    assert "is a pool" in " ".join(good.notes)
    assert "break a limit" not in " ".join(good.warnings)
    assert "infeasible" in bad.warnings[0]


def test_the_switching_list_has_speeds_and_valves():
    station, valve = Station("main", ("a",), (0.8, 1.0)), Valve("V", ("closed", 7.5))
    day = make_day(periods=4, stations=(station,), valves=(valve,))
    content = switching_list(day, day.decisions.parse("0111/.aab/abbb"), {"a": "0111"}, (), 0, ())
    assert [(row["period"], row["pump"], row["action"], row["setting"]) for row in rows_in(content)] == [
        *[("1", "a", "off", ""), ("1", "V", "closed", ""), ("2", "V", "set", "7.5")],
        *[("2", "a", "on", "0.8"), ("4", "a", "on", "1")],
    ]


def link(path, target):
    try:
        path.symlink_to(target, target.is_dir())
    except OSError:
        pytest.skip("This account may not make symbolic links.")


@pytest.mark.parametrize("linked", ["data", "data/town-50ac81f97032"])
def test_a_linked_folder_of_builds_is_read_by_sql_and_not_written_by_export(town, tmp_path, linked):
    expected = town.sql("SELECT count(*) FROM schedules").rows
    link(town.path / linked, (town.path / linked).rename(tmp_path / "disk"))
    assert town.sql("SELECT count(*) FROM schedules").rows == expected
    (tmp_path / "private.txt").write_text("no")
    with pytest.raises(InputError, match="only inside the warehouse"):
        town.sql("FROM read_text(?)", [str(tmp_path / "private.txt")])
    build = published.find_manifest(town.path, "town").folder
    for folder in (build, build.resolve()):
        with pytest.raises(InputError, match="warehouse's own files"):
            export_schedule(town, "town", "1110", output=folder / "today.csv")


def test_an_export_writes_through_a_link(town, tmp_path):
    link(tmp_path / "today.csv", tmp_path / "real.csv")
    exported = export_schedule(town, "town", "1110", output=tmp_path / "today.csv")
    assert (tmp_path / "today.csv").is_symlink()
    assert (tmp_path / "real.csv").read_bytes() == exported.content
