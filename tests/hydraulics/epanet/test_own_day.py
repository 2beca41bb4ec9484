import json
from itertools import pairwise

import numpy as np
import pytest

from pumpdb.hydraulics.epanet.own_day import own_day, own_run
from pumpdb.network import codes
from pumpdb.network.bind import bind, varied
from pumpdb.network.history import with_history
from pumpdb.network.problem import CLOSED
from pumpdb.network.toolkit import Project
from pumpdb.scenario.load import load_scenario
from tests.hydraulics.epanet.plain import CHATTERING, LEVEL_CONTROLS, SMALL, SMALL_KW, UNBALANCING, small, solved_times
from tests.shared import CASES, needs_shared

LARGE = CASES / "large"


def test_the_models_controls_are_in_charge_under_the_scenarios_tariff():
    problem = small(LEVEL_CONTROLS, tariff={"prices": [0.2], "demand_charge": 1}, limits={"end_level": "free"})
    run, day = own_run(problem), own_day(problem)
    assert np.allclose(run.runs[0], [(0, 5400), (12600, 14400)], atol=1)
    assert (run.share[0], run.starts) == (pytest.approx([1, 0.5, 0, 0.5], abs=1e-3), (1,))
    levels = np.concatenate([run.lowest_ft, run.highest_ft, run.end_ft]) * 0.3048
    assert levels == pytest.approx([1.75, 2.75, 2], abs=1e-3)
    assert (run.least_pressure[2], run.greatest_pressure[2]) == pytest.approx((31.75, 32.75), abs=1e-3)
    assert (day.cost, day.stored_volume, day.capacity) == pytest.approx((1.4 * SMALL_KW, 720, 1080), rel=1e-3)
    assert (day.broken, day.caveats(720), day.volume_unit) == (None, [], "m³")
    assert own_day(with_history(problem, "00", {"tower": 3})) == day
    assert own_run(varied(problem, demand_factor=1.2)).share.sum() > run.share.sum() + 0.2


def test_speed_patterns_and_a_decided_valves_controls_are_told_by_period():
    text = SMALL.replace("HEAD lift", "HEAD lift PATTERN speed") + "[PATTERNS]\nspeed 0.9 1 0 0\n"
    text += "[CONTROLS]\nLINK limiter 60 AT TIME 0:20\nLINK limiter CLOSED AT TIME 2:10\n"
    run = own_run(
        small(text=text, horizon={"hours": 4, "period_minutes": 120}, valves=[{"link": "limiter", "settings": [1, 2]}])
    )
    assert run.speed[0] == pytest.approx([0.95, 0])
    assert run.valve_settings[0].tolist() == [pytest.approx(60 / 28.317), CLOSED]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limits": {"min_level": {"tower": 1.8}}}, "below min_level"),
        ({"limits": {"max_starts": 0, "end_level": "free"}}, "needs 1, and max_starts is 0"),
        ({"limits": {"max_pumps": [{"during": "03:00-04:00", "pumps": 0}], "end_level": "free"}}, "max_pumps allows 0"),
        ({"stations": [{"pumps": ["pump"], "min_rest_minutes": 180}], "limits": {"end_level": "free"}}, "cannot keep"),
    ],
)
def test_it_says_which_limit_it_breaks(keys, words):
    (caveat,) = own_day(small(LEVEL_CONTROLS, **keys)).caveats(None)
    assert words in caveat


def test_held_tanks_and_stalled_pumps_are_noted():
    full = own_run(small(hours=6))
    weak = own_run(small(text=SMALL.replace("lift 100 80", "lift 100 20").replace("FCV 100", "TCV 1")))
    assert [(run.held_full[0], run.held_empty[0]) for run in (full, weak)] == [(True, False), (False, True)]
    assert weak.stalled[0]


def test_a_model_that_switches_nothing_says_so():
    assert "Nothing in the model switches" in own_day(small(hours=2)).caveats(None)[0]


@pytest.mark.parametrize(
    "text", [SMALL + UNBALANCING + "Unbalanced Continue\n", CHATTERING, SMALL + "[STATUS]\npump Closed\n"]
)
def test_there_is_none_where_it_cannot_be_run_or_never_pumps(text):
    assert own_day(small(text=text, hours=2)) is None


def large(case):
    scenario = load_scenario(LARGE / f"{case}.toml")
    return bind(scenario, scenario.profile())


@needs_shared
@pytest.mark.parametrize("case", ["van-zyl-hourly", "richmond", "ky4", "ky14", "micropolis", "d-town-controls", "net6"])
def test_the_large_cases_own_days(case):
    day, stated = own_day(large(case)), json.loads((LARGE / "references.json").read_text())[case]["own_day"]
    assert (day and day.cost) == pytest.approx(stated, abs=0.01)


@needs_shared
def test_a_day_under_many_rules_costs_what_it_does_in_plain_epanet():
    """The references state 969.14 for it, which plain EPANET 2.3.5 does not give."""
    problem = large("d-town-rules")
    pumps, prices = [pump.link for pump in problem.network.pumps], problem.scenario.tariff.prices
    with Project(problem.scenario.network) as project:
        project.set_time(codes.DURATION, 86400)
        project.call("setoption", codes.ACCURACY, 1e-5)
        project.call("setoption", codes.TRIALS, 1000.0)
        steps = [(now, project.link_values(codes.POWER_KW)[pumps].sum()) for now in solved_times(project)]
    cost = sum(kw * (end - now) / 3600 * prices[now // 3600] for (now, kw), (end, _) in pairwise(steps))
    assert own_day(problem).cost == pytest.approx(cost, abs=1e-3)
