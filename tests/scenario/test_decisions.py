"""The keys for speeds, run times, valves, flows, end levels, robustness and the search."""

import json

import pytest

from pumpdb import InputError
from pumpdb.core.schedule import Station, Valve
from pumpdb.scenario.model import FlowLimit, Robust, SearchOptions
from pumpdb.scenario.record import from_record, to_record
from tests.scenario.test_load import EVERY_KEY

STATION = '[[stations]]\npumps = ["111"]\n'
VALVE = '[[valves]]\nlink = "V2"\n'
FLOW = '[[limits.flows]]\nlink = "P7"\n'
KEYS = {
    "speeds": STATION + "speeds = [0.8, 1]",
    "run": STATION + "min_run_minutes = 120",
    "rest": STATION + "min_rest_minutes = 120",
    "valve": VALVE + 'settings = ["Closed", 7]',
    "changes": VALVE + 'settings = ["Closed", 7]\nmax_changes = 0',
    "end level": '[limits]\nend_level = { "65" = 68 }',
    **{key: f"{FLOW}{key} = 0" for key in ("min", "max", "max_volume", "max_change")},
    "demand": "[robust]\ndemand_percent = 2",
    "step": "[robust]\nstep_minutes = 5",
    "method": '[search]\nmethod = "optimise"',
    "minutes": "[search]\nminutes = 0.5",
    "day": "[[profiles]]\nday = 6",
}

# What version 0.1.0 records for EVERY_KEY. Fingerprints are made from records, so this must never change.
RELEASED_RECORD = {
    "name": "été",
    "source": "day.toml",
    "network": "town.inp",
    "horizon": {"periods": 24, "period_seconds": 1800, "hydraulic_step_seconds": 450},
    "stations": [{"name": "main", "pumps": ["111", "222"]}],
    "limits": {
        "max_starts": 2,
        "starts": "within-day",
        "end_level": "free",
        "full_tank": "close",
        "min_pressure": {"*": 20.0, "55": 42.0},
        "max_pressure": {"20": 90.0},
        "min_level": {"65": 66.8},
        "max_level": {"65": 71.0},
        "max_pumps": [{"during": "22:00-06:00", "pumps": 1, "station": "main"}],
    },
    "tariff": {"prices": [0.18, -0.35], "demand_charge": 4.0, "currency": "€"},
    "within_percent": 5.0,
    "skeleton": {"max_diameter": 200.0, "keep": ["40"]},
    "profiles": [{"name": "summer", "demand_scale": 1.1, "demand": [1.0, 2.0, 0.5], "initial_levels": {"65": 68.0}}],
}


def test_each_key_reaches_the_scenario(load):
    scenario = load(
        f"{STATION}speeds = [0.8, 1]\nmin_run_minutes = 120\nmin_rest_minutes = 7.5\n{KEYS['changes']}\n"
        f"{KEYS['end level']}\n{FLOW}min = -20\nmax = 140\nmax_volume = 9000\nmax_change = 30\n"
        '[robust]\ndemand_percent = 2\nstep_minutes = 5\n[search]\nmethod = "auto"\nminutes = 3\n' + KEYS["day"]
    )
    assert scenario.stations == (Station("111", ("111",), (0.8, 1.0), 7200, 450),)
    assert scenario.valves == (Valve("V2", ("closed", 7.0), 0),)
    assert (scenario.limits.end_level, scenario.limits.flows) == ({"65": 68}, (FlowLimit("P7", -20, 140, 9000, 30),))
    assert (scenario.robust, scenario.search, scenario.profile().day) == (Robust(2, 300), SearchOptions("auto", 3), 6)


def test_each_key_changes_the_record_and_survives_json(load):
    scenarios = [load(text) for text in ("", STATION, *KEYS.values())]
    records = [json.dumps(to_record(scenario)) for scenario in scenarios]
    assert len(set(records)) == len(records)
    assert [from_record(json.loads(record), scenarios[0].network.text) for record in records] == scenarios


def test_a_scenario_of_the_first_release_keeps_its_record(load):
    scenario = load(EVERY_KEY)
    assert json.dumps(to_record(scenario)) == json.dumps(RELEASED_RECORD)
    assert from_record(RELEASED_RECORD, scenario.network.text) == scenario


def test_keys_at_their_defaults_leave_the_record_alone(load):
    spelt_out = (
        f"{STATION}min_run_minutes = 0\n[limits]\nend_level = {{}}\n[robust]\ndemand_percent = 0\n"
        '[search]\nmethod = "enumerate"\nminutes = 10\n[[profiles]]\nday = 1'
    )
    assert to_record(load(spelt_out)) == to_record(load(STATION))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (STATION + "speeds = 0.9", "stations[1].speeds is 0.9. Give a list"),
        (STATION + "speeds = []", "is an empty list"),
        (STATION + "speeds = [80, 90]", "speeds[1] is 80. Give at most 3"),
        (STATION + "speeds = [0, 1]", "speeds[1] is 0. Give at least 0.05"),
        (STATION + 'speeds = ["0.8"]', "without quotes"),
        (STATION + "speeds = [1, 1.0]", "twice"),
        (STATION + f"speeds = {[1 + n / 100 for n in range(60)]}", "has 60 entries"),
        (STATION + "min_run_minutes = -1", "min_run_minutes is -1"),
        (STATION + 'min_rest_minutes = "2h"', 'min_rest_minutes is "2h"'),
        ('[valves]\nlink = "V2"', "[[valves]] with double brackets"),
        ("[[valves]]\nsettings = [1]", "valves[1].link is missing"),
        (VALVE, "valves[1].settings is missing"),
        (VALVE + 'settings = ["shut"]', 'Give "open", "closed" or a number'),
        (VALVE + "settings = [-1]", "settings[1] is -1"),
        (VALVE + "settings = [1]\nmax_changes = 1.5", "Give a whole number"),
        ((VALVE + "settings = [1]\n") * 2, "List each link once"),
        ("[limits]\nend_level = 68", 'Give "initial", "free" or levels by tank'),
        ("[limits]\nend_level = { 65 = -1 }", 'end_level."65" is -1'),
        ("[limits]\nend_level = { 65 = 70 }\nmax_level = { 65 = 69 }", "above its max_level of 69"),
        ("[[limits.flows]]\nmax = 1", "limits.flows[1].link is missing"),
        (FLOW, "is given no limit"),
        (FLOW + "min = 2\nmax = 1", "above its max of 1"),
        (FLOW + "max_volume = -1", "max_volume is -1"),
        ("[robust]\ndemand_percent = 101", "at most 100"),
        ("[robust]\nstep_minutes = 0", "robust.step_minutes is 0"),
        ('[search]\nmethod = "fast"', 'Give "enumerate" or "optimise" or "auto"'),
        ("[search]\nminutes = 0", "search.minutes is 0"),
        ("[[profiles]]\nday = 0", "Give a whole number from 1 to 366"),
        ('[tariff]\nprices = [1]\nper = "MWh"', "tariff.per chooses within a file"),
        ('[[profiles]]\ncolumn = "a"', "profiles[1].column chooses within a file"),
        ('[tariff]\nfile = "t.csv"\ndate = "soon"', 'tariff.date is "soon"'),
        ('[tariff]\nfile = "t.csv"\nwhere = 5', 'tariff.where is "5"'),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_value_gets_its_key_and_the_remedy(load, text, said):
    with pytest.raises(InputError, match=r"day\.toml") as error:
        load(text)
    assert said in str(error.value)
