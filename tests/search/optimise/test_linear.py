"""Both simulators against the judge, and the linear model against them."""

import numpy as np
import pytest

from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.simulators import make_simulator
from pumpdb.search.constraints import Constraints
from pumpdb.search.optimise.goal import Goal
from pumpdb.search.optimise.guide import Batches, Guide
from pumpdb.search.optimise.linear import LinearModel
from pumpdb.search.optimise.space import Space
from tests.networks import generated_problem, random_schedules

FEATURES = [(), ("level-control", "prv"), ("rules", "demand-charge"), ("full-tank-close", "pump-tariffs")]


def guided(seed, features, engine):
    problem = generated_problem(seed, features, periods=5, limits={"max_starts": 5, "max_pumps": []})
    space = Space(Constraints(problem))
    guide = Guide(space, make_simulator(problem, engine), [], past_of(problem).levels_ft, Batches(lambda: False), 32)
    tables = random_schedules(problem, 60, seed)
    plans = np.array([space.plan(table) for table in tables])
    return problem, tables, plans, guide, Goal(space.constraints, guide.days(plans[:1]))


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_a_day_has_no_negative_gap_just_when_the_judge_accepts_it(engine):
    verdicts = []
    for seed, features in enumerate(FEATURES):
        problem, tables, plans, guide, goal = guided(seed, features, engine)
        day, judge = guide.days(plans), Judge(problem)
        for table, cost, gaps in zip(tables, goal.cost(day), goal.gaps(day), strict=True):
            if not (verdict := judge.verdict(table)).near_limit:
                verdicts.append(verdict.feasible)
                assert (gaps[goal.binding].min() > -1e-6) == verdict.feasible
                assert not verdict.feasible or cost == pytest.approx(verdict.cost, rel=1e-3)
    assert 0.1 < np.mean(verdicts) < 0.9


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_the_linear_model_foretells_the_cost_of_one_change(engine):
    _, _, plans, guide, goal = guided(0, (), engine)
    day = guide.days(plans)
    plan = plans[np.where(goal.binding, goal.gaps(day), 1).min(axis=1).argmax()]
    here = guide.days(plan[None])
    terms, _ = LinearModel(guide, goal, plan).terms(goal.gaps(here)[0], goal.weight, goal.weight)
    cells = np.argwhere(terms.column > 0)
    changed = np.repeat(plan[None], len(cells), axis=0)
    changed[np.arange(len(cells)), cells[:, 0], cells[:, 1]] = cells[:, 2]
    actual = (goal.cost(guide.days(changed)) - goal.cost(here)) / goal.scale
    assert abs(actual).mean() > 0.2
    assert np.median(abs(terms.cost[terms.column[tuple(cells.T)]] - actual)) < 0.01
