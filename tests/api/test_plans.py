import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pytest

import pumpdb
from pumpdb import Filters, InputError, PumpdbError, Warehouse, put_in_force
from pumpdb.store import plans
from pumpdb.store.lifecycle.writer import Writer


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(shutil.copytree(Path(__file__).parents[1] / "store" / "format1", tmp_path / "warehouse"))


def test_a_plan_holds_what_was_chosen_and_what_epanet_expects(warehouse):
    assert (warehouse.plan_in_force("town"), warehouse.plans(), len(warehouse.sql("FROM plans"))) == (None, [], 0)
    asked = {"filters": Filters(max_starts=2, without_pump="333"), "tariff": [0.3, 0.1], "demand_charge": 0.5}
    [best], before = warehouse.best("town", **asked), datetime.now(UTC)
    plan = put_in_force(warehouse, "town", best.schedule, comment="'; DROP é", **asked)
    assert Warehouse(warehouse.path).plan_in_force("town") == plan
    assert before <= plan.chosen_at <= datetime.now(UTC)
    assert (plan.feasible, plan.pumps, plan.filters, plan.day.prices) == (
        True,
        best.pumps,
        asked["filters"],
        (0.3,) * 4,
    )
    assert plan.cost == pytest.approx(best.cost, abs=0.01)
    assert plan.day.limits == warehouse.describe("town").limits
    day = pumpdb.explain(warehouse.scenario("town"), best.schedule)
    assert [band.expected[-1] for band in plan.bands] == pytest.approx([tank.levels[-1] for tank in day.tanks])


def test_a_replan_keeps_its_history_and_the_earlier_plan(warehouse):
    first = put_in_force(warehouse, "town", "1110")
    filters = Filters(so_far=first.first_periods(2))
    second = put_in_force(warehouse, "town", "1111", filters=filters, levels="65=67.5")
    assert (second.filters.so_far, second.measured_levels) == ("11", {"65": 67.5})
    assert next(band for band in second.bands if band.tank == "65").expected[1] == pytest.approx(67.5)
    assert warehouse.plans() == warehouse.plans("town") == [second, first]
    assert warehouse.plans("town", latest=1) == [second]
    with pytest.raises(InputError, match="does not begin"):
        put_in_force(warehouse, "town", "2111", filters=filters)


def test_a_plan_is_marked_if_any_of_its_profiles_fails(warehouse):
    plan = put_in_force(warehouse, "town", "1110", ["base", "drought"])
    assert (plan.feasible, plan.fragile) == (False, None)
    assert 'infeasible in profile "drought"' in " ".join(plan.notes)


def test_any_client_reads_plans_from_a_catalog_made_before_them(warehouse):
    warehouse.sql("FROM builds")
    with duckdb.connect(warehouse.path / "catalog.duckdb", read_only=True) as client:
        old = put_in_force(warehouse, "town", "1110", comment='"é"')
        new = put_in_force(
            warehouse, "town", "1111", filters=Filters(so_far="1", without_pump="333"), levels={"65": 68}
        )
        columns = "plan, in_force, chosen_at, cost, pumps, so_far, without_pump, measured_levels, comment"
        assert client.execute(f"SELECT {columns} FROM plans ORDER BY plan").fetchall() == [
            (old.id, False, old.chosen_at.replace(tzinfo=None), old.cost, old.pumps, None, [], {}, '"é"'),
            (new.id, True, new.chosen_at.replace(tzinfo=None), new.cost, new.pumps, "1", ["333"], {"65": 68}, ""),
        ]
    assert len(warehouse.sql("FROM plans")) == 2
    band = new.bands[0]
    query = "SELECT hour(end_clock), level, replan_below, replan_above FROM plan_levels WHERE plan = ? AND tank = ?"
    found = warehouse.sql(query + " ORDER BY period", [new.id, band.tank])
    assert found.rows == tuple(zip((1, 2, 3, 4), band.expected, band.low, band.high, strict=True))


def test_plans_need_no_lock_and_outlive_their_builds(warehouse):
    with Writer(warehouse.path, "build") as writer:
        writer.lock()
        with ThreadPoolExecutor(2) as pool:
            made = set(pool.map(lambda text: put_in_force(warehouse, "town", text).id, ["1110", "1111"]))
        writer.settle()
    kept = warehouse.plans()
    assert {plan.id for plan in kept} == made
    pumpdb.remove("town", warehouse=warehouse.path)
    assert warehouse.plans() == kept
    assert len(warehouse.sql("FROM plans WHERE in_force")) == 1


def test_a_read_only_warehouse_says_so_and_still_answers(warehouse, monkeypatch):
    def refuse(folder):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(plans, "make_folder", refuse)
    with pytest.raises(PumpdbError, match=r"not put in force.*Read-only file system"):
        put_in_force(warehouse, "town", "1110")
    assert warehouse.best("town")
    assert warehouse.plan_in_force("town") is None


def test_an_older_plan_never_passes_for_a_damaged_one(warehouse):
    put_in_force(warehouse, "town", "1110")
    [path] = warehouse.path.glob(f"plans/*/{put_in_force(warehouse, 'town', '1111').id}.json")
    path.write_text(path.read_text()[:-20])
    for read in (lambda: warehouse.plan_in_force("town"), lambda: warehouse.sql("FROM plans")):
        with pytest.raises(PumpdbError, match=f"{path.name} is damaged"):
            read()
