"""The simulator's lanes against plain EPANET runs, and against each other."""

import json

import numpy as np
import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.choose import beyond_simulator
from pumpdb.hydraulics.engine import Lanes
from pumpdb.hydraulics.epanet.allowances import allowed_loss_ft3
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.native.simulator import NativeSimulator
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from tests.hydraulics.native.test_against_epanet import DECISIONS, HYDRAULIC_RULES_ONLY
from tests.hydraulics.native.test_hard_solutions import LIFT, TOWN
from tests.networks import (
    EPANET_FEATURES,
    NATIVE_FEATURES,
    RARE_FEATURES,
    all_schedules,
    generated_problem,
    random_schedules,
    some_features,
)
from tests.searching import problem_of
from tests.shared import CASES, needs_shared

BEYOND = ("pda", "leakage")
FEATURES = [feature for feature in (*NATIVE_FEATURES, *EPANET_FEATURES, *RARE_FEATURES) if feature not in BEYOND]
CLOSING = HYDRAULIC_RULES_ONLY | {"full_tank": "close"}


def whole_days(simulator, schedules):
    problem, zeros = simulator.problem, np.zeros(len(schedules), int)
    first, settings = problem.first_period, problem.decided.settings(np.transpose(schedules, (0, 2, 1)))
    nudge_ft = np.zeros((len(schedules), len(problem.network.tanks)))
    length = zeros + problem.decisions.periods - first
    return Lanes(settings[:, first:], zeros + first, length, zeros, nudge_ft, simulator.initial())


def compare(problem, schedules):
    """Assert that each day that EPANET accepts is the same here, and return those days' verdicts."""
    assert not beyond_simulator(problem)
    simulator, judge, units = NativeSimulator(problem), Judge(problem), problem.network.units
    trace, accepted = simulator.run(whole_days(simulator, schedules)), []
    for lane, verdict in enumerate(map(judge.hydraulics, schedules)):
        if verdict.feasible and not verdict.near_limit:
            accepted.append(verdict)
            assert trace.solved[lane].all()
            assert not trace.fault_hours[lane].any()
            assert trace.level_ft[lane, -1] == pytest.approx(verdict.end_levels_ft, abs=0.02), schedules[lane]
            assert trace.energy_kwh[lane] == pytest.approx(verdict.energy_kwh[problem.first_period :], 2e-3, 0.05)
            gap_ft = min(trace.low_gap_ft[lane].min(), trace.high_gap_ft[lane].min())
            assert gap_ft == pytest.approx(verdict.pressure_margin / units.pressure_per_ft, abs=0.03)
            if not problem.first_period:
                cost = trace.cost[lane].sum() + problem.prices.demand_charge * trace.peak_kw[lane].max()
                assert cost == pytest.approx(verdict.cost, rel=1e-3)
    return accepted


@pytest.mark.parametrize("index", range(len(FEATURES)), ids=FEATURES)
def test_generated_networks_with_each_element_and_tanks_that_close(index):
    accepted = []
    for seed in (index, index + 100):
        features = {FEATURES[index], *some_features(seed, count=3)}
        problem = generated_problem(seed, features, periods=5, limits=CLOSING | {"min_pressure": {}, "max_level": {}})
        accepted += compare(problem, random_schedules(problem, 12, seed))
    assert accepted


@pytest.mark.parametrize("seed", range(12))
def test_rules_drawn_at_random(seed):
    limits = CLOSING | {"min_pressure": {}, "max_pressure": {}, "max_level": {}}
    problem = generated_problem(seed, ["every-premise", "start-clock", "flow-units"], limits=limits)
    assert compare(problem, random_schedules(problem, 12, seed))


@pytest.mark.parametrize("name", DECISIONS)
def test_each_lane_has_its_own_speeds_and_valves(name):
    features, keys = DECISIONS[name]
    problem = generated_problem(0, features, sizes=(2,), limits=CLOSING, **keys)
    assert compare(problem, random_schedules(problem, 40))


def test_lanes_go_on_from_the_periods_run():
    plain = generated_problem(4, ["rules", "level-control", "prv"], periods=5, sizes=(2,), limits=CLOSING)
    problem = with_history(plain, "22", {"T1": 3.2})
    assert compare(problem, [((2, 2, *row[2:]),) for (row,) in random_schedules(plain, 12)])


