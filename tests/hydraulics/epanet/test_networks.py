"""The generator must make networks on which a wrong solver would show."""

from collections import Counter

import pytest

from pumpdb.core.fleet import Fleet
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network import codes
from pumpdb.network.toolkit import Project
from pumpdb.network.write import scheduled_inp
from pumpdb.scenario.model import ModelFile
from tests.hydraulics.epanet.plain import solved_times
from tests.networks import generated_model, generated_problem, random_schedules


def test_a_seed_always_gives_the_same_network():
    assert generated_model(5, ["prv"]) == generated_model(5, ["prv"]) != generated_model(6, ["prv"])


def test_schedules_are_feasible_often_and_fail_for_every_common_reason():
    reasons = Counter()
    for seed in range(20):
        problem = generated_problem(seed)
        judge = Judge(problem)
        reasons.update(judge.verdict(schedule).reason.name for schedule in random_schedules(problem, 20))
    assert 0.1 < reasons["OK"] / reasons.total() < 0.6
    assert set(reasons) >= {"MIN_PRESSURE", "TANK_EMPTY", "TANK_FULL", "END_LEVEL", "MAX_PUMPS"}


@pytest.mark.parametrize(
    ("feature", "link", "states"),
    [
        ("prv", "prv", 3),
        ("psv", "psv", 3),
        ("fcv", "fcv", 2),
        ("check-valves", "check-out", 2),
        ("level-control", "second-main", 2),
        ("unscheduled-pump", "spare", 2),
        ("pressure-control", "relief", 2),
        ("rules", "ruled", 2),
    ],
)
def test_valves_and_controls_really_change_state(feature, link, states):
    seen = set()
    for seed in range(6):
        problem = generated_problem(seed, [feature])
        for schedule in random_schedules(problem, 4):
            text = scheduled_inp(problem, Fleet(problem.decisions).assign(schedule)).decode()
            with Project(ModelFile("day.inp", text)) as project:
                index = problem.network.links.ids.index(link)
                seen.update(project.link_values(codes.STATE)[index] for _ in solved_times(project))
    assert len(seen - {codes.HELD_SHUT}) >= states
