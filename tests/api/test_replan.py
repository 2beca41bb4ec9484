"""`solve` from measured levels."""

import itertools
import json

import pytest

import pumpdb
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from tests.api.test_solve import after_first_costs, run, town

SO_FAR = pumpdb.Filters(so_far="2102")


def verdicts(scenario, levels):
    """Every way of finishing the day, in EPANET."""
    problem = with_history(bind(scenario, scenario.profile()), SO_FAR.so_far, levels)
    texts = (SO_FAR.so_far + "".join(rest) for rest in itertools.product("0123", repeat=4))
    judge = Judge(problem)
    return {text: judge.trace(problem.decisions.parse(text))[0] for text in texts}


def test_from_the_levels_that_a_plan_predicts_it_gives_the_plans_own_rest():
    plan = pumpdb.solve(town())[0]
    levels = pumpdb.explain(town(), plan.schedule).periods[2].levels
    again = pumpdb.solve(town(), filters=pumpdb.Filters(so_far=plan.schedule[:3]), levels=levels)
    assert (again.proven, again[0].schedule, again[0].cost) == (True, plan.schedule, pytest.approx(plan.cost, abs=0.01))


@pytest.mark.parametrize("method", ["exact", "optimise"])
def test_from_other_levels_it_equals_brute_force(method):
    levels = {"65": 67.4, "165": 68.1, "265": 67.9}
    least = min(verdict.cost for verdict in verdicts(town(), levels).values() if verdict.feasible)
    costs = []
    solution = pumpdb.solve(
        town(),
        filters=SO_FAR,
        levels=levels,
        method=method,
        progress=costs.append,
        should_stop=lambda: method == "optimise" and bool(costs) and costs[-1] < least + 0.01,
    )
    assert (solution[0].schedule[:4], solution[0].cost) == ("2102", pytest.approx(least, abs=0.01))
    assert any("knows nothing of the measured levels" in note for note in solution.notes)


def test_a_tank_outside_its_limits_gets_the_day_that_comes_back_soonest():
    scenario = town(limits={"min_level": {"*": 66.9}}, profiles=[{"initial_levels": {"*": 67}}])
    solution = pumpdb.solve(scenario, filters=SO_FAR, levels={"65": 66.6})
    assert (len(solution), solution.proven) == (0, True)
    assert len(solution.nearest.broken) == 1
    assert (
        'Tank "65" is 0.3 m below its min_level of 66.9 m at 04:00, and is back inside by 04:30'
        in solution.nearest.broken[0]
    )


def test_end_levels_out_of_reach_get_the_nearest_day_clearly_marked(tmp_path):
    file = tmp_path / "town.toml"
    file.write_text(
        f"network = '{SCENARIOS / 'anytown.inp'}'\n[horizon]\nhours = 8\n[limits]\nend_level = {{ 265 = 71 }}"
    )
    (tmp_path / "scada.csv").write_text("tag,value\n65,66.8\n165,66.8\n265,66.8\n")
    result = run(
        "solve",
        file,
        "--so-far",
        "1111111",
        "--levels",
        tmp_path / "scada.csv",
        "--without-pump",
        "333",
        "--format",
        "json",
    )
    (day,) = json.loads(result.stdout)
    assert (result.exit_code, day["schedule"], day["feasible"], day["pumps"]["333"][-1]) == (3, "11111112", False, "0")
    assert "NOT FEASIBLE" in result.stderr
    assert day["saving"] is None
    assert 'Tank "265"' in day["broken"][0]


def test_the_optimiser_starts_from_what_is_stored(tmp_path):
    pumpdb.build(town(), warehouse=tmp_path)
    _, watching = after_first_costs(1)
    solution = pumpdb.solve(town(), method="optimise", warehouse=tmp_path, **watching)
    assert (solution.rounds, solution[0].schedule) == (0, pumpdb.Warehouse(tmp_path).best("anytown")[0].schedule)