@pytest.mark.parametrize("feature", BEYOND)
def test_what_it_cannot_guide_is_named(feature):
    assert len(beyond_simulator(generated_problem(1, [feature]))) == 1


@pytest.fixture(scope="module")
def simulator():
    limits = CLOSING | {"flows": [{"link": "P2", "max": 1000}]}
    features = ["rules", "volume-curve", "prv", "check-valves"]
    return NativeSimulator(generated_problem(0, features, periods=6, sizes=(2,), limits=limits))


def test_a_lane_is_the_same_alone_in_a_crowd_and_period_by_period(simulator):
    schedules = random_schedules(simulator.problem, 100)
    crowd = simulator.run(whole_days(simulator, schedules))
    day = whole_days(simulator, schedules[77:78])
    alone = simulator.run(day, keep_states=True)
    periods, states = np.arange(6), np.vstack([day.states, alone.states[0]])
    nudge_ft = np.zeros((6, day.nudge_ft.shape[1]))
    pieces = simulator.run(Lanes(day.settings.transpose(1, 0, 2), periods, np.ones(6, int), periods, nudge_ft, states))
    for whole, one, piece in zip(crowd[:-1], alone[:-1], pieces[:-1], strict=True):
        assert (whole[77] == one[0]).all()
        assert (piece[:, 0] == one[0]).all()


def test_a_nudge_moves_the_first_level_and_lengths_are_kept(simulator):
    lanes = whole_days(simulator, [((0,) * 6,)] * 3)._replace(length=np.array([1, 1, 0]))
    lanes.nudge_ft[1, 0] = 2.5
    trace = simulator.run(lanes)
    assert trace.highest_ft[1, 0, 0] - trace.highest_ft[0, 0, 0] == pytest.approx(2.5)
    assert trace.solved.sum(axis=1).tolist() == [1, 1, 0]


def test_flows_are_measured_at_each_time_solved(simulator):
    schedule = ((2, 0, 1, 2, 1, 1),)
    trace, (_, snapshots, _) = (
        simulator.run(whole_days(simulator, [schedule])),
        Judge(simulator.problem).trace(schedule),
    )
    horizon = simulator.problem.scenario.horizon
    seconds, flows = np.array([(one.seconds, *one.flow_cfs) for one in snapshots]).T
    for period in range(6):
        within, steps = seconds // horizon.period_seconds == period, np.diff(seconds, append=horizon.seconds)
        wanted = flows[within].min(), flows[within].max(), np.average(flows[within], weights=steps[within])
        found = [table[0, period, 0] for table in (trace.least_cfs, trace.most_cfs, trace.mean_cfs)]
        assert found == pytest.approx(wanted, abs=1e-3)


def test_tanks_run_on_past_limits_that_epanet_holds_them_at():
    problem = generated_problem(0, periods=8, sizes=(2,), limits=HYDRAULIC_RULES_ONLY | {"max_level": {}})
    simulator, tank = NativeSimulator(problem), problem.network.tanks[0]
    trace = simulator.run(whole_days(simulator, [((0,) * 8,), ((2,) * 8,)]))
    assert trace.lowest_ft[0, -1, 0] < tank.min_level_ft - 1
    assert trace.highest_ft[1, -1, 0] > tank.max_level_ft + 1


@pytest.mark.parametrize("curve", ["", " bowl\n[CURVES]\nbowl 0 0\nbowl 7.3 9000\nbowl 21.7 31000"])
def test_water_is_lost_into_just_the_tanks_that_epanet_fails_to_shut(curve):
    verdicts = []
    for top in np.arange(12.01, 15.9, 0.13):
        town = TOWN.replace("T 130 10 0 20 50 0", f"T 0.7 10 0.3 {top:.2f} 50 0{curve}").replace("R 0", "R -130")
        scenario = make_scenario(
            ModelFile("brim.inp", town.replace("10 0.5", "-50 0.5") + LIFT), horizon={"hours": 6}, limits=CLOSING
        )
        problem = bind(scenario, scenario.profile())
        simulator, day = NativeSimulator(problem), [[1] * 6]
        verdicts.append(Judge(problem).hydraulics(day).reason)
        lost_ft3 = simulator.run(whole_days(simulator, [day])).lost_ft3.sum()
        assert (lost_ft3 > allowed_loss_ft3(problem)) == (verdicts[-1] == Reason.WATER_LOST), top
    assert Reason.OK in verdicts
    assert curve or Reason.WATER_LOST in verdicts


