"""The native engine against plain EPANET runs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.errors import InputError
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.engine import EpanetEngine
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.hydraulics.native.indexing import Layout
from pumpdb.hydraulics.native.timestep import stepper
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from tests.networks import (
    EPANET_FEATURES,
    NATIVE_FEATURES,
    all_schedules,
    generated_model,
    generated_problem,
    random_schedules,
    some_features,
)
from tests.searching import counts_of, disagreement, problem_of, run_days

HYDRAULIC_RULES_ONLY = {"max_starts": 24, "end_level": "free", "max_pumps": []}


def compare(problem, schedules):
    """Assert that every day agrees with EPANET's, and return how many are feasible."""
    days, feasible = run_days(problem, NativeEngine(problem), schedules), 0
    for schedule, day, verdict in zip(schedules, days, map(Judge(problem).verdict, schedules), strict=True):
        assert disagreement(day, verdict) is None, schedule
        if verdict.feasible and day.reason == Reason.OK:
            feasible += 1
            margins = (verdict.tank_margin, verdict.pressure_margin)
            assert (day.tank_margin, day.pressure_margin) == pytest.approx(margins, abs=0.003), schedule
    return feasible


@pytest.mark.parametrize("first", range(len(NATIVE_FEATURES)), ids=NATIVE_FEATURES)
def test_generated_networks_with_each_element(first):
    feasible = 0
    for seed in range(first, 4 * len(NATIVE_FEATURES), len(NATIVE_FEATURES)):
        problem = generated_problem(seed, some_features(seed), periods=5, limits=HYDRAULIC_RULES_ONLY)
        assert choose_engine(problem)[0] == "native"
        feasible += compare(problem, random_schedules(problem, 30, seed))
    assert feasible > 0


@pytest.mark.parametrize("feature", EPANET_FEATURES)
def test_what_native_lacks_goes_to_epanet_with_the_reason(feature):
    problem = generated_problem(1, [feature])
    engine, why = choose_engine(problem)
    assert (engine, why[:33]) == ("epanet", "the native engine does not handle")
    with pytest.raises(InputError, match="Use --engine auto or epanet"):
        choose_engine(problem, "native")


@pytest.mark.parametrize(
    ("line", "engine"), [("HTOL 0.1", "epanet"), ("qtol 0.1", "epanet"), ("RQTol 0.1", "epanet"), (";HTOL 1", "native")]
)
def test_a_model_with_tolerances_of_its_own_goes_to_epanet(line, engine):
    scenario = make_scenario(ModelFile("own.inp", generated_model(1).replace("[OPTIONS]", f"[OPTIONS]\n{line}")))
    assert choose_engine(bind(scenario, scenario.profile()))[0] == engine


def test_states_that_single_precision_gives_up_on_are_solved_in_double(monkeypatch):
    monkeypatch.setattr(stepper, "_SINGLE_TRIALS", 1)
    problem = generated_problem(3, limits=HYDRAULIC_RULES_ONLY)
    assert compare(problem, random_schedules(problem, 60)) > 0


def test_a_state_that_neither_precision_solves_is_unbalanced(monkeypatch):
    monkeypatch.setattr(stepper, "_SINGLE_TRIALS", 1)
    monkeypatch.setattr(stepper, "_DOUBLE_TRIALS", 1)
    problem = generated_problem(3)
    days = run_days(problem, NativeEngine(problem), random_schedules(problem, 10))
    assert {day.reason for day in days} == {Reason.UNBALANCED}


def test_a_result_does_not_depend_on_its_batch():
    problem = problem_of(SCENARIOS / "anytown-3.toml")
    schedules = [counts_of("122111110023302221000210"), *random_schedules(problem, 100)]
    together = run_days(problem, NativeEngine(problem), schedules)
    assert together[0].cost == pytest.approx(3575.538, abs=0.002)
    assert run_days(problem, NativeEngine(problem), schedules[:1]) == together[:1]
    assert run_days(problem, NativeEngine(problem), schedules[::-1]) == together[::-1]


def test_a_trimmed_dead_end_still_has_its_pressure_checked():
    plain = generated_problem(2, ["dead-ends"], limits=HYDRAULIC_RULES_ONLY | {"min_pressure": {}})
    dead_ends = NativeEngine(plain).stepper.layout.trimmed.dead_ends
    schedules = random_schedules(plain, 60)
    junction = plain.network.nodes.ids[dead_ends[0].junction]

    def limited(pressure):
        limits = replace(plain.scenario.limits, min_pressure={junction: pressure})
        return bind(replace(plain.scenario, limits=limits), plain.profile)

    feasible = [compare(limited(pressure), schedules) for pressure in np.arange(0, 80, 2.0)]
    assert feasible[0] > 0 == feasible[-1]


DECISIONS = {
    "speeds": ([], {"stations": [{"pumps": ["S1a", "S1b"], "speeds": [0.9, 1.0, 1.08]}]}),
    "a PRV": (["prv"], {"valves": [{"link": "prv", "settings": ["closed", "open", 47, 49]}]}),
    "a PSV": (["psv"], {"valves": [{"link": "psv", "settings": ["closed", "open", 47, 49]}]}),
    "an FCV": (["fcv"], {"valves": [{"link": "fcv", "settings": ["closed", "open", 3, 6]}]}),
    "a TCV": (["tcv"], {"valves": [{"link": "tcv", "settings": ["closed", "open", 500]}]}),
    "a pipe": (["level-control"], {"valves": [{"link": "second-main", "settings": ["closed", "open"]}]}),
}


