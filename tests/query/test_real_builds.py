"""Queries and exports on what the search really builds, judged by fresh builds and by EPANET."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from epyt import epanet
from hypothesis import given
from hypothesis import strategies as st

import pumpdb
from pumpdb import Filters, InputError, Warehouse, export_schedule
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.ranking import FURTHER_COLUMNS
from pumpdb.query.lookup.pricing import Cost, Pricing
from pumpdb.scenario.model import Tariff
from pumpdb.store.lifecycle.published import find_manifest
from pumpdb.store.write import bands, parts
from tests.networks import generated_scenario

DAY_AHEAD = (0.2131, 0.19, -0.0315, 0.175, 0.1, 0.225, -0.0505, 0.4825, *[0.3] * 16)
PROFILES = [{"name": "base"}, {"name": "high", "demand_scale": 1.1, "initial_levels": {"65": 67.0}}]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    scenario = pumpdb.make_scenario(
        SCENARIOS / "anytown.inp",
        name="town",
        horizon={"hours": 8},
        limits={"max_starts": 2, "min_pressure": {"55": 42, "90": 51, "170": 30}},
        profiles=PROFILES,
    )
    root = tmp_path_factory.mktemp("town")
    with pytest.MonkeyPatch.context() as patch:
        # As in a large build, there are several bands, and they have zone maps.
        patch.setattr(parts, "ZONE_MAP_ROWS", 10)
        patch.setattr(bands, "CHEAPEST_BAND_ROWS", 16)
        pumpdb.build(scenario, warehouse=root)
    return scenario, Warehouse(root)


def everything(warehouse, scenario, profile=None, **options):
    """But for the saving and the headroom, which is measured only for the schedules that are cheapest as built."""
    records = warehouse.best(scenario, profile, top=10**6, **options).records()
    return [{key: value for key, value in record.items() if key not in FURTHER_COLUMNS} for record in records]


@pytest.mark.parametrize(("prices", "charge"), [(None, 0.37), (DAY_AHEAD, 1.25)])
def test_a_repriced_answer_equals_a_fresh_build(town, tmp_path, prices, charge):
    scenario, warehouse = town
    pumpdb.build(replace(scenario, tariff=Tariff(prices, charge)), warehouse=tmp_path, profiles="high")
    repriced = everything(warehouse, "town", "high", tariff=prices, demand_charge=charge)
    assert len(repriced) > 500
    assert repriced != everything(warehouse, "town", "high")
    assert repriced == everything(Warehouse(tmp_path), "town", "high")
    saving = warehouse.best("town", "high", tariff=prices, demand_charge=charge)[0].saving
    assert saving == pytest.approx(Warehouse(tmp_path).best("town")[0].saving, abs=0.01)


@given(prices=st.lists(st.floats(-2, 2), min_size=8, max_size=8), charge=st.floats(0, 9))
def test_no_row_costs_less_under_new_prices_than_its_parts_floor(town, prices, charge):
    manifest = find_manifest(town[1].path, "town", "high")
    assert sum(bool(part.zone_maps) for part in manifest.parts) > 2
    cost, scales = Cost(manifest, Pricing(tuple(prices * 3), charge)), manifest.scales
    for part in manifest.parts:
        peak, *energies = next(parts.read_columns(manifest.path(part), ["peak", *manifest.columns.energies]))
        costs = np.dot(prices, energies) / scales.energy + charge * (peak / scales.peak)
        assert cost.least(part) <= np.rint(costs.min() * scales.cost)


def test_a_demand_charge_on_prices_by_pump_equals_a_fresh_build(tmp_path):
    scenario = generated_scenario(3, ["pump-tariffs", "demand-charge", "start-clock"], sizes=(2, 1), name="s")
    pumpdb.build(scenario, warehouse=tmp_path / "old")
    pumpdb.build(replace(scenario, tariff=replace(scenario.tariff, demand_charge=4.0)), warehouse=tmp_path / "new")
    assert not Warehouse(tmp_path / "old").describe("s").plain_prices
    repriced, fresh = (
        {row["schedule"]: row["cost"] for row in everything(Warehouse(tmp_path / name), "s", demand_charge=4.0)}
        for name in ("old", "new")
    )
    assert len(fresh) > 5
    assert repriced == pytest.approx(fresh, abs=1.01e-4)


def test_lookups_agree_with_the_views_and_with_epanet(town):
    scenario, warehouse = town
    filters = Filters(max_starts=1, max_pumps={"06:00-08:00": 1}, min_tank_margin=0.05)
    answer = warehouse.best("town", ["base", "high"], filters=filters, top=5)
    assert [(one.schedule, one.cost) for one in answer] == list(
        warehouse.sql(
            "SELECT schedule, max(cost) AS worst FROM schedules_in_window('06:00-08:00') "
            "WHERE max_starts <= 1 AND window_pumps <= 1 AND tank_margin >= 0.05 "
            "GROUP BY schedule HAVING count(*) = 2 ORDER BY worst, schedule LIMIT 5"
        ).rows
    )
    for profile, cost in answer[0].costs.items():
        judged = pumpdb.explain(scenario, answer[0].schedule, profile)
        assert judged.feasible
        assert judged.cost == pytest.approx(cost, abs=0.01)
    assert warehouse.nearest_profile("town", [0.76, 0.67, 1.3, *[9] * 5]).profile == "high"


def run_in_epanet(path):
    """The cost and the pumps' hourly states in an ordinary run, priced by the file's own [ENERGY] section."""
    model = epanet(str(path), display_msg=False)
    try:
        pumps, api = dict(zip(model.getLinkPumpNameID(), model.getLinkPumpIndex(), strict=True)), model.api
        codes, cost, peak_kw, step = model.ToolkitConstants, 0.0, 0.0, 1
        states = dict.fromkeys(pumps, "")
        pattern = model.getPattern()[int(api.ENgetoption(codes.EN_GLOBALPATTERN)) - 1]
        api.ENopenH()
        api.ENinitH(0)
        while step:
            now = api.ENrunH()
            power = {pump: api.ENgetlinkvalue(int(link), codes.EN_ENERGY) for pump, link in pumps.items()}
            if step := api.ENnextH():
                price = api.ENgetoption(codes.EN_GLOBALPRICE) * pattern[now // model.getTimePatternStep()]
                cost, peak_kw = cost + sum(power.values()) * step / 3600 * price, max(peak_kw, sum(power.values()))
                states = {pump: states[pump] + str(int(power[pump] > 0)) * (now % 3600 == 0) for pump in pumps}
        return cost + peak_kw * api.ENgetoption(codes.EN_DEMANDCHARGE), states
    finally:
        model.unload()


@pytest.mark.parametrize("options", [{}, {"tariff": DAY_AHEAD, "demand_charge": 0.5}])
def test_an_exported_model_runs_to_the_answer_in_epanet_and_wntr(town, tmp_path, monkeypatch, options):
    import wntr

    monkeypatch.chdir(tmp_path)
    _, warehouse = town
    best, path = warehouse.best("town", "high", filters=Filters(without_pump="111"), **options)[0], tmp_path / "day.inp"
    exported = export_schedule(warehouse, "town", best.schedule, "high", output=path, without_pump="111", **options)
    assert (exported.stored, exported.notes, exported.pumps) == (True, (), best.pumps)
    assert run_in_epanet(path) == (pytest.approx(best.cost, abs=0.02), best.pumps)

    model = wntr.network.WaterNetworkModel(str(path))
    results = wntr.sim.EpanetSimulator(model).run_sim()
    hourly = results.link["status"].loc[range(0, 8 * 3600, 3600)]
    assert {pump: "".join(str(int(on)) for on in hourly[pump]) for pump in best.pumps} == best.pumps
    judged = pumpdb.explain(warehouse.scenario("town", "high", **options), best.schedule)
    assert judged.cost == pytest.approx(best.cost, abs=0.01)
    for tank in judged.tanks:
        assert results.node["pressure"][tank.id].iloc[-1] == pytest.approx(tank.levels[-1], abs=0.002)


def test_speeds_reach_the_exported_model(tmp_path):
    stations = [{"name": "main", "pumps": ["111", "222", "333"], "speeds": [0.95, 1.0]}]
    scenario = pumpdb.make_scenario(SCENARIOS / "anytown.inp", name="town", horizon={"hours": 3}, stations=stations)
    pumpdb.build(scenario, warehouse=tmp_path / "warehouse", engine="epanet")
    answer = Warehouse(tmp_path / "warehouse").best("town", top=99)
    mixed = next(one for one in answer if {0.95, 1.0} <= set(one.speeds["main"]))
    export_schedule(tmp_path / "warehouse", "town", mixed.schedule, output=tmp_path / "day.inp")
    assert run_in_epanet(tmp_path / "day.inp")[0] == pytest.approx(mixed.cost, abs=0.02)


def test_the_switching_list_has_each_change_by_the_clock(made):
    schedule = "1" * 12 + "2001" + "/" + "0" * 15 + "1"
    exported = export_schedule(made.warehouse, "two", schedule, "low", kind="csv")
    rows = [tuple(row.values()) for row in csv.DictReader(io.StringIO(exported.content.decode()))]
    assert [(clock, pump, action, day) for clock, pump, action, _, _, day, *_ in rows] == [
        *[("06:00", "p00", "on", "1"), ("06:00", "p01", "off", "1"), ("06:00", "p10", "off", "1")],
        *[("00:00", "p01", "on", "2"), ("01:30", "p00", "off", "2"), ("01:30", "p01", "off", "2")],
        *[("04:30", "p00", "on", "2"), ("04:30", "p10", "on", "2")],
    ]
    assert not exported.stored
    assert "not among those stored" in exported.notes[0]


def test_an_export_keeps_a_lost_pump_off(town):
    _, warehouse = town
    with pytest.raises(InputError, match="only 2 are in service"):
        export_schedule(warehouse, "town", "31111111", kind="csv", without_pump="222")
    assert export_schedule(warehouse, "town", "31111111", kind="csv", without_pump="222", so_far="3").pumps["222"] == (
        "10000000"
    )
    with pytest.raises(InputError, match="does not begin with"):
        export_schedule(warehouse, "town", "31111111", kind="csv", so_far="2")
    notes = export_schedule(warehouse, "town", "20202022", kind="csv", without_pump="222").notes
    assert any("starts 3 times" in note for note in notes)
