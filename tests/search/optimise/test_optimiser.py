"""The optimiser on small generated networks, against the exact search and lookups in a whole build."""

import numpy as np
import pytest

import pumpdb
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.simulator import NativeSimulator
from pumpdb.network.bind import bind
from pumpdb.search.exact.search import Search
from pumpdb.search.optimise import optimiser, pursuit
from tests.networks import EPANET_FEATURES, NATIVE_FEATURES, generated_problem, some_features
from tests.search.optimise.support import optimised
from tests.shared import CASES, needs_shared

PRICES = {"prices": [0.1, 0.3, 0.2, 0.4] * 6}


def town(**keys):
    tables = {"horizon": {"hours": 8}, "tariff": PRICES, "profiles": [{"initial_levels": {"*": 68}}]} | keys
    return pumpdb.make_scenario(SCENARIOS / "anytown.inp", **tables)


def problem_of(scenario):
    return bind(scenario, scenario.profile())


def assert_reaches_the_optimum(problem, **options):
    exact, best = Search(problem).cheapest().found, optimised(problem, **options).best()
    if exact is None or not len(exact.cost):
        assert [one for one in best if not one.verdict.near_limit] == []
        return False
    verdict = Judge(problem).verdict(best[0].table)
    assert (verdict.feasible, verdict.cost) == (True, best[0].verdict.cost)
    assert verdict.cost == pytest.approx(exact.cost[0], rel=5e-3)
    return True


@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_it_finds_the_optimum_of_generated_networks(engine):
    features = [some_features(seed, NATIVE_FEATURES + EPANET_FEATURES, 4) for seed in range(28, 36)]
    problems = (generated_problem(seed, some, periods=5) for seed, some in enumerate(features))
    assert sum(assert_reaches_the_optimum(problem, engine=engine, rounds=12) for problem in problems) >= 4


@pytest.mark.parametrize(
    "keys",
    [
        {"robust": {"demand_percent": 4, "step_minutes": 10}},
        {"tariff": PRICES | {"demand_charge": 1.5}},
        {"tariff": {"prices": [0.2, -0.1] * 12}},
        {"limits": {"max_starts": 1, "starts": "within-day", "end_level": {"65": 69.5}}},
        {"limits": {"max_pumps": [{"during": "01:00-03:00", "pumps": 1}], "min_pressure": {"170": 30.8}}},
        {"stations": [{"pumps": ["111", "222", "333"], "min_run_minutes": 180, "min_rest_minutes": 120}]},
        {"stations": [{"pumps": ["111", "222", "333"], "speeds": [0.9, 1.0]}], "horizon": {"hours": 6}},
    ],
    ids=["robust", "demand charge", "negative prices", "end levels", "caps", "run and rest", "speeds"],
)
def test_it_obeys_the_scenario(keys):
    assert assert_reaches_the_optimum(problem_of(town(**keys)), rounds=40)


@needs_shared
@pytest.mark.parametrize("case", ["speeds", "flow-valve", "run-and-rest", "net3-bypass"])
def test_it_takes_every_kind_of_decision(case):
    assert assert_reaches_the_optimum(problem_of(pumpdb.load_scenario(CASES / "decisions" / f"{case}.toml")))


@pytest.mark.parametrize("limit", [{"max": 2000}, {"max_change": 700}, {"max_volume": 8200}])
def test_it_keeps_limits_on_flows(limit):
    free = problem_of(town())
    links = free.network.links
    main = next(name for name, start in zip(links.ids, links.start, strict=True) if start == links.end[-1])
    assert assert_reaches_the_optimum(problem_of(town(limits={"flows": [{"link": main, **limit}]})), rounds=40)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    root = tmp_path_factory.mktemp("warehouse")
    pumpdb.build(town(), warehouse=root)
    return pumpdb.Warehouse(root)


@pytest.mark.parametrize(
    "asked",
    [
        {"max_starts": 0},
        {"max_total_starts": 1},
        {"max_pumps": {"00:00-01:00": 1, "04:00-05:00": 1}},
        {"max_kwh": {"04:00-07:00": 1000}},
        {"max_peak_kw": 700},
        {"min_tank_margin": 1.0},
        {"min_pressure_margin": 31},
        {"without_pump": ["111", "222"]},
        {"so_far": "221", "without_pump": "333"},
    ],
    ids=lambda asked: "-".join(asked),
)
def test_a_filter_means_what_it_means_in_a_lookup(warehouse, asked):
    filters, problem = pumpdb.Filters(**asked), problem_of(town())
    matching = {one.schedule: one.cost for one in warehouse.best("anytown", filters=filters, top=10_000)}
    assert min(matching.values()) > warehouse.best("anytown")[0].cost
    best = optimised(problem, filters, top=3, rounds=40).best()
    for one in best:
        assert one.verdict.cost == pytest.approx(matching[problem.decisions.text(one.table)], abs=0.02)
    assert best[0].verdict.cost == pytest.approx(min(matching.values()), rel=5e-3)


def test_a_seed_repeats_the_search_however_many_threads_share_it(monkeypatch):
    monkeypatch.setattr(optimiser, "_LARGE_ROUND", 0)
    problem = problem_of(pumpdb.load_scenario(SCENARIOS / "anytown-3.toml"))

    def tables(**options):
        return [one.table for one in optimised(problem, rounds=3, top=50, **options).best()]

    assert tables(seed=1) == tables(seed=1, workers=3) != tables(seed=2)


@pytest.mark.parametrize(("error_ft", "guide"), [(0.05, "native"), (50.0, "epanet")])
def test_a_guide_that_is_wrong_is_allowed_for_or_replaced(monkeypatch, error_ft, guide):
    run = NativeSimulator.run

    def flattering(self, lanes, *, keep_states=False):
        trace = run(self, lanes, keep_states=keep_states)
        return trace._replace(
            low_gap_ft=np.full_like(trace.low_gap_ft, 1.0) if error_ft > 1 else trace.low_gap_ft + error_ft
        )

    plain = problem_of(town(limits={"min_pressure": {"170": 20}}))
    margin = optimised(plain).best()[0].verdict.pressure_margin
    # The cheapest day of all misses this by a little, or by far.
    problem = problem_of(town(limits={"min_pressure": {"170": 20 + margin + (0.005 if error_ft < 1 else 0.3)}}))
    exact = Search(problem).cheapest().found.cost[0]
    monkeypatch.setattr(NativeSimulator, "run", flattering)
    monkeypatch.setattr(pursuit, "_MOST_SURPRISES", 1)
    # A day accepted later in the same round would make up for the surprise.
    monkeypatch.setattr(pursuit, "_JUDGED_A_ROUND", 1)
    found = optimised(problem, rounds=40)
    assert found.best()[0].verdict.cost == pytest.approx(exact, rel=5e-3)
    assert found.guides == {guide}
