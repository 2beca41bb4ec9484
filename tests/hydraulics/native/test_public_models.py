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
        shares = random.uniform(0, 1, (10, 1)) * random.uniform(0, 1, len(sizes)) ** 0.3
        choices = np.unique(random.binomial(sizes, shares), axis=0)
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
        day, stride = (other, min(stride + 1, day.size // 2)) if verdict.feasible else (day, max(stride // 2, 1))


def public_problem(name, periods, minutes, **limits):
    """Tanks start half full, since some models leave one with no way to last the first hour."""
    model = read_network(make_scenario(NETWORKS / name).network)
    tanks, units, ids = model.tanks, model.units, model.nodes.ids
    levels = {ids[one.node]: (one.min_level_ft + one.max_level_ft) / 2 * units.length_per_ft for one in tanks}
    scenario = make_scenario(
        NETWORKS / name,
        horizon={"hours": periods * minutes / 60, "period_minutes": minutes},
        limits={"max_starts": 24, "end_level": "free", **limits},
        tariff={"prices": [0.08, 0.15, 0.3, 0.08]},
        profiles=[{"name": "base", "initial_levels": levels}],
    )
    return bind(scenario, scenario.profile())


def median_limit(problem, schedules):
    """A limit that about half of these days break: on the lowest or highest level of a tank, whichever varies most."""
    runs = [np.array([*(one.levels for one in times), last]) for _, times, last in map(Judge(problem).trace, schedules)]
    lower, upper = np.quantile([(levels.min(axis=0), levels.max(axis=0)) for levels in runs], [0.35, 0.65], axis=0)
    side, tank = place = np.unravel_index((upper - lower).argmax(), lower.shape)
    name = problem.network.nodes.ids[problem.network.tanks[tank].node]
    return {("min_level", "max_level")[side]: {name: float(lower[place] + upper[place]) / 2}}


@pytest.mark.parametrize("name", sorted(path.name for path in NETWORKS.glob("*.inp")))
def test_days_around_a_feasible_one(name):
    random, periods = np.random.default_rng(0), 6
    for minutes in (60, 10):
        problem = public_problem(name, periods, minutes)
        if (day := longest_day(problem, random)).shape[1] == periods:
            break
    schedules, verdicts = zip(*days_around(Judge(problem), day, random, 48), strict=True)
    feasible = [schedule for schedule, verdict in zip(schedules, verdicts, strict=True) if verdict.feasible]
    if len(feasible) > 0.7 * len(verdicts):
        problem = public_problem(name, periods, minutes, **median_limit(problem, feasible))
        verdicts = list(map(Judge(problem).verdict, schedules))
    days = run_days(problem, NativeEngine(problem), schedules)
    for schedule, ours, verdict in zip(schedules, days, verdicts, strict=True):
        assert disagreement(ours, verdict) is None, schedule
        # A dead-headed pump is the first thing that native rejects, on a day that EPANET may fail later.
        assert ours.reason in (verdict.reason, Reason.PUMP_HEAD) or verdict.near_limit, schedule
    assert sum(verdict.feasible and verdict.cost > 0 for verdict in verdicts) >= len(verdicts) / 5
    assert sum(not verdict.feasible for verdict in verdicts) >= len(verdicts) / 5