def test_a_zone_whose_pump_stops_while_its_tank_is_shut_is_joined_again():
    """Until the tank opens, the zone and the valve that hangs from it have no supply."""
    below = "[JUNCTIONS]\nL 0 0\nM 0 0.3\n[VALVES]\nV K L 12 PRV 30\n[PIPES]\nlow L M 5 30 120\n"
    model = ModelFile("shut.inp", TOWN.replace("T 130 10", "T 130 19.5") + LIFT + below)
    scenario = make_scenario(model, horizon={"hours": 4}, limits=CLOSING)
    problem = bind(scenario, scenario.profile())
    assert len(compare(problem, all_schedules(problem))) == 16


def test_a_pump_too_slow_to_lift_is_a_fault():
    stations = [{"pumps": ["S1a"], "speeds": [0.5, 1.0]}]
    problem = generated_problem(0, periods=2, sizes=(1,), limits=CLOSING | {"max_pressure": {}}, stations=stations)
    simulator, schedule = NativeSimulator(problem), ((1, 1), (2, 1))
    assert Judge(problem).hydraulics(schedule).reason == Reason.PUMP_HEAD
    hours = problem.decisions.period_seconds / 3600
    assert simulator.run(whole_days(simulator, [schedule])).fault_hours[0] == pytest.approx([0, hours])


def test_a_dead_headed_pump_is_a_fault_though_closed_links_let_a_trickle_through():
    booster = "[JUNCTIONS]\nL 10 0\n[PUMPS]\nU R L HEAD lift\nV R L HEAD lift\n[PIPES]\nout L J 100 10 120\n"
    model = ModelFile("dead.inp", TOWN + LIFT + booster + "[CONTROLS]\nLINK out CLOSED AT TIME 1\n")
    stations = [{"pumps": ["P"]}, {"pumps": ["U", "V"]}]
    scenario = make_scenario(model, horizon={"hours": 3}, limits=CLOSING, stations=stations)
    simulator = NativeSimulator(bind(scenario, scenario.profile()))
    assert simulator.run(whole_days(simulator, [((0, 0, 1), (1, 1, 0))])).fault_hours[0].tolist() == [0, 1, 0]


def test_a_lane_that_will_not_balance_is_given_up_and_spoils_no_other(simulator):
    lanes = whole_days(simulator, random_schedules(simulator.problem, 70))
    sound = simulator.run(lanes)
    lanes.nudge_ft[::2] = np.nan
    trace = simulator.run(lanes)
    assert not trace.solved[::2].any()
    assert (trace.level_ft[1::2] == sound.level_ft[1::2]).all()


def test_lanes_that_run_past_the_day_are_refused(simulator):
    with pytest.raises(ValueError, match="do not fit"):
        simulator.run(whole_days(simulator, [((0,) * 6,)])._replace(first=np.array([1])))


@needs_shared
@pytest.mark.parametrize("name", sorted(path.stem for path in (CASES / "large").glob("*.toml")))
def test_the_reference_day_of_each_large_case(name):
    problem = problem_of(CASES / "large" / f"{name}.toml")
    schedule = problem.decisions.parse(json.loads((CASES / "large/references.json").read_text())[name]["schedule"])
    simulator, verdict = NativeSimulator(problem), Judge(problem).verdict(schedule)
    all_on = [[len(station.pumps)] * 24 for station in problem.stations]
    trace = simulator.run(whole_days(simulator, [schedule, all_on]))
    assert trace.solved[0].all()
    # With every pump on, full tanks can chatter until EPANET too is given up.
    assert trace.solved[1].sum() >= Judge(problem).trace(all_on)[0].reached_seconds // 3600
    assert trace.cost[0].sum() == pytest.approx(verdict.cost, rel=1e-4)
    assert trace.level_ft[0, -1] == pytest.approx(verdict.end_levels_ft, abs=0.005)
