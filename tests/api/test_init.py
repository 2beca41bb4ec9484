import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.network.bind import bind, robust_days
from tests.scenario.models import WORKS
from tests.shared import CASES, NETWORKS, needs_shared

CONTROLLED = WORKS + (
    "[STATUS]\nB Closed\n[CONTROLS]\nLINK A CLOSED IF NODE tower ABOVE 5\nLINK A OPEN IF NODE tower BELOW 2\n"
)
BOOSTER = "[JUNCTIONS]\nhill 40 1\n[PUMPS]\nbooster town hill HEAD small\n[CURVES]\nsmall 2 30\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(text=WORKS, name="works.inp", encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding=encoding)
    return name


def problem(path):
    scenario = pumpdb.load_scenario(path)
    return bind(scenario, scenario.profile())


def test_the_scenario_says_what_was_found():
    controls = (
        "[CONTROLS]\nLINK A OPEN IF NODE tower BELOW 1\nLINK loop-1 CLOSED AT TIME 3\n[ENERGY]\nGlobal Pattern day"
    )
    draft = pumpdb.init(model(WORKS + controls))
    assert (draft.path, draft.path.read_text(encoding="utf-8")) == (Path("works.toml"), draft.text)
    assert [station.pumps for station in problem(draft.path).scenario.stations] == [("A", "B")]
    assert "# The schedule sets aside:\n#   LINK A OPEN IF NODE tower BELOW 1\n\n" in draft.text
    assert "not scheduled:\n#   LINK loop-1 CLOSED AT TIME 3\n\n" in draft.text
    assert "A, B: 0.12 in 00:00-06:00, 0.24 in 06:00-12:00, 0.28 in 12:00-18:00, 0.16 in 18:00-24:00" in draft.text
    assert "holds 0.5 to 6; begins at 3" in draft.text
    assert "flows in LPS" in draft.text


def switched_on(draft):
    draft.path.write_text(re.sub(r'(?m)^# (\[|\w+ = |"\S+" = )', r"\1", draft.text), encoding="utf-8")
    return pumpdb.load_scenario(draft.path)


@pytest.mark.parametrize("text", [CONTROLLED, WORKS + "[STATUS]\nA Closed\nB Closed"], ids=["own-day", "none"])
def test_every_commented_setting_works_when_it_is_switched_on(text):
    scenario = switched_on(pumpdb.init(model(text)))
    assert bind(scenario, scenario.profile("summer")).profile.initial_levels == {"tower": 3.25}
    assert (scenario.within_percent, len(scenario.limits.max_pumps), scenario.limits.min_pressure["*"]) == (5, 1, 20)
    assert (scenario.robust.demand_percent, scenario.search.method) == (2, "auto")


def test_limits_are_those_that_the_own_day_keeps_on_every_robust_day():
    bound = problem(pumpdb.init(model(CONTROLLED.replace("farm 15", "farm 30"))).path)
    limits, own = bound.scenario.limits, own_run(bound)
    assert (bound.scenario.horizon.period_seconds, limits.full_tank, limits.max_starts) == (3600, "reject", 3)
    assert limits.end_level["tower"] == pytest.approx(own.end_ft[0] * 0.3048, abs=0.01)
    assert 1.5 < limits.min_level["tower"] <= 2 - 0.05 * 5.5
    assert (limits.min_pressure["*"], set(limits.min_pressure)) == (20, {"*", "farm"})
    assert 7 < limits.min_pressure["farm"] < 12
    days = robust_days(bound)
    assert len(days) == 3
    assert [own_run(day).breach for day in (bound, *days.values())] == [None] * 4


def test_a_tank_that_the_own_day_fills_may_close_and_need_not_end_full():
    limits = problem(pumpdb.init(model(WORKS + "[STATUS]\nB Closed")).path).scenario.limits
    assert (limits.full_tank, limits.end_level) == ("close", {"tower": 5.17})


def test_robust_asks_no_more_than_the_own_day_withstands():
    """The tower alone supplies the town until 23:00, and its floor sets how much more demand empties it."""
    timed = WORKS + "[STATUS]\nA Closed\nB Closed\n[CONTROLS]\nLINK A OPEN AT TIME 23\n"
    timed = timed.replace("3 0.5 6 14", "5 0.5 6 30")
    drop = 5 - own_run(problem(pumpdb.init(model(timed)).path)).lowest_ft[0] * 0.3048
    for spare, percent in ((0.03, 2), (0.015, 1), (0.005, 0)):
        draft = pumpdb.init(model(timed.replace("5 0.5 6", f"5 {5 - drop * (1 + spare)} 6")), force=True)
        assert problem(draft.path).scenario.robust.demand_percent == percent


