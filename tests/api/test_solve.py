import itertools
import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.api import solve
from pumpdb.cli import app
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.judge import Breach, Judge
from tests.networks import generated_scenario
from tests.searching import counts_of


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize(
    ("case", "schedule", "cost"),
    [("anytown-1", "111111111122111222000111", 3900.24), ("anytown-2", "121211110022222121000111", 3606.82)],
)
def test_the_published_optima(case, schedule, cost):
    result = run("solve", SCENARIOS / f"{case}.toml", "--format", "json")
    (best,) = json.loads(result.stdout)
    assert (best["schedule"], round(best["cost"], 2), best["proven"], best["gap_percent"]) == (schedule, cost, True, 0)
    assert (result.exit_code, sorted(best["pumps"])) == (0, ["111", "222", "333"])
    assert "Proven" in result.stderr


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_the_top_equals_the_first_rows_of_a_build(tmp_path, engine):
    scenario = pumpdb.make_scenario(
        SCENARIOS / "anytown.inp", horizon={"hours": 6}, tariff={"prices": [0.2, -0.1] * 12, "demand_charge": 0.3}
    )
    pumpdb.build(scenario, warehouse=tmp_path, engine=engine)
    stored = pumpdb.Warehouse(tmp_path).best(scenario.name, top=30).records()
    solved = pumpdb.solve(scenario, top=30, engine=engine).records()
    assert len(solved) == 30
    shared = ("schedule", "cost", "energy_kwh", "peak_kw", "max_starts", "total_starts", "tank_margin", "pumps")
    assert [[row[key] for key in shared] for row in solved] == [[row[key] for key in shared] for row in stored]


def test_asking_for_more_than_there_are_gives_them_all():
    solution = pumpdb.solve(generated_scenario(0, periods=3), top=5000)
    assert solution.proven
    assert 0 < len(solution) < 5000


@pytest.mark.parametrize("patience", [20, 100, 200])
def test_a_search_cut_short_brackets_the_optimum(patience):
    calls = itertools.count()
    solution = pumpdb.solve(SCENARIOS / "anytown-3.toml", workers=1, should_stop=lambda: next(calls) > patience)
    assert not solution.proven
    assert 3000 < solution.lower_bound <= 3575.54
    assert all(one.cost >= 3575.53 for one in solution)
    assert solution.gap_percent > 0


def test_a_time_limit_too_short_for_any_schedule_says_so():
    result = run("solve", SCENARIOS / "anytown-3.toml", "--time-limit", "0.0001")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "Allow more time" in result.stderr


def test_a_schedule_that_epanet_rejects_gives_way_to_the_next(monkeypatch):
    first, second = pumpdb.solve(SCENARIOS / "anytown-1.toml", top=2)

    class Stricter(Judge):
        def verdict(self, counts):
            breach = Breach(Reason.TANK_EMPTY, 3, 0) if counts == counts_of(first.schedule) else None
            return replace(super().verdict(counts), breach=breach)

    monkeypatch.setattr(solve, "Judge", Stricter)
    solution = pumpdb.solve(SCENARIOS / "anytown-1.toml")
    assert ([one.schedule for one in solution], solution.proven) == ([second.schedule], True)
    assert first.schedule in solution.notes[0]


def test_no_feasible_schedule_says_where_the_search_died(tmp_path):
    file = tmp_path / "dry.toml"
    file.write_text(f"network = '{SCENARIOS / 'anytown.inp'}'\n[[profiles]]\nname = 'drought'\ndemand_scale = 2.6\n")
    result = run("solve", file, "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)) == (3, [])
    assert "infeasible from period" in result.stderr
    assert "tank_empty" in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--top", "10001"], "within_percent"), (["--profile", "bsae"], '"base"'), (["--time-limit", "soon"], "45m")],
)
def test_bad_arguments(flags, words):
    result = run("solve", SCENARIOS / "anytown-1.toml", *flags)
    assert result.exit_code == 2
    assert words in result.stderr


def test_a_tank_that_runs_dry_gets_advice_of_its_own():
    scenario = pumpdb.make_scenario(
        SCENARIOS / "anytown.inp", horizon={"hours": 4}, limits={"max_pumps": [{"during": "00:00-04:00", "pumps": 0}]}
    )
    assert "or try higher initial_levels or a lower demand_scale." in pumpdb.solve(scenario).notes[0]
