import numpy as np
import pytest

from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.history import past_of
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network import codes
from pumpdb.network.history import with_history
from tests.hydraulics.epanet.plain import SMALL_KW, counts, small
from tests.networks import generated_problem, random_schedules


def test_the_past_is_costed_and_not_judged_and_the_rest_runs_from_the_measured_levels():
    limits = {"max_level": {"tower": 2.8}, "max_pumps": [{"during": "00:00-02:00", "pumps": 0}]}
    plain, schedule = small(limits=limits, tariff={"demand_charge": 1}), counts("1110")
    judge = Judge(with_history(plain, "11", {"tower": 2.2}))
    verdict = judge.verdict(schedule)
    assert not Judge(plain).verdict(schedule).feasible
    assert (verdict.breach, verdict.cost) == (None, pytest.approx(1.3 * SMALL_KW, rel=1e-4))
    assert (verdict.end_levels_ft[0] * 0.3048, verdict.tank_margin) == pytest.approx((2.2, 0.1), abs=1e-3)
    assert judge.verdict(schedule) == judge.trace(schedule)[0] == verdict
    assert judge.verdict(counts("1100")).breach[:4] == (Reason.END_LEVEL, 3, 14400, "tower")
    with pytest.raises(ValueError, match="does not begin with"):
        judge.verdict(counts("0110"))


def test_starts_volumes_and_changes_count_the_past():
    def reason(schedule, so_far, **limits):
        problem = with_history(small(limits={"starts": "within-day", **limits}), so_far, {"tower": 2.5})
        return Judge(problem).verdict(counts(schedule)).reason

    assert reason("0101", "01", max_starts=1) == Reason.MAX_STARTS
    assert reason("1110", "11", flows=[{"link": "pump", "max_volume": 1000}]) == Reason.MAX_VOLUME
    assert reason("1011", "10", flows=[{"link": "pump", "max_change": 50}]) == Reason.MAX_CHANGE
    assert reason("0111", "01", flows=[{"link": "pump", "max_change": 50}]) == Reason.OK


@pytest.mark.parametrize(
    ("level", "schedule", "reason"), [(4, "0010", Reason.TANK_FULL), (1, "1101", Reason.TANK_EMPTY)]
)
def test_a_level_measured_at_a_tanks_limit_is_that_limit(level, schedule, reason):
    verdict = Judge(with_history(small(), schedule[:2], {"tower": level})).verdict(counts(schedule))
    assert verdict.breach[:3] == (reason, 2, 7200)


def test_the_past_tells_its_sums_and_where_the_controls_stand():
    problem = small("[CONTROLS]\nLINK limiter 50 AT TIME 1\n", limits={"flows": [{"link": "pump", "max": 200}]})
    past, limiter = past_of(with_history(problem, "110", {})), problem.network.links.ids.index("limiter")
    assert (past.periods, past.peak_kw, past.energy_kwh[2]) == (3, pytest.approx(SMALL_KW, rel=1e-4), 0)
    assert past.cost == pytest.approx(0.1 * past.energy_kwh)
    assert past.flow_cfs[:, 0] * 28.317 == pytest.approx([100, 50, 0], abs=0.01)
    assert (past.levels_ft[0] * 0.3048, past.link_setting[limiter] * 28.317) == pytest.approx((2, 50), abs=1e-3)
    assert past.link_state[problem.network.links.ids.index("pump")] == codes.CLOSED


def test_levels_measured_at_time_zero_leave_the_end_levels_as_they_were():
    problem = with_history(small(), None, {"tower": 3})
    assert (past_of(problem).periods, past_of(problem).volumes_ft3[0] * 0.3048**3) == (0, pytest.approx(1080))
    assert Judge(problem).verdict(counts("0101")).end_levels_ft[0] * 0.3048 == pytest.approx(3, abs=1e-3)
    assert Judge(problem).verdict(counts("0100")).feasible


@pytest.mark.parametrize("seed", range(3))
def test_from_the_levels_that_a_day_itself_reaches_it_is_the_same_day(seed):
    problem = generated_problem(seed, ["level-control", "rules", "prv"], limits={"end_level": "free", "max_pumps": []})
    judge, network = Judge(problem), problem.network
    schedule = next(one for one in random_schedules(problem, 200) if judge.verdict(one).feasible)
    so_far = problem.decisions.text([row[:2] for row in schedule])
    levels = past_of(with_history(problem, so_far, {})).levels_ft * network.units.length_per_ft
    measured = {network.nodes.ids[tank.node]: level for tank, level in zip(network.tanks, levels, strict=True)}
    again, plain = Judge(with_history(problem, so_far, measured)).verdict(schedule), judge.verdict(schedule)
    assert (again.breach, again.cost) == (None, pytest.approx(plain.cost, rel=1e-6))
    assert np.allclose(again.end_levels_ft, plain.end_levels_ft, atol=1e-4)
