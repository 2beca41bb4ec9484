"""From a scenario file to SQL, against answers computed by code that shares nothing with this."""

import pytest

import pumpdb
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.search.exact import probe
from tests.batch.support import cli, sql
from tests.shared import CASES, NETWORKS, expected, needs_shared

pytestmark = needs_shared


def differing(root, case, profile):
    """The schedules on which the warehouse and the expected file differ, beyond what 1 mm explains."""
    wanted = expected(case, profile.name)
    rows = sql(root, f"SELECT schedule, cost, max_starts FROM schedules WHERE profile = '{profile.name}'")
    stored = {schedule: (cost, starts) for schedule, cost, starts in rows}
    assert len(stored) == len(rows)
    problem = bind(pumpdb.load_scenario(CASES / f"{case}.toml"), profile)
    judge = Judge(problem)

    def agrees(schedule):
        if schedule in stored and schedule in wanted:
            (cost, starts), (wanted_cost, wanted_starts) = stored[schedule], wanted[schedule]
            return starts == wanted_starts and cost == pytest.approx(wanted_cost, rel=1e-5, abs=0.01)
        return judge.verdict(problem.decisions.parse(schedule)).near_limit

    return [schedule for schedule in stored.keys() | wanted.keys() if not agrees(schedule)]


@pytest.mark.parametrize(
    ("case", "engine"),
    [
        ("anytown-8h", "auto"),
        ("anytown-8h", "epanet"),
        ("anytown-1", "auto"),
        ("net1", "auto"),
        ("net1", "epanet"),
        ("net3", "auto"),
        ("net3", "epanet"),
        ("l-town", "auto"),
        ("l-town", "epanet"),
        ("van-zyl", "auto"),
        ("van-zyl", "epanet"),
    ],
)
def test_a_build_holds_the_expected_schedules(root, case, engine, quick, monkeypatch):
    # A close estimate of these small searches would cost more than they do, and changes no schedule.
    monkeypatch.setattr(probe, "_BUDGET_SECONDS", 0.1)
    scenario = pumpdb.load_scenario(CASES / f"{case}.toml")
    for profile, result in zip(scenario.profiles, pumpdb.build(scenario, warehouse=root, engine=engine), strict=True):
        cautions = pumpdb.Warehouse(root).describe(case, profile.name).cautions
        assert (result.engine, result.warnings) == (engine.replace("auto", "native"), cautions)
        assert len(cautions) == (case == "l-town")
        assert differing(root, case, profile) == []
        assert pumpdb.Warehouse(root).best(case, profile.name)[0].schedule == next(iter(expected(case, profile.name)))


def test_d_town_whole_is_refused_with_advice(tmp_path, root):
    scenario = tmp_path / "d-town.toml"
    scenario.write_text(f"network = '{NETWORKS / 'd-town.inp'}'", encoding="utf-8")
    result = cli("build", scenario, "--warehouse", root)
    assert result.exit_code == 2
    assert "fewer scheduled pumps" in result.stderr
    assert not root.exists()


def test_one_station_of_d_town_is_built(root):
    scenario = pumpdb.make_scenario(
        NETWORKS / "d-town.inp",
        horizon={"hours": 6, "period_minutes": 120},
        stations=[{"name": "S1", "pumps": ["PU1"]}],
        limits={"full_tank": "close", "end_level": "free"},
    )
    (result,) = pumpdb.build(scenario, warehouse=root)
    feasible = {text for text in map("{:03b}".format, range(8)) if pumpdb.explain(scenario, text).feasible}
    assert result.engine == "epanet"
    assert {schedule for (schedule,) in sql(root, "SELECT schedule FROM schedules")} == feasible
    assert 0 < len(feasible) < 8
