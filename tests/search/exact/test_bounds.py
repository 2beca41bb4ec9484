"""Bounds change the work and never the answer."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.network.bind import bind
from pumpdb.scenario.load import load_scenario
from pumpdb.search.exact.cheapest import _next_ceiling
from pumpdb.search.exact.search import Search
from pumpdb.search.exact.tank_bound import tank_bound
from pumpdb.search.exact.tree import Tree
from tests.networks import NATIVE_FEATURES, generated_problem, some_features
from tests.searching import problem_of, rows_of, searched
from tests.shared import CASES, needs_shared

UNBOUNDED = {
    "prv",
    "psv",
    "fcv",
    "level-control",
    "timer-control",
    "clock-control",
    "pattern-start",
    "unscheduled-pump",
}
MONOTONE = tuple(feature for feature in NATIVE_FEATURES if feature not in UNBOUNDED)


def priced_problem(seed, among):
    """In turn: the generated tariff, negative prices, and a demand charge on top of them."""
    prices = np.random.default_rng(seed).uniform(-0.1, 0.3, 24).round(3).tolist()
    tariff = [{}, {"tariff": {"prices": prices}}, {"tariff": {"prices": prices, "demand_charge": 0.4}}][seed % 3]
    return generated_problem(seed, some_features(seed, among, 4), periods=6, **tariff)


def with_ceiling(problem, percent):
    return bind(replace(problem.scenario, within_percent=percent), problem.profile)


def check_bounds(problem, top=7, percent=4):
    """Returns the number of schedules, and of children that the bounds spared."""
    everything, plain = searched(problem, bounds=False)
    bounded, tally = searched(problem)
    assert bounded == everything
    assert not plain.counts[:, [Reason.VOLUME_BOUND, Reason.COST_BOUND]].any()

    ranked = sorted(everything.items(), key=lambda item: (item[1].cost, item[0]))
    best = Search(problem).cheapest(top, workers=2)
    assert best.proven
    assert (rows_of(problem, best.found) if best.found else []) == ranked[:top]
    if ranked:
        ceiling = round(ranked[0][1].cost + abs(ranked[0][1].cost) * percent / 100, 4)
        assert searched(with_ceiling(problem, percent))[0] == {text: row for text, row in ranked if row.cost <= ceiling}
    return len(everything), int(tally.counts[:, Reason.VOLUME_BOUND].sum())


@pytest.mark.parametrize("first", range(0, 36, 6))
def test_generated_networks_that_have_bounds(first):
    schedules, spared = np.sum([check_bounds(priced_problem(seed, MONOTONE)) for seed in range(first, first + 6)], 0)
    assert schedules > 0
    assert spared > 0


def test_generated_networks_of_every_kind():
    assert sum(check_bounds(priced_problem(seed, NATIVE_FEATURES))[0] for seed in range(100, 112)) > 0


@needs_shared
@pytest.mark.parametrize("case", ["anytown-8h", "anytown-paper-1", "anytown-1", "net1", "net3", "van-zyl", "l-town"])
def test_shared_cases(case):
    assert check_bounds(problem_of(CASES / f"{case}.toml"), top=25)[0] > 0


def check_below_every_way_of_finishing(tree, plain, width=50_000):
    """Returns the number of days, which are those of `plain`, or a sample where they are many."""
    path, draw = [tree.root()], np.random.default_rng(0)
    for period in range(tree.periods):
        path[-1] = path[-1].take(np.sort(draw.permutation(path[-1].size)[:width]))
        path.append(plain.grow(period, path[-1], math.inf, tree.new_tally()))
    cost, rows = tree.lower_bound(tree.periods, path[-1]), np.arange(path[-1].size)
    for period in reversed(range(tree.periods)):
        rows = path[period + 1].parent[rows]
        assert (tree.lower_bound(period, path[period])[rows] <= cost).all()
    return len(cost)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_below_every_way_of_finishing(seed):
    problem = priced_problem(seed, MONOTONE)
    tree = Tree(problem, NativeEngine(problem))
    assert tree.has_volume_bound
    check_below_every_way_of_finishing(tree, tree.without_bounds())


def two_tank_problems(count):
    problems = (priced_problem(seed, MONOTONE) for seed in itertools.count())
    return itertools.islice((problem for problem in problems if len(problem.network.tanks) == 2), count)


def test_so_is_the_bound_on_each_tank_and_it_is_often_the_closer():
    days = closer = 0
    for problem in two_tank_problems(10):
        tree = Tree(problem, NativeEngine(problem))
        finer = tree.with_tank_bound(128)
        days += check_below_every_way_of_finishing(finer, tree.without_bounds())
        closer += finer.lower_bound(0, tree.root())[0] > tree.lower_bound(0, tree.root())[0]
    assert days > 1000
    assert closer


def test_a_proof_that_builds_the_bound_on_each_tank_finds_the_same(monkeypatch):
    for problem in two_tank_problems(4):
        search, sides = Search(problem), []
        plain = search.cheapest(5)
        with monkeypatch.context() as patch:
            patch.setattr("pumpdb.search.exact.cheapest.grids", lambda *_: [(32, -1.0), (64, 0.0)])
            patch.setattr("pumpdb.search.exact.cheapest._SPLIT_SIZE", 1)
            patch.setattr(
                "pumpdb.search.exact.tree.tank_bound",
                lambda *given, sides=sides: sides.append(given[4]) or tank_bound(*given),
            )
            finer = search.cheapest(5, workers=2)
        assert finer.proven
        assert (finer.found and rows_of(problem, finer.found)) == (plain.found and rows_of(problem, plain.found))
        assert sides or not plain.found


@needs_shared
def test_van_zyl_keeps_to_the_bound_on_each_tank():
    scenario = load_scenario(CASES / "large" / "van-zyl-hourly.toml")
    scenario = replace(scenario, limits=replace(scenario.limits, full_tank="reject", max_starts=24))
    problem = bind(scenario, scenario.profile())
    tree = Tree(problem, NativeEngine(problem))
    finer = tree.with_tank_bound(256)
    assert check_below_every_way_of_finishing(finer, tree, width=30_000) > 10
    assert finer.lower_bound(0, tree.root())[0] > 1.05 * tree.lower_bound(0, tree.root())[0]


@pytest.mark.parametrize("feature", ["prv", "psv", "fcv", "level-control", "timer-control"])
def test_the_bound_is_off_where_its_premise_fails(feature):
    problem = generated_problem(5, [feature])
    assert not Tree(problem, NativeEngine(problem)).has_volume_bound


@pytest.mark.parametrize("first_incumbent", [math.inf, 112.0])
def test_the_ceiling_rises_to_an_incumbent_that_improves_after_the_first_pass(first_incumbent):
    rungs = [(_next_ceiling(100.0, [], first_incumbent), 10.0)]
    while rungs[-1][0] < 104:
        rungs.append((_next_ceiling(100.0, rungs, 104.0), 10.0))
        assert rungs[-1][0] > rungs[-2][0]


def test_the_schedules_do_not_depend_on_the_shards():
    problem = problem_of(SCENARIOS / "anytown-1.toml")
    whole, tally = searched(problem, shard_count=1)
    assert len(whole) == 15_634
    cut, cut_tally = searched(problem, shard_count=7)
    assert cut == whole
    assert (cut_tally.counts == tally.counts).all()
    # Every partial schedule kept is tried with every choice in the next period.
    assert (tally.counts[1:].sum(axis=1) == 4 * tally.counts[:-1, Reason.OK]).all()


@pytest.mark.parametrize(("case", "rows"), [("anytown-paper-1", 10_221), ("anytown-paper-2", 4_015_000)])
def test_probes_estimate_the_rows(case, rows):
    estimate = Search(problem_of(SCENARIOS / f"{case}.toml")).estimate()
    assert estimate.rows == pytest.approx(rows, rel=0.4)
    assert estimate.rows_interval[0] < estimate.rows < estimate.rows_interval[1]
