import pytest

from pumpdb import load_scenario
from pumpdb.core.bundled import SCENARIOS
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind


def verdict(name, schedule, profile=None):
    scenario = load_scenario(SCENARIOS / f"{name}.toml")
    problem = bind(scenario, scenario.profile(profile))
    return Judge(problem).verdict(problem.decisions.parse(schedule))


@pytest.mark.parametrize(
    ("name", "schedule", "cost"),
    [
        ("anytown-paper-1", "122111111112221111100111", 3916.984),
        ("anytown-paper-2", "122111111022212121000111", 3618.596),
        ("anytown-paper-3", "121211110022222121000210", 3578.672),
        ("anytown-1", "111111111122111222000111", 3900.238),
        ("anytown-2", "121211110022222121000111", 3606.820),
        ("anytown-3", "122111110023302221000210", 3575.538),
        ("anytown", "121211110022222121000111", 3606.820),
    ],
)
def test_each_any_town_scenario_allows_its_published_optimum_at_its_cost(name, schedule, cost):
    found = verdict(name, schedule)
    assert (found.feasible, found.cost) == (True, pytest.approx(cost, abs=0.01))


@pytest.mark.parametrize("profile", ["base", "summer", "weekend"])
def test_the_demo_has_a_schedule_for_all_its_profiles(profile):
    assert verdict("anytown", "111011112112222111111111", profile).feasible


def test_net3_has_a_feasible_schedule():
    assert verdict("net3", "111111110001/110000000000").feasible
