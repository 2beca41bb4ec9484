"""Each of the shared inputs that once gave a wrong answer, from its files to what the user is told."""

import json
import shutil

import pytest

import pumpdb
from tests.batch.support import cli, hurry
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared

FAULTS = SHARED / "faults"
COUNTED = (
    *("pda-unserved", "speed-lost", "weekly-first-day", "full-tank-loses-water", "two-point-curve"),
    *("idle-empty-tank", "extra-trials", "design-point-pump", "long-pattern-line"),
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PUMPDB_WAREHOUSE", raising=False)
    hurry(monkeypatch.setattr)


def copied(fault, folder, *changes):
    """The fault's scenario, after each (old, new) change to its model."""
    text = (FAULTS / fault / "model.inp").read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "model.inp").write_text(text, "utf-8")
    return shutil.copyfile(FAULTS / fault / "scenario.toml", folder / "scenario.toml")


def said(*arguments, status=0):
    result = cli(*arguments)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


@pytest.mark.parametrize("fault", COUNTED)
def test_both_engines_and_a_proof_give_the_right_answer(fault):
    right = json.loads((FAULTS / "answers.json").read_text("utf-8"))[f"{fault}/scenario.toml"]
    scenario = FAULTS / fault / "scenario.toml"
    builds = pumpdb.build(scenario, workers=1)
    if builds[0].engine != "epanet":
        builds += pumpdb.build(scenario, engine="epanet", workers=1, force=True)
    (solved,) = json.loads(cli("solve", scenario, "--top", 1, "--format", "json").stdout)
    assert {built.rows for built in builds} == {right.get("schedules", builds[0].rows)}
    assert solved["proven"]
    for cost in (solved["cost"], *(built.best_cost for built in builds)):
        assert cost == pytest.approx(right["best_cost"], abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "words", "remedy", "cost"),
    [
        ("emitter-makes-water", ['"E"', "Backflow Allowed NO"], ("Units LPS", "Units LPS\nBackflow Allowed NO"), 35.06),
        (
            "pump-into-full-tank",
            ['"P1"', '"T"', "short pipe"],
            ("P1 R T HEAD C1", "[JUNCTIONS]\nout 10 0\n[PIPES]\nshort out T 1 300 120\n[PUMPS]\nP1 R out HEAD C1"),
            47.02,
        ),
    ],
)
def test_with_nothing_feasible_the_message_gives_a_remedy_that_works(fault, words, remedy, cost, tmp_path):
    scenario = copied(fault, tmp_path)
    for message in (said("solve", scenario, status=3), cli("build", scenario).output):
        assert [word for word in words if word not in message] == []
    assert pumpdb.build(copied(fault, tmp_path, remedy), workers=1)[0].best_cost == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("falling-volume-curve", 'volume curve "VC"'),
        ("rule-error-no-line", 'line 31, "IF SYSTEM CLOCKTIME > 14:00 PM"'),
    ],
)
def test_a_faulty_model_is_refused_with_the_place(fault, words):
    assert words in said("solve", FAULTS / fault / "scenario.toml", status=2)


@pytest.mark.parametrize(
    ("fault", "words"), [("constant-power-metric", "34% harder"), ("long-pattern-line", "EPANET itself would have cut")]
)
def test_a_caution_reaches_every_answer(fault, words, tmp_path):
    scenario = copied(fault, tmp_path)
    pumpdb.build(scenario, workers=1)
    schedule = json.loads(cli("best", "scenario", "--format", "json").stdout)[0]["schedule"]
    answers = {
        "solve": said("solve", scenario),
        "best": said("best", "scenario"),
        "explain": said("explain", scenario, schedule),
        "export": said("export", "scenario", schedule, "--profile", "base", "--output", "day.inp"),
        "the exported model": (tmp_path / "day.inp").read_text("utf-8"),
        "builds": said("sql", "SELECT * FROM builds", "--format", "json"),
    }
    assert [name for name, answer in answers.items() if words not in answer] == []


def test_patterns_that_outlast_the_horizon_are_pointed_out():
    folder = FAULTS / "weekly-first-day"
    assert "outlast the horizon" in said("check", folder / "scenario.toml")
    draft = pumpdb.init(folder / "model.inp")
    assert "outlast the horizon" in " ".join(draft.notes)
    assert "# day = 6 " in draft.text


def test_rules_with_a_short_step_can_be_drawn_from():
    draft = pumpdb.init(FAULTS / "short-step-rule" / "model.inp")
    assert pumpdb.load_scenario(draft.path).horizon.hydraulic_step_seconds == 60
