"""Headroom in demand, and the bands of levels outside which to plan again."""

from dataclasses import replace

import numpy as np
import pytest

from pumpdb.hydraulics.epanet.bands import level_bands
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.stress import THOROUGH, Stress, headroom, is_sturdy
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from tests.hydraulics.epanet.plain import SMALL, counts, small
from tests.networks import generated_scenario, random_schedules

FREE = {"end_level": "free"}


def test_headroom_by_hand():
    # The town draws 0.5 m an hour. The lowest level, 1.5 m, comes after one hour, and the highest, 3 m, after four.
    problem = small(limits={"min_level": {"tower": 1.4712}, "max_level": {"tower": 3.025}})
    found = headroom(problem, counts("0111"), up_to_percent=10)
    assert (found.more_percent, found.less_percent, found.fragile) == (5.7, 1.2, True)
    assert headroom(problem, counts("0111"), up_to_percent=3).more_percent == 3
    assert (is_sturdy(problem, counts("0111")), is_sturdy(problem, counts("1010"))) == (False, True)
    assert headroom(problem, counts("0011")).more_percent == 0


def test_a_limit_that_breaks_and_holds_again_ends_the_headroom():
    # From 3% more demand the town's pressure is too low after an hour. From 3.6% a rule has fed it from elsewhere.
    spare = "[RESERVOIRS]\nspare 42\n[PIPES]\nfeed spare town 1000 300 140 0 Closed\n[RULES]\nRULE r\n"
    rule = "IF JUNCTION town DEMAND > 51.8\nTHEN PIPE feed STATUS IS OPEN\n"
    problem = small(spare + rule, hours=2, limits={"min_pressure": {"town": 31.4847}})
    assert Judge(problem).hydraulics(counts("01"), 1.04).feasible
    assert headroom(problem, counts("01")).more_percent == 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("effort", [0, THOROUGH])
def test_a_figure_holds_and_a_tenth_more_does_not(seed, effort):
    scenario = generated_scenario(seed, ["prv", "emitters"], limits={"max_pumps": [], **FREE})

    def holds(table, percent):
        profile = scenario.profile()
        scaled = replace(profile, demand_scale=profile.demand_scale * (1 + percent / 100))
        return Judge(bind(scenario, scaled)).verdict(table).feasible

    problem = bind(scenario, scenario.profile())
    judge = Judge(problem)
    table = next(one for one in random_schedules(problem, 200) if judge.verdict(one).feasible)
    reaches = Stress(problem).reaches(table, 100, effort)
    assert any(reach.breach for reach in reaches)
    for sign, reach in zip((1, -1), reaches, strict=True):
        assert holds(table, sign * reach.percent)
        assert not (reach.breach and holds(table, sign * (reach.percent + 0.1)))


def test_a_band_is_half_the_reserve_that_the_rest_of_the_day_leaves():
    (band,) = level_bands(small(limits={"min_level": {"tower": 1.3}, "max_level": {"tower": 2.6}}), counts("1001"))
    assert band.expected == pytest.approx([2.5, 2, 1.5, 2], abs=1e-3)
    # In the last period the reserve of 0.7 m is more than twice a tenth of the tank's range.
    assert band.low == pytest.approx([2.4, 1.9, 1.4, 1.7], abs=1e-3)
    assert band.high == pytest.approx([2.55, 2.3, 1.8, 2.3], abs=1e-3)


def test_a_pressure_in_the_tanks_zone_narrows_its_band():
    (band,) = level_bands(small(limits={"min_pressure": {"town": 31.4}}), counts("1001"))
    assert band.low == pytest.approx([2.45, 1.95, 1.45, 1.7], abs=1e-3)


def test_a_tank_that_may_close_has_room_up_to_its_top():
    (band,) = level_bands(small(hours=6, limits={"full_tank": "close"}), counts("111110"))
    assert band.high[:5] == pytest.approx([2.8, 3.3, 3.8, 4, 4], abs=1e-3)


def test_from_either_edge_of_a_band_the_plan_still_holds_in_a_tank_that_narrows():
    text = SMALL.replace("21.409489 0", "21.409489 0 cone") + "[CURVES]\ncone 0 0\ncone 2 400\ncone 5 2200\n"
    problem, schedule = small(text=text, hours=5, limits=FREE), "11000"
    (band,) = level_bands(problem, counts(schedule))
    assert (np.subtract(band.expected, band.low) > 0.005).all()
    for period in range(1, 5):
        for edge in (band.low, band.high):
            planned = with_history(problem, schedule[:period], {"tower": edge[period - 1]})
            assert Judge(planned).verdict(counts(schedule)).feasible
    beyond = band.expected[1] - 2.2 * (band.expected[1] - band.low[1])
    assert not Judge(with_history(problem, "11", {"tower": beyond})).verdict(counts(schedule)).feasible
