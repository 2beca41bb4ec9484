"""Speeds, valves, run and rest times and flows together, from the scenario to the stored rows."""

from dataclasses import replace

import pytest

import pumpdb
from pumpdb.batch import replay
from pumpdb.batch.neighbours import neighbours
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.scenario.model import SearchOptions
from tests.batch.support import sql
from tests.search.exact.support import every_table
from tests.search.exact.test_decisions import SHOWN_BY, decided_problem

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture(scope="module")
def problem():
    return decided_problem(0, list(SHOWN_BY))


@pytest.fixture(scope="module")
def feasible(problem):
    judge = Judge(problem)
    verdicts = {problem.decisions.text(table): judge.verdict(table) for table in every_table(problem.decisions)}
    costs = {schedule: verdict.cost for schedule, verdict in verdicts.items() if verdict.feasible}
    assert 5 < len(costs) < len(verdicts) / 2
    return costs


def test_a_build_is_estimated_equals_brute_force_and_is_verified(problem, feasible, root, monkeypatch):
    monkeypatch.setattr(replay, "NEIGHBOURS", 100)
    assert pumpdb.check(problem.scenario, warehouse=root)[0].rows == pytest.approx(len(feasible), rel=0.3)
    (result,) = pumpdb.build(problem.scenario, warehouse=root)
    assert not any("EPANET" in warning for warning in result.warnings)
    assert dict(sql(root, "SELECT schedule, cost FROM schedules")) == pytest.approx(feasible, abs=0.01)
    (verified,) = pumpdb.verify(warehouse=root, sample=len(feasible))
    assert (verified.ok, verified.replayed, verified.differences, verified.dropped) == (True, len(feasible), (), ())


def test_a_pool_holds_only_feasible_days(problem, feasible, root):
    pumpdb.build(replace(problem.scenario, search=SearchOptions("optimise", 0.01)), warehouse=root, workers=1)
    pool = dict(sql(root, "SELECT schedule, cost FROM schedules"))
    assert pool
    assert pool == pytest.approx({schedule: feasible[schedule] for schedule in pool}, abs=0.01)


def test_neighbours_change_one_station_or_valve_a_little(problem):
    decisions = problem.decisions
    near = [decisions.text(table) for table in neighbours(problem, decisions.parse("1100/ab../aabb"))]
    assert {"1110/aba./aabb", "0100/.b../aabb", "1100/bb../aabb", "1010/a.b./aabb", "1100/ab../abab"} <= set(near)
    # In each of 4 periods the station has two other ways and the valve one; 2 and 1 changes can be moved.
    assert len(set(map(decisions.parse, near))) == len(near) == 4 * 3 + 2 + 1
