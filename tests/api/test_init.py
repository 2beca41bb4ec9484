import re
from itertools import product
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.api.init import _schedules_within_starts
from pumpdb.cli import app
from pumpdb.core.assignment import rises
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from tests.scenario.models import WORKS
from tests.shared import NETWORKS, needs_shared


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
    assert "tower: from 0.5 to 6, initially 3" in draft.text
    assert "flows in LPS" in draft.text


def test_every_commented_setting_works_when_it_is_switched_on():
    draft = pumpdb.init(model())
    draft.path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", draft.text), encoding="utf-8")
    scenario = pumpdb.load_scenario(draft.path)
    assert bind(scenario, scenario.profile("summer")).profile.initial_levels == {"tower": 3.25}
    assert (scenario.within_percent, len(scenario.limits.max_pumps), scenario.limits.min_pressure) == (5, 1, {"*": 20})


def test_a_model_without_prices_is_costed_in_kwh_with_a_warning():
    draft = pumpdb.init(model(WORKS.replace("Global Price 0.2", "")))
    verdict = Judge(problem(draft.path)).trace([[1] * pumpdb.load_scenario(draft.path).horizon.periods])[0]
    assert verdict.cost == pytest.approx(sum(verdict.energy_kwh))
    assert any("has no energy prices" in note for note in draft.notes)


@pytest.mark.parametrize(
    ("controls", "warnings"),
    [
        ("LINK A OPEN AT TIME 1", ["holds tank(s) tower full"]),
        ("LINK A CLOSED AT TIME 0\nLINK B CLOSED AT TIME 0", ["leaves tank(s) tower empty"]),
        (
            "LINK A CLOSED AT TIME 0\nLINK B CLOSED AT TIME 0\nLINK A OPEN AT TIME 23",
            ["runs tank(s) tower empty", "with tank(s) tower lower"],
        ),
        ("LINK B CLOSED AT TIME 0\nLINK A CLOSED IF NODE tower ABOVE 5\nLINK A OPEN IF NODE tower BELOW 2", []),
        ("", []),
    ],
)
def test_tanks_that_the_models_own_controls_leave_at_a_limit_are_pointed_out(controls, warnings):
    notes = pumpdb.init(model(f"{WORKS}[CONTROLS]\n{controls}")).notes
    assert re.findall(r"\w+ tank\(s\) \w+ \w+", " ".join(notes)) == warnings


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("flat 2 2", "flat" + " 2" * 39, None),
        ("flat 2 2", "flat" + " 2" * 40, 'line 43: EPANET reads only 39 multipliers a line, so pattern "flat"'),
        ("6 14 0", "6 0 0 eff", 'line 18: tank "tower" has a diameter of 0'),
        ("B sb db HEAD lift", "B sb db POWER 10", "constant-power pumps (B) 34% harder"),
    ],
)
def test_what_epanet_silently_reads_otherwise_is_pointed_out(old, new, said):
    notes = pumpdb.init(model(WORKS.replace(old, new))).notes
    assert [said in note for note in notes] == ([True] if said else [])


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
    assert "T-2 lower than they began. If no schedule refills them, as when their pumps are not scheduled" in notes
    text = (NETWORKS / "ky7.inp").read_text(encoding="utf-8").replace("[STATUS]", "[STATUS]\nP-213 Closed")
    assert pumpdb.explain(pumpdb.make_scenario(model(text), limits={"end_level": "free"}), "1" * 24).feasible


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
    assert problem("Net3.toml").scenario.horizon.period_seconds == 7200


@pytest.mark.parametrize(("pumps", "periods"), [(1, 10), (2, 7)])
def test_the_count_that_chooses_the_period_is_exact(pumps, periods):
    days = product(range(pumps + 1), repeat=periods)
    assert _schedules_within_starts(pumps, periods) == sum(rises(day, cyclic=True) <= 2 * pumps for day in days)


@needs_shared
@pytest.mark.parametrize("path", sorted(NETWORKS.glob("*.inp")), ids=lambda path: path.stem)
def test_every_public_model_gets_a_scenario_that_runs(path):
    bound = problem(pumpdb.init(path).path)
    assert sum(len(station.pumps) for station in bound.stations) == len(bound.network.pumps)
    assert bound.prices.per_kwh.any()
    assert Judge(bound).verdict([[1] * bound.scenario.horizon.periods] * len(bound.stations)).solutions > 0
    if path.stem == "van_zyl":
        assert [station.pumps for station in bound.stations] == [("pmp1", "pmp2"), ("pmp6",)]