def test_an_own_day_of_short_runs_is_taken_in_whole_periods_so_that_a_day_no_dearer_exists():
    timed = WORKS.replace("3 0.5 6 14", "4 0.5 6 40") + "[STATUS]\nB Closed\n[CONTROLS]\nLINK A CLOSED AT TIME 2.4\n"
    bound = problem(pumpdb.init(model(timed)).path)
    verdict = Judge(bound).verdict([[1, 1] + [0] * 22])
    assert verdict.feasible
    assert verdict.cost < own_run(bound).verdict.cost


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        (BOOSTER, "a zone with no tank"),
        (BOOSTER + "[PIPES]\nback town hill 9 99 99 0 CV\nshut hill tower 9 99 99 0 Closed", "a zone with no tank"),
        ("[PUMPS]\nbooster inlet town HEAD small\n[CURVES]\nsmall 2 5", "can never deliver"),
        ("[RESERVOIRS]\nlake 20\n[PUMPS]\nbooster inlet lake HEAD weak", "fills only a reservoir"),
    ],
)
def test_a_pump_that_no_schedule_should_drive_keeps_its_controls(extra, why):
    draft = pumpdb.init(model(CONTROLLED + extra))
    assert [station.pumps for station in problem(draft.path).stations] == [("A", "B")]
    assert re.search(f"booster: it .*{why}", draft.text)


def test_a_pump_that_a_pressure_switches_faster_than_the_hour_keeps_its_controls():
    quick = "[PUMPS]\nbooster inlet town HEAD lift\n[TIMES]\nHydraulic Timestep 0:10\nRule Timestep 0:10\n[RULES]\n"
    quick += "RULE on\nIF JUNCTION town PRESSURE > 0\nAND PUMP booster STATUS IS CLOSED\n"
    quick += "THEN PUMP booster STATUS IS OPEN\nELSE PUMP booster STATUS IS CLOSED\n"
    assert "booster: it follows a pressure and starts" in pumpdb.init(model(CONTROLLED + quick)).text


def test_a_model_without_tanks_still_has_its_pumps_scheduled():
    text = WORKS.replace("tower 40 3 0.5 6 14 0", "").replace("riser town tower 400 250 120", "")
    draft = pumpdb.init(model(text))
    assert any("has no tanks" in note for note in draft.notes)
    assert Judge(problem(draft.path)).verdict([[2] * 24]).feasible


def test_speeds_and_links_that_go_with_a_pump_are_suggested():
    controls = (
        "LINK A 0.9 IF NODE tower BELOW 2.5\nLINK loop-1 CLOSED IF NODE tower BELOW 2\nLINK loop-2 CLOSED AT TIME 3\n"
        "[VALVES]\nthrottle mid edge 100 TCV 5\n"
        "[RULES]\nRULE with\nIF PUMP A STATUS IS OPEN\nTHEN VALVE throttle SETTING IS 40\n"
    )
    draft = pumpdb.init(model(CONTROLLED + controls))
    assert not problem(draft.path).scenario.valves
    scenario = switched_on(draft)
    assert [station.speeds for station in scenario.stations] == [(0.9, 1), ()]
    assert {x.link: x.settings for x in scenario.valves} == {"loop-1": ("closed", "open"), "throttle": (5, 40)}
    assert len(bind(scenario, scenario.profile()).decisions.rows) == 5


def test_a_profile_is_offered_for_each_day_that_differs():
    week = "day 0.6 1.2 1.4 0.8\n" * 5 + "day 0.7 1 1.5 0.9\n" * 2
    draft = pumpdb.init(model(CONTROLLED.replace("day 0.6 1.2 1.4 0.8\n", week)))
    assert any("last 7 days and outlast the horizon" in note for note in draft.notes)
    assert [(x.name, x.day) for x in switched_on(draft).profiles] == [("base", 1), ("summer", 1), ("day-6", 6)]


def test_a_model_without_prices_is_costed_in_kwh_with_a_warning():
    draft = pumpdb.init(model(WORKS.replace("Global Price 0.2", "")))
    verdict = Judge(problem(draft.path)).trace([[1] * pumpdb.load_scenario(draft.path).horizon.periods])[0]
    assert verdict.cost == pytest.approx(sum(verdict.energy_kwh))
    assert any("has no energy prices" in note for note in draft.notes)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CONTROLLED, ""),
        (WORKS + "[STATUS]\nA Closed\nB Closed", "Nothing in works.inp runs the scheduled pumps"),
        (WORKS + "[STATUS]\nA Closed\nB Closed\n[CONTROLS]\nLINK A OPEN AT TIME 23", 'runs tank(s) "tower" empty'),
        (WORKS.replace("town 10 12", "town 10 200"), "with every pump on all day too"),
        (CONTROLLED.replace("farm 15", "farm 90"), '"farm" cut off, or with a negative pressure. So does a day with'),
        (CONTROLLED + "[STATUS]\nspur-2 Closed", '"farm" have a demand, but closed links'),
        (CONTROLLED + "[JUNCTIONS]\nup 60\n[PIPES]\nto-up farm up 9 50 99\n[EMITTERS]\nup 1", "draws water in, as"),
    ],
    ids=["sound", "idle", "late", "too-weak", "too-high", "cut-off", "emitter"],
)
def test_what_stands_in_the_way_of_a_feasible_day_is_pointed_out(text, said):
    notes = pumpdb.init(model(text + "\n[TIMES]\nDuration 24")).notes
    assert said in " ".join(notes) if said else len(notes) == 1


