import math
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.scenario.load import load_scenario
from tests.hydraulics.epanet.plain import CHATTERING, SMALL, SMALL_KW, UNBALANCING, counts, judged, small
from tests.networks import EPANET_FEATURES, NATIVE_FEATURES, generated_problem, random_schedules, some_features
from tests.shared import CASES, expected, needs_shared

FREE = {"end_level": "free"}


def test_cost_is_power_by_time_by_price_plus_the_demand_charge():
    prices = [0.1] * 48
    prices[5] = -0.3
    verdict = judged("1010", tariff={"prices": prices, "demand_charge": 2}, limits=FREE)
    assert verdict.feasible
    assert verdict.energy_kwh == pytest.approx([SMALL_KW, 0, SMALL_KW, 0], rel=1e-4)
    assert verdict.cost == pytest.approx(SMALL_KW * (0.1 + 0.05 - 0.15 + 2), rel=1e-4)
    assert (verdict.tank_margin, verdict.pressure_margin) == pytest.approx((1, 32), abs=1e-3)
    assert not verdict.near_limit


@pytest.mark.parametrize(
    ("schedule", "keys", "reason", "hours", "place", "found", "limit"),
    [
        ("0001", {"profiles": [{"name": "p", "demand_scale": 1.6}]}, "TANK_EMPTY", 1.25, "tower", 1, 1),
        ("1111", {"profiles": [{"name": "p", "demand_scale": 0.4}]}, "TANK_FULL", 2.5, "tower", 4, 4),
        ("0111", {"profiles": [{"name": "p", "initial_levels": {"tower": 1}}]}, "TANK_EMPTY", 0, "tower", 1, 1),
        ("1000", {"profiles": [{"name": "p", "initial_levels": {"tower": 4}}]}, "TANK_FULL", 0, "tower", 4, 4),
        ("0111", {"limits": {"min_pressure": {"town": 31.7}}}, "MIN_PRESSURE", 1, "town", 31.5, 31.7),
        ("1101", {"limits": {"max_pressure": {"*": 32.7}}}, "MAX_PRESSURE", 2, "town", 33, 32.7),
        ("0111", {"limits": {"min_level": {"tower": 1.6}}}, "MIN_LEVEL", 1, "tower", 1.5, 1.6),
        ("1011", {"limits": {"max_level": {"tower": 2.8}}}, "MAX_LEVEL", 4, "tower", 3, 2.8),
        ("100", {}, "END_LEVEL", 3, "tower", 1.5, 2),
        ("10101", {"limits": {"max_starts": 1}}, "MAX_STARTS", 3, "pump", 2, 1),
        ("1011", {"limits": {"max_pumps": [{"during": "02:30-05:00", "pumps": 0}]}}, "MAX_PUMPS", 2, None, 1, 0),
    ],
)
def test_the_first_limit_broken(schedule, keys, reason, hours, place, found, limit):
    verdict = judged(schedule, **keys)
    breach = verdict.breach
    assert (breach.reason.name, breach.place, verdict.near_limit) == (reason, place, False)
    assert breach.seconds == pytest.approx(hours * 3600, abs=1)
    assert (breach.found, breach.limit) == pytest.approx((found, limit), abs=1e-3)


def test_a_tank_may_touch_its_limit_and_turn_back():
    verdict = judged("00111")
    assert (verdict.feasible, verdict.near_limit) == (True, True)
    assert verdict.tank_margin == pytest.approx(0, abs=1e-4)


def test_nothing_is_solved_at_the_horizons_end():
    assert not judged("01", limits={"min_pressure": {"town": 31.7}, **FREE}).feasible
    assert judged("0", limits={"min_pressure": {"town": 31.7}, **FREE}).feasible


@pytest.mark.parametrize(
    ("short_m", "feasible", "near"), [(-0.002, 1, 0), (-0.0005, 1, 1), (0.0005, 0, 1), (0.002, 0, 0)]
)
def test_near_limit_is_one_millimetre_either_way(short_m, feasible, near):
    verdict = judged("011", limits={"min_level": {"tower": 1.5 + short_m}})
    assert (verdict.feasible, verdict.near_limit) == (feasible, near)


def test_a_near_miss_is_not_near_when_worse_follows():
    assert not judged("0011", limits={"min_level": {"tower": 1.5005}}).near_limit


@pytest.mark.parametrize("overflow", ["", " * YES"])
def test_a_full_tank_is_refused_unless_it_may_close(overflow):
    text = SMALL.replace("21.409489 0", "21.409489 0" + overflow)
    assert judged("111111", text=text).reason == Reason.TANK_FULL
    assert judged("111111", text=text, limits={"full_tank": "close"}).feasible


def test_a_pump_that_cannot_lift_is_infeasible_only_while_it_is_on():
    weak = SMALL.replace("lift 100 80", "lift 100 20").replace("FCV 100", "TCV 1")
    assert judged("01", text=weak, limits=FREE).breach[:4] == (Reason.PUMP_HEAD, 1, 3600, "pump")
    assert judged("0", text=weak, limits=FREE).feasible


def test_a_pump_at_its_shutoff_head_is_near_a_limit_whichever_way_epanet_decides():
    def near(tank_base_m):
        text = SMALL.replace("lift 100 80", "lift 0 42\nlift 100 30").replace("FCV 100", "TCV 1")
        return judged("1", text=text.replace("tower 40", f"tower {tank_base_m}"), limits=FREE).near_limit

    assert [near(base) for base in (39.99, 39.9995, 40.0005, 40.01)] == [False, True, True, False]