@pytest.mark.parametrize("name", DECISIONS)
def test_speeds_and_valves_that_the_schedule_sets(name):
    features, keys = DECISIONS[name]
    for seed, curve in enumerate(([], ["three-point-curve"])):
        problem = generated_problem(seed, features + curve, sizes=(2,), limits=HYDRAULIC_RULES_ONLY, **keys)
        assert compare(problem, random_schedules(problem, 60, seed)) > 0


@pytest.mark.parametrize(
    ("limit", "reason"), [({"link": "S1a", "max": 50}, Reason.MAX_FLOW), ({"link": "chord", "min": 0}, Reason.MIN_FLOW)]
)
def test_limits_on_a_flow(limit, reason):
    problem = generated_problem(3, sizes=(1, 1), limits=HYDRAULIC_RULES_ONLY | {"flows": [limit]})
    schedules = all_schedules(problem)
    assert compare(problem, schedules) > 0
    assert reason in {day.reason for day in run_days(problem, NativeEngine(problem), schedules)}


def test_mean_flows_are_epanets_in_a_dead_end_too():
    flows = [{"link": link, "max": 1000} for link in ("to-D2", "P2", "S2a")]
    problem = generated_problem(0, ["dead-ends"], sizes=(1, 1), limits=HYDRAULIC_RULES_ONLY | {"flows": flows})
    ours, theirs = (one.advance(0, (1, 0), one.initial()) for one in (NativeEngine(problem), EpanetEngine(problem)))
    assert ours.flow_cfs == pytest.approx(theirs.flow_cfs, abs=1e-4)
    assert (ours.flow_cfs[:, 0] != 0).tolist() == [True, True, False]


@pytest.mark.parametrize("so_far", [None, "12"])
def test_planning_goes_on_from_the_periods_run_and_the_levels_measured(so_far):
    features = ["level-control", "timer-control", "prv", "unscheduled-pump"]
    plain = generated_problem(4, features, periods=5, sizes=(2,), limits=HYDRAULIC_RULES_ONLY)
    problem, first = with_history(plain, so_far, {"T1": 3.45}), len(so_far or "")
    engines, survivors = (NativeEngine(problem), EpanetEngine(problem)), 0
    for rest in itertools.product(range(3), repeat=2):
        states = [engine.initial() for engine in engines]
        for period, count in enumerate(rest, first):
            ours, theirs = (one.advance(period, (count,), state) for one, state in zip(engines, states, strict=True))
            assert ours.reason == theirs.reason
            if ours.reason[0]:
                break
            assert costs_agree(ours.cost[0], theirs.cost[0])
            assert ours.states[0] == pytest.approx(theirs.states[0], rel=1e-5)
            states, survivors = [ours.states, theirs.states], survivors + 1
    assert survivors > 6


@pytest.mark.parametrize(
    ("formula", "roughness", "joined"), [("c-m", 0.012, True), ("d-w", 0.3, False), ("tcv", 110, True)]
)
def test_pipes_in_parallel_become_one_under_a_power_law(formula, roughness, joined):
    twins = "".join(f"twin{mm} {ends} 400 {mm} {roughness}\n" for mm, ends in ((100, "J3 J1"), (150, "J1 J3")))
    twins += f"shut J1 J3 300 150 {roughness} 0 Closed\n"
    twins += f"lossy J1 J3 300 150 {roughness} 40\ntwin-end D4 {{}} 200 80 {roughness}\n"
    plain = generated_problem(0, [formula, "dead-ends"], sizes=(2,))
    root = plain.network.nodes.ids[Layout(plain).trimmed.root[plain.network.nodes.ids.index("D4")]]
    text = plain.scenario.network.text.replace("[END]", "[PIPES]\n" + twins.format(root))
    limits = HYDRAULIC_RULES_ONLY | {"min_pressure": {"D4": 10}}
    scenario = make_scenario(ModelFile("twins.inp", text), horizon={"hours": 4}, limits=limits)
    problem = bind(scenario, scenario.profile())
    assert len(Layout(problem).links) - len(Layout(plain).links) == (1 if joined else 5)
    assert compare(problem, all_schedules(problem)) > 0


def test_pipes_in_series_become_one_unless_something_is_drawn_or_judged_between():
    chain = "[JUNCTIONS]\nA 20 0\nB 20 0\nC 20 0\n[PIPES]\na J1 A 300 200 110 3\nb B A 200 150 120\n"
    chain += "c B C 100 250 100 1\nd C T1 300 200 130\n"
    model = ModelFile("chain.inp", generated_model(0, sizes=(2,)).replace("[END]", chain))
    for limits, left in (({}, set()), ({"min_pressure": {"B": 43}}, {"B"})):
        scenario = make_scenario(model, horizon={"hours": 4}, limits=HYDRAULIC_RULES_ONLY | limits)
        problem = bind(scenario, scenario.profile())
        assert {problem.network.nodes.ids[node] for node in Layout(problem).junctions} & set("ABC") == left
        assert compare(problem, all_schedules(problem)) > 0