def test_multipliers_unlike_the_patterns_that_they_replace_are_pointed_out():
    """Of the base demand of 18.5, 15 follows a pattern that here averages 10 and not 1."""
    draft = pumpdb.init(model(WORKS.replace("day 0.6 1.2 1.4 0.8", "day 6 12 14 8")))
    assert "# demand = [5.05, 9.92, 11.5, 6.68]" in draft.text
    profiles = '[[profiles]]\nname = "alike"\ndemand = [8, 9]\n[[profiles]]\nname = "tiny"\ndemand = [0.9, 1.1]'
    draft.path.write_text(f'network = "works.inp"\nhorizon.hours = 1\n{profiles}', encoding="utf-8")
    said = CliRunner().invoke(app, ["check", str(draft.path)]).stderr
    assert re.findall(r'"(\w+)" average 1, and the patterns that they replace 8.3, so it draws 12%', said) == ["tiny"]
    assert "alike" not in said
    built = pumpdb.build(draft.path, warehouse=draft.path.parent / "warehouse")
    assert ["draws 12%" in " ".join(result.warnings) for result in built] == [False, True]
    assert "draws 12%" in " ".join(pumpdb.solve(draft.path, profile="tiny").notes)


@needs_shared
def test_the_advice_on_a_tank_that_cannot_be_supplied_leads_to_a_feasible_day():
    notes = " ".join(pumpdb.init(NETWORKS / "ky7.inp").notes)
    assert "closing P-213 in its [STATUS]" in notes
    text = (NETWORKS / "ky7.inp").read_text(encoding="utf-8").replace("[STATUS]", "[STATUS]\nP-213 Closed")
    assert Judge(problem(pumpdb.init(model(text)).path)).verdict([[1] * 24]).feasible


def test_awkward_ids_and_paths_are_quoted():
    text = WORKS.replace("\nA ", "\nнасос\\#1 ").replace("tower", "башня")
    draft = pumpdb.init(model(text, "мои модели/works 2.inp", "cp1251"), output="plans/a.toml", encoding="cp1251")
    assert 'network = "../мои модели/works 2.inp"' in draft.text
    assert problem(draft.path).stations[0].pumps == ("насос\\#1", "B")


def test_nothing_is_overwritten_unasked():
    runner, scenario = CliRunner(), Path("works.toml")
    assert runner.invoke(app, ["init", model()]).stdout == "works.toml\n"
    scenario.write_text("mine", encoding="utf-8")
    again = runner.invoke(app, ["init", "works.inp"])
    assert (again.exit_code, scenario.read_text(encoding="utf-8")) == (2, "mine")
    assert "--force" in again.stderr
    assert runner.invoke(app, ["init", "works.inp", "--output", "works.inp", "--force"]).exit_code == 2
    assert runner.invoke(app, ["init", "works.inp", "--force"]).exit_code == 0
    assert problem(scenario).scenario.network.text == WORKS


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("HEAD lift", "HEAD nothing", "EPANET refuses"), ("A sa da HEAD lift\nB sb db HEAD lift", "", "has no pumps")],
)
def test_an_unusable_model_writes_nothing(old, new, said):
    result = CliRunner().invoke(app, ["init", model(WORKS.replace(old, new))])
    assert (result.exit_code, list(Path().glob("*.toml"))) == (2, [])
    assert said in result.stderr


def test_a_library_network_stays_a_library_network():
    assert 'network = "wntr:Net3"' in pumpdb.init("wntr:Net3").text
    assert problem("Net3.toml").scenario.horizon.periods == 24


@needs_shared
@pytest.mark.parametrize(
    "path", [*sorted(NETWORKS.glob("*.inp")), *sorted(CASES.glob("large/ky*.inp"))], ids=lambda path: path.stem
)
def test_every_public_model_gets_limits_that_its_own_day_keeps_or_the_reason_why_not(path):
    draft = pumpdb.init(path)
    bound = problem(draft.path)
    assert bound.prices.per_kwh.any()
    excused = re.search("no own day|none to state|own day (runs tank|leaves|breaks)|run empty", " ".join(draft.notes))
    stalls = "while they cannot deliver" in " ".join(draft.notes)
    assert own_run(bound).verdict.feasible == (not excused and not stalls)
    assert bool(bound.scenario.robust) == (not excused)
    if path.stem == "van_zyl":
        assert [station.pumps for station in bound.stations] == [("pmp1", "pmp2"), ("pmp6",)]
