"""Networks on which Newton's method can stop too soon, go round in circles, or settle on a false solution."""

import numpy as np
import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.hydraulics.native.tables import PEAK_KW
from pumpdb.hydraulics.native.warmstart import model
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from tests.networks import all_schedules, generated_problem, random_schedules, some_features
from tests.searching import disagreement, run_days

TOWN = """[OPTIONS]
Units CFS
[RESERVOIRS]
R 0
[JUNCTIONS]
J 10 0.5
K 10 0.5
[TANKS]
T 130 10 0 20 50 0
[PIPES]
main J K 900 10 120
riser K T 2000 10 120
[PUMPS]
P R J HEAD lift
"""
LIFT = "[CURVES]\nlift 2 150\n"


def curve(*points):
    return "[CURVES]\n" + "".join(f"lift {cfs} {ft}\n" for cfs, ft in points)


def problem_from(text, hours=1, **keys):
    scenario = make_scenario(
        ModelFile("hard.inp", text),
        horizon={"hours": hours},
        limits={"end_level": "free", "max_starts": 24},
        tariff={"prices": [100.0]},
        **keys,
    )
    return bind(scenario, scenario.profile())


MODELS = {
    "patterns that hold the flows": TOWN.replace("10 0.5", "10 0.00001") + LIFT + "[PATTERNS]\n1 40000 60000\n",
    "a transfer with next to no demand": TOWN.replace("10 0.5", "10 0.00001")
    + LIFT
    + "[RESERVOIRS]\nS 135\n[PIPES]\nout K S 3000 8 120\n",
    "a throttling valve with a short bypass": TOWN
    + LIFT
    + "[JUNCTIONS]\nL 10 0\nM 10 0\n[VALVES]\nV L M 10 PRV 58.06\n"
    + "[PIPES]\na J L 1 24 120\nb M K 1 24 120\nc J K 30 10 120\n",
    "wide pipes in a loop": TOWN
    + LIFT
    + "[JUNCTIONS]\nL 10 0\n[PIPES]\na J L 1 600 120\nb L J 3 900 120\nc J L 2 1500 120\n",
}


@pytest.mark.parametrize("name", MODELS)
def test_days_agree_with_epanet(name):
    problem = problem_from(MODELS[name], hours=5)
    schedules, judge = random_schedules(problem, 12), Judge(problem)
    days = run_days(problem, NativeEngine(problem), schedules)
    assert [disagreement(day, judge.verdict(one)) for day, one in zip(days, schedules, strict=True)] == [None] * 12
    assert any(day.reason == 0 for day in days)


def test_harsh_generated_networks_agree_with_epanet():
    limits, taken = {"max_starts": 24, "end_level": "free", "max_pumps": []}, 0
    for seed in range(60, 145):
        problem = generated_problem(seed, [*some_features(seed), "harsh"], periods=5, limits=limits)
        if choose_engine(problem)[0] == "native":
            taken += 1
            schedules, judge = random_schedules(problem, 10, seed), Judge(problem)
            for one, day in zip(schedules, run_days(problem, NativeEngine(problem), schedules), strict=True):
                assert disagreement(day, judge.verdict(one)) is None, (seed, one)
    assert taken > 20


STARTS = {
    "a steep stretch between flat ones": TOWN + curve((0, 186), (1, 182), (2, 180), (2.5, 142), (4, 136)),
    "a curve that flattens out": TOWN + curve((0, 156), (0.5, 142), (1, 116), (1.5, 104), (2.5, 100)),
    "a steep power law": TOWN + curve((0, 170), (2, 150), (2.3, 30)),
    "a flat power law": TOWN + curve((0, 160), (2, 120), (6, 98)),
    "constant power": TOWN.replace("HEAD lift", "POWER 30"),
    "a small pump beside a great main": TOWN
    + LIFT
    + "[JUNCTIONS]\nM -90 3000\nN -90 3000\n[PIPES]\nm R M 900 300 120\nn M N 900 300 120\n",
    "a valve with no loss": TOWN + LIFT + "[JUNCTIONS]\nL 10 1\n[VALVES]\nV K L 10 PRV 500\n",
    "wide pipes in a loop": MODELS["wide pipes in a loop"],
}


