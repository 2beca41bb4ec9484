import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpdb import InputError, load_scenario, make_scenario
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.clock import Window
from pumpdb.scenario.model import Horizon, Limits, Profile, PumpCap, Skeleton, Station, Tariff
from pumpdb.scenario.record import from_record, to_record
from pumpdb.scenario.table import KEYS
from tests.scenario.models import works

EVERY_KEY = """
name = "été"
[horizon]
hours = 12
period_minutes = 30
hydraulic_step_minutes = 7.5
[[stations]]
name = "main"
pumps = ["111", "222"]
[limits]
max_starts = 2
starts = "within-day"
end_level = "free"
full_tank = "close"
min_pressure = { "55" = 42, "*" = 20 }
max_pressure = { "20" = 90 }
min_level = { "65" = 66.8 }
max_level = { "65" = 71 }
[[limits.max_pumps]]
during = "22:00-06:00"
pumps = 1
station = "main"
[tariff]
prices = [0.18, -0.35]
demand_charge = 4
currency = "€"
[store]
within_percent = 5
[skeleton]
max_diameter = 200
keep = ["40"]
[[profiles]]
name = "summer"
demand_scale = 1.1
demand = [1, 2, 0.5]
initial_levels = { "65" = 68.0 }
"""


def test_only_the_network_is_required(load):
    scenario = load("")
    assert (scenario.name, scenario.source, scenario.network.name) == ("day", "day.toml", "town.inp")
    assert (scenario.horizon, scenario.stations, scenario.limits) == (Horizon(24, 3600, None), (), Limits(max_starts=3))
    assert (scenario.tariff, scenario.within_percent, scenario.profiles) == (Tariff(), None, (Profile("base"),))


def test_every_key_reaches_the_scenario(load):
    scenario = load(EVERY_KEY)
    assert scenario.name == "été"
    assert scenario.horizon == Horizon(24, 1800, 450)
    assert scenario.stations == (Station("main", ("111", "222")),)
    cap = PumpCap(Window(22 * 3600, 8 * 3600), 1, "main")
    bounds = {"55": 42, "*": 20}, {"20": 90}, {"65": 66.8}, {"65": 71}
    assert scenario.limits == Limits(2, "within-day", "free", "close", *bounds, (cap,))
    assert scenario.tariff == Tariff((0.18, -0.35), 4, "€")
    assert (scenario.within_percent, scenario.skeleton) == (5, Skeleton(200, ("40",)))
    assert scenario.profiles == (Profile("summer", 1.1, (1, 2, 0.5), {"65": 68}),)


@pytest.mark.parametrize("text", ["", EVERY_KEY])
def test_a_record_survives_json(load, text):
    scenario = load(text)
    assert from_record(json.loads(json.dumps(to_record(scenario))), scenario.network.text) == scenario


def test_a_record_does_not_depend_on_how_the_file_is_spelt(load):
    one = load('[limits]\nmin_pressure = { "55" = 42, "90" = 51.0 }')
    other = load("[limits]\nmax_starts = 3.0\n[limits.min_pressure]\n90 = 51\n55 = 42.00")
    assert json.dumps(to_record(one)) == json.dumps(to_record(other))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_scenario_reads_alike_however_it_was_saved(load, encoding, line_end):
    assert load(EVERY_KEY.replace("\n", line_end), encoding) == load(EVERY_KEY)


def test_ids_typed_as_numbers_keep_their_spelling(load):
    scenario = load(
        "[[stations]]\nname = 7\npumps = [111, 1.10, 2e3]\n[limits]\nmin_pressure = { 55 = 4, 1.5 = 3, 1.60 = 2 }"
    )
    assert scenario.stations == (Station("7", ("111", "1.10", "2e3")),)
    assert scenario.limits.min_pressure == {"55": 4, "1.5": 3, "1.60": 2}


@pytest.mark.parametrize("path", [r'"new\town.inp"', r'"new\\town.inp"', r"'new\town.inp'", r'".\new\town.inp"'])
def test_windows_paths_work_everywhere(load, tmp_path, path):
    (tmp_path / "new").mkdir()
    (tmp_path / "town.inp").rename(tmp_path / "new" / "town.inp")
    assert load(f"network = {path}").network.name == "town.inp"


