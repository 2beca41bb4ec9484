import itertools
import json
import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.judge import Breach, Judge
from pumpdb.search import strategy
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

    monkeypatch.setattr(strategy, "Judge", Stricter)
    solution = pumpdb.solve(SCENARIOS / "anytown-1.toml")
    assert ([one.schedule for one in solution], solution.proven) == ([second.schedule], True)
    assert first.schedule in solution.notes[0]


def test_no_feasible_schedule_says_from_when(tmp_path):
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


def town(**keys):
    keys = {"horizon": {"hours": 8}, "tariff": {"prices": [0.1, 0.3, 0.2, 0.4] * 6}} | keys
    return pumpdb.make_scenario(SCENARIOS / "anytown.inp", **keys)


def after_first_costs(count):
    """Stops a search once it has told so many costs, however long that takes."""
    costs = []
    return costs, {"progress": costs.append, "should_stop": lambda: len(costs) >= count, "time_limit_seconds": 600}


def test_too_many_stations_for_the_exact_search_get_an_unproven_answer_and_no_bound():
    scenario = generated_scenario(3, periods=12, sizes=[1] * 15)
    costs, watching = after_first_costs(2)
    solution = pumpdb.solve(scenario, **watching)
    assert costs == sorted(costs, reverse=True)
    assert (solution.proven, solution[0].proven, solution.records()[0]["lower_bound"]) == (False, False, None)
    day = pumpdb.explain(scenario, solution[0].schedule)
    assert (day.feasible, day.cost, day.pumps) == (True, solution[0].cost, solution[0].pumps)


def test_the_optimisers_answer_is_the_first_ceiling_of_a_proof(monkeypatch):
    proven = pumpdb.solve(town(), top=3)
    monkeypatch.setattr(strategy, "prospect_of", lambda *_: "possible")
    monkeypatch.setattr(strategy, "_CEILING_ROUNDS", 5)
    solution = pumpdb.solve(town(), top=3)
    assert (solution.proven, solution.schedules) == (True, proven.schedules)
    assert solution.rounds > proven.rounds == 0


def test_the_saving_is_against_the_own_day():
    scenario = pumpdb.make_scenario("wntr:Net1", horizon={"period_minutes": 180}, tariff={"prices": [0.1, 0.3]})
    solution = pumpdb.solve(scenario)
    assert solution.records()[0]["saving"] == pytest.approx(pumpdb.baseline(scenario).cost - solution[0].cost)


def test_a_fragile_answer_is_marked_and_a_sturdy_one_offered(monkeypatch):
    monkeypatch.setattr("pumpdb.api.solve._LEAST_STURDY_SECONDS", 60)
    file = SCENARIOS / "anytown-1.toml"
    solution = pumpdb.solve(file)
    assert (solution[0].fragile, solution.sturdy.fragile) == (True, False)
    assert solution[0].headroom.more_percent == pumpdb.stress(file, solution[0].schedule).demand_headroom_percent
    assert solution.sturdy.schedule == pumpdb.solve(file, sturdy=True)[0].schedule
    assert (
        f"costs {solution.sturdy.cost - solution[0].cost:,.2f} more: {solution.sturdy.schedule}" in solution.notes[-1]
    )


def test_the_least_change_that_it_names_admits_the_nearest_day():
    solution = pumpdb.solve(town(limits={"min_pressure": {"170": 36}}))
    assert (len(solution), solution.proven) == (0, True)
    assert 'Junction "170"' in solution.nearest.broken[0]
    (pressure,) = re.findall(r'min_pressure, "170" = (\d+\.\d+)', solution.notes[-1])
    for more, feasible in ((0, True), (0.002, False)):
        relaxed = town(limits={"min_pressure": {"170": float(pressure) + more}})
        assert pumpdb.explain(relaxed, solution.nearest.schedule).feasible == feasible


def test_not_found_in_the_time_is_not_none_exists(tmp_path):
    file = tmp_path / "high.toml"
    file.write_text(f"network = '{SCENARIOS / 'anytown.inp'}'\n[limits]\nmin_pressure = {{ 170 = 40 }}\n")
    exact, optimised = (run("solve", file, "--method", method, "--time-limit", "3") for method in ("exact", "optimise"))
    assert (exact.exit_code, optimised.exit_code) == (3, 1)
    assert "no feasible schedule exists" in exact.stderr
    assert "was found in the time" in optimised.stderr
    assert "exists" not in optimised.stderr


def test_a_tree_too_large_to_search_that_ends_early_proves_that_none_exists(monkeypatch):
    monkeypatch.setattr(strategy, "prospect_of", lambda *_: "hopeless")
    monkeypatch.setattr(strategy, "_FRUITLESS_SHARE", 0.005)
    solution = pumpdb.solve(town(profiles=[{"name": "drought", "demand_scale": 4}]), time_limit_seconds=600)
    assert (len(solution), solution.proven) == (0, True)
    assert 'With every pump on all day too, tank(s) "65", "165"' in solution.notes[-1]


def test_the_pumps_that_are_left_may_be_allowed_more_starts_as_in_a_lookup(tmp_path):
    scenario = town(
        limits={"max_starts": 1, "end_level": "free"},
        tariff={"prices": [0.1, 0.9] * 12},
        profiles=[{"initial_levels": {"*": 68}}],
    )
    filters = pumpdb.Filters(without_pump=["222", "333"], max_starts=3)
    pumpdb.build(scenario, warehouse=tmp_path)
    stored = pumpdb.Warehouse(tmp_path).best("anytown", filters=filters)[0]
    assert stored.max_starts > 1
    assert pumpdb.solve(scenario, filters=filters)[0].schedule == stored.schedule
