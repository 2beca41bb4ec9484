"""The rules beyond pressures and levels, on a model that can be worked by hand."""

import itertools
import json

import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.allowances import day_demand_ft3
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.words import breach_message
from pumpdb.network.bind import bind
from pumpdb.scenario.load import load_scenario
from tests.hydraulics.epanet.plain import LINKED_TANKS, SMALL, SMALL_KW, UNBALANCING, judged, small, told
from tests.shared import CASES, SHARED, needs_shared

FREE = {"end_level": "free"}
CLOSING = {"full_tank": "close", "max_starts": 9, **FREE}
VALVE = {"link": "limiter", "settings": ["closed", 50, 100]}
REFERENCES = CASES / "large" / "references.json"


def test_the_models_own_few_trials_and_frozen_statuses_play_no_part():
    plain = judged("1011")
    assert judged("1011", "Trials 1\nUnbalanced Continue 30\n") == judged("1011", "Trials 2\n") == plain
    assert (plain.feasible, plain.damped) == (True, False)


def test_a_damped_day_leaves_the_next_one_undamped():
    judge = Judge(small(text=SMALL + UNBALANCING, hours=2))
    first = judge.verdict([[1, 1]])
    assert first.damped
    assert repr(judge.verdict([[1, 1]])) == repr(first)


def test_a_pump_that_ends_at_a_full_tank_is_named_with_the_remedy():
    direct = SMALL.replace("pump well out", "pump well tower").replace("out 0 0\n", "").replace("100 80", "100 45")
    direct = direct.replace("limiter out main 500 FCV 100 0\n", "")
    verdict, message = told("1" * 8, text=direct, limits=CLOSING)
    assert (verdict.reason, verdict.breach.place) == (Reason.UNBALANCED, "pump")
    assert 'pump "pump" ends at tank "tower"' in message
    assert "short pipe" in message


@pytest.mark.parametrize(("required", "feasible"), [(31.4, True), (31.6, False)])
def test_pressure_driven_demand_must_be_delivered_in_full(required, feasible):
    verdict, message = told("011", f"Demand Model PDA\nRequired Pressure {required}\n")
    assert verdict.feasible == feasible
    if not feasible:
        assert verdict.breach[:4] == (Reason.DEMAND_UNMET, 1, 3600, "town")
        assert (verdict.breach.found, verdict.breach.limit) == pytest.approx((31.5, 31.6), abs=2e-3)
        assert 'junction "town" does not get its demand in full' in message


def test_a_junction_that_asks_for_nothing_just_then_is_not_short():
    extra = "Demand Model PDA\nRequired Pressure 10\n[JUNCTIONS]\nhill 32.2 1 late\n[PIPES]\nup main hill 10 300 140\n"
    assert judged("111", extra + "[PATTERNS]\nlate 0 1 1\n").feasible
    assert judged("111", extra + "[PATTERNS]\nlate 1 1 1\n").breach[:4] == (Reason.DEMAND_UNMET, 0, 0, "hill")


def test_an_emitter_may_not_draw_water_in_but_a_leak_cannot():
    hill = "[JUNCTIONS]\nhill 41.8 0\n[PIPES]\nup main hill 10 300 140\n"
    emitter = hill + "[EMITTERS]\nhill 1\n"
    verdict, message = told("0111", emitter)
    assert verdict.breach[:4] == (Reason.EMITTER_INFLOW, 1, 3600, "hill")
    assert ('junction "hill"' in message, "Backflow Allowed NO" in message) == (True, True)
    assert judged("1011", emitter, limits=FREE).reason == Reason.OK
    assert judged("0111", "Backflow Allowed NO\n" + emitter).feasible
    assert judged("0111", hill + "[LEAKAGE]\nup 10 0\n").feasible


def test_water_lost_into_a_full_tank_is_what_the_days_balance_lacks():
    verdict, message = told("1" * 8, text=LINKED_TANKS, limits=CLOSING)
    problem = small(text=LINKED_TANKS, hours=8)
    at_first_ft3 = sum(tank.volume_ft3(tank.initial_level_ft) for tank in problem.network.tanks)
    kept_m3 = (verdict.stored_ft3 - at_first_ft3) * 0.3048**3
    assert verdict.reason == Reason.WATER_LOST
    assert (verdict.breach.found, verdict.breach.limit) == pytest.approx((8 * 180 - kept_m3, 14.4), rel=1e-3)
    assert "most of it into tank" in message
    assert judged("01", text=LINKED_TANKS, limits=CLOSING).feasible


