"""The native engine against plain EPANET runs."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.errors import InputError
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.hydraulics.native.timestep import stepper
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from tests.networks import (
    EPANET_FEATURES,
    NATIVE_FEATURES,
    generated_model,
    generated_problem,
    random_schedules,
    some_features,
)
from tests.searching import counts_of, disagreement, problem_of, run_days
from tests.shared import NETWORKS, needs_shared

HYDRAULIC_RULES_ONLY = {"max_starts": 24, "end_level": "free", "max_pumps": []}


def verdicts_on(problem, schedules):
    """On a few cores, since EPANET takes its time over a large model."""

    def judged(some):
        return list(map(Judge(problem).verdict, some))

    parts = np.array_split(schedules, min(os.cpu_count() or 1, 4) if len(problem.network.links.ids) > 100 else 1)
    with ThreadPoolExecutor() as pool:
        return [verdict for part in pool.map(judged, parts) for verdict in part]


def compare(problem, schedules, judged=None):
    """Assert that every day agrees with EPANET's, and return how many are feasible."""
    days, feasible = run_days(problem, NativeEngine(problem), schedules), 0
    for schedule, day, verdict in zip(schedules, days, verdicts_on(judged or problem, schedules), strict=True):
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


def shared_problem(name, options=""):
    scenario = make_scenario(NETWORKS / name, limits=HYDRAULIC_RULES_ONLY, tariff={"prices": [0.08, 0.15, 0.3, 0.08]})
    text = re.sub(r"(?im)^\s*Trials\s.*$", options, scenario.network.text) if options else scenario.network.text
    return bind(replace(scenario, network=ModelFile(name, text)), scenario.profile())


def varied_schedules(problem, count=200):
    """Each has its own share of pumps running, so that some suit the network."""
    random, sizes = np.random.default_rng(0), np.array([[len(station.pumps)] for station in problem.stations])
    return [random.binomial(sizes, random.uniform(0.1, 0.9, sizes.shape), (len(sizes), 24)) for _ in range(count)]


@needs_shared
@pytest.mark.parametrize("name", sorted({path.name for path in NETWORKS.glob("*.inp")} - {"BWSN_Network_1.inp"}))
def test_random_days_on_public_models(name):
    problem = shared_problem(name)
    schedules = varied_schedules(problem)
    days = run_days(problem, NativeEngine(problem), schedules)
    # Few whole days are feasible on some models, so those that fail must do so for the same reason, and use the same
    # energy until then.
    for schedule, day, verdict in zip(schedules, days, verdicts_on(problem, schedules), strict=True):
        assert disagreement(day, verdict) is None, schedule
        assert day.reason == verdict.reason or verdict.near_limit or day.reason == Reason.PUMP_HEAD, schedule
        periods = min(len(day.energy_kwh), 24 if verdict.feasible else verdict.period)
        assert costs_agree(sum(day.energy_kwh[:periods]), sum(verdict.energy_kwh[:periods])), schedule


@needs_shared
def test_bwsn_agrees_once_epanet_is_let_converge():
    """At accuracy 1e-5 EPANET stalls on this model, unless damped: its verdict depends on its solver's options."""
    problem = shared_problem("BWSN_Network_1.inp")
    schedules = varied_schedules(problem)
    assert sum(verdict.reason == Reason.UNBALANCED for verdict in verdicts_on(problem, schedules)) > 100
    assert compare(problem, schedules, shared_problem("BWSN_Network_1.inp", "Trials 1000\nDAMPLIMIT 0.01")) > 100
