import csv
import io
import json

import pytest
from typer.testing import CliRunner

from pumpdb.cli import app
from tests.hydraulics.epanet.plain import SMALL


@pytest.fixture
def command(tmp_path):
    def run(*arguments, keys="limits = { min_level.tower = 1.4712, max_level.tower = 3.025 }"):
        (tmp_path / "small.inp").write_text(SMALL, "utf-8")
        (tmp_path / "day.toml").write_text(f'network = "small.inp"\nhorizon.hours = 4\n{keys}', "utf-8")
        return CliRunner().invoke(app, ["stress", str(tmp_path / "day.toml"), *arguments])

    return run


def test_the_headroom_each_way_and_what_gives_way(command):
    table, as_json, as_csv = (command("0111", "--format", kind) for kind in ("table", "json", "csv"))
    test, (row,) = json.loads(as_json.stdout), csv.DictReader(io.StringIO(as_csv.stdout))
    assert (table.exit_code, test["fragile"], test["survives_finer_step"]) == (0, True, True)
    assert (test["demand_headroom_percent"], test["less_demand_headroom_percent"]) == (5.7, 1.2)
    assert [test["more_demand"][key] for key in ("reason", "place", "clock")] == ["min_level", "tower", "01:00"]
    assert f"More demand: 5.7%. {row['more_demand']}" in table.stdout
    assert row["less_demand"].startswith('With 1.3% less demand, at 04:00, the end, tank "tower"')


def test_where_nothing_gives_way_the_figure_is_a_least(command):
    said = command("1010", "--up-to", "3").stdout
    assert ("It withstands 2%" in said, "More demand: at least 3.0%." in said) == (True, True)


def test_the_finer_step_is_the_scenarios_and_does_not_decide_the_status(command):
    said = command(
        "1100", "--up-to", "2", keys="limits = { min_pressure.town = 32, end_level = 'free' }\nrobust.step_minutes = 10"
    )
    assert (said.exit_code, "holds with a 10-minute step" in said.stdout) == (0, True)
    said = command(
        "1000",
        "--up-to",
        "2",
        keys="limits = { min_pressure.town = 31.2, end_level = 'free' }\nrobust.step_minutes = 10",
    )
    assert (said.exit_code, "fails. With a 10-minute step, at 03:40" in said.stdout) == (0, True)


@pytest.mark.parametrize(("schedule", "headroom"), [("0011", None), ("1100", 2)])
def test_an_infeasible_schedule_has_headroom_only_if_just_its_end_levels_fail(command, schedule, headroom):
    keys = "limits = { min_level.tower = 1.2, end_level.tower = 2.5 }"
    said = command(schedule, "--up-to", "2", "--format", "json", keys=keys)
    assert (said.exit_code, json.loads(said.stdout)["demand_headroom_percent"]) == (3, headroom)


@pytest.mark.parametrize(
    "option", [["--up-to", "nan"], ["--up-to", "1"], ["--step-minutes", "60"], ["--step-minutes", "0"]]
)
def test_bad_options_are_refused(command, option):
    said = command("1010", *option)
    assert (said.exit_code, option[0] in said.stderr) == (2, True)
