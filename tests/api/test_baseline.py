import json

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app
from tests.hydraulics.epanet.plain import CHATTERING, LEVEL_CONTROLS, SMALL, SMALL_KW, small


def command(folder, model, *arguments, keys=""):
    (folder / "small.inp").write_text(model, "utf-8")
    (folder / "day.toml").write_text(f'network = "small.inp"\nhorizon.hours = 4\n{keys}', "utf-8")
    return CliRunner().invoke(app, ["baseline", str(folder / "day.toml"), *arguments])


def test_the_own_day_is_told_as_a_schedule_is():
    day = pumpdb.baseline(small(LEVEL_CONTROLS, limits={"end_level": "free"}).scenario, tariff=[0.3], demand_charge=1)
    assert (day.feasible, day.schedule, day.max_starts, day.notes) == (True, "", 1, ())
    assert day.cost == pytest.approx(1.6 * SMALL_KW, rel=1e-3)
    assert day.cost == pytest.approx(sum(period.cost for period in day.periods) + day.demand_cost, abs=1e-3)
    assert [period.levels["tower"] for period in day.periods] == pytest.approx([2.5, 2.5, 2, 2], abs=1e-3)


def test_the_command_gives_the_real_switching_times_and_the_limit_broken(tmp_path):
    said = command(tmp_path, SMALL + LEVEL_CONTROLS, keys="limits.max_level.tower = 2.6")
    assert said.exit_code == 0
    assert 'It breaks a limit. At 01:30 tank "tower" stands at 2.75 m' in said.stdout
    assert "00:00-01:30, 03:30-04:00" in said.stdout


def test_speeds_and_valves_are_as_the_model_sets_them(tmp_path):
    model = SMALL + "[CONTROLS]\nLINK pump 0.9 AT TIME 2\nLINK limiter 60 AT TIME 1\nLINK limiter CLOSED AT TIME 3\n"
    said = command(tmp_path, model, "--format", "json", keys='valves = [{ link = "limiter", settings = [1, 2] }]')
    day = json.loads(said.stdout)
    assert (day["speeds"], day["valves"]) == ({"pump": [1, 1, 0.9, 0.9]}, {"limiter": [100, 60, 60, "closed"]})


def test_a_day_that_cannot_be_run_has_no_cost(tmp_path):
    said = command(tmp_path, CHATTERING)
    assert (said.exit_code, "has no cost" in said.stdout, "Nothing in the model" in said.stderr) == (3, True, True)
