import itertools
import json
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.engine import EpanetEngine
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.scenario.load import load_scenario, make_scenario
from tests.hydraulics.epanet.plain import CHATTERING, LINKED_TANKS, SMALL, UNBALANCING, counts, small
from tests.networks import EPANET_FEATURES, NATIVE_FEATURES, generated_problem, random_schedules, some_features
from tests.shared import CASES, NETWORKS, needs_shared

FEATURES = NATIVE_FEATURES + EPANET_FEATURES
HYDRAULICS_ONLY = {"max_starts": 24, "max_pumps": [], "end_level": "free"}


def outcomes(engine, schedule, first=0):
    states = engine.initial()
    for period, running in list(enumerate(zip(*schedule, strict=True)))[first:]:
        outcome = engine.advance(period, running, states)
        yield outcome
        if outcome.reason[0]:
            return
        states = outcome.states


def assert_agrees(problem, schedules):
    """Returns the judge's verdicts."""
    engine, judge, past = EpanetEngine(problem), Judge(problem), past_of(problem)
    verdicts = [judge.verdict(schedule) for schedule in schedules]
    for schedule, verdict in zip(schedules, verdicts, strict=True):
        day = list(outcomes(engine, schedule, past.periods))
        last = past.periods + len(day) - 1
        assert (day[-1].reason[0], last) == (verdict.reason, verdict.period if verdict.breach else last)
        if verdict.feasible:
            peak_kw = max(past.peak_kw, *(outcome.peak_kw[0] for outcome in day))
            cost = past.cost.sum() + sum(outcome.cost[0] for outcome in day) + problem.prices.demand_charge * peak_kw
            assert cost == pytest.approx(verdict.cost, rel=1e-5, abs=0.01)
            assert sum(outcome.energy_kwh[0] for outcome in day) == pytest.approx(
                sum(verdict.energy_kwh[past.periods :]), rel=1e-5
            )
            assert min(outcome.tank_margin[0] for outcome in day) == pytest.approx(verdict.tank_margin, abs=1e-3)
            assert min(outcome.pressure_margin[0] for outcome in day) == pytest.approx(
                verdict.pressure_margin, abs=1e-3
            )
    return verdicts


@pytest.mark.parametrize("seed", range(len(FEATURES)))
def test_period_by_period_equals_a_run_from_time_zero(seed):
    problem = generated_problem(seed, some_features(seed, FEATURES, 8), periods=5, limits=HYDRAULICS_ONLY)
    assert_agrees(problem, random_schedules(problem, 30))


@pytest.mark.parametrize(
    "extra",
    [
        "[CONTROLS]\nLINK limiter 70 AT TIME 0:30\nLINK limiter OPEN AT TIME 2:30\nLINK limiter 60 AT TIME 3",
        "[CONTROLS]\nLINK limiter 0 AT TIME 0:30\nLINK limiter 90 AT TIME 2:30",
        # The level is reached a fraction of a second after the hour, so EPANET acts on the hour.
        "[CONTROLS]\nLINK limiter 60 IF NODE tower ABOVE 2.50004",
        "[RULES]\nRULE r\nIF SYSTEM TIME = 1\nTHEN VALVE limiter SETTING IS 60",
        "[RULES]\nRULE r\nIF VALVE limiter SETTING > 90\nAND SYSTEM TIME > 1:30\nTHEN VALVE limiter SETTING IS 60",
    ],
)
def test_what_controls_and_rules_did_is_carried(extra):
    problem, schedule = small(extra + "\n", limits=HYDRAULICS_ONLY), counts("1111")
    (verdict,) = assert_agrees(problem, [schedule])
    assert verdict.feasible
    assert verdict.cost != pytest.approx(Judge(small(limits=HYDRAULICS_ONLY)).verdict(schedule).cost, rel=0.01)


def test_an_ordinary_period_is_resumed_and_not_replayed():
    problem = generated_problem(3, ["rules", "prv", "level-control", "check-valves"], periods=8, limits=HYDRAULICS_ONLY)
    judge = Judge(problem)
    schedule = next(schedule for schedule in random_schedules(problem, 200) if judge.verdict(schedule).feasible)
    solutions = sum(outcome.solutions for outcome in outcomes(EpanetEngine(problem), schedule))
    assert solutions == judge.verdict(schedule).solutions + 7


def test_a_day_with_a_closed_tank_is_the_judges_to_the_last_bit():
    problem, schedule = small(hours=8, limits={"full_tank": "close"}), counts("11111101")
    verdict = Judge(problem).verdict(schedule)
    assert verdict.feasible
    assert [outcome.energy_kwh[0] for outcome in outcomes(EpanetEngine(problem), schedule)][4:] == [
        *verdict.energy_kwh[4:]
    ]


