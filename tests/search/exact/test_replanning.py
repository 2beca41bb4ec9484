"""Planning the rest of a day from measured levels."""

import random

import pytest

from pumpdb.core.filters import Filters
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.history import with_history
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact.search import Search
from tests.networks import generated_problem, some_features
from tests.search.exact.support import by_table, every_table, stored

pytestmark = pytest.mark.parametrize("engine", ["native", "epanet"])


def replanning(problem, choices, levels, engine, without=()):
    so_far = problem.decisions.text(list(zip(*choices, strict=True))) if choices else None
    tanks = [problem.network.nodes.ids[tank.node] for tank in problem.network.tanks]
    later = with_history(problem, so_far, dict(zip(tanks, levels, strict=False)))
    return later, Search(later, engine, Constraints(later, Filters(so_far=so_far, without_pump=without)))


def test_from_any_levels_it_equals_brute_force(engine):
    feasible = 0
    for seed in range(12):
        draw, limits = random.Random(seed), {"max_starts": 2}
        if seed % 3 == 0:
            limits["flows"] = [{"link": "to-T1", "max_change": 60}, {"link": "P1", "max_volume": 150}]
        keys = {"robust": {"demand_percent": 5}} if seed % 4 == 1 else {}
        features = some_features(seed, count=3)
        problem = generated_problem(seed, features, periods=5, sizes=(2,), units="LPS", limits=limits, **keys)
        run, without = [(draw.randint(0, 2),) for _ in range(seed % 4)], ["S1b"] * (seed % 5 == 2)
        later, search = replanning(problem, run, [draw.uniform(2.2, 4.2)], engine, without)
        found, judge = stored(search), Judge(later, without=without)
        for table in every_table(problem.decisions, run):
            if without and max(table[0][len(run) :]) > 1:
                assert table not in found
                continue
            verdict = judge.verdict(table)
            assert (table in found) == verdict.feasible or verdict.near_limit, (seed, table, verdict.breach)
            if verdict.feasible and table in found:
                feasible += 1
                assert costs_agree(verdict.cost, found[table].cost)
        best = search.cheapest()
        assert best.proven
        assert (best.found and best.found.cost[0]) == min((row.cost for row in found.values()), default=None)
    assert feasible > 50


@pytest.mark.parametrize("seed", range(3))
def test_from_the_plans_own_levels_it_gives_the_plans_own_rest(engine, seed):
    problem = generated_problem(seed, periods=6, sizes=(2,), limits={"max_starts": 2})
    ((table, plan),) = by_table(Search(problem, engine).cheapest().found).items()
    for periods in (1, 3, 5):
        seconds = periods * problem.decisions.period_seconds
        levels = next(now.levels for now in Judge(problem).trace(table)[1] if now.seconds == seconds).tolist()
        search = replanning(problem, list(zip(*table, strict=True))[:periods], levels, engine)[1]
        ((again, row),) = by_table(search.cheapest().found).items()
        assert again == table
        assert costs_agree(plan.cost, row.cost)


def test_nothing_is_feasible_from_a_level_outside_the_limits(engine):
    problem = generated_problem(0, limits={"min_level": {"T1": 2.0}}, sizes=(2,))
    best = replanning(problem, [(1,)], [1.5], engine)[1].cheapest()
    assert best.proven
    assert best.found is None
