"""The native engine on other people's models, against EPANET and against answers computed without pumpdb."""

import json

import numpy as np
import pytest

from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.network.bind import bind
from pumpdb.network.read import read_network
from pumpdb.scenario.load import make_scenario
from tests.searching import disagreement, problem_of, run_days, searched
from tests.shared import CASES, NETWORKS, SHARED, expected, needs_shared

pytestmark = needs_shared


def test_van_zyl_has_the_expected_schedules():
    problem, wanted = problem_of(CASES / "van-zyl.toml"), expected("van-zyl")
    found, judge = searched(problem)[0], Judge(problem)
    for text in found.keys() & wanted.keys():
        assert costs_agree(wanted[text][0], found[text].cost), text
        assert found[text].max_starts == wanted[text][1], text
    for text in found.keys() ^ wanted.keys():
        assert judge.verdict(problem.decisions.parse(text)).near_limit, text


@pytest.mark.parametrize("name", ["two-point-curve", "idle-empty-tank"])
def test_inputs_on_which_the_engines_once_differed(name):
    problem = problem_of(SHARED / "faults" / name / "scenario.toml")
    answer = json.loads((SHARED / "faults/answers.json").read_text())[f"{name}/scenario.toml"]
    ours, theirs = searched(problem)[0], searched(problem, "epanet")[0]
    assert ours.keys() == theirs.keys()
    assert min(row.cost for row in ours.values()) == pytest.approx(answer["best_cost"], abs=1e-3)


def longest_day(problem, random):
    """A few partial schedules each try some choices at random, and those with most to spare go on, while any can."""
    engine, sizes = NativeEngine(problem), np.array([len(station.pumps) for station in problem.stations])
    states, days = engine.initial(), np.zeros((1, len(sizes), 0), int)
    for period in range(problem.decisions.periods):
        choices = np.unique(
            random.binomial(sizes, random.uniform(0, 1, (10, 1)) * random.uniform(0, 1, len(sizes)) ** 0.3), axis=0
        )
        outcomes = [engine.advance(period, tuple(choice.tolist()), states) for choice in choices]
        margins = np.concatenate([np.where(one.reason == Reason.OK, one.tank_margin, -1) for one in outcomes])
        if not len(kept := np.argsort(-margins, kind="stable")[: min(32, (margins >= 0).sum())]):
            break
        states = np.ascontiguousarray(np.hstack([one.states for one in outcomes])[:, kept])
        days = np.dstack([days[kept % len(days)], choices[kept // len(days)]])
    return days[0]


def days_around(judge, day, random, count):
    """A walk from a feasible day, in strides that grow while EPANET accepts them and shrink when it does not."""
    sizes, stride = np.array([[len(station.pumps)] for station in judge.problem.stations]), 1
    for _ in range(count):
        other, cells = day.copy(), random.permutation(day.size)[:stride]
        other.flat[cells] = ((day + random.integers(1, sizes + 1, day.shape)) % (sizes + 1)).flat[cells]
        verdict = judge.verdict(other)
        yield other, verdict
        day, stride = (other, stride + 1) if verdict.feasible else (day, max(stride // 2, 1))


def public_problem(name, hours, **limits):
    """Tanks start half full, since some models leave one with no way to last the first hour."""
    model = read_network(make_scenario(NETWORKS / name).network)
    tanks, units, ids = model.tanks, model.units, model.nodes.ids
    levels = {ids[one.node]: (one.min_level_ft + one.max_level_ft) / 2 * units.length_per_ft for one in tanks}
    scenario = make_scenario(
        NETWORKS / name,
        horizon={"hours": hours},
        limits={"max_starts": 24, "end_level": "free", **limits},
        tariff={"prices": [0.08, 0.15, 0.3, 0.08]},
        profiles=[{"name": "base", "initial_levels": levels}],
    )
    return bind(scenario, scenario.profile())


def close_limits(problem, day):
    """Limits on levels that leave a day half as much room again as it takes, so that a strong network can fail too."""
    _, snapshots, last = Judge(problem).trace(day)
    levels = np.array([*(one.levels for one in snapshots), last])
    room, network = np.ptp(levels, axis=0) / 2 + 0.01, problem.network
    limits = {"min_level": {}, "max_level": {}}
    for tank, low, high in zip(network.tanks, levels.min(axis=0) - room, levels.max(axis=0) + room, strict=True):
        bottom, top = (level_ft * network.units.length_per_ft for level_ft in (tank.min_level_ft, tank.max_level_ft))
        for key, level in (("min_level", low), ("max_level", high)):
            if bottom < level < top:
                limits[key][network.nodes.ids[tank.node]] = float(level)
    return limits


@pytest.mark.parametrize("name", sorted(path.name for path in NETWORKS.glob("*.inp")))
def test_days_around_a_feasible_one(name):
    random = np.random.default_rng(0)
    day = longest_day(public_problem(name, 6), random)
    problem = public_problem(name, day.shape[1], **close_limits(public_problem(name, day.shape[1]), day))
    schedules, verdicts = zip(*days_around(Judge(problem), day, random, 40), strict=True)
    days = run_days(problem, NativeEngine(problem), schedules)
    for schedule, ours, verdict in zip(schedules, days, verdicts, strict=True):
        assert disagreement(ours, verdict) is None, schedule
        # A dead-headed pump is the first thing that native rejects, on a day that EPANET may fail later.
        assert ours.reason in (verdict.reason, Reason.PUMP_HEAD) or verdict.near_limit, schedule
    assert sum(verdict.feasible and verdict.cost > 0 for verdict in verdicts) >= 10
    assert sum(not verdict.feasible for verdict in verdicts) >= 10