def test_what_a_tank_spills_over_its_overflow_is_not_lost():
    assert judged("1" * 8, text=SMALL.replace("21.409489 0", "21.409489 0 * YES"), limits=CLOSING).feasible


def test_the_days_demand_follows_patterns_and_leaves_out_inflows():
    extra = "[JUNCTIONS]\nspring 0 -20\n[PIPES]\nin spring main 10 300 140\n[DEMANDS]\ntown 50 p\n[PATTERNS]\np 1 2 0\n"
    problem = small(extra, profiles=[{"demand_scale": 1.5}])
    assert day_demand_ft3(problem) * 0.3048**3 == pytest.approx(180 * 4 * 1.5, rel=1e-4)


def test_end_levels_by_tank():
    assert judged("100", limits={"end_level": {"tower": 1.4}}).end_levels_ft == pytest.approx([1.5 / 0.3048], abs=1e-3)
    assert judged("100", limits={"end_level": {"tower": 1.4}}).feasible
    assert "below its end level of 2.6 m" in told("101", limits={"end_level": {"tower": 2.6}})[1]


def test_a_closing_tanks_top_is_no_part_of_its_margin():
    assert judged("111111", limits=CLOSING).tank_margin == pytest.approx(1, abs=1e-6)


def test_a_speed_scales_the_pumps_curve():
    # At speed s the one-point curve lifts 106.67 s² - 26.67 m at the valve's 100 L/s.
    verdict, _ = told("101/a.b", stations=[{"pumps": ["pump"], "speeds": [0.9, 1.0]}])
    lift_m = 80 * (0.81 * 4 / 3 - 1 / 3)
    assert verdict.energy_kwh == pytest.approx([SMALL_KW * lift_m / 80, 0, SMALL_KW], rel=1e-4)
    assert told("1/a", stations=[{"pumps": ["pump"], "speeds": [0.5, 1.0]}])[0].reason == Reason.PUMP_HEAD


def test_a_valve_obeys_the_schedule_alone():
    own = "[CONTROLS]\nLINK limiter 10 AT TIME 0:30\n[RULES]\nRULE r\n"
    own += "IF SYSTEM TIME > 1\nTHEN VALVE limiter SETTING IS 5\n"
    verdict, _ = told("1101/bcab", own, valves=[VALVE], limits=FREE)
    assert (verdict.breach, verdict.end_levels_ft[0] * 0.3048) == (None, pytest.approx(2, abs=1e-3))


@pytest.mark.parametrize(("starts", "period"), [("cyclic", 2), ("within-day", None)])
def test_a_valves_changes_are_counted_as_starts_are(starts, period):
    verdict, _ = told("111/bbc", valves=[{**VALVE, "max_changes": 1}], limits={"starts": starts})
    assert (verdict.period, verdict.reason) == (period, Reason.MAX_CHANGES if period else Reason.OK)


@pytest.mark.parametrize(
    ("schedule", "starts", "period"),
    [
        ("110011", "cyclic", None),
        ("110111", "cyclic", 3),
        ("100111", "within-day", None),
        ("011110", "cyclic", None),
        ("111110", "cyclic", 5),
        ("111110", "within-day", None),
        ("001001", "within-day", 3),
    ],
)
def test_run_and_rest_times(schedule, starts, period):
    stations = [{"pumps": ["pump"], "min_run_minutes": 120, "min_rest_minutes": 120}]
    verdict = judged(
        schedule, text=SMALL.replace("21.409489", "60"), stations=stations, limits={"starts": starts, **FREE}
    )
    assert (verdict.period, verdict.reason) == (period, Reason.RUN_AND_REST if period else Reason.OK)