def test_files_are_found_beside_the_scenario(load, tmp_path):
    (tmp_path / "prix d'été.csv").write_text("00:00;0,1\n12:00;0,3\n", encoding="utf-8")
    (tmp_path / "demand.csv").write_text("0.5\n1.5\n", encoding="utf-8")
    scenario = load('[tariff]\nfile = "prix d\'\\u00e9té.csv"\n[[profiles]]\ndemand = "demand.csv"')
    assert (scenario.tariff.prices, scenario.profile().demand) == ((0.1, 0.3), (0.5, 1.5))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("# no network", "network is missing"),
        ('network = "twon.inp"', 'there is no such file. Did you mean "town.inp"?'),
        ('network = "."', "it is a folder"),
        ("network = 5", "network is 5. Give a file's path"),
        ('network = "a\\u0000b"', "cannot be read"),
        ('network = "wntr:Net33"', 'Did you mean "wntr:Net3"'),
        ('network = "day.toml"', "is not an EPANET model"),
        ('encoding = "rot13"', '"rot13" is not a known encoding'),
        ('nmae = "x"', 'nmae is not a known key. Did you mean "name"?'),
        ("[limit]", 'limit is not a known key. Did you mean "limits"'),
        ("[limits]\nmax-starts = 2", 'Did you mean "max_starts"'),
        ("max_starts = 2", "Move it under [limits]"),
        ("[horizon]\nmax_start = 2", 'Did you mean "limits.max_starts"'),
        ('[limits]\nnetwork = "town.inp"', "network is missing"),
        ('[limits]\nname = "x"', "Move it to the top of the file"),
        ("[store]\nzzz = 1", "The keys here are: within_percent"),
        ('name = ""', 'name is "". Give 1 to 100 characters'),
        ('name = "a\\nb"', 'name is "a\\nb"'),
        ("[horizon]\nhours = 0", "horizon.hours does not fit"),
        ("[horizon]\nhours = -1", "horizon.hours is -1. Give at least 0"),
        ("[horizon]\nhours = 1000", "at most 168"),
        ("[horizon]\nhours = nan", "horizon.hours is nan. Give a number"),
        ("[horizon]\nperiod_minutes = 50", "24 hours is not one or more whole periods of 50 minutes"),
        ("[horizon]\nperiod_minutes = 10", "144 periods of 24 hours; the limit is 96"),
        ("[horizon]\nhydraulic_step_minutes = 0", "horizon.hydraulic_step_minutes is 0"),
        ("[[horizon]]", "with single brackets"),
        ('[stations]\npumps = ["1"]', "[[stations]] with double brackets"),
        ('[[stations]]\nname = "a"', "stations[1].pumps is missing"),
        ("[[stations]]\npumps = []", "has 0 pumps"),
        ('[[stations]]\npumps = "111"', "Give a list of ids"),
        ("[[stations]]\npumps = [true]", "stations[1].pumps[1] is true"),
        (f"[[stations]]\npumps = {list(range(10))}", "has 10 pumps, but a station has 1 to 9"),
        ('[[stations]]\npumps = [1]\n[[stations]]\npumps = ["1"]', 'pump "1", which is already in stations[1]'),
        ('[[stations]]\nname = "a"\npumps = [1]\n[[stations]]\nname = "a"\npumps = [2]', 'stations[2].name is "a"'),
        ("[limits]\nmax_starts = 1.5", "limits.max_starts is 1.5. Give a whole number"),
        ('[limits]\nmax_starts = "2"', "without quotes"),
        ("[limits]\nmax_starts = true", "limits.max_starts is true"),
        ('[limits]\nstarts = "daily"', 'Give "cyclic" or "within-day"'),
        ("[limits]\nmin_pressure = 20", '"*" = 20'),
        ("[limits]\nmin_pressure = { 55 = inf }", 'limits.min_pressure."55" is inf'),
        ('[limits]\nmin_pressure = { 1.5 = 1, "1.5" = 2 }', 'names "1.5" twice'),
        ("[limits]\nmin_level = { 65 = 70 }\nmax_level = { 65 = 69 }", "above its max_level of 69"),
        ("[[limits.max_pumps]]\npumps = 1", "limits.max_pumps[1].during is missing"),
        ('[[limits.max_pumps]]\nduring = "evening"\npumps = 1', '"evening" is not a window'),
        ('[[limits.max_pumps]]\nduring = "1-2"\npumps = -1', "limits.max_pumps[1].pumps is -1"),
        (
            '[[stations]]\nname = "main"\npumps = [1]\n'
            '[[limits.max_pumps]]\nduring = "1-2"\npumps = 1\nstation = "mian"',
            'Did you mean "main"?',
        ),
        ("[tariff]\nprices = []", "tariff.prices is an empty list"),
        (f"[tariff]\nprices = {[1] * 23}", "has 23 values"),
        ('[tariff]\nprices = [1, "2"]', 'tariff.prices[2] is "2"'),
        ('[tariff]\nprices = "t.csv"', 'file = "tariff.csv"'),
        ('[tariff]\nprices = [1]\nfile = "t.csv"', "both given"),
        ('[tariff]\nfile = "t.csv"', "tariff.file: "),
        ("[tariff]\ndemand_charge = -1", "tariff.demand_charge is -1"),
        (f"[store]\nwithin_percent = {10**400}", "store.within_percent is 1000"),
        ("[skeleton]", "skeleton.max_diameter is missing"),
        ('[[profiles]]\nname = "Summer"\n[[profiles]]\nname = "summer"', "differ by more than capitals"),
        ('[[profiles]]\nname = "a"\n[[profiles]]\ndemand_scale = 2', "profiles[2].name is missing"),
        ("[[profiles]]\ndemand = [1, -1]", "profiles[1].demand[2] is -1"),
        ("[[profiles]]\n" * 1001, "Give at most 1,000"),
        ("name = summer", "line 2: `name = summer` is not valid TOML"),
        ("name = “summer”", "curly quotes"),
        ("[tariff]\ndemand_charge = 1,5", "decimal point"),
        ("[[stations]]\npumps = [007]", "Put ids in quotes"),
        ("[limits]\n[limits]", "given twice"),
        ("name = " + "[" * 5000, "too deeply nested"),
        ("#" * 4_000_001, "larger than 4 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_scenario_gets_one_line_with_the_file_the_key_and_the_remedy(load, tmp_path, text, said):
    with pytest.raises(InputError) as error:
        load(text)
    assert str(error.value).startswith(str(tmp_path / "day.toml"))
    assert said in str(error.value)
    assert "\n" not in str(error.value)


def test_a_model_given_as_the_scenario_points_to_init():
    with pytest.raises(InputError, match="pumpdb init"):
        load_scenario(SCENARIOS / "anytown.inp")


_JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from([(kind, key) for kind, keys in KEYS.items() for key in keys if key != "network"]), _JUNK)
def test_any_value_of_any_key_is_refused_or_can_be_recorded(place, value):
    kind, key = place
    keys = {
        "": lambda: {key: value},
        "stations": lambda: {kind: [{"pumps": ["A"], key: value}]},
        "valves": lambda: {kind: [{"link": "V", "settings": [1], key: value}]},
        "limits.flows": lambda: {"limits": {"flows": [{"link": "P", "max": 5, key: value}]}},
        "profiles": lambda: {kind: [{key: value}]},
        "limits.max_pumps": lambda: {"limits": {"max_pumps": [{"during": "1-2", "pumps": 1, key: value}]}},
    }.get(kind, lambda: {kind: {key: value}})()
    try:
        scenario = works(**keys)
    except InputError as error:
        assert str(error).startswith("scenario: ")
    else:
        stored = json.dumps(to_record(scenario), allow_nan=False)
        assert from_record(json.loads(stored), scenario.network.text) == scenario


def test_python_values_stand_for_toml_ones():
    scenario = make_scenario(
        SCENARIOS / "anytown.inp",
        stations=[{"pumps": (111, np.int64(222))}],
        limits={"max_starts": np.int64(1), "min_pressure": {55: np.float32(42)}},
        tariff={"prices": np.array([0.1, 0.2])},
    )
    assert (scenario.name, scenario.stations) == ("anytown", (Station("111", ("111", "222")),))
    assert (scenario.limits, scenario.tariff) == (Limits(1, min_pressure={"55": 42}), Tariff((0.1, 0.2)))


def test_profiles_are_found_by_name():
    scenario = load_scenario(SCENARIOS / "anytown.toml")
    assert (scenario.profile().name, scenario.profile("summer").name) == ("base", "summer")
    with pytest.raises(InputError, match=r'has no profile "sumer".*Did you mean "summer"'):
        scenario.profile("sumer")


def test_loading_imports_nothing_heavy():
    code = (
        "import sys, pumpdb; assert '[PUMPS]' in pumpdb.load_scenario(sys.argv[1]).network.text;"
        "print(*sorted({'wntr', 'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, SCENARIOS / "net3.toml"], text=True).strip() == ""
