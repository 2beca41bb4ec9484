from dataclasses import replace

import numpy as np
import pytest

import pumpdb
from pumpdb import InputError
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.skeleton_error import measure_error
from pumpdb.network.bind import bind
from pumpdb.store.lifecycle.published import find_manifest
from tests.scenario.models import works

SMALL = {"mid", "lane", "farm"}
DAY = ((1,) * 8 + (0,) * 4 + (1,) * 12,)


def network(scenario):
    return bind(scenario, scenario.profile()).network


def demand_by_pattern(model):
    return np.bincount(model.demands.pattern + 1, model.demands.base_cfs)


def test_small_pipes_go_and_their_demands_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extra = "[DEMANDS]\nfarm 0.2 day\nfarm 0.4 flat\n[QUALITY]\nfarm 1\n[COORDINATES]\nfarm 1 2\n[REPORT]\nNodes farm"
    full, small = network(works(extra=extra)), network(works(extra=extra, skeleton={"max_diameter": 100}))
    assert set(full.nodes.ids) - set(small.nodes.ids) == SMALL
    assert demand_by_pattern(small) == pytest.approx(demand_by_pattern(full), rel=1e-10)
    assert small.links.length_ft[small.links.ids.index("loop-1")] * 0.3048 == pytest.approx(650)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"limits": {"min_pressure": {"farm": 10}}}, {"farm"}),
        ({"limits": {"max_pressure": {"*": 90}}}, SMALL),
        ({"skeleton": {"max_diameter": 100, "keep": ["mid"]}}, {"mid"}),
        ({"extra": "[EMITTERS]\nmid 0.1"}, {"mid"}),
        ({"extra": "[STATUS]\nloop-2 Closed"}, {"mid"}),
        ({"extra": "[CONTROLS]\nLINK A OPEN IF NODE mid BELOW 20 DISABLED"}, {"mid"}),
        (
            {"extra": "[RULES]\nRULE 1\nIF JUNCTION farm PRESSURE < 5\nTHEN PIPE loop-1 STATUS IS CLOSED"},
            {"mid", "farm"},
        ),
        ({"extra": "[OPTIONS]\nHeadloss D-W"}, {"mid"}),
    ],
)
def test_what_limits_and_controls_depend_on_is_kept(keys, kept):
    assert SMALL & set(network(works(**{"skeleton": {"max_diameter": 100}, **keys})).nodes.ids) == kept


def test_a_station_survives_any_diameter():
    scenario = works(skeleton={"max_diameter": 1000})
    assert [station.pumps for station in bind(scenario, scenario.profile()).stations] == [("A", "B")]


def test_an_unknown_junction_to_keep_is_refused():
    with pytest.raises(InputError, match=r'skeleton\.keep names junction "frm".*Did you mean "farm"'):
        network(works(skeleton={"max_diameter": 100, "keep": ["frm"]}))


def test_the_error_is_measured_against_the_full_model():
    scenario = works(skeleton={"max_diameter": 250}, limits={"end_level": "free"})
    error = measure_error(scenario, scenario.profile(), [DAY])
    full = replace(scenario, skeleton=None)
    ours, theirs = (Judge(bind(each, each.profile())).verdict(DAY).cost for each in (scenario, full))
    assert error["max_cost_error_percent"] == pytest.approx(100 * abs(ours - theirs) / theirs)
    assert error["max_pressure_error"] > 1e-3
    assert (error["full_junctions"], error["cheapest_feasible_in_full_model"]) == (11, True)
    assert measure_error(full, full.profile(), [DAY]) is None


def test_a_schedule_that_only_the_skeleton_allows_is_reported():
    scenario = works(("farm 15", "farm 60"), skeleton={"max_diameter": 100}, limits={"end_level": "free"})
    assert Judge(bind(scenario, scenario.profile())).verdict(DAY).feasible
    error = measure_error(scenario, scenario.profile(), [DAY])
    assert (error["rejected_by_full_model"], error["cheapest_feasible_in_full_model"]) == (1, False)
    assert "the cheapest included" in error["note"]


def test_a_build_records_the_error_and_explain_uses_the_full_model(tmp_path):
    keys = {"horizon": {"hours": 4}, "limits": {"end_level": "free"}}
    scenario = works(("farm 15", "farm 60"), skeleton={"max_diameter": 100}, **keys)
    pumpdb.build(scenario, warehouse=tmp_path, engine="epanet", workers=1)
    error = find_manifest(tmp_path, "works").skeleton_error
    assert error["rejected_by_full_model"] == error["schedules"] > 0
    assert not pumpdb.explain(scenario, "1111").feasible
    stored = pumpdb.Warehouse(tmp_path).scenario("works")
    assert (stored.network.text, stored.skeleton) == (scenario.network.text, scenario.skeleton)
    assert any("the full model rejects 1" in note for note in pumpdb.solve(scenario, engine="epanet").notes)


def test_links_that_are_decided_or_limited_stay():
    keys = {"valves": [{"link": "loop-1", "settings": ["open", "closed"]}], "skeleton": {"max_diameter": 100}}
    kept = network(works(limits={"flows": [{"link": "spur-2", "max": 5}]}, **keys)).links.ids
    assert {"loop-1", "spur-2"} <= set(kept)
