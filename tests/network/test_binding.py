import pickle

import numpy as np
import pytest

from pumpdb.core.errors import InputError
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network import day
from pumpdb.network.bind import demand_multipliers
from pumpdb.network.model import LinkState
from tests.hydraulics.epanet.plain import SMALL, counts, small

HOURS = 3600


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {"min_pressure": {"towns": 1}}}, r'names junction "towns", which small.inp does not have.*"town"'),
        ({"limits": {"max_pressure": {"tower": 1}}}, "which is not a junction in small.inp"),
        ({"limits": {"min_level": {"x": 1}}}, 'Its tanks are "tower"'),
        ({"limits": {"min_level": {"tower": 41}}}, "a level of 41 m, but in small.inp it holds 1 to 4 m"),
        ({"limits": {"max_level": {"tower": 0.5}}}, "holds 1 to 4 m"),
        ({"limits": {"min_pressure": {"*": 30}, "max_pressure": {"town": 20}}}, "needs at least 30 m"),
        ({"limits": {"max_pumps": [{"during": "1:00-2:00", "pumps": 0, "station": "pmp"}]}}, 'Did you mean "pump"'),
        ({"profiles": [{"name": "low", "initial_levels": {"tower": 0.2}}]}, 'initial_levels of profile "low"'),
        ({"profiles": [{"name": "low", "initial_levels": {"well": 2}}]}, "not a tank"),
    ],
)
def test_what_does_not_fit_the_model_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small(**keys)


def test_star_limits_junctions_with_a_demand_and_pressure_is_never_negative_there():
    def least(given):
        problem = small(limits={"min_pressure": given})
        return ((problem.bounds.min_head_ft - problem.network.nodes.elevation_ft[:3]) * 0.3048).tolist()

    assert least({}) == [-np.inf, -np.inf, 0]
    assert least({"*": 20, "out": 5}) == pytest.approx([5, -np.inf, 20])
    assert least({"*": 20, "town": -3}) == [-np.inf, -np.inf, 0]


def test_only_what_drives_scheduled_pumps_is_set_aside():
    text = SMALL.replace("HEAD lift", "HEAD lift PATTERN speed\nother well main HEAD lift PATTERN speed")
    extra = (
        "[PATTERNS]\nspeed 0\n[STATUS]\npump Closed\n[CONTROLS]\nLINK pump OPEN AT TIME 1\nLINK other OPEN AT TIME 1\n"
        "[RULES]\nRULE a\nIF SYSTEM TIME > 1\nTHEN PUMP pump STATUS IS OPEN\n"
        "RULE b\nIF SYSTEM TIME > 1\nTHEN PUMP pump STATUS IS OPEN\nELSE PUMP other SETTING IS 0.5\n"
    )
    network = small(extra, text=text, stations=[{"name": "main", "pumps": ["pump"]}]).network
    ours, other = network.pumps
    assert (ours.speed_pattern, other.speed_pattern) == (-1, 0)
    assert (network.links.state[ours.link], network.links.setting[ours.link]) == (LinkState.OPEN, 1)
    assert [control.link for control in network.controls] == [other.link]
    assert [(rule.name, rule.then, rule.otherwise) for rule in network.rule_list] == [
        ("b", (), ((other.link, LinkState.ACTIVE, 0.5),))
    ]


def test_a_tariff_follows_the_clock_and_breaks_steps_only_where_it_changes():
    prices = [1.0] * 48
    prices[1:4] = [2.0] * 3
    problem = small("[TIMES]\nStart ClockTime 11 PM\n", tariff={"prices": prices})
    assert problem.prices.start_seconds.tolist() == [0, 1.5 * HOURS, 3 * HOURS]
    assert problem.prices.per_kwh.tolist() == [[1, 2, 1]]
    assert problem.break_seconds == tuple(hours * HOURS for hours in (1, 1.5, 2, 3, 4))


def test_the_models_own_prices_follow_its_pattern_start():
    extra = "[PATTERNS]\nown 1 2 2 4\n[ENERGY]\nPump pump Pattern own\nDemand Charge 7\n[TIMES]\nPattern Start 0:30\n"
    prices = small(extra).prices
    assert prices.start_seconds.tolist() == [0, 0.5 * HOURS, 2.5 * HOURS, 3.5 * HOURS]
    assert prices.per_kwh[0] == pytest.approx([0.1, 0.2, 0.4, 0.1])
    assert (prices.demand_charge, small(extra, tariff={"demand_charge": 0}).prices.demand_charge) == (7, 0)


@pytest.mark.parametrize("slices", [1, 8, 24, 96])
@pytest.mark.parametrize("times", ["", "Start ClockTime 7:00\nPattern Start 0:20", "Pattern Timestep 5:00"])
def test_a_profiles_demand_follows_the_clock_while_other_patterns_keep_their_time(slices, times):
    multipliers = [1 + at / 100 for at in range(slices)]
    extra = f"[PATTERNS]\n1 9 9\nriver 1 2 3\n[TIMES]\n{times}\n"
    saved, network = small(extra).network, small(extra, profiles=[{"name": "p", "demand": multipliers}]).network
    seconds = np.arange(0, 60 * HOURS, 100)
    wanted = np.array(multipliers)[(seconds + saved.times.start_clock_seconds) % 86400 * slices // 86400]
    assert (day.pattern_values(network, network.demands.pattern[-1], seconds) == wanted).all()
    assert (day.pattern_values(network, 1, seconds) == day.pattern_values(saved, 1, seconds)).all()


def test_multipliers_that_do_not_change_add_no_steps():
    assert small(profiles=[{"name": "p", "demand": [1.0] * 96}]).network.times == small().network.times


def test_demand_multipliers_are_by_the_clock_and_scaled():
    extra = "Demand Multiplier 3\n[PATTERNS]\n1 1 2 3 4\n[TIMES]\nPattern Timestep 6\nStart ClockTime 6:00\n"
    assert demand_multipliers(small(extra, profiles=[{"name": "p", "demand_scale": 2}])) == pytest.approx((8, 2, 4, 6))
    assert demand_multipliers(small(extra, profiles=[{"name": "p", "demand_scale": 2, "demand": [1, 3]}])) == (2, 6)


def test_a_problem_can_be_pickled():
    problem, schedule = small(), counts("1010")
    assert Judge(pickle.loads(pickle.dumps(problem))).verdict(schedule) == Judge(problem).verdict(schedule)