@pytest.mark.parametrize("name", STARTS)
def test_the_solution_does_not_depend_on_its_start(name):
    problem = problem_from(STARTS[name])
    engine, verdict = NativeEngine(problem), Judge(problem).verdict([[1]])
    assert verdict.feasible
    stepper, (interval,) = engine.stepper, engine.intervals[0]

    def solved(start):
        states = stepper.new_states(engine.initial(), 0)
        flows, heads = stepper.solve(interval, (1,), start, states)
        return flows[:, 0], heads[: stepper.arrays.junctions, 0], states[PEAK_KW, 0]

    flows, heads, _ = solved(engine.warm_starts.of(0, (1,))[0])
    town = np.abs(flows) < 100
    for factor in (-8, -1, 2e-6, 0.1, 0.6, 0.9, 0.99, 0.997, 1, 1.003, 1.01, 1.1, 1.5, 4):
        other_flows, other_heads, power_kw = solved(model.constant(np.where(town, factor, 1) * flows, len(heads)))
        assert power_kw == pytest.approx(verdict.peak_kw, rel=1e-5), factor
        assert other_heads == pytest.approx(heads, abs=0.002), factor
        inflows = [some[stepper.arrays.branches[0]["link"]] for some in (flows, other_flows)]
        assert inflows[1] == pytest.approx(inflows[0], abs=5e-5), factor


@pytest.mark.parametrize(
    ("points", "engine"),
    [
        (((0, 186), (1, 182), (2, 170), (2.5, 142), (4, 60)), "native"),
        (((0, 186), (1, 182), (2, 180), (2.5, 142), (4, 136)), "epanet"),
        (((0, 186), (1, 184), (2, 180), (2.5, 140), (4, 60)), "native"),
        (((0, 186), (1, 184), (2, 180), (2.5, 140), (4, 100)), "epanet"),
    ],
)
def test_a_curve_on_which_epanet_can_cycle_or_run_a_pump_backwards_goes_to_epanet(points, engine):
    assert choose_engine(problem_from(TOWN + curve(*points)))[0] == engine


def engines_find(problem):
    """The feasible days of a short horizon, which must be the same in EPANET, and why the others fail."""
    schedules, judge = all_schedules(problem), Judge(problem)
    days, verdicts = run_days(problem, NativeEngine(problem), schedules), list(map(judge.verdict, schedules))
    assert [day.reason for day in days] == [verdict.reason for verdict in verdicts]
    assert all(disagreement(day, verdict) is None for day, verdict in zip(days, verdicts, strict=True))
    return {one[0]: day.reason for one, day in zip(schedules, days, strict=True)}


@pytest.mark.parametrize(
    ("level", "source_ft", "reason"), [(0, 0, Reason.TANK_EMPTY), (20, 200, Reason.TANK_FULL), (1, 0, Reason.OK)]
)
def test_an_idle_tank_at_its_limit_is_held_by_the_trickle_through_a_closed_pump(level, source_ft, reason):
    town = TOWN.replace("10 0.5", "10 0").replace("T 130 10", f"T 130 {level}").replace("R 0", f"R {source_ft}")
    assert engines_find(problem_from(town + LIFT, hours=2))[0, 0] == reason


@pytest.mark.parametrize("tank", ["T 130 18 0 20 50 0", "T 130 18 0 20 50 0 bowl\n[CURVES]\nbowl 0 0\nbowl 20 39270"])
def test_a_control_beyond_a_tank_is_reached_on_a_curve_and_not_on_a_cylinder(tank):
    spare = "[PUMPS]\nU R J HEAD lift\n[CONTROLS]\nLINK U CLOSED IF NODE T ABOVE 25\n"
    problem = problem_from(
        TOWN.replace("T 130 10 0 20 50 0", tank) + LIFT + spare, hours=5, stations=[{"pumps": ["P"]}]
    )
    assert engines_find(problem)[0, 0, 0, 0, 0] == (Reason.OK if "bowl" in tank else Reason.TANK_FULL)


def test_an_emitter_that_draws_water_in_fails_the_day():
    hill = "[JUNCTIONS]\nH 141 0\n[PIPES]\nup J H 100 6 120\n[EMITTERS]\nH 0.05\n"
    reasons = engines_find(problem_from(TOWN + LIFT + hill, hours=2))
    assert (reasons[0, 0], reasons[1, 1]) == (Reason.EMITTER_INFLOW, Reason.OK)


@pytest.mark.parametrize(
    ("outlet", "engine"),
    [
        ("Open", "native"),
        ("Closed", "epanet"),
        ("CV", "epanet"),
        ("Open\n[CONTROLS]\nLINK out CLOSED AT TIME 1", "epanet"),
    ],
)
def test_a_constant_power_pump_that_can_be_shut_in_goes_to_epanet(outlet, engine):
    booster = f"[JUNCTIONS]\nL 10 0\n[PUMPS]\nU R L POWER 30\n[PIPES]\nout L J 100 10 120 0 {outlet}\n"
    assert choose_engine(problem_from(TOWN + LIFT + booster))[0] == engine