@pytest.mark.parametrize("unbalanced", ["Stop", "Continue"])
def test_an_unbalanced_network_is_infeasible_whatever_the_model_says_to_do(unbalanced):
    verdict = judged("11", UNBALANCING + f"Unbalanced {unbalanced}\n")
    assert (verdict.reason, verdict.damped, math.isnan(verdict.cost)) == (Reason.UNBALANCED, True, True)


def test_a_chattering_period_is_capped():
    assert judged("11", text=CHATTERING).reason == Reason.STEP_CAP


def test_steps_end_at_periods_prices_reports_and_controls_and_nowhere_else():
    prices = [0.1] * 96
    prices[9:] = [0.2] * 87
    extra = "[TIMES]\nPattern Timestep 12\nReport Timestep 2\n[CONTROLS]\nLINK limiter 90 AT TIME 0:15\n"
    problem = small(extra, horizon={"hours": 4.5, "period_minutes": 90}, tariff={"prices": prices})
    _, solutions, _ = Judge(problem).trace(counts("111"))
    assert [solution.seconds / 60 for solution in solutions] == [0, 15, 75, 90, 120, 135, 180, 240]


def test_a_scheduled_pump_obeys_the_schedule_alone_and_a_rules_other_actions_stay():
    text = SMALL.replace("HEAD lift", "HEAD lift PATTERN stop")
    own = "[PATTERNS]\nstop 0\n[STATUS]\npump Closed\n[CONTROLS]\nLINK pump CLOSED AT TIME 0:30\n"
    rule = "[RULES]\nRULE r\nIF SYSTEM TIME >= 1\nTHEN "
    halve = "VALVE limiter SETTING IS 50\n"
    driven = judged("111", own + rule + "PUMP pump STATUS IS CLOSED\nAND " + halve, text=text)
    assert driven.energy_kwh == pytest.approx(judged("111", rule + halve).energy_kwh, rel=1e-5)
    assert driven.energy_kwh[1] < 0.7 * driven.energy_kwh[0]


def test_counts_that_do_not_fit_are_refused():
    for schedule in ("101", "1012", "1010/1010"):
        with pytest.raises(ValueError, match="not a digit for each row"):
            Judge(small()).verdict(counts(schedule))


@pytest.mark.parametrize("seed", range(8))
def test_plain_compiled_and_traced_runs_give_the_same_bits_in_any_order(seed):
    problem = generated_problem(seed, some_features(seed, NATIVE_FEATURES + EPANET_FEATURES, 10))
    schedules, one = random_schedules(problem, 20), Judge(problem, compiled=False)
    plain, other = [one.verdict(schedule) for schedule in schedules], Judge(problem, compiled=True)
    assert repr([other.verdict(schedule) for schedule in reversed(schedules)][::-1]) == repr(plain)
    for schedule, verdict in zip(schedules, plain, strict=True):
        traced = one.trace(schedule)[0]
        assert traced == verdict if verdict.feasible else traced.breach[:4] == verdict.breach[:4]


def test_threads_that_share_a_judge_get_the_same_verdicts():
    problem = generated_problem(2, ["rules", "prv", "full-tank-close"])
    schedules, judge = random_schedules(problem, 40), Judge(problem, compiled=True)
    with ThreadPoolExecutor(4) as pool:
        assert repr(list(pool.map(judge.verdict, schedules))) == repr(list(map(judge.verdict, schedules)))


def test_a_few_verdicts_load_neither_numba_nor_epyt():
    program = (
        "import sys; from tests.hydraulics.epanet.plain import judged; assert judged('1011').feasible;"
        "assert not {'numba', 'epyt', 'wntr'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[3])


@needs_shared
@pytest.mark.parametrize(
    ("case", "profile", "rows", "neighbours"),
    [
        ("anytown-8h", "base", 200, 100),
        ("anytown-8h", "high", 200, 100),
        ("net1", "base", 300, 200),
        ("van-zyl", "base", 400, 200),
        ("net3", "base", 100, 60),
        ("anytown-1", "base", 100, 100),
        ("anytown-paper-1", "base", 100, 100),
        ("l-town", "base", 2, 2),
    ],
)
def test_listed_schedules_are_feasible_at_their_cost_and_their_neighbours_are_not(case, profile, rows, neighbours):
    """A sample for the judge. Whole builds by each engine are held against every row elsewhere."""
    scenario, listed, draw = load_scenario(CASES / f"{case}.toml"), expected(case, profile), random.Random(0)
    problem = bind(scenario, scenario.profile(profile))
    judge = Judge(problem, compiled=True)
    chosen = draw.sample(list(listed), rows)
    for schedule in chosen:
        found = judge.verdict(counts(schedule))
        assert (found.breach, found.cost) == (None, pytest.approx(listed[schedule][0], rel=1e-5, abs=0.01)), schedule
    while neighbours:
        day = [list(row) for row in counts(draw.choice(chosen))]
        station = draw.randrange(len(day))
        day[station][draw.randrange(len(day[0]))] = draw.randint(0, len(problem.stations[station].pumps))
        # Those with too many starts would say nothing of the hydraulics.
        if problem.decisions.text(day) not in listed and judge.fleet.admits(day, scenario.limits.max_starts):
            assert not judge.verdict(day).feasible, day
            neighbours -= 1