@pytest.mark.parametrize("history", [False, True])
def test_speeds_valves_flows_and_a_history_agree_with_the_judge(history):
    problem = small(
        "[PIPES]\nsecond main town 10 300 140\n",
        stations=[{"pumps": ["pump"], "speeds": [0.72, 1.0]}],
        valves=[{"link": "limiter", "settings": [60, 100, "open"]}, {"link": "second", "settings": ["closed", "open"]}],
        limits={**HYDRAULICS_ONLY, "flows": [{"link": "pump", "max": 150}, {"link": "riser", "min": -60}]},
    )
    draw, choices, first = random.Random(0), list(problem.decisions.choices()), (1, 2, 2, 1)
    schedules = [np.transpose([first, *draw.choices(choices, k=3)]).tolist() for _ in range(60)]
    problem = with_history(problem, "1/b/b/a", {"tower": 1.6}) if history else problem
    assert {verdict.reason for verdict in assert_agrees(problem, schedules)} >= {Reason.OK, Reason.MAX_FLOW}


def test_a_period_gives_the_mean_flows_of_the_limited_links():
    limits = {"flows": [{"link": "pump", "max_volume": 1}, {"link": "riser", "max_change": 1}]}
    day = outcomes(EpanetEngine(small("[CONTROLS]\nLINK limiter 60 AT TIME 1:30\n", limits=limits)), counts("1110"))
    means = np.hstack([outcome.flow_cfs for outcome in day]) * 28.317
    assert np.allclose(means, [[100, 80, 60, 0], [50, 30, 10, -50]], atol=0.01)


def test_water_lost_is_summed_over_the_day_and_judged_at_its_end():
    problem = small(text=LINKED_TANKS, hours=5, limits={**HYDRAULICS_ONLY, "full_tank": "close"})
    verdicts = assert_agrees(problem, [[row] for row in itertools.product((0, 1), repeat=5)])
    assert {verdict.reason for verdict in verdicts} >= {Reason.OK, Reason.WATER_LOST}


def test_a_day_that_never_balances_ends_as_the_judges_does():
    assert assert_agrees(small(UNBALANCING, hours=2), [counts("11")])[0].reason == Reason.UNBALANCED


@needs_shared
def test_a_day_that_balances_only_when_damped_goes_on_damped():
    scenario = load_scenario(CASES / "large" / "richmond.toml")
    schedule = json.loads((CASES / "large" / "references.json").read_text())["richmond"]["schedule"]
    (verdict,) = assert_agrees(bind(scenario, scenario.profile()), [counts(schedule)])
    assert (verdict.feasible, verdict.damped) == (True, True)


def test_a_chattering_period_is_capped():
    assert assert_agrees(small(text=CHATTERING, hours=2), [counts("11")])[0].reason == Reason.STEP_CAP


def test_a_network_may_have_no_tank():
    text = SMALL.replace("[TANKS]\ntower 40 2 1 4 21.409489 0", "tower 42")
    assert assert_agrees(small(text=text), [counts("1011")])[0].feasible


def test_states_begin_with_volumes():
    problem = small()
    (tank,) = problem.network.tanks
    engine = EpanetEngine(problem)
    assert engine.initial()[0, 0] == pytest.approx(720 / 0.3048**3)
    assert engine.advance(0, (1,), engine.initial()).states[0, 0] == pytest.approx(
        tank.volume_ft3(2.5 / 0.3048), rel=1e-4
    )


def test_an_outcome_depends_on_its_state_alone_in_any_batch_or_thread():
    features = ["rules", "psv", "fcv", "leakage", "emitters", "full-tank-close"]
    problem = generated_problem(4, features, sizes=(3,), limits=HYDRAULICS_ONLY)
    engine = EpanetEngine(problem)
    states = engine.initial()
    for period in range(3):
        children = [engine.advance(period, (count,), states) for count in range(4)]
        states = np.hstack([child.states[:, child.reason == 0] for child in children])
    assert states.shape[1] > 10
    whole = engine.advance(3, (2,), states)
    order = np.random.default_rng(0).permutation(states.shape[1])
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda column: engine.advance(3, (2,), states[:, [column]]), order))
    for column, outcome in zip(order, alone, strict=True):
        assert outcome.reason[0] == whole.reason[column]
        if not outcome.reason[0]:
            assert all(
                (one[..., 0] == other[..., column]).all() for one, other in zip(outcome[:7], whole, strict=False)
            )


@needs_shared
@pytest.mark.parametrize(("model", "days"), [("BWSN_Network_1", 10), ("van_zyl", 20), ("Net3", 10), ("d-town", 3)])
def test_real_models_with_rules_valves_and_closed_tanks(model, days):
    limits = {**HYDRAULICS_ONLY, "full_tank": "close"}
    scenario = make_scenario(NETWORKS / f"{model}.inp", horizon={"hours": 8}, limits=limits, tariff={"prices": [1]})
    problem = bind(scenario, scenario.profile())
    assert any(verdict.feasible for verdict in assert_agrees(problem, random_schedules(problem, days)))


@needs_shared
def test_days_on_which_the_solver_wanders_end_as_the_judges_do():
    scenario = load_scenario(CASES / "van-zyl.toml")
    days = ["11111102/11101101", "10110222/01100111", "11111101/11101101", "11112011/11101011", "10122102/01111101"]
    assert_agrees(bind(scenario, scenario.profile()), list(map(counts, days)))