@pytest.mark.parametrize(
    ("limit", "reason", "hours", "found"),
    [
        ({"min": 0, "max": 100, "max_volume": 900, "max_change": 50}, Reason.OK, None, None),
        ({"min": 10}, Reason.MIN_FLOW, 3, 0),
        ({"max": 99}, Reason.MAX_FLOW, 0, 100),
        ({"max_volume": 890}, Reason.MAX_VOLUME, 4, 900),
        ({"max_change": 49}, Reason.MAX_CHANGE, 3, 50),
    ],
)
def test_flows(limit, reason, hours, found):
    limits = {"flows": [{"link": "limiter", **limit}]}
    verdict, message = told("1110/ccba", valves=[VALVE], limits=limits)
    assert verdict.reason == reason
    if verdict.breach:
        assert (verdict.breach.seconds, verdict.breach.found) == (hours * 3600, pytest.approx(found, abs=0.01))
        assert 'link "limiter"' in message


@pytest.mark.parametrize(
    ("schedule", "robust", "day"),
    [
        ("0011", {"demand_percent": 5}, "5% more demand"),
        ("1111", {"demand_percent": 5}, "5% less demand"),
        ("1010", {"demand_percent": 5, "step_minutes": 10}, None),
        ("110", {"step_minutes": 10}, None),
    ],
)
def test_a_robust_schedule_keeps_its_limits_on_the_other_days_at_the_plain_days_cost(schedule, robust, day):
    text = SMALL.replace("tower 40 2 1 4", "tower 40 2 0.99 4.01")
    verdict, message = told(schedule, text=text, robust=robust, limits={"end_level": {"tower": 1.99}})
    assert (verdict.breach and verdict.breach.day, verdict.cost) == (day, judged(schedule, text=text).cost)
    assert day is None or message.startswith(f"With {day}, at 0")


def test_a_finer_step_sees_what_happens_within_the_last_step():
    limits = {"min_pressure": {"town": 31.7}, **FREE}
    assert judged("0", limits=limits).feasible
    breach = judged("0", limits=limits, robust={"step_minutes": 10}).breach
    assert (breach.day, breach.seconds) == ("a 10-minute step", 2400)


def shared_problem(path):
    scenario = load_scenario(path)
    return bind(scenario, scenario.profile())


@needs_shared
@pytest.mark.parametrize("case", json.loads(REFERENCES.read_text()) if REFERENCES.exists() else [])
def test_the_large_references_are_feasible_at_their_cost(case):
    reference, problem = json.loads(REFERENCES.read_text())[case], shared_problem(REFERENCES.with_name(f"{case}.toml"))
    verdict = Judge(problem).verdict(problem.decisions.parse(reference["schedule"]))
    assert (verdict.breach, verdict.cost) == (None, pytest.approx(reference["cost"], abs=0.005))


@needs_shared
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("pda-unserved", ['junction "H2" does not get its demand']),
        ("full-tank-loses-water", ["has lost"]),
        ("idle-empty-tank", ['tank "T" is held empty']),
        ("extra-trials", []),
        ("emitter-makes-water", ['junction "E"', "Backflow Allowed NO"]),
        ("pump-into-full-tank", ['pump "P1" ends at tank "T"', "short pipe"]),
    ],
)
def test_the_faults_have_their_right_answers(fault, words):
    problem = shared_problem(SHARED / "faults" / fault / "scenario.toml")
    right = json.loads((SHARED / "faults" / "answers.json").read_text()).get(f"{fault}/scenario.toml", {"schedules": 0})
    # A booster into a zone with no tank is tried on all day, and off in one period.
    boosters = [[(1,) * 8], [(0,) + (1,) * 7]] if len(problem.stations) > 1 else [[]]
    judge = Judge(problem)
    verdicts = [judge.verdict([row, *rest]) for row in itertools.product((0, 1), repeat=8) for rest in boosters]
    costs = [verdict.cost for verdict in verdicts if verdict.feasible]
    assert len(costs) == right.get("schedules", len(costs))
    assert min(costs, default=None) == pytest.approx(right.get("best_cost"), abs=1e-3)
    messages = {breach_message(problem, verdict.breach) for verdict in verdicts if verdict.breach}
    assert any(all(word in message for word in words) for message in messages)
